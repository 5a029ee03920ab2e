"""Give each of many studies a few faults at random, resume it, and check its results. Linux only.

unshare -rm sh -c 'mount -t tmpfs -o size=4m disk /mnt && python benchmarks/study_faults.py --disk /mnt'

`--disk` names a small file system of its own, which is really filled. Without it, the job's processes get a limit of
0 on the size of files. The exit code is 1 if any study ends wrong.
"""

import argparse
import contextlib
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil
from common import print_table

import asktell as at

BUDGET = 24
PATIENCE = 180  # seconds; it only turns a hang into a failure
MARKER = "FAULTY_JOB"  # in the environment of every process of a job

# Like many solvers, it answers a signal with its unfinished total and exit code 0.
MODEL = """
import os, signal, sys, time
here, (x, y, seed) = os.path.dirname(sys.argv[0]), map(float, sys.argv[1:])
def finish(total):
    with open("total.txt", "w") as file:
        print(total, file=file)
    print(total, flush=True)
    os._exit(0)
for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
    signal.signal(number, lambda *_: finish(-1))
os.mkdir(f"{here}/calls/{time.time_ns()}")
if os.path.exists(here + "/outage"):
    sys.exit("no licence")
time.sleep(0.05 + seed % 100 / 500)
finish(x + 2 * y + seed % 1000)
"""
OPTIMIZE = """
import subprocess, sys, tempfile
import asktell as at
folder, workers, wait, *command = sys.argv[1:]
def function(params, seed):
    with tempfile.TemporaryDirectory() as scratch:
        words = [*command, repr(params["x"]), repr(params["y"]), str(seed)]
        return float(subprocess.run(words, cwd=scratch, capture_output=True, check=True).stdout)
at.optimize(function, at.Study.open(folder), int(workers), wait=float(wait))
"""


def true_value(trial):
    return trial.params["x"] + 2 * trial.params["y"] + trial.seed % 1000


class Job:
    """A study with its runner: `asktell run`, or a script that calls `optimize`."""

    def __init__(self, here, folder, rng, disk):
        self.here, self.folder, self.rng, self.disk, self.runner = here, folder, rng, disk, None
        model, wait, workers = (
            [sys.executable, "-I", "-S", str(here / "model.py")],
            rng.choice([0, 60]),
            rng.randint(1, 4),
        )
        (here / "calls").mkdir()
        (here / "model.py").write_text(MODEL)
        (here / "study.toml").write_text(f"""
            algorithm = "{rng.choice(["random", "auto", "spsa"])}"
            direction = "minimize"
            budget = {BUDGET}
            seed = {rng.randrange(1000)}
            parameters = {{ x = {{ low = 0, high = 1 }}, y = {{ low = 0, high = 1 }} }}
            [simulator]
            command = {json.dumps([*model, "{x}", "{y}", "{seed}"])}
            wait = {wait}
            timeout = 30
            {rng.choice(["", 'result = { file = "total.txt" }'])}
        """)
        self.asktell("init", folder, "--config", here / "study.toml")
        self.command = ["-m", "asktell_tui", "run", folder, "--workers", workers]
        if rng.random() < 1 / 3:
            self.command = ["-c", OPTIMIZE, folder, workers, wait, *model]

    def asktell(self, *words):
        subprocess.run([sys.executable, "-m", "asktell_tui", *words], check=True, capture_output=True)

    def start(self):
        with (self.here / "log").open("a") as log:
            words, env = [sys.executable, *map(str, self.command)], os.environ | {MARKER: str(self.here)}
            self.runner = subprocess.Popen(words, env=env, stdout=log, stderr=log, start_new_session=True)

    def calls(self):
        return len(list((self.here / "calls").iterdir()))

    def processes(self):
        found = psutil.process_iter(["environ"])
        return [process for process in found if (process.info["environ"] or {}).get(MARKER) == str(self.here)]

    def wait_until(self, condition, seconds=PATIENCE):
        """Or until the runner has ended."""
        deadline = time.monotonic() + seconds
        while not condition() and self.runner.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)


