"""The standard functions on which Zhou and Hu (2014) test GASS. All are minimized, and all but Shekel's to 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from asktell.arrays import Floats
from asktell.errors import AskTellError
from asktell.problems.problem import Mean, Problem, box, polished, solved
from asktell.space.parameters import finite_number


@dataclass(frozen=True)
class _Standard:
    """A standard function of any dimension. Call it to get its `Problem`.

    Args:
        dim: how many parameters; by default the function's usual number.
        shift: moves the minimizer, by one number or one for each axis, so that an algorithm gains nothing from starting
            at the centre of the box.
        noise: its standard deviation.
        discrete: only the 41 values -10, -9.5, …, 10 on each axis, with the minimizer on the nearest of them.

    Raises:
        AskTellError: `dim` is too small, `shift` has another length or leaves the box, or `noise` is negative.
    """

    name: str
    of_offset: Mean  # written in z, the offset from the minimizer
    dim: int = 50
    least_dim: int = 1
    reach: float = 50.0  # the box is [-reach, reach]
    minimizer: float = 0.0  # of every coordinate, before a shift

    def __call__(
        self,
        dim: int | None = None,
        *,
        shift: float | Sequence[float] | Floats = 0.0,
        noise: float = 0.0,
        discrete: bool = False,
    ) -> Problem:
        dim = self.dim if dim is None else dim
        space = box(dim, -10, 10, step=0.5) if discrete else box(dim, -self.reach, self.reach)
        if space.dim < self.least_dim:
            raise AskTellError(f"{self.name} needs dim to be {self.least_dim} or more, not {dim}.")
        shifts = np.array([finite_number(entry, "shift") for entry in np.ravel(shift).tolist()])
        if len(shifts) not in (1, space.dim):
            raise AskTellError(f"shift must be one number or {dim} of them, not {len(shifts)}.")
        solution = np.full(space.dim, self.minimizer) + shifts
        if (np.abs(solution) > space.cube.high).any():
            raise AskTellError(f"The shift moves the optimum beyond ±{space.cube.high[0]:g}. Give a smaller one.")
        solution = space.cube.rows(solution)
        mean = partial(_shifted, self.of_offset, solution)
        return Problem(self.name, space, "minimize", mean, noise, 0.0, space.params(solution))


def _shifted(of_offset: Mean, solution: Floats, x: Floats) -> Floats:
    return of_offset(x - solution)


def _indices(z: Floats) -> Floats:
    return np.arange(1.0, z.shape[1] + 1)


def _griewank(z: Floats) -> Floats:
    return np.square(z).sum(axis=1) / 4000 + (1 - np.cos(z / np.sqrt(_indices(z))).prod(axis=1))


def _levy(z: Floats) -> Floats:
    y = z / 4
    middle = (y[:, :-1] ** 2 * (1 + 10 * np.sin(np.pi * y[:, :-1] + 1) ** 2)).sum(axis=1)
    return np.sin(np.pi * y[:, 0]) ** 2 + middle + y[:, -1] ** 2 * (1 + np.sin(2 * np.pi * y[:, -1]) ** 2)


def _pinter(z: Floats) -> Floats:
    i = _indices(z)
    before = np.roll(z, 1, axis=1)
    after = np.roll(z, -1, axis=1)
    a = before * np.sin(z) - z + np.sin(after)
    b = before**2 - 2 * z + 3 * after - np.cos(z) + 1
    return (i * (z**2 + 20 * np.sin(a) ** 2 + np.log10(1 + i * b**2))).sum(axis=1)


def _powell(z: Floats) -> Floats:
    a = z[:, :-3]
    b = z[:, 1:-2]
    c = z[:, 2:-1]
    d = z[:, 3:]
    quartic = np.square((b - 2 * c) ** 2) + 10 * np.square((a - d) ** 2)
    return ((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + quartic).sum(axis=1)


def _rastrigin(z: Floats) -> Floats:
    return (z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum(axis=1)


def _rosenbrock(z: Floats) -> Floats:
    x = z + 1
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + z[:, :-1] ** 2).sum(axis=1)


def _trigonometric(z: Floats) -> Floats:
    square = z**2
    return (8 * np.sin(7 * square) ** 2 + 6 * np.sin(14 * square) ** 2 + square).sum(axis=1)


def _weighted_sphere(z: Floats) -> Floats:
    return (_indices(z) * z**2).sum(axis=1)


griewank = _Standard("griewank", _griewank)
levy = _Standard("levy", _levy, minimizer=1.0)
pinter = _Standard("pinter", _pinter)
powell = _Standard("powell", _powell, least_dim=4)
rastrigin = _Standard("rastrigin", _rastrigin, dim=20, reach=5.12)
rosenbrock = _Standard("rosenbrock", _rosenbrock, dim=10, least_dim=2, reach=10.0, minimizer=1.0)
trigonometric = _Standard("trigonometric", _trigonometric, minimizer=0.9)
weighted_sphere = _Standard("weighted_sphere", _weighted_sphere)

_WELLS = np.array([[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]], float)
_SHALLOWNESS = np.array([0.1, 0.2, 0.2, 0.4, 0.4])


def shekel(*, noise: float = 0.0, discrete: bool = False) -> Problem:
    """Five narrow wells in [0, 10]⁴, the deepest -10.153.

    Args:
        noise: its standard deviation.
        discrete: only steps of 0.25.

    Raises:
        AskTellError: `noise` is negative.
    """
    solution = _WELLS[0] if discrete else polished(_shekel, _WELLS[0], 0, 10, sign=-1)
    return solved("shekel", box(4, 0, 10, step=0.25 if discrete else None), "minimize", _shekel, noise, solution)


def _shekel(x: Floats) -> Floats:
    return -(1 / (np.square(x[:, None] - _WELLS).sum(axis=2) + _SHALLOWNESS)).sum(axis=1)


def scaled_rosenbrock(dim: int = 10) -> Problem:
    """The problem of Wang et al. (2025): g = Rosenbrock / 10⁴, with noise of variance 0.01 (1 + |g|)².

    Args:
        dim: how many parameters.

    Raises:
        AskTellError: `dim` is below 2.
    """
    space = rosenbrock(dim).space
    return solved("scaled_rosenbrock", space, "minimize", _scaled_rosenbrock, _proportional, [1.0] * space.dim)


def _scaled_rosenbrock(x: Floats) -> Floats:
    return 1e-4 * _rosenbrock(x - 1)


def _proportional(mean: Floats) -> Floats:
    return 0.1 * (1 + np.abs(mean))
