"""Annealing GASS: the step of `gass` on the Boltzmann family f(x; θ) ∝ exp(θ H(x)), whose θ is 1 / temperature.

From Zhou's slides "Gradient-based Adaptive Stochastic Search", 2014. The sample is N Metropolis chains. In each
iteration every chain makes one proposal, which is a trial, and then

    θₖ₊₁ = θₖ + αₖ (Ê_pₖ[H] - Ê[H]) / (Var[H] + ε).

The chains are resampled by exp((θₖ₊₁ - θₖ) H), which carries them to the new temperature. Under noise a chain's
own point is run again beside each proposal, or one lucky result would hold it for good.
"""

from __future__ import annotations

import math
import sys

import numpy as np
from msgspec import field
from msgspec.structs import replace

from asktell.algorithms.discrete_gass import check_discrete
from asktell.algorithms.population import PopulationMethod, Sample
from asktell.algorithms.schedules import PopulationOptions, PopulationRecord
from asktell.arrays import Floats, Ints, Rng
from asktell.core.method import Positive
from asktell.core.settings import Settings
from asktell.sampling import boltzmann, shapes
from asktell.space import Space


class AnnealingGASSOptions(PopulationOptions, frozen=True):
    ridge: Positive | None = None  # ε, as a share of the variance; by default 0


class AnnealingGASSRecord(PopulationRecord, frozen=True):
    theta: float = 0.0
    chains: Ints = field(default_factory=lambda: np.arange(0))  # the trial at which each stands; none at first
    leader: int = 0  # the trial of the chain that stands for them all
    acceptance: float = 1.0


class AnnealingGASS(PopulationMethod[AnnealingGASSOptions, AnnealingGASSRecord]):
    """Simulated annealing of many chains, which takes its temperature from their results instead of a schedule."""

    name = "annealing-gass"
    options_type = AnnealingGASSOptions
    record_type = AnnealingGASSRecord
    avoids_repeats = True

    def _check(self, space: Space, settings: Settings) -> None:
        super()._check(space, settings)
        check_discrete(space, self.name)

    def _initial(self, restart: bool) -> AnnealingGASSRecord:
        return AnnealingGASSRecord()

    def _record_fits(self, record: AnnealingGASSRecord) -> bool:
        chains_fit = self._are_ids(record.chains) and (not len(record.chains) or 0 <= record.leader < self._next_id)
        return super()._record_fits(record) and chains_fit and record.theta >= 0

    def _draw(self, record: AnnealingGASSRecord, rng: Rng, n: int) -> Floats:
        if not len(record.chains):
            return self.space.region.draw(rng, n)
        held = self._places(np.resize(record.chains, math.ceil(n / self._points_a_move)))
        proposed = boltzmann.neighbours(self.space, held, rng)
        return proposed if self.settings.deterministic else np.hstack([proposed, held]).reshape(-1, self.space.dim)[:n]

    def _updated(self, record: AnnealingGASSRecord, sample: Sample) -> AnnealingGASSRecord:
        rng = self._rng("chains", record.first)
        ids, h, acceptance = self._advanced(record, sample, rng) if len(record.chains) else (sample.ids, sample.h, 1.0)
        if not (alive := np.isfinite(h)).any():
            return record
        ids, h = ids[alive], h[alive]
        shape = self._shape(h)
        rise = self._step_size(record) * boltzmann.natural_gradient(h, shape / shape.sum(), self.options.ridge or 0)
        theta = min(record.theta + max(rise, 0.0), sys.float_info.max)
        count = math.ceil(self._candidates(record.k + 1) / self._points_a_move)
        chains = ids[boltzmann.resampled(h, theta - record.theta, count, rng)]
        return replace(record, theta=theta, chains=chains, leader=self._leader(ids, h), acceptance=acceptance)

    def _advanced(self, record: AnnealingGASSRecord, sample: Sample, rng: Rng) -> tuple[Ints, Floats, float]:
        """The chains' trials and values after Metropolis's rule, and the share of them that moved."""
        runs = self._replications(record.k)
        moves = self._own(record)[record.centred : record.size][:: runs * self._points_a_move]
        chains = np.resize(record.chains, len(moves))
        held = self._values(chains) if self.settings.deterministic else self._values_at(chains, sample)
        proposed = self._values_at(moves, sample)
        moved = boltzmann.accepted(record.theta, held, proposed, rng)
        return np.where(moved, moves, chains), np.where(moved, proposed, held), float(moved.sum() / max(len(moved), 1))

    def _values_at(self, ids: Ints, sample: Sample) -> Floats:
        """Ĥ in this sample at the points of some trials."""
        x = self._state.table.x
        known = {
            x[id].tobytes(): h for id, h in zip(sample.ids.tolist(), sample.h.tolist(), strict=True) if h > -np.inf
        }
        return np.array([known.get(row.tobytes(), -np.inf) for row in x[ids]], float)

    def _leader(self, ids: Ints, h: Floats) -> int:
        """The middle one of the better half of the chains: under noise the very best is only the luckiest."""
        best = ids[h >= shapes.elite_threshold(h, 0.5)]
        u = self._places(best)
        return int(best[np.abs(u - np.median(u, axis=0)).sum(axis=1).argmin()])

    def _centre(self, record: AnnealingGASSRecord) -> Floats:
        if not len(record.chains):
            return self.space.region.draw(self._rng("centre"), 1)[0]
        return self._places(np.array([record.leader]))[0]

    def _measures(self, record: AnnealingGASSRecord) -> dict[str, float]:
        return {"temperature": 1 / record.theta if record.theta else math.inf, "acceptance": record.acceptance}

    def _usual_population(self) -> int:
        """Few chains, since each needs many moves of each parameter."""
        budget = self.settings.budget or 0
        return self._points_a_move * int(min(max(budget / self.options.replications / self._usual_moves, 8), 200))

    def _usual_step(self, record: AnnealingGASSRecord) -> float:
        """At equilibrium a step multiplies θ by about 1 + 2α/√d. This cools by some e²⁰ over a chain's moves."""
        budget, size = self.settings.budget, self._candidates() * self._replications()
        return min(1.0, 10 * math.sqrt(self.space.dim) / (self._usual_moves if budget is None else budget / size))

    def _step_size(self, record: AnnealingGASSRecord) -> float:
        """A step of Metropolis's rule often goes downhill, which is no reason to cool more slowly."""
        return self._first_step(record) * self._decayed(record.k, self.options.step_decay or 0.0)

    def _overlaps(self, record: AnnealingGASSRecord) -> bool:
        """Only the first draws are independent. A chain cannot propose again until it knows where it stands."""
        return not len(record.chains)

    def _patience(self, record: AnnealingGASSRecord) -> float:
        return super()._patience(record) + 20 * self.space.dim

    @property
    def _usual_moves(self) -> int:
        return 100 * self.space.dim

    @property
    def _points_a_move(self) -> int:
        return 1 if self.settings.deterministic else 2

    def _places(self, ids: Ints) -> Floats:
        return self.space.cube.to_unit(self._state.table.x[ids])
