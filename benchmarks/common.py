"""What the benchmarks share: one BLAS thread, a driver loop, Markdown tables and small figures."""

import io
from pathlib import Path

import matplotlib
import numpy as np
import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited
from matplotlib.figure import Figure
from PIL import Image
from threadpoolctl import threadpool_limits

import asktell as at

FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"

threadpool_limits(1)
matplotlib.rcParams.update(
    {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
)


def create(name, problem, **keywords):
    """An optimizer for a problem of `asktell.problems`."""
    return at.create(name, problem.space, direction=problem.direction, **keywords)


def drive(optimizer, problem, *, until=None, n=None):
    """Ask for `n` trials at a time (the method's own batch for None) and tell them, through the array interface.

    It ends when the search is done, or with the batch that brings the trials to `until`. Returns `best()`.
    """
    while not optimizer.done and (until is None or len(optimizer.trials) < until):
        batch = optimizer.ask(n)
        optimizer.tell(batch, problem.sample(batch.x, batch.seeds))
    return optimizer.best()


def gaps(optimizer, problem, checkpoints, *, n=None):
    """The true gap of the answer when the number of trials reaches each of the rising `checkpoints`."""
    return np.array([problem.gap(drive(optimizer, problem, until=runs, n=n).params) for runs in checkpoints])


def with_error(samples):
    """The mean and its standard error."""
    return f"{np.mean(samples):.4g} ± {np.std(samples, ddof=1) / np.sqrt(len(samples)):.2g}"


def print_table(header, rows):
    """Print a Markdown table, with floats to three significant digits."""
    lines = [[f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row] for row in [header, *rows]]
    lines.insert(1, ["---"] * len(header))
    print(*(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)


def panels(rows=1, columns=1):
    """A figure and the flat list of its axes."""
    figure = Figure(figsize=(max(3.1 * columns, 4.5), 2.6 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save_figure(figure, name):
    """Write docs/figures/NAME.png, with a palette that keeps it small."""
    FIGURES.mkdir(exist_ok=True)
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=100)
    small = Image.open(full).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(FIGURES / f"{name}.png", optimize=True)
