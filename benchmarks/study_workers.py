"""How busy `asktell run` keeps 16 workers on a simulator that sleeps 0.5 to 2 s, locally and on Dask.

The share counts from the first run's start to the last one's end, so the idle workers at the end are in it.

python benchmarks/study_workers.py
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import print_table
from distributed import LocalCluster

import asktell as at

WORKERS, BUDGET = 16, 480

MODEL = """
import time
start = time.time()
import json, random, sys
rng = random.Random(sys.argv[1])
time.sleep(rng.uniform(0.5, 2))
cost = sum((float(x) - 0.3) ** 2 for x in sys.argv[2:]) + rng.gauss(0, 0.05)
print(json.dumps({"cost": cost, "start": start, "end": time.time()}))
"""
COMMAND = [sys.executable, "-I", "-S", "{here}/model.py", "{seed}", "{a}", "{b}", "{c}", "{d}"]
CONFIG = f"""
direction = "minimize"
objective = "cost"
budget = {BUDGET}
seed = 1
simulator.command = {json.dumps(COMMAND)}
[parameters]
""" + "\n".join(f"{name} = {{ low = 0, high = 1 }}" for name in "abcd")


def busy_share(study, *options):
    command = [sys.executable, "-m", "asktell_tui", "run", study, "--config", study.parent / "study.toml", *options]
    subprocess.run(command, check=True, capture_output=True)
    start, end = np.array([(t.outputs["start"], t.outputs["end"]) for t in at.Study.open(study).trials]).T
    return f"{(end - start).sum() / (WORKERS * (end.max() - start.min())):.1%}"


def main(folder):
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(CONFIG)
    local = busy_share(folder / "local", "--workers", str(WORKERS))
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=4, threads_per_worker=WORKERS // 4, **loopback) as cluster:
        dask = busy_share(folder / "dask", "--dask", cluster.scheduler_address)
    print_table(["runs", "busy, locally", "busy, on Dask"], [[BUDGET, local, dask]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
