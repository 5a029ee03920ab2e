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
from asktell.algorithms.process import Count, Positive
from asktell.algorithms.projection import project_step
from asktell.arrays import Floats, Ints
from asktell.core.ledger import ASKED, COMPLETE, FAILED, PENDING
from asktell.core.method import Estimate, Options, Proposal, Record
from asktell.core.optimizer import Optimizer
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.models.likelihood import location_and_scale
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
    replications: Count = 1  # gradient estimates that are run at once and averaged
    common_seeds: bool = False  # for the two runs of a difference


class SARecord(Record, frozen=True):
    point: Floats  # Xₙ
    move: Floats  # the step that led to it
    first: int  # the id from which its trials are asked
    n: int = 1
    gain: float = 0.0  # the calibrated one; 0 until a slope was seen


SAOptionsT = TypeVar("SAOptionsT", bound=SAOptions)
SARecordT = TypeVar("SARecordT", bound=SARecord)


class Approximation(Optimizer[SAOptionsT, SARecordT]):
    """An iteration asks some leading points, such as Xₙ itself, and then the pairs of its differences."""

    avoids_repeats = True

    def _check(self, space: Space, settings: Settings) -> None:
        if (discrete := space.cube.is_discrete).any():
            name = space.names[space.cube.free[discrete.argmax()]]
            raise AskTellError(f"{self.name} follows a gradient, which the discrete {name!r} lacks. Use gps-c or auto.")

    def _first_record(self) -> SARecordT:
        ledger, point, first = self._state.ledger, self._first_point(), self._next_id
        record = self.record_type(point=point, move=np.zeros(self.space.dim), first=first)
        asked = np.flatnonzero(ledger.origin == ASKED)
        if (
            self.settings.start is not None
            and len(asked) == 1
            and ledger.inside[asked[0]]
            and len(self._leading(record))
        ):
            return replace(record, first=int(asked[0]))  # the start was the run at X₁
        return record

    def _learn(self, record: SARecordT) -> SARecordT | None:
        ids = self._members(record)
        if len(ids) < len(self._plan(record)) or (self._state.ledger.state[ids] == PENDING).any():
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
        ids, seconds = (
            np.append(members, self._next_id + np.arange(len(u))),
            slice(len(self._leading(record)) + 1, None, 2),
        )
        seed_from = ids.copy()
        seed_from[seconds] = np.roll(ids, 1)[seconds]
        return Proposal(u, record, seed_from[len(members) :])

    def _answer(self, record: SARecordT) -> Estimate | None:
        """Xₙ. Its mean is that of the later results, which lie around it; the interval allows for their distance."""
        ids = self._state.ledger.ids(COMPLETE)
        later = ids[self._state.ledger.origin[ids] == ASKED]
        later = later[len(later) // 2 :]
        results = self._results(later[:: 1 + len(later) // _MOST_AVERAGED])
        if not len(results):
            return None
        mean, stderr = mean_at_centre(((results.u - record.point) ** 2).sum(axis=1), results.y)
        if stderr is not None and self.options.common_seeds:
            stderr *= math.sqrt(2)  # the two runs of a pair may share all their noise
        return Estimate(record.point, mean, stderr, "observed", measures=self._measures(record))

    def _measures(self, record: SARecordT) -> dict[str, float]:
        return {"step": math.hypot(*record.move), "perturbation": float(np.abs(self._offsets(record)).max(initial=0))}

    def _first_point(self) -> Floats:
        """The start; or where the search was when the bounds moved; or the best added result; or near the middle."""
        ledger, space, results = self._state.ledger, self.space, self._results()
        searched = results[ledger.origin[results.ids] == ASKED]
        if len(searched):
            u = searched.u[-1]
        elif self.settings.start is not None and len(start := self._start_in_space()):
            u = start[0]
        elif len(results):
            u = results.u[results.y.argmax()]
        else:
            u = space.region.draw(self._rng("first iterate"), 8).mean(axis=0)
        return space.region.project(u[None])[0]

    def _start_in_space(self) -> Floats:
        x = np.array([[(self.settings.start or {})[name] for name in self.space.names]], object)
        free = self.space.cube.rows(x[:, self.space.cube.free].astype(float))
        return self.space.cube.to_unit(free)

    def _members(self, record: SARecordT) -> Ints:
        """The trials of this iteration that have been asked."""
        return record.first + np.flatnonzero(self._state.ledger.origin[record.first :] == ASKED)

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
        ledger = self._state.ledger
        if self.options.gradient != "told":
            return ids[:0]
        ids = ids[ledger.state[ids] == COMPLETE]
        return ids[np.isnan(ledger.gradient[ids, 0])] if ledger.has_gradients else ids

    def _stepped(self, record: SARecordT, ids: Ints) -> SARecordT:
        """Equation (1)."""
        options, slope, gain = self.options, self._slope(record, ids), record.gain
        origin = record.point + self._retreat(record, ids)
        if options.gain is not None:
            units, decay = self._units(record.point), 1.0 if options.gain_decay is None else options.gain_decay
            step = options.gain / (record.n + options.gain_offset) ** decay * slope / units**2
            point = project_step(self.space, origin + step, units)
        else:
            decay = _CALIBRATED_DECAY if options.gain_decay is None else options.gain_decay
            gain, step = gains.calibrated_step(gain, slope, self._sweeps(record) + options.gain_offset, decay)
            point = project_step(self.space, origin + step, np.ones(self.space.dim))
            gain = gains.adapted(gain, point - record.point, record.move, self._sweeps(record))
        return replace(record, point=point, move=point - record.point, first=self._next_id, n=record.n + 1, gain=gain)

    def _sweeps(self, record: SARecordT) -> float:
        """Whole gradients' worth of noisy results so far."""
        if self.settings.deterministic:
            return 0.0
        share = self._replications / self.space.dim if self.options.gradient == "simultaneous" else 1
        return (record.n - 1) * min(share, 1)

    def _slope(self, record: SARecordT, ids: Ints) -> Floats:
        """∇̂h(Xₙ) on the cube, from the runs and pairs that have results."""
        ledger, cube, region = self._state.ledger, self.space.cube, self.space.region
        if self.options.gradient == "told":
            ids = ids[ledger.state[ids] == COMPLETE]
            slopes = self.settings.sign * ledger.gradient[ids][:, cube.free] * cube.slope(ledger.x[ids])
            return slopes.sum(axis=0) / max(len(ids), 1) @ region.directions.T @ region.directions
        pairs = ids[len(self._leading(record)) :].reshape(-1, 2)
        up, down = pairs[(ledger.state[pairs] == COMPLETE).all(axis=1)].T
        estimate = gradients.central_slope if self.options.gradient == "central" else gradients.simultaneous_slope
        spans = cube.to_unit(ledger.x[up]) - cube.to_unit(ledger.x[down])
        return estimate(spans, self.settings.sign * (ledger.value[up] - ledger.value[down]), region)

    def _retreat(self, record: SARecordT, ids: Ints) -> Floats:
        """A move away from failed runs: toward the others, or the nearest result, or anywhere if there is none.

        It decays like a gain, because a crash may be chance.
        """
        if not (self._state.ledger.state[ids] == FAILED).any():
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


def mean_at_centre(squared_distances: Floats, y: Floats) -> tuple[float, float | None]:
    """The mean of results around a point, and its error as an estimate of the mean at that point.

    Near a peak they fall off with the square of their distance, so a line through them bounds the bias.
    """
    mean, scale = location_and_scale(y)
    if len(y) < 8:
        return mean, None
    z, centred = (y - mean) / scale, squared_distances - squared_distances.mean()
    if not (leverage := centred @ centred):
        return mean, None
    fall = centred @ z / leverage
    variance = ((z - fall * centred) ** 2).sum() / (len(y) - 2)
    bias, reach = fall * squared_distances.mean(), squared_distances.mean() ** 2 / leverage
    return mean, scale * math.sqrt(bias**2 + variance * (1 / len(y) + reach))
