"""Stochastic approximation, in the notation of Yan, Shen and Jiang, Winter Simulation Conference 2021:

    Xₙ₊₁ = Π(Xₙ + aₙ ∇̂h(Xₙ)),    aₙ = a / (n + A)^α,    cₙ = c / n^γ

∇̂h is one of the estimates in `gradients`. Without a given a, the step is that of `gains`.
"""

from __future__ import annotations

import math
from typing import Annotated, TypeVar

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from asktell.algorithms import gains, gradients
from asktell.algorithms.projection import project_step
from asktell.arrays import Floats, Ints
from asktell.core.method import Count, Estimate, Options, Positive, Proposal, Record
from asktell.core.optimizer import Optimizer
from asktell.core.settings import Settings
from asktell.core.table import ASKED, COMPLETE, FAILED, PENDING
from asktell.errors import AskTellError
from asktell.models.centre import mean_at_centre
from asktell.space import Space

Decay = Annotated[float, Meta(ge=0, le=1)]

_CALIBRATED_DECAY = 0.602  # Spall's: about the slowest for which the theory holds
_NOISY_PERTURBATION = 0.1  # of each range
_EXACT_PERTURBATIONS = (1e-6, 0.01)  # the least and the most
_MOST_AVERAGED = 512  # results behind the estimate of h(Xₙ)


class SAOptions(Options, frozen=True):
    gradient: gradients.Gradient = "central"
    gain: Positive | None = None  # a, in the problem's own units; by default it calibrates itself
    gain_decay: Decay | None = None  # α; by default 1 for a given gain, and 0.602 otherwise
    gain_offset: Annotated[float, Meta(ge=0)] = 0.0  # A
    perturbation: Positive | None = None  # c, in the parameters' own units; by default a share of each range
    perturbation_decay: Decay = 1 / 6  # γ
    replications: Annotated[int, Meta(ge=1, le=1000)] = 1  # gradient estimates that are run at once and averaged
    common_seeds: bool = False  # for the two runs of a difference


class SARecord(Record, frozen=True):
    point: Floats  # Xₙ
    move: Floats  # the step that led to it
    first: int  # the id from which its trials are asked
    n: Count = 1
    gain: gains.Gain = gains.Gain()  # unless one is given


SAOptionsT = TypeVar("SAOptionsT", bound=SAOptions)
SARecordT = TypeVar("SARecordT", bound=SARecord)