def outage(job):
    """From a blink to one that outlasts the runner."""
    (job.here / "outage").touch()
    job.wait_until(lambda: False, job.rng.uniform(0, 4))
    (job.here / "outage").unlink()


def signal_to_all(job, numbers=(signal.SIGINT, signal.SIGTERM, signal.SIGHUP)):
    """One process after another, in any order, as a batch system does."""
    number, processes = job.rng.choice(numbers), job.processes()
    for process in job.rng.sample(processes, len(processes)):
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)
        time.sleep(job.rng.uniform(0, 0.01))
    job.runner.wait(PATIENCE)


def kill_of_runner(job):
    job.runner.kill()
    job.runner.wait()


def kill_of_all(job):
    signal_to_all(job, [signal.SIGKILL])


def full_disk(job):
    if job.disk is None:
        for process in job.processes():
            with contextlib.suppress(psutil.Error):
                process.rlimit(psutil.RLIMIT_FSIZE, (0, psutil.RLIM_INFINITY))
        job.runner.wait(PATIENCE)
        return
    with tempfile.TemporaryFile(dir=job.disk, buffering=0) as filler:
        deadline = time.monotonic() + job.rng.uniform(0, 4)
        while job.runner.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError):  # again and again, since the job frees room too
                filler.write(bytes(2**22))
            time.sleep(0.005)


FAULTS = {
    "outages": outage,
    "signals to every process": signal_to_all,
    "killed runners": kill_of_runner,
    "killed jobs": kill_of_all,
    "full disks": full_disk,
}


def strike(job):
    """Returns the faults that struck. A runner that one of them ends is started again."""
    struck = Counter(dict.fromkeys(FAULTS, 0))
    job.start()
    for fault in job.rng.choices(list(FAULTS), [3, 3, 2, 1, 2], k=job.rng.randint(1, 4)):
        due = job.calls() + job.rng.randint(1, 8)
        job.wait_until(lambda: job.calls() >= due)  # noqa: B023
        if job.runner.poll():
            job.start()
            job.wait_until(lambda: job.calls() >= due)  # noqa: B023
        time.sleep(job.rng.uniform(0, 0.2))
        if job.runner.poll() is None:
            FAULTS[fault](job)
            struck[fault] += 1
    return struck


def outcome_of(job):
    if job.runner.wait(PATIENCE):
        job.start()
        job.runner.wait(PATIENCE)
    study = at.Study.open(job.folder)
    if failed := study.status().failed:
        job.asktell("retry", job.folder)
        job.start()
        job.runner.wait(PATIENCE)
    _, left = psutil.wait_procs(job.processes(), timeout=5)
    results = [trial for trial in study.trials if trial.state == "complete"]
    return Counter(
        {
            "results": len(results),
            "studies that needed retry": bool(failed),
            "trials that needed retry": failed,
            "incomplete studies": len(results) != BUDGET or job.runner.returncode != 0,
            "wrong values": sum(trial.value != true_value(trial) for trial in results),
            "processes left": len(left),
        }
    )


def main(seeds, disk):
    total, wrong = Counter(), ["incomplete studies", "wrong values", "processes left"]
    for seed in seeds:
        with tempfile.TemporaryDirectory() as here, tempfile.TemporaryDirectory(dir=disk) as folder:
            job = Job(Path(here), Path(folder, "study"), random.Random(seed), disk)
            struck, outcome = strike(job), outcome_of(job)
            if any(outcome[name] for name in wrong) or outcome["trials that needed retry"]:
                print(f"Seed {seed}:", dict(struck), dict(outcome), (job.here / "log").read_text(), file=sys.stderr)
            total.update({"studies": 1, "faults": struck.total(), **struck, **outcome})
    print_table(["", "count"], total.items())
    return any(total[name] for name in wrong)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 200], metavar=("FROM", "BELOW"))
    parser.add_argument("--disk", type=Path)
    arguments = parser.parse_args()
    sys.exit(main(range(*arguments.seeds), arguments.disk))
