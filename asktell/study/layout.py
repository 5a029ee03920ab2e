"""Where things lie in a study's folder."""

from __future__ import annotations

from pathlib import Path

JOURNAL = "journal.jsonl"
LOCK = "journal.lock"
INDEX = "index.bin"
RUNS = "runs"

# In the folder of each run:
LOG = "run.log"
PARAMS = "params.json"


def run_folder(study: Path, id: int) -> Path:
    return study / RUNS / str(id)
