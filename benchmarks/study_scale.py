"""How a study's costs grow from 10,000 to 100,000 trials, and how fast the command line starts.

python benchmarks/study_scale.py
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from common import print_table

import asktell as at
from asktell.core.events import Asked, StoredState
from asktell.plumbing.files import write_atomically
from asktell.study.study import transaction
from asktell.study.transfer.exporting import export_csv

SPACE = at.Space({f"x{index}": at.Real(0, 1) for index in range(6)})
REPEATS = 9
BIN = Path(sys.executable).parent


def build(folder, trials):
    """The slowest kind of journal to read: two lines for each trial, and a progress row for every 25th."""
    seeding = at.create("random", SPACE, direction="minimize", seed=1)
    batch = seeding.ask(trials)
    seeding.tell(0, 1.0)
    row, x, seeds = seeding.history[0], batch.x, batch.seeds
    study = at.Study.create(folder, at.create("random", SPACE, direction="minimize", seed=1))
    for first in range(0, trials, 100):
        with transaction(study) as contents:  # one sync for 100 trials, or this would take minutes
            for id in range(first, first + 100):
                record, progress = StoredState(1, {"changes": id}), None if id % 25 else row
                contents.state.commit(Asked(x[id : id + 1], seeds[id : id + 1], state=record, progress=progress))
                study.tell(id, float(x[id].sum()))
    return study


def cpu_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def command_seconds(*command):
    """The CPU time of a whole process."""
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0, command
    return usage.ru_utime + usage.ru_stime


def tell_seconds(study):
    """The mean over enough tells to include rewriting the index."""
    ids = study.ask(2000).ids.tolist()
    return cpu_seconds(lambda: [study.tell(id, 1.0) for id in ids]) / len(ids)


def command_tell_seconds(study):
    return command_seconds(BIN / "asktell", "tell", study.folder, "--id", study.ask(1)[0].id, "--value", 1)


def medians(measures, repeats=REPEATS):
    """The measures take turns, so that a change in the machine's load meets them all."""
    return np.median([[measure() for measure in measures] for _ in range(repeats)], axis=0)


def growth(folder):
    studies = [build(folder / str(trials), trials) for trials in (10_000, 100_000)]
    calls = {
        "open": lambda study: at.Study.open(study.folder),
        "open and export": lambda study: write_atomically(
            folder / "trials.csv", export_csv(at.Study.open(study.folder)._store.read().state)
        ),
        "open and snapshot": lambda study: at.Study.open(study.folder).save(folder / "state.json", force=True),
    }
    rows = []
    for name, call in calls.items():
        bound = [lambda study=study, call=call: call(study) for study in studies]
        rows.append([f"{name}, ms", *1e3 * medians([lambda call=call: cpu_seconds(call) for call in bound], 5)])
        rows.append([f"{name}, peak MB", *map(peak_megabytes, bound)])
    rows.append(["`asktell tell`, ms", *1e3 * medians([lambda s=s: command_tell_seconds(s) for s in studies])])
    rows.append(["`tell` on an open study, ms", *1e3 * medians([lambda s=s: tell_seconds(s) for s in studies], 1)])
    print_table(["", "10,000 trials", "100,000 trials", "ratio"], [[*row, row[2] / row[1]] for row in rows])


def start_up(folder):
    study, storage = build(folder / "small", 100), ["--storage", f"sqlite:///{folder}/optuna.db", "--study-name", "s"]
    command_seconds(BIN / "optuna", "create-study", *storage)
    space = '{"x": {"name": "FloatDistribution", "attributes": {"low": 0, "high": 1}}}'
    commands = {
        "`optuna ask`": lambda: command_seconds(BIN / "optuna", "ask", *storage, "--search-space", space),
        "`asktell tell`": lambda: command_tell_seconds(study),
        "`asktell --help`": lambda: command_seconds(BIN / "asktell", "--help"),
    }
    seconds = medians(commands.values())
    print_table(["", "ms", "ratio"], zip(commands, 1e3 * seconds, seconds / seconds[0], strict=True))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        start_up(Path(scratch))
        growth(Path(scratch))
