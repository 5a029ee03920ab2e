"""Functions drawn from a known Gaussian process, on which the theory of gps-c and gp-ucb-pe holds."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter

from asktell.arrays import Floats
from asktell.errors import AskTellError, brief, listed
from asktell.problems.problem import Mean, Problem, box, polished, solved
from asktell.space.parameters import finite_number, whole_number
from asktell.surrogates.gp.stationary import Family

_WAVES = 1000
_SMOOTHNESS = {"squared-exponential": np.inf, "matern52": 2.5, "matern32": 1.5, "matern12": 0.5}
_MOST_GRID_POINTS = 50_000


def process_draw(
    seed: int = 0,
    *,
    dim: int = 2,
    kernel: Family = "squared-exponential",
    length: float = 160**-0.5,
    mean: float = 1.0,
    variance: float = 4.0,
    noise: float = 0.5,
) -> Problem:
    """One draw on the unit cube. The defaults are those of the gps-c slides: k(x, x′) = 4 exp(-80 ‖x - x′‖²).

    The draw is a sum of waves whose frequencies follow the kernel's spectrum. Its optimum is found on a grid and
    polished; it is None where no grid of a workable size resolves the function.

    Args:
        seed: of the draw.
        dim: how many parameters.
        kernel, length, mean, variance: of the process; `length` is its length scale.
        noise: its standard deviation.

    Raises:
        AskTellError: the kernel is unknown, or a number is out of its range.
    """
    if kernel not in _SMOOTHNESS:
        raise AskTellError(f"kernel must be one of {listed(_SMOOTHNESS)}, not {brief(kernel)}.")
    if min(finite_number(length, "length"), finite_number(variance, "variance")) <= 0:
        raise AskTellError(f"length and variance must be above 0, not {length} and {variance}.")
    space = box(dim, 0, 1)
    nu = _SMOOTHNESS[kernel]
    rng = np.random.default_rng(whole_number(seed, "seed", least=0))
    frequencies = rng.standard_normal((space.dim, _WAVES)) / length
    if nu < np.inf:  # a Matérn spectrum is Student's t
        frequencies /= np.sqrt(rng.gamma(nu, 1 / nu, _WAVES))
    amplitudes = rng.rayleigh(np.sqrt(variance / _WAVES), _WAVES)
    phases = rng.uniform(0, 2 * np.pi, _WAVES)
    function = partial(_waves, finite_number(mean, "mean"), frequencies, phases, amplitudes)

    side = int((4 if nu == np.inf else 16) / min(length, 0.5)) + 1
    if nu < 1 or side**space.dim > _MOST_GRID_POINTS:
        return Problem("process_draw", space, "maximize", function, noise)
    return solved("process_draw", space, "maximize", function, noise, _highest_point(function, space.dim, side))


def _waves(mean: float, frequencies: Floats, phases: Floats, amplitudes: Floats, x: Floats) -> Floats:
    blocks = np.array_split(x, 1 + len(x) // 1000)  # bounds the memory
    return mean + np.concatenate([np.cos(block @ frequencies + phases) @ amplitudes for block in blocks])


def _highest_point(function: Mean, dim: int, side: int) -> Floats:
    grid = np.indices((side,) * dim).reshape(dim, -1).T / (side - 1)
    heights = function(grid)
    tops = np.flatnonzero(maximum_filter(heights.reshape((side,) * dim), size=3).ravel() == heights)
    found = np.array([polished(function, grid[top], 0, 1) for top in tops[np.argsort(-heights[tops])[:5]]])
    return found[function(found).argmax()]
