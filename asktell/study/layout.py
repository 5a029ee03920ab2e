"""Where things lie in a study's folder."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from asktell.errors import AskTellError
from asktell.plumbing.files import StrPath, writing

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
MARK = ".asktell-run"  # says that asktell made the folder, whose name it holds so that a user's copy does not count

_BESIDE = ".asktell"  # is added to the name of a run's folder where a folder of someone else's has that name


def is_paused(study: Path) -> bool:
    return os.path.exists(study / PAUSED)  # noqa: PTH110 (pathlib raises where it may not look)


def run_folder(study: Path, id: int) -> Path:
    """Return where the trial's latest run was, or where its first will be unless `claim` finds that taken."""
    folder = study / RUNS / str(id)
    while os.path.exists(beside := f"{folder}{_BESIDE}"):  # noqa: PTH110 (it never raises)
        folder = Path(beside)
    return folder


def claim(folder: Path) -> Path:
    """Make and return a run's folder. If one that asktell did not make has its name, make another beside that."""
    while not (is_ours(folder) or _is_free(folder)):
        folder = Path(f"{folder}{_BESIDE}")
    folder.mkdir(parents=True, exist_ok=True)
    if not is_ours(folder):
        (folder / MARK).write_text(folder.name, encoding="utf-8")
    return folder


def is_ours(folder: Path) -> bool:
    try:
        return not folder.is_symlink() and (folder / MARK).read_bytes() == folder.name.encode()
    except OSError:
        return False


def _is_free(folder: Path) -> bool:
    """A live tail may have come before the mark, and a full disk may have left the mark empty."""
    if not os.path.lexists(folder):
        return True
    is_folder = folder.is_dir() and not folder.is_symlink()
    return is_folder and all(path.name.startswith((TAIL, MARK)) for path in folder.iterdir())


def check_names_free(study: Path) -> None:
    """Refuse to start a study where one of its own files would replace a user's. An earlier study's may go."""
    for name in (PAUSED, LOCK, INDEX):
        path = study / name
        if not os.path.lexists(path):
            continue
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                head = file.read(16)
            if not head or (name == INDEX and b"position" in head):  # the first key of an index
                continue
        raise AskTellError(
            f"A study needs the name {path} for a file of its own. Move that away, or use another folder."
        )


def studies_among(folder: str, names: list[str]) -> list[str]:
    """Return the names in a folder that are studies, or parts of one. A folder of inputs may hold the study itself."""
    parts = (JOURNAL, LOCK, INDEX, RUNS, RUNNERS, PAUSED) if os.path.exists(Path(folder, JOURNAL)) else ()  # noqa: PTH110
    return [name for name in names if name in parts or os.path.exists(Path(folder, name, JOURNAL))]  # noqa: PTH110


def probe_folder(study: Path) -> Path:
    """Each runner's own, and there only while a trial is run again to check for an outage."""
    return study / RUNS / f"probe-{os.getpid()}"


def append_log(folder: Path, data: bytes) -> None:
    with writing(folder):
        with (claim(folder) / LOG).open("ab") as file:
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
