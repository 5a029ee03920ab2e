import os
import subprocess
import sys
import time

import numpy as np
import pytest

import asktell as at
from asktell.views.live.activity import pace_of_trials
from asktell.views.live.watcher import Watcher


def new_optimizer(**settings):
    return at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", seed=1, **settings)


def activity(path, later=0):
    return Watcher(path).poll(time.time() + later).activity


def test_a_study_waits_runs_stalls_and_ends(tmp_path):
    assert activity(tmp_path / "s").detail == "for the study to be created"
    study = at.Study.create(tmp_path / "s", new_optimizer(budget=4))
    assert activity(study.folder).detail == "for the first ask"
    first = study.ask(3)
    study.fail(first[2])
    assert activity(study.folder, later=3600).phase == "running"  # nothing says yet how long a run takes
    study.tell(first[0], 1.0)
    assert activity(study.folder).detail.startswith("1 pending")
    assert activity(study.folder, later=3600).phase == "stalled"
    study.tell(first[1], 1.0)
    assert activity(study.folder, later=3600).detail == "for the next ask, last change 60 min ago"
    study.tell(study.ask(1)[0], 1.0)
    assert (activity(study.folder).phase, activity(study.folder).detail) == ("done", "the budget is spent")


def test_a_study_whose_process_died_is_stalled_at_once(tmp_path):
    at.Study.create(tmp_path, new_optimizer())
    subprocess.run([sys.executable, "-c", "import asktell; asktell.Study.open('.').ask()"], cwd=tmp_path, check=True)
    assert (activity(tmp_path).phase, activity(tmp_path).detail[:19]) == ("stalled", "its process is gone")


@pytest.mark.parametrize(("stop", "left"), [(None, "14 min"), (at.Stop(patience=500), "≤ 14 min")])
def test_a_snapshots_rate_comes_from_its_saves(stop, left, tmp_path):
    optimizer, path = new_optimizer(budget=100, stop=stop), tmp_path / "state.json"
    watcher = Watcher(path)
    for saved in (1000, 1050, 1100):
        optimizer.tell(optimizer.ask(5), [1.0] * 5)
        optimizer.save(path)
        os.utime(path, (saved, saved))
        now = watcher.poll(saved + 1).activity
    assert (now.phase, now.speed) == ("running", f"6 runs/min · {left} left")
    assert watcher.poll(1100 + 140).activity.phase == "running"
    assert watcher.poll(1100 + 160).activity.phase == "stalled"


def test_the_rate_counts_parallel_runs_and_skips_a_pause():
    offered = np.repeat([0.0, 100, 200, 90_000, 90_100], 4)
    pace = pace_of_trials(np.column_stack([offered, offered + 100]))
    assert (pace.rate, pace.longest_wait) == (pytest.approx(4 / 100), 100)
