"""Where things lie in a study's folder."""

from __future__ import annotations

import os
from pathlib import Path

from asktell.errors import AskTellError
from asktell.files import StrPath, writing

JOURNAL = "journal.jsonl"
LOCK = "journal.lock"
INDEX = "index.bin"
RUNS = "runs"

# In the folder of each run:
LOG = "run.log"
PARAMS = "params.json"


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


def check_not_source(source: StrPath, target: StrPath) -> None:
    """Refuse to write over the study or snapshot that is being read."""
    if Path(target).resolve() in {Path(source, name).resolve() for name in ("", JOURNAL, LOCK)}:
        raise AskTellError(f"Writing {target} would destroy the study that it comes from. Name another file.")
