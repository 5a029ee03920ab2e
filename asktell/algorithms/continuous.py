"""Population methods that adapt a normal or Dirichlet family: what gass, its variants and ce have in common."""

from __future__ import annotations

import math
from typing import Annotated, TypeVar

import numpy as np
from msgspec import Meta

from asktell.algorithms.population import PopulationMethod
from asktell.algorithms.schedules import PopulationOptions, PopulationRecord
from asktell.arrays import Floats, Rng
from asktell.core.settings import Settings
from asktell.errors import AskTellError, listed
from asktell.sampling.product import FamilyName, Product, chosen_family, first_member
from asktell.space import Space

_MOST_FULL_DIM = 300  # each record then holds 90,000 numbers


class ContinuousOptions(PopulationOptions, frozen=True):
    family: FamilyName = "auto"
    spread: Annotated[float, Meta(ge=1e-5, le=2)] = 0.3  # the first standard deviation, as a share of each range


class ContinuousRecord(PopulationRecord, frozen=True, kw_only=True):
    theta: Product


ContinuousOptionsT = TypeVar("ContinuousOptionsT", bound=ContinuousOptions)
ContinuousRecordT = TypeVar("ContinuousRecordT", bound=ContinuousRecord)


class ContinuousMethod(PopulationMethod[ContinuousOptionsT, ContinuousRecordT]):
    """A draw that is not feasible is projected, and the update sees the point that was run."""

    def _check(self, space: Space, settings: Settings) -> None:
        super()._check(space, settings)
        if discrete := [space.names[column] for column in space.cube.free[space.cube.is_discrete]]:
            other = "discrete-gass or auto" if space.cube.is_discrete.all() else "auto"
            raise AskTellError(f"{self.name} needs continuous parameters, unlike {listed(discrete)}. Use {other}.")
        if chosen_family(space, self.options.family, settings.budget) == "full" and space.dim > _MOST_FULL_DIM:
            raise AskTellError(
                f"A full covariance takes at most {_MOST_FULL_DIM} parameters, not {space.dim}. Leave family out."
            )

    def _initial(self, restart: bool) -> ContinuousRecordT:
        start = None if restart else self._start_point()
        return self.record_type(theta=self._first_member(self.space, self.settings, start))

    def _record_fits(self, record: ContinuousRecordT) -> bool:
        return super()._record_fits(record) and record.theta.is_sound(self.space.dim)

    def _draw(self, record: ContinuousRecordT, rng: Rng, n: int) -> Floats:
        return self.space.region.project(record.theta.draw(rng, n))

    def _centre(self, record: ContinuousRecordT) -> Floats:
        return self.space.region.project(record.theta.centre[None])[0]

    def _measures(self, record: ContinuousRecordT) -> dict[str, float]:
        return {"spread": float(record.theta.spread.mean())}

    def _usual_step(self, record: ContinuousRecordT) -> float:
        """As long as the noise in the elite's statistics allows."""
        return min(1.0, self._elite() * self._candidates() * math.sqrt(self.space.dim) / record.theta.size)

    def _first_member(self, space: Space, settings: Settings, start: Floats | None = None) -> Product:
        family = chosen_family(space, self.options.family, settings.budget)
        return first_member(space, family, start, self.options.spread, self._rng("outline"))

    def _start_point(self) -> Floats | None:
        """The start, or the nearest feasible point if the bounds have moved away from it."""
        if (start := self.settings.start) is None:
            return None
        space, cube = self.space, self.space.cube
        x = cube.rows(np.array([start[space.names[column]] for column in cube.free], float))
        return space.region.project(cube.to_unit(x[None]))[0]
