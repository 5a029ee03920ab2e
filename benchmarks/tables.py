"""How the cost of importing and exporting a workbook grows from 10,000 to 100,000 rows.

python benchmarks/tables.py
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import xlsxwriter
from common import print_table

import asktell as at

SPACE = at.Space({**{f"x{index}": at.Real(0, 1) for index in range(6)}, "rule": at.Choice(["fifo", "lifo"])})
SIZES = (10, 10_000, 100_000)  # the first shows what starting costs
REPEATS = 3


def write_workbook(path, rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*SPACE.names, "cost", "wait"])
        for row, numbers in enumerate(np.random.default_rng(1).random((rows, 8)).tolist(), 1):
            sheet.write_row(row, 0, [*numbers[:6], ("fifo", "lifo")[row % 2], *numbers[6:]])


def cost_of(*arguments):
    """The CPU seconds of a command and its children, and the peak of their resident memory together, in MB."""
    before, peak = sum(os.times()[2:4]), 0
    process = psutil.Popen([sys.executable, "-m", "asktell_tui", *map(str, arguments)], stderr=subprocess.PIPE)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in (process, *process.children())))
        time.sleep(0.02)
    assert process.returncode == 0, process.stderr.read().decode()
    return sum(os.times()[2:4]) - before, peak / 1e6


def new_study(folder):
    shutil.rmtree(folder / "study", ignore_errors=True)
    return at.Study.create(folder / "study", at.create("random", SPACE, direction="minimize", objective="cost", seed=1))


def measure(folder, rows):
    study = new_study(folder)
    costs = [*cost_of("import", study.folder, folder / f"{rows}.xlsx")]
    (folder / "trials.xlsx").unlink(missing_ok=True)
    costs += cost_of("export", study.folder, folder / "trials.xlsx")
    assert len(study.trials) == rows
    print(f"{rows:,} rows:", *(f"{cost:.2f}" for cost in costs), file=sys.stderr)
    return costs


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for size in SIZES:
            write_workbook(folder / f"{size}.xlsx", size)
        start, small, large = np.median([[measure(folder, size) for size in SIZES] for _ in range(REPEATS)], axis=0)
    measures = ["import, CPU seconds", "import, MB", "export, CPU seconds", "export, MB"]
    print_table(
        ["", *(f"{size:,} rows" for size in SIZES), "ratio", "ratio without the start"],
        zip(measures, start, small, large, large / small, (large - start) / (small - start), strict=True),
    )
