"""A test problem: a true mean that is known, and normal noise on top of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from asktell.arrays import Floats, Ints
from asktell.errors import AskTellError
from asktell.goals.goal import Direction
from asktell.space import Params, Real, Space
from asktell.space.parameters import finite_number, whole_number

Mean = Callable[[Floats], Floats]
_Words = np.ndarray[Any, np.dtype[np.uint64]]


@dataclass(frozen=True)
class Problem:
    """Call it as a simulator, `problem(params, seed)`, or run a whole batch with `sample`.

    As in the papers, the noise is independent from point to point, even under one seed.
    """

    name: str
    space: Space
    direction: Direction
    mean: Mean  # the true objective of rows (n, parameters) in the space's units
    noise: float | Mean = 0.0  # the standard deviation, or a function from true means to standard deviations
    optimum: float | None = None  # the best true mean, where it is known
    solution: Params | None = None  # a point that attains it
    start: Params | None = None  # the paper's first iterate, where it gives one

    def __post_init__(self) -> None:
        if not callable(self.noise) and finite_number(self.noise, "noise") < 0:
            raise AskTellError(f"noise is a standard deviation, so it must be 0 or more, not {self.noise}.")

    def __call__(self, params: Mapping[str, Any], seed: int) -> float:
        return float(self.sample(self.space.row(params)[None], np.array([seed]))[0])

    def sample(self, x: Floats, seeds: Ints) -> Floats:
        """One noisy result for each row: `optimizer.tell(batch, problem.sample(batch.x, batch.seeds))`.

        Args:
            x: rows in the space's units, as in `Batch.x`. They are not checked.
            seeds: one for each row.
        """
        x = np.asarray(x, float)
        mean = self.mean(x)
        if self.noise == 0:
            return mean
        return mean + (self.noise(mean) if callable(self.noise) else self.noise) * _standard_normals(x, seeds)

    def value(self, params: Mapping[str, Any]) -> float:
        """The true mean at one point.

        Args:
            params: the point.

        Raises:
            AskTellError: it is not in the space.
        """
        return float(self.mean(self.space.row(params)[None])[0])

    def gap(self, params: Mapping[str, Any]) -> float:
        """How far the true mean at a point falls short of the optimum.

        Args:
            params: the point.

        Raises:
            AskTellError: it is not in the space, or the optimum is not known.
        """
        if self.optimum is None:
            raise AskTellError(f"The optimum of {self.name} is not known. Compare value(params) instead.")
        return (self.optimum - self.value(params)) * (1 if self.direction == "maximize" else -1)


def box(dim: int, low: float, high: float, step: float | None = None) -> Space:
    """The parameters x1, x2, … over one range."""
    return Space({f"x{i + 1}": Real(low, high, step=step) for i in range(whole_number(dim, "dim", least=1))})


def solved(
    name: str, space: Space, direction: Direction, mean: Mean, noise: float | Mean, solution: Floats | list[float]
) -> Problem:
    """The problem whose optimum is its mean at `solution`."""
    x = np.array(solution, float)
    return Problem(name, space, direction, mean, noise, float(mean(x[None])[0]), space.params(x))


def polished(mean: Mean, guess: Floats | list[float], low: float, high: float, sign: float = 1.0) -> Floats:
    """The local maximizer of sign · mean near `guess`."""
    from scipy.optimize import minimize

    def loss(x: Floats) -> float:
        return -sign * float(mean(x[None])[0])

    bounds = [(low, high)] * len(guess)
    tolerances = {"ftol": 1e-15, "gtol": 1e-10}
    return minimize(loss, guess, method="L-BFGS-B", jac="3-point", bounds=bounds, options=tolerances).x


def _standard_normals(x: Floats, seeds: Ints) -> Floats:
    """A hash of each row and its seed, so that a result is the same alone and in any batch."""
    columns = _mixed(np.arange(1, x.shape[1] + 1, dtype=np.uint64))
    words = _mixed((x + 0.0).view(np.uint64) ^ columns).sum(axis=1) + _mixed(np.asarray(seeds).astype(np.uint64))
    return ndtri(((_mixed(words) >> 12) + 0.5) / 2**52)


def _mixed(words: _Words) -> _Words:
    """The output function of the SplitMix64 generator: every bit in changes about half of the bits out."""
    words = (words ^ (words >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> 27)) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
