"""What the dashboard costs: its first screen, idling, and a key while a model is being computed.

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
import time
from pathlib import Path

import psutil
from common import create, drive, print_table

import asktell as at
from asktell import problems

REPETITIONS = 5
IDLE_SECONDS = 20
MODEL_RESULTS = 3000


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


def idle_share(path):
    with watching(path) as terminal:
        terminal.wait_for("runs →")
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
    print_table(("Idle", "% of a core"), [("100,000 trials, 4 pending", 100 * idle_share(live.folder))])

    busy, quiet, took = key_delays(folder)
    cases = {f"while a model is computed, for {took:.0f} s": busy, "afterwards": quiet}
    rows = [(name, len(delays), statistics.median(delays), max(delays)) for name, delays in cases.items()]
    print_table(("A key is answered", "keys", "median, s", "slowest, s"), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
