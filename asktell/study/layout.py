"""Where things lie in a study's folder."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from asktell.errors import AskTellError
from asktell.files import StrPath, writing

JOURNAL = "journal.jsonl"
LOCK = "journal.lock"
INDEX = "index.bin"
RUNS = "runs"
RUNNERS = "runners"
PAUSED = "paused"  # an empty file

# In the folder of each run:
LOG = "run.log"
PARAMS = "params.json"
TAIL = ".asktell-tail"  # the latest output of a run that goes on, where the log does not have it yet


def is_paused(study: Path) -> bool:
    return os.path.exists(study / PAUSED)  # noqa: PTH110 (pathlib raises where it may not look)


def run_folder(study: Path, id: int) -> Path:
    return study / RUNS / str(id)


def probe_folder(study: Path) -> Path:
    """Each runner's own, and there only while a trial is run again to check for an outage."""
    return study / RUNS / f"probe-{os.getpid()}"


def append_log(folder: Path, data: bytes) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / LOG).open("ab") as file:
            file.write(data)
        (folder / TAIL).unlink(missing_ok=True)


def end_of_log(folder: Path, size: int, is_running: bool) -> bytes | None:
    """The last bytes that a run has printed. A run that was killed may have left only its live tail."""
    for name in (TAIL, LOG) if is_running else (LOG, TAIL):
        with contextlib.suppress(OSError):
            if (folder / name).is_file():  # and no pipe, which would never end
                with (folder / name).open("rb") as file:
                    file.seek(max(0, os.fstat(file.fileno()).st_size - size) // 4 * 4)
                    return file.read(size + 4)
    return None


def check_not_source(source: StrPath, target: StrPath) -> None:
    """Refuse to write over the study or snapshot that is being read."""
    if Path(target).resolve() in {Path(source, name).resolve() for name in ("", JOURNAL, LOCK)}:
        raise AskTellError(f"Writing {target} would destroy the study that it comes from. Name another file.")
