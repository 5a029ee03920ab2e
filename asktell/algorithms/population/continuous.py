"""Population algorithms that adapt a normal or Dirichlet family: what gass, its variants and ce have in common."""

from __future__ import annotations

import dataclasses
import math
from typing import Annotated, TypeVar

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from asktell.algorithms.population.base import PopulationAlgorithm, Sample
from asktell.algorithms.population.families.product import FamilyName, Product, chosen_family, first_member
from asktell.algorithms.population.schedules import PopulationOptions, PopulationState
from asktell.api import TrialView
from asktell.arrays import Floats, Rng
from asktell.errors import AskTellError, listed

_MOST_FULL_DIM = 300  # each state then holds 90,000 numbers


class ContinuousOptions(PopulationOptions, frozen=True):
    family: FamilyName = "auto"
    spread: Annotated[float, Meta(ge=1e-5, le=2)] = 0.3  # the first standard deviation, as a share of each range


class ContinuousState(PopulationState, frozen=True, kw_only=True):
    theta: Product


ContinuousOptionsT = TypeVar("ContinuousOptionsT", bound=ContinuousOptions)
ContinuousStateT = TypeVar("ContinuousStateT", bound=ContinuousState)


class ContinuousAlgorithm(PopulationAlgorithm[ContinuousOptionsT, ContinuousStateT]):
    """A draw that is not feasible is projected, and the update sees the point that was run."""

    def check(self) -> None:
        super().check()
        if discrete := [self.space.names[column] for column in self.space.cube.free[self.space.cube.is_discrete]]:
            other = "discrete-gass or auto" if self.space.cube.is_discrete.all() else "auto"
            raise AskTellError(f"{self.name} needs continuous parameters, unlike {listed(discrete)}. Use {other}.")
        if (
            chosen_family(self.space, self.options.family, self.settings.budget) == "full"
            and self.space.dim > _MOST_FULL_DIM
        ):
            raise AskTellError(
                f"A full covariance takes at most {_MOST_FULL_DIM} parameters, not {self.space.dim}. Leave family out."
            )

    def _initial(self, trials: TrialView, restart: bool) -> ContinuousStateT:
        start = None if restart else self._start_point()
        return self.State(theta=self._first_member(start, trials.stream("outline")))

    def is_valid(self, state: ContinuousStateT, trials: TrialView) -> bool:
        return super().is_valid(state, trials) and state.theta.is_sound(self.space.dim)

    def _draw(self, state: ContinuousStateT, trials: TrialView, rng: Rng, n: int) -> Floats:
        return self.space.region.project(state.theta.draw(rng, n))

    def _learned(self, state: ContinuousStateT, trials: TrialView, sample: Sample) -> ContinuousStateT:
        """The normal is wrapped round a periodic axis. An inactive parameter is drawn anew, for it had no effect."""
        cube = self.space.cube
        theta = state.theta
        u = cube.unwrapped(sample.u, theta.centre)
        if self.space.conditions:
            u = np.where(cube.active(u), u, theta.draw(trials.stream("inactive", state.first), len(u)))
        state = self._updated(state, trials, dataclasses.replace(sample, u=u))
        return replace(state, theta=state.theta.turned(cube.is_periodic)) if cube.topology.periodic else state

    def _centre(self, state: ContinuousStateT, trials: TrialView) -> Floats:
        return self.space.region.project(state.theta.centre[None])[0]

    def _measures(self, state: ContinuousStateT) -> dict[str, float]:
        return {"spread": float(state.theta.spread.mean())}

    def _usual_step(self, state: ContinuousStateT) -> float:
        """The step is as long as the noise in the elite's statistics allows."""
        return min(
            1.0, self.schedule.elite() * self.schedule.candidates() * math.sqrt(self.space.dim) / state.theta.size
        )

    def _first_member(self, start: Floats | None, rng: Rng) -> Product:
        family = chosen_family(self.space, self.options.family, self.settings.budget)
        return first_member(self.space, family, start, self.options.spread, rng)

    def _start_point(self) -> Floats | None:
        """The start, or the nearest feasible point if the bounds have moved away from it."""
        if (start := self.settings.start) is None:
            return None
        space = self.space
        cube = self.space.cube
        x = cube.rows(space.row(start, outside="keep")[cube.free])
        return space.region.project(cube.to_unit(x[None]))[0]
