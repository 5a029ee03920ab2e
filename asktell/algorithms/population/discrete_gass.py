"""Discrete GASS: the step of `gass`, on a categorical distribution for each parameter.

From Zhou's slides "Gradient-based Adaptive Stochastic Search", 2014. With p the chances and ŵ the levels' shares
of the elite,

    log pₖ₊₁ = log pₖ + αₖ (diag pₖ - pₖpₖᵀ + εI)⁻¹ (ŵ - pₖ) + constant.
"""

from __future__ import annotations

import math

import numpy as np
from msgspec.structs import replace

from asktell.algorithms.population.base import PopulationAlgorithm, Sample
from asktell.algorithms.population.families.boltzmann import accepted, levels_of, neighbours, points_of
from asktell.algorithms.population.families.categorical import Categorical
from asktell.algorithms.population.families.family import Fisher, check_fisher
from asktell.algorithms.population.schedules import PopulationOptions, PopulationState
from asktell.api import Positive, TrialView
from asktell.arrays import Floats, Rng
from asktell.errors import AskTellError, listed
from asktell.space import Space

_MOST_LEVELS = 100_000  # of all parameters together; each is an entry of θ
_DRAWS_A_POINT = 20  # under constraints, before chains take over


class DiscreteGASSOptions(PopulationOptions, frozen=True):
    fisher: Fisher = "exact"
    ridge: Positive | None = None  # ε; by default 1/N, so that rare levels move slowly


class DiscreteGASSState(PopulationState, frozen=True, kw_only=True):
    theta: Categorical


class DiscreteGASS(PopulationAlgorithm[DiscreteGASSOptions, DiscreteGASSState]):
    """Learns a chance for every level of every parameter. It takes no notice of the order of the levels."""

    name = "discrete-gass"
    Options = DiscreteGASSOptions
    State = DiscreteGASSState
    avoids_repeats = True

    def check(self) -> None:
        super().check()
        check_discrete(self.space, self.name)
        if (levels := sum(self.space.cube.levels.tolist())) > _MOST_LEVELS:
            raise AskTellError(
                f"discrete-gass keeps a chance for each value of each parameter: at most {_MOST_LEVELS:,}, "
                f"not {levels:,}. Use annealing-gass or gps."
            )
        check_fisher(self.options.fisher, levels)

    def _initial(self, trials: TrialView, restart: bool) -> DiscreteGASSState:
        cube = self.space.cube.even
        axes = zip(cube.low, cube.levels, cube.is_log, strict=True)
        theta = [-np.log(low + np.arange(count)) if log else np.zeros(count) for low, count, log in axes]
        return DiscreteGASSState(theta=Categorical.of(np.concatenate(theta), cube.levels))

    def is_valid(self, state: DiscreteGASSState, trials: TrialView) -> bool:
        theta = state.theta
        levels = self.space.cube.levels
        same_levels = np.array_equal(theta.levels, levels) and theta.log_p.shape == (levels.sum(),)
        return super().is_valid(state, trials) and same_levels and theta.is_sound(self.space.dim)

    def _draw(self, state: DiscreteGASSState, trials: TrialView, rng: Rng, n: int) -> Floats:
        """From f(·; θ) within the constraints: by rejection, and by Metropolis chains where that is too slow."""
        space = self.space
        kept = np.zeros((0, self.space.dim))
        for _ in range(_DRAWS_A_POINT):
            drawn = points_of(space, state.theta.draw(rng, n))
            if len(kept := np.vstack([kept, drawn[space.region.feasible(drawn)]])) >= n:
                return kept[:n]
        starts = kept if len(kept) else self._centre(state, trials)[None]
        return np.vstack([kept, self._walked(state.theta, starts[rng.integers(len(starts), size=n - len(kept))], rng)])

    def _walked(self, theta: Categorical, u: Floats, rng: Rng) -> Floats:
        held = theta.log_density(levels_of(self.space, u))
        for _ in range(10 + 5 * self.space.dim):
            proposal = neighbours(self.space, u, rng)
            proposed = theta.log_density(levels_of(self.space, proposal))
            moves = accepted(1.0, held, proposed, rng)
            u, held = np.where(moves[:, None], proposal, u), np.where(moves, proposed, held)
        return u

    def _updated(self, state: DiscreteGASSState, trials: TrialView, sample: Sample) -> DiscreteGASSState:
        theta = state.theta
        options = self.options
        levels = levels_of(self.space, sample.u)
        if self.space.conditions:  # an inactive level had no part in its result, so a new draw is as good as the old
            drawn = theta.draw(trials.stream("inactive", state.first), len(levels))
            levels = np.where(self.space.cube.active(sample.u), levels, drawn)
        direction = theta.direction(
            levels, self.schedule.shape(sample.h), options.fisher, options.ridge or 1 / len(levels)
        )
        return replace(state, theta=theta.moved(self._step_size(state) * direction))

    def _centre(self, state: DiscreteGASSState, trials: TrialView) -> Floats:
        return self.space.region.project(points_of(self.space, state.theta.centre[None]))[0]

    def _measures(self, state: DiscreteGASSState) -> dict[str, float]:
        return {"spread": float(state.theta.spread.mean())}

    def _usual_iterations(self) -> float:
        """Few, since a level that a small elite misses by chance is soon lost."""
        return 20 + 8 * math.sqrt(self.space.dim)

    def _usual_step(self, state: DiscreteGASSState) -> float:
        return 0.4


def check_discrete(space: Space, name: str) -> None:
    if real := [space.names[column] for column in space.cube.free[~space.cube.is_discrete]]:
        other = "auto" if space.cube.is_discrete.any() else "gass or auto"
        raise AskTellError(f"{name} needs integers, steps or choices, unlike {listed(real)}. Use {other}, or a step.")
