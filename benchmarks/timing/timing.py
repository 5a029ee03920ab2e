"""The CPU time of each kind of study, through Python, `Study`, each command and the dashboard, at two sizes.

python benchmarks/timing/timing.py                        this checkout, in milliseconds
python benchmarks/timing/timing.py --against OTHER        as ratios to another checkout, such as a `git worktree`
python benchmarks/timing/timing.py --kind fit --size 100 --cell "command tell" --repeats 5

The two checkouts take turns at each cell, so that a change in the machine's load touches both. A figure is the least of
its readings. It needs Linux or macOS. kinds.py has the studies, and cells.py what is done to them.
"""

import argparse
import compileall
import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import cells
from kinds import KINDS, SIZES

HERE = Path(__file__).resolve().parent
SLOWER = 1.1  # a ratio up to this is within the scatter of readings
FURTHER_READINGS = 3  # at most, of both checkouts, while a cell seems slower


@contextlib.contextmanager
def worker_for(checkout):
    """Yield a function that times a cell on a compiled copy of the checkout, as if it were installed."""
    with tempfile.TemporaryDirectory() as scratch:
        code = Path(scratch, "code")
        for package in ("asktell", "tui/asktell_tui"):
            shutil.copytree(checkout / package, code / Path(package).name, ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(code, quiet=1)
        environment = os.environ | {"PYTHONPATH": str(code), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, HERE / "cells.py", scratch]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        # It runs in the scratch folder, for `python -m` would prefer a package in the current one.
        with subprocess.Popen(command, env=environment, cwd=scratch, **pipes) as process:

            def measure(cell):
                print(json.dumps(cell), file=process.stdin, flush=True)
                answer = json.loads(process.stdout.readline())
                if isinstance(answer, str):
                    raise RuntimeError(f"in {checkout}: {answer}")
                return answer

            yield measure


def seconds_of(cell, workers, repeats):
    """Return the least CPU time that each worker took."""
    least = [float("inf")] * len(workers)
    for reading in range(repeats + FURTHER_READINGS):
        if reading >= repeats and least[0] <= SLOWER * least[-1]:
            break
        least = [min(seconds, measure(cell)) for seconds, measure in zip(least, workers, strict=True)]
    return least


def chosen_cells(arguments):
    for kind in arguments.kind:
        for size in arguments.size:
            for way, name in cells.names(kind, size, arguments.everything):
                if any(f"{way} {name}".startswith(start) for start in arguments.cell):
                    yield kind, size, way, name


def shown(seconds):
    milliseconds = f"{1000 * seconds[0]:,.0f}" if seconds[0] >= 0.01 else f"{1000 * seconds[0]:.2g}"
    return milliseconds if len(seconds) == 1 else f"{milliseconds} (×{seconds[0] / seconds[1]:.2f})"


def print_matrix(times, size):
    kinds = list(dict.fromkeys(cell[0] for cell in times))
    print(f"\n| CPU ms, with {size:,} results | {' | '.join(kinds)} |")
    print("|---" * (len(kinds) + 1) + "|")
    for way, name in dict.fromkeys(cell[2:] for cell in times):
        row = (times.get((kind, size, way, name)) for kind in kinds)
        print(f"| {way} {name} | {' | '.join('' if seconds is None else shown(seconds) for seconds in row)} |")


def print_comparison(times):
    ratios = {cell: ours / theirs for cell, (ours, theirs) in times.items()}
    slower = sorted((cell for cell in ratios if ratios[cell] > SLOWER), key=ratios.get, reverse=True)
    print(f"\nThe geometric mean of {len(ratios)} ratios is {statistics.geometric_mean(ratios.values()):.2f}.")
    print(f"{len(slower)} are above {SLOWER}.")
    for cell in slower:
        print("-", *cell, shown(times[cell]))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--checkout", type=Path, default=HERE.parents[1], help="the one to time; by default this one")
    parser.add_argument("--against", type=Path, help="another checkout, by whose times the ratios divide")
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--size", nargs="+", type=int, default=SIZES)
    parser.add_argument("--cell", nargs="+", default=[""], help="how the names of the rows begin, such as 'study'")
    parser.add_argument("--repeats", type=int, default=1, help="readings of each cell")
    parser.add_argument("--everything", action="store_true", help="also time the plain commands on every kind")
    arguments = parser.parse_args()
    chosen = list(chosen_cells(arguments))
    if not chosen:
        parser.error("no cell's name begins so")

    times = {}
    with contextlib.ExitStack() as stack:
        checkouts = [path for path in (arguments.checkout, arguments.against) if path is not None]
        workers = [stack.enter_context(worker_for(path)) for path in checkouts]
        for cell in chosen:
            try:
                times[cell] = seconds_of(cell, workers, arguments.repeats)
                print(*cell, shown(times[cell]), file=sys.stderr)
            except RuntimeError as error:
                print(*cell, "failed", error, file=sys.stderr)
    for size in arguments.size:
        print_matrix(times, size)
    if arguments.against and times:
        print_comparison(times)
    if len(times) < len(chosen):
        sys.exit(f"{len(chosen) - len(times)} cells failed, and are blank.")


if __name__ == "__main__":
    main()
