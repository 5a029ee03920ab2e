"""Whether a signal ends a runner at once, in each state of a run, with every finished result kept.

Each case is a real process. Two runs finish, the state is brought about, and the signal is sent. A case passes if the
process ends as interrupted, the study has both results and no failure, and no simulator is left.

python benchmarks/signals.py [STATE ...]
"""

import contextlib
import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from common import print_table
from distributed import LocalCluster

import asktell as at
from asktell.study.runners import Runners

LOCAL = ["running", "paused", "paused and idle", "stopping", "in an outage"]
ON_DASK = ["paused, on Dask", "stopping, on Dask", "waiting for workers", "with a frozen Dask worker"]
SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
PATIENCE = 10  # seconds after which a runner counts as deaf to the signal
FINISHED = 2  # runs before the signal

# A run takes one of the tickets if any is left. Otherwise it fails during an outage, and else never ends.
MODEL = """
import pathlib, sys, time

def simulate(here, x):
    for ticket in pathlib.Path(here).glob("ticket-*"):
        try:
            ticket.unlink()
            return x
        except FileNotFoundError:
            pass
    if pathlib.Path(here, "outage").exists():
        raise OSError("no licence")
    pathlib.Path(here, f"running-{x}").touch()
    while pathlib.Path(here).exists():
        time.sleep(0.1)

if __name__ == "__main__":
    print(simulate(sys.argv[1], float(sys.argv[2])))
"""
CONFIG = f"""
algorithm = "random"
direction = "minimize"
budget = 100
[parameters]
x = {{ low = 0, high = 1 }}
[simulator]
command = {json.dumps([sys.executable, "-IS", "{here}/model.py", "{here}", "{x}"])}
wait = 3600
"""
OPTIMIZE = """
import runpy, sys
import asktell as at

here, workers, *address = sys.argv[1:]
client = __import__("distributed").Client(*address) if address else None

def function(params, seed):
    return runpy.run_path(here + "/model.py")["simulate"](here, params["x"])

try:
    at.optimize(function, at.Study.open(here + "/study"), int(workers), client, wait=3600)
except KeyboardInterrupt:
    sys.exit(130)
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the state was never reached"
        time.sleep(0.05)


def trouble_of(study):
    return next((runner.status.trouble.kind for runner in Runners(study.folder).alive() if runner.status.trouble), None)


def bring_about(state, here, study, workers, cluster, stack):
    wait_for(lambda: study.status().complete == FINISHED)
    if state == "in an outage":
        wait_for(lambda: trouble_of(study) == "outage")
        return
    if state == "paused and idle":
        return
    wait_for(lambda: len(list(here.glob("running-*"))) == workers)
    if state.startswith("paused"):
        study.pause()
    elif state.startswith("stopping"):
        study.stop()
    elif state == "waiting for workers":
        cluster.scale(0)
        wait_for(lambda: trouble_of(study) == "no workers")
    elif state == "with a frozen Dask worker":
        frozen = psutil.Process(next(iter(cluster.workers.values())).pid)
        frozen.suspend()
        stack.callback(frozen.resume)


def simulators_of(here):
    return [each for each in psutil.process_iter(["cmdline"]) if f"{here}/model.py" in (each.info["cmdline"] or [])]


def seconds_to_exit(state, runner, number, here):
    """None if the case fails."""
    (here / "model.py").write_text(MODEL)
    (here / "study.toml").write_text(CONFIG)
    for ticket in range(FINISHED):
        (here / f"ticket-{ticket}").touch()
    if state == "in an outage":
        (here / "outage").touch()
    space = at.Space({"x": at.Real(0, 1)})
    study = at.Study.create(here / "study", at.create("random", space, direction="minimize", budget=100))
    if state == "paused and idle":
        for trial in study.ask(FINISHED):
            study.tell(trial, trial.params["x"])
        study.pause()
    workers = 1 if runner == "optimize, 1 worker" else 2
    with contextlib.ExitStack() as stack:
        cluster, address = None, []
        if state in ON_DASK:
            loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
            cluster = stack.enter_context(LocalCluster(n_workers=1, threads_per_worker=2, **loopback))
            address = [cluster.scheduler_address]
        command = ["-c", OPTIMIZE, here, workers, *address]
        if runner == "asktell run":
            command = ["-m", "asktell_tui", "run", study.folder, "--config", here / "study.toml", "--workers", workers]
            command += ["--dask", *address] if address else []
        process = subprocess.Popen([sys.executable, *map(str, command)], stderr=subprocess.DEVNULL)
        stack.callback(process.wait)
        stack.callback(process.kill)
        wait_for(Runners(study.folder).alive)
        with contextlib.ExitStack() as thaw:
            bring_about(state, here, study, workers, cluster, thaw)
            time.sleep(0.6)  # until the runner has noticed
            began = time.monotonic()
            process.send_signal(number)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(PATIENCE)
            seconds = time.monotonic() - began
        _, left = psutil.wait_procs(simulators_of(here), timeout=3)
        results = [trial for trial in study.trials if trial.state != "pending"]
        is_kept = len(results) == FINISHED and all(trial.value == trial.params["x"] for trial in results)
        return seconds if process.returncode == 130 and is_kept and not left else None


def main(states):
    rows = []
    for state in states:
        for runner in ["asktell run", "optimize", *(["optimize, 1 worker"] if state in LOCAL else [])]:
            times = []
            for number in SIGNALS:
                with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                    times.append(seconds_to_exit(state, runner, number, Path(scratch)))
            rows.append([state, runner, *("failed" if seconds is None else seconds for seconds in times)])
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    print_table(["state", "runner", *(f"{number.name}, s" for number in SIGNALS)], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or LOCAL + ON_DASK)
