"""What the dashboard costs: its first screen, idling, a key while a model is being computed, and the workers view.

python benchmarks/dashboard.py

Each figure is taken from a real `asktell watch` on a pseudo-terminal of 80 × 24.
"""

import contextlib
import os
import pty
import select
import statistics
import subprocess
import sys
import tempfile
import termios
import threading
import time
from pathlib import Path

import psutil
from common import create, drive, print_table

import asktell as at
from asktell import problems
from asktell.study import layout
from asktell.study.runners import Runners

REPETITIONS = 5
IDLE_SECONDS = 20
MODEL_RESULTS = 3000
RUNNING = 1000
LOG_BYTES = 4 << 20


class Terminal:
    def __init__(self, descriptor, process):
        self.descriptor, self.process = descriptor, process

    def press(self, keys):
        os.write(self.descriptor, keys.encode())

    def read(self, seconds, until=None):
        """Take in the output for so long, or until it holds a text. Returns whether it did."""
        output, deadline = b"", time.monotonic() + seconds
        while select.select([self.descriptor], [], [], max(0, deadline - time.monotonic()))[0]:
            output += os.read(self.descriptor, 65536)
            if until is not None and until.encode() in output:
                return True
        return False

    def wait_for(self, text):
        started = time.monotonic()
        if not self.read(300, text):
            raise TimeoutError(f"The dashboard never showed {text!r}.")
        return time.monotonic() - started

    def until_quiet(self):
        started = last = time.monotonic()
        while select.select([self.descriptor], [], [], 0.2)[0]:
            os.read(self.descriptor, 65536)
            last = time.monotonic()
        return last - started

    def cpu_seconds(self):
        return sum(self.process.cpu_times()[:2])


@contextlib.contextmanager
def watching(path):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [sys.executable, "-m", "asktell_tui", "watch", path]
    process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True)
    try:
        yield Terminal(ours, psutil.Process(process.pid))
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


def make_studies(folder, trials):
    """A journal of batches, and the folder and the snapshot of a method that has an iteration for every two runs."""
    problem = problems.branin()
    batches = at.Study.create(folder / f"random-{trials}", create("random", problem, budget=trials, seed=1))
    drive(batches, problem, n=50)
    drive(stepwise := create("spsa", problem, budget=trials, seed=1), problem)
    stepwise.save(snapshot := folder / f"spsa-{trials}.json")
    return {
        "folder, random": batches.folder,
        "folder, spsa": at.Study.create(folder / f"spsa-{trials}", stepwise).folder,
        "snapshot, spsa": snapshot,
    }


def first_screen(path):
    """Wall and CPU seconds from the start of the process until the answer and its plot are shown."""
    with watching(path) as terminal:
        return terminal.wait_for("runs →"), terminal.cpu_seconds()


def idle_share(path, keys=""):
    with watching(path) as terminal:
        terminal.wait_for("runs →")
        terminal.press(keys)
        terminal.read(5)
        before = terminal.cpu_seconds()
        terminal.read(IDLE_SECONDS)
        return (terminal.cpu_seconds() - before) / IDLE_SECONDS


def key_delays(folder):
    """Seconds to open or close the help while the Model tab computes, the same afterwards, and how long it took."""
    problem = problems.rosenbrock(8)
    optimizer, design = create("gps-c", problem, seed=1), create("random", problem, seed=1).ask(MODEL_RESULTS)
    for trial in design:
        optimizer.add(trial.params, problem(trial.params, trial.seed))

    def delay():
        terminal.press("?")
        seconds = terminal.wait_for("choose a tab")
        terminal.press("q")
        return seconds

    with watching(at.Study.create(folder / "model", optimizer).folder) as terminal:
        terminal.wait_for("runs →")
        terminal.press("4")
        terminal.wait_for("Computing…")
        started, busy = time.monotonic(), [delay()]
        while not terminal.read(1, until="What matters most"):
            busy.append(delay())
        took, quiet = time.monotonic() - started, []
        for _ in range(REPETITIONS):
            terminal.read(1)
            quiet.append(delay())
    return busy, quiet, took


@contextlib.contextmanager
def at_work(folder):
    """A real runner with 1,000 runs under way, each of which has printed 4 MiB."""
    problem, ended = problems.branin(), threading.Event()
    study = at.Study.create(folder / "workers", create("random", problem, budget=200, seed=1))
    at.optimize(problem, study, progress=False)
    study.update(budget=200 + RUNNING)
    (log := folder / "log").write_bytes(b"step 123456: residual 1.234e-05\n" * (LOG_BYTES // 32))
    for id in range(200, 200 + RUNNING):
        layout.run_folder(study.folder, id).mkdir(parents=True)
        os.link(log, layout.run_folder(study.folder, id) / layout.LOG)
    runner = threading.Thread(target=at.optimize, args=[lambda params, seed: float(ended.wait()), study, RUNNING])
    runner.start()
    try:
        while sum(len(each.status.starts) for each in Runners(study.folder).alive()) < RUNNING:
            time.sleep(0.1)
        yield study.folder
    finally:
        ended.set()
        runner.join()


def tab_delays(path, tab, title):
    """The median seconds to open the tab, and to move its cursor: until the terminal's last byte of that."""
    with watching(path) as terminal:
        terminal.wait_for("runs →")
        opening, moving = [], []
        for _ in range(REPETITIONS):
            terminal.press("1")
            terminal.read(1)
            terminal.press(tab)
            opening.append(terminal.wait_for(title))
            terminal.read(1)
            for key in "kkjj" if tab == "3" else "jjkk":
                terminal.press(key)
                moving.append(terminal.until_quiet())
    return statistics.median(opening), statistics.median(moving)


def main(folder):
    small, large = make_studies(folder, 100), make_studies(folder, 100_000)
    rows = []
    for kind in small:
        runs = [(*first_screen(small[kind]), *first_screen(large[kind])) for _ in range(REPETITIONS)]
        wall, cpu, large_wall, large_cpu = map(statistics.median, zip(*runs, strict=True))
        rows.append((kind, cpu, large_cpu, large_cpu / cpu, large_wall / wall))
    print_table(("First screen", "100 trials, CPU s", "100,000 trials, CPU s", "ratio", "ratio of wall times"), rows)

    live = at.Study.open(large["folder, random"])
    live.update(budget=200_000)
    live.ask(4)  # this process now owns pending trials, so the dashboard keeps checking on it
    idle = {"100,000 trials, 4 pending": idle_share(live.folder)}
    with at_work(folder) as busy_study:
        idle |= {f"1,000 running, tab {tab}": idle_share(busy_study, tab) for tab in "15"}
        tabs = {"3": "▲ id", "5": "of usual"}
        rows = [(f"tab {tab}", *tab_delays(busy_study, tab, title)) for tab, title in tabs.items()]
    print_table(("Idle", "% of a core"), [(name, 100 * share) for name, share in idle.items()])
    print_table(("With 1,000 running", "opening, s", "moving, s"), rows)

    busy, quiet, took = key_delays(folder)
    cases = {f"while a model is computed, for {took:.0f} s": busy, "afterwards": quiet}
    rows = [(name, len(delays), statistics.median(delays), max(delays)) for name, delays in cases.items()]
    print_table(("A key is answered", "keys", "median, s", "slowest, s"), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
