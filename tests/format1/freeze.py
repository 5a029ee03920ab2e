"""Write the frozen files that are missing here. Those that exist stand for users' files, and are never rewritten."""

import shutil
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from format_kit import study_in

import asktell as at
from asktell.algorithms import ALGORITHMS

HERE = Path(__file__).parent

CONFIG = """
algorithm = "gps-c"
direction = "maximize"
budget = 16
seed = 1
confirm = 2
objective = "cost"
constraints = ["x + y <= 8"]
start = { x = 0.5, y = 2, policy = "fifo" }

[parameters]
x = { low = 0.01, high = 1, log = true }
y = { type = "integer", low = 1, high = 9 }
policy = { choices = ["fifo", "lifo"] }

[options]
design = 4
batch = 2

[simulator]
command = ["echo", '{"cost": {x}, "load": {y}, "{policy}": 1}']
timeout = 600
"""


def results(batch):
    """Two outputs for each trial, short so that the files stay small."""
    x, y = batch.x[:, :2].T
    costs = (x - 0.3) ** 2 + (y - 0.7) ** 2 + 0.01 * np.sin(batch.seeds)
    return {"cost": costs.round(5), "load": y.round(5)}


def run_halfway(target):
    """To the third iteration, leaving a trial in every state and one that waits to be offered again."""
    target.fail(target.ask(1), "it crashed")
    target.retract(target.add(target.trials[0].params, {"cost": 9, "load": 0}, stderr=0.5))
    while True:
        batch = target.ask()
        if sum(not row.provisional for row in target.history) >= 3:
            break
        target.tell(batch, results(batch))
    target.ask(2)
    target.release(batch[0])


def freeze_snapshot(name, path):
    side = at.Real(0, 1, step=0.05 if name in ("gps", "discrete-gass", "annealing-gass") else None)
    space = at.Space({"x": side, "y": side, "fixed": at.Integer(3, 3)})
    own = {"require": ["load <= 0.9"], "budget": 30} if name == "auto" else {"budget": 1000}
    optimizer = at.create(name, space, direction="minimize", seed=1, objective="cost", **own)
    run_halfway(optimizer)
    optimizer.save(path)


def freeze_study(folder, snapshot):
    """With every kind of journal entry, but no path or host name of this machine. The snapshot says what it holds."""
    with tempfile.TemporaryDirectory() as scratch, mock.patch("platform.node", return_value="elsewhere"):
        study = study_in(scratch, CONFIG)
        wider = at.Space({**study.space.parameters, "x": at.Real(0.01, 2, log=True)}, study.space.constraints)
        study.update(budget=20, stop=at.Stop(patience=50, seconds=1e9), space=wider)
        run_halfway(study)
        study.release(study.ask(1))
        study.save(snapshot)
        folder.mkdir()
        shutil.copy(study.folder / "journal.jsonl", folder)


if __name__ == "__main__":
    for name in ALGORITHMS.keys() - {"select"}:  # which needs format 2
        if not (path := HERE / f"{name}.json").exists():
            freeze_snapshot(name, path)
            print(path)
    if not (folder := HERE / "study").exists():
        freeze_study(folder, HERE / "study.json")
        print(folder)