class Approximation(Optimizer[SAOptionsT, SARecordT]):
    """An iteration asks some leading points, such as Xₙ itself, and then the pairs of its differences."""

    avoids_repeats = True

    def _check(self, space: Space, settings: Settings) -> None:
        if (discrete := space.cube.is_discrete).any():
            name = space.names[space.cube.free[discrete.argmax()]]
            raise AskTellError(f"{self.name} follows a gradient, which the discrete {name!r} lacks. Use gps-c or auto.")
        if not len(space.region.directions):
            raise AskTellError(f"The constraints leave a single point, so {self.name} has nowhere to go. Loosen one.")

    def _first_record(self) -> SARecordT:
        record = self.record_type(point=self._first_point(), move=np.zeros(self.space.dim), first=self._next_id)
        asked = np.flatnonzero(self._state.table.origin == ASKED)
        is_at_start = len(asked) == 1 and self._start_in_space() is not None
        # The start has been asked already, and serves as the run at X₁.
        return replace(record, first=int(asked[0])) if is_at_start and len(self._leading(record)) else record

    def _record_fits(self, record: SARecordT) -> bool:
        return record.point.shape == record.move.shape == (self.space.dim,) and 0 <= record.first <= self._next_id

    def _learn(self, record: SARecordT) -> SARecordT | None:
        ids = self._members(record)
        if len(ids) < len(self._plan(record)) or (self._state.table.state[ids] == PENDING).any():
            return None
        return None if len(self._without_gradient(ids)) else self._stepped(record, ids)

    def _propose(self, record: SARecordT, n: int | None, most: int | None) -> Proposal[SARecordT]:
        members, plan = self._members(record), self._plan(record)
        if len(lacking := self._without_gradient(members)):
            raise AskTellError(
                f"With gradient='told' every result needs its gradient, and trial {lacking[0]} came without. "
                "Retract it, and tell it again with gradient=..."
            )
        u = plan[len(members) :][:n]
        if not self.options.common_seeds:
            return Proposal(u, record)
        seed_from = np.append(members, self._next_id + np.arange(len(u)))
        seconds = np.arange(len(self._leading(record)) + 1, len(seed_from), 2)
        seed_from[seconds] = seed_from[seconds - 1]
        return Proposal(u, record, seed_from[len(members) :])

    def _answer(self, record: SARecordT) -> Estimate | None:
        """Xₙ, with its mean from the later half of the results, which lie around it."""
        table = self._state.table
        ids = np.flatnonzero((table.state == COMPLETE) & (table.origin == ASKED) & table.inside)
        if not len(later := ids[len(ids) // 2 :]):
            return None
        results = self._results(later[:: 1 + len(later) // _MOST_AVERAGED])
        mean, stderr = mean_at_centre(results.u - record.point, results.y)
        if stderr is not None and self.options.common_seeds:
            stderr *= math.sqrt(2)  # the two runs of a pair may share all their noise
        return Estimate(record.point, mean, stderr, "observed", measures=self._measures(record))

    def _measures(self, record: SARecordT) -> dict[str, float]:
        measures = {"step": math.hypot(*record.move)}
        if self.options.gradient != "told":
            measures["perturbation"] = float(np.linalg.norm(self._offsets(record), axis=1).max())
        return measures

    def _first_point(self) -> Floats:
        """Where the search was when the bounds moved; or the start; or the best added result; or near the middle."""
        table, space = self._state.table, self.space
        if len(asked := self._placeable(np.flatnonzero(table.origin == ASKED))):
            u = space.cube.to_unit(table.x[asked[-1]])
        elif (start := self._start_in_space()) is not None:
            u = space.cube.to_unit(start)
        elif len(results := self._results()):
            u = results.u[results.y.argmax()]
        else:
            u = space.region.draw(self._rng("first iterate"), 8).mean(axis=0)
        return space.region.project(u[None])[0]

    def _start_in_space(self) -> Floats | None:
        try:
            return None if self.settings.start is None else self.space.row(self.settings.start)
        except AskTellError:  # the bounds have moved away from it
            return None

    def _members(self, record: SARecordT) -> Ints:
        """The trials of this iteration that have been asked."""
        return record.first + np.flatnonzero(self._state.table.origin[record.first :] == ASKED)

    def _plan(self, record: SARecordT) -> Floats:
        """All points of this iteration, in the order of asking."""

        def compute() -> Floats:
            if (gradient := self.options.gradient) == "told":
                return self._leading(record)
            rng = self._rng("perturbation", record.first)
            u = gradients.pairs(gradient, record.point, self._offsets(record), self._replications, rng)
            return np.vstack([self._leading(record), self.space.region.project(u)])

        return self._cached("plan", (self.space, record.first, record.n, record.point.tobytes()), compute)

    def _leading(self, record: SARecordT) -> Floats:
        return np.tile(record.point, (self._replications if self.options.gradient == "told" else 0, 1))

    @property
    def _replications(self) -> int:
        is_futile = self.settings.deterministic and self.options.gradient != "simultaneous"
        return 1 if is_futile else self.options.replications

    def _offsets(self, record: SARecordT) -> Floats:
        """cₙeᵢ. Without noise a difference need be no wider than the last step."""
        options, directions = self.options, self.space.region.directions
        shrinking = record.n**-options.perturbation_decay
        if options.perturbation is not None:
            return self._in_cube(options.perturbation * shrinking, record.point)
        if not self.settings.deterministic:
            return _NOISY_PERTURBATION * shrinking * directions
        least, most = _EXACT_PERTURBATIONS
        return np.clip(math.hypot(*record.move) or most * shrinking, least, most) * directions

    def _in_cube(self, length: float, point: Floats) -> Floats:
        """Each free direction, at a `length` in the parameters' own units."""
        directions = self.space.region.directions
        return length * directions / np.linalg.norm(directions * self._units(point), axis=1, keepdims=True)

    def _units(self, point: Floats) -> Floats:
        """dx/du."""
        return self.space.cube.slope(self.space.cube.from_unit(point))

    def _without_gradient(self, ids: Ints) -> Ints:
        table = self._state.table
        if self.options.gradient != "told":
            return ids[:0]
        ids = self._results(ids[: self._replications]).ids
        return ids[np.isnan(table.gradient[ids, 0])] if table.has_gradients else ids

    def _stepped(self, record: SARecordT, ids: Ints) -> SARecordT:
        """Equation (1)."""
        options, slope, origin = self.options, self._slope(record, ids), record.point + self._retreat(record, ids)
        if options.gain is None:
            point, gain = self._calibrated(record, slope, origin)
        else:
            units, decay = self._units(record.point), 1.0 if options.gain_decay is None else options.gain_decay
            step = options.gain / (record.n + options.gain_offset) ** decay * slope / units**2
            point, gain = project_step(self.space, origin + step, units), record.gain
        return replace(record, point=point, move=point - record.point, first=self._next_id, n=record.n + 1, gain=gain)

    def _calibrated(self, record: SARecordT, slope: Floats, origin: Floats) -> tuple[Floats, gains.Gain]:
        """The next point and gain, when no gain is given."""
        options, is_simultaneous = self.options, self.options.gradient == "simultaneous"
        decay = _CALIBRATED_DECAY if options.gain_decay is None else options.gain_decay
        gain = record.gain.facing(slope, record.move)
        step = gain.step(slope, options.gain_offset, decay)
        point = project_step(self.space, origin + step, np.ones(self.space.dim))
        # The slope across a boundary never vanishes. It leaks into every coordinate of a simultaneous estimate, like
        # noise, and makes the iterates bounce, whatever the gain.
        bounces = is_simultaneous and not self.space.region.feasible(origin + np.outer([3, -3], step)).all()
        if not bounces:
            gain = gain.adapted(point - record.point, record.move)
        if bounces or not self.settings.deterministic:
            gain = gain.aged(min(self._replications / self.space.dim, 1) if is_simultaneous else 1)
        return point, gain

    def _slope(self, record: SARecordT, ids: Ints) -> Floats:
        """∇̂h(Xₙ) on the cube, from the runs and pairs that have results."""
        table, cube, region = self._state.table, self.space.cube, self.space.region
        if self.options.gradient == "told":
            ids = self._results(ids[: self._replications]).ids
            slopes = self.settings.sign * table.gradient[ids][:, cube.free] * cube.slope(table.x[ids])
            return slopes.sum(axis=0) / max(len(ids), 1) @ region.directions.T @ region.directions
        pairs = ids[len(self._leading(record)) :].reshape(-1, 2)
        up, down = (self._results(side) for side in pairs[(table.state[pairs] == COMPLETE).all(axis=1)].T)
        estimate = gradients.central_slope if self.options.gradient == "central" else gradients.simultaneous_slope
        return estimate(up.u - down.u, up.y - down.y, region)

    def _retreat(self, record: SARecordT, ids: Ints) -> Floats:
        """A move away from failed runs: toward the others, or the nearest result, or anywhere if there is none.

        It decays like a gain, because a crash may be chance.
        """
        if not (self._state.table.state[ids] == FAILED).any():
            return np.zeros(self.space.dim)
        if len(others := self._results(ids)):
            haven = others.u.mean(axis=0)
        elif len(known := self._results().u[self._results().inside]):
            haven = known[((known - record.point) ** 2).sum(axis=1).argmin()]
        else:
            return self.space.region.draw(self._rng("retreat", record.first), 1)[0] - record.point
        return (haven - record.point) * record.n**-_CALIBRATED_DECAY


class SA(Approximation[SAOptions, SARecord]):
    """Local search along a noisy gradient: by central differences, or as the simulator tells it."""

    name = "sa"
    options_type = SAOptions
    record_type = SARecord
