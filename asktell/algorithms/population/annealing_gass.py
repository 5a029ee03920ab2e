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

from asktell.algorithms.population import shapes
from asktell.algorithms.population.base import PopulationAlgorithm, Sample
from asktell.algorithms.population.discrete_gass import check_discrete
from asktell.algorithms.population.families import boltzmann
from asktell.algorithms.population.schedules import PopulationOptions, PopulationState
from asktell.api import Positive, TrialView
from asktell.arrays import Floats, Ints, Rng


class AnnealingGASSOptions(PopulationOptions, frozen=True):
    ridge: Positive | None = None  # ε, as a share of the variance; by default 0


class AnnealingGASSState(PopulationState, frozen=True):
    theta: float = 0.0
    chains: Ints = field(default_factory=lambda: np.arange(0))  # the trial at which each stands; none at first
    incumbent: int = field(default=0, name="leader")  # the trial of the chain that stands for them all
    acceptance: float = 1.0


class AnnealingGASS(PopulationAlgorithm[AnnealingGASSOptions, AnnealingGASSState]):
    """Simulated annealing of many chains, which takes its temperature from their results instead of a schedule."""

    name = "annealing-gass"
    Options = AnnealingGASSOptions
    State = AnnealingGASSState
    avoids_repeats = True

    def check(self) -> None:
        super().check()
        check_discrete(self.space, self.name)

    def _initial(self, trials: TrialView, restart: bool) -> AnnealingGASSState:
        return AnnealingGASSState()

    def is_valid(self, state: AnnealingGASSState, trials: TrialView) -> bool:
        chains_fit = self._are_ids(trials, state.chains) and (
            not len(state.chains) or 0 <= state.incumbent < trials.next_id
        )
        return super().is_valid(state, trials) and chains_fit and state.theta >= 0

    def _draw(self, state: AnnealingGASSState, trials: TrialView, rng: Rng, n: int) -> Floats:
        if not len(state.chains):
            return self.space.region.draw(rng, n)
        held = trials.points(np.resize(state.chains, math.ceil(n / self._points_a_move)))
        proposed = boltzmann.neighbours(self.space, held, rng)
        return proposed if self.settings.deterministic else np.hstack([proposed, held]).reshape(-1, self.space.dim)[:n]

    def _updated(self, state: AnnealingGASSState, trials: TrialView, sample: Sample) -> AnnealingGASSState:
        rng = trials.stream("chains", state.first)
        ids, h, acceptance = (
            self._advanced(state, trials, sample, rng) if len(state.chains) else (sample.ids, sample.h, 1.0)
        )
        if not (alive := np.isfinite(h)).any():
            return state
        ids = ids[alive]
        h = h[alive]
        shape = self.schedule.shape(h)
        rise = self._step_size(state) * boltzmann.natural_gradient(h, shape / shape.sum(), self.options.ridge or 0)
        theta = min(state.theta + max(rise, 0.0), sys.float_info.max)
        count = math.ceil(self.schedule.candidates(state.k + 1) / self._points_a_move)
        chains = ids[boltzmann.resampled(h, theta - state.theta, count, rng)]
        return replace(
            state, theta=theta, chains=chains, incumbent=self._incumbent(trials, ids, h), acceptance=acceptance
        )

    def _advanced(
        self, state: AnnealingGASSState, trials: TrialView, sample: Sample, rng: Rng
    ) -> tuple[Ints, Floats, float]:
        """The chains' trials and values after Metropolis's rule, and the share of them that moved."""
        runs = self.schedule.replications(state.k)
        moves = trials.asked_since(state.first)[state.centred : state.size][:: runs * self._points_a_move]
        chains = np.resize(state.chains, len(moves))
        held = trials.values(chains) if self.settings.deterministic else self._values_at(trials, chains, sample)
        proposed = self._values_at(trials, moves, sample)
        moved = boltzmann.accepted(state.theta, held, proposed, rng)
        return np.where(moved, moves, chains), np.where(moved, proposed, held), float(moved.sum() / max(len(moved), 1))

    def _values_at(self, trials: TrialView, ids: Ints, sample: Sample) -> Floats:
        """Ĥ in this sample at the points of some trials."""
        known = {row.tobytes(): h for row, h in zip(sample.u, sample.h.tolist(), strict=True) if h > -np.inf}
        return np.array([known.get(row.tobytes(), -np.inf) for row in trials.points(ids)], float)

    def _incumbent(self, trials: TrialView, ids: Ints, h: Floats) -> int:
        """The middle one of the better half of the chains: under noise the very best is only the luckiest."""
        best = ids[h >= shapes.elite_threshold(h, 0.5)]
        u = trials.points(best)
        return int(best[np.abs(u - np.median(u, axis=0)).sum(axis=1).argmin()])

    def _centre(self, state: AnnealingGASSState, trials: TrialView) -> Floats:
        if not len(state.chains):
            return self.space.region.draw(trials.stream("centre"), 1)[0]
        return trials.points(np.array([state.incumbent]))[0]

    def _measures(self, state: AnnealingGASSState) -> dict[str, float]:
        return {"temperature": 1 / state.theta if state.theta else math.inf, "acceptance": state.acceptance}

    def _usual_population(self) -> int:
        """Few chains, since each needs many moves of each parameter."""
        budget = self.settings.budget or 0
        return self._points_a_move * int(min(max(budget / self.options.replications / self._usual_moves, 8), 200))

    def _usual_step(self, state: AnnealingGASSState) -> float:
        """At equilibrium a step multiplies θ by about 1 + 2α/√d. This cools by some e²⁰ over a chain's moves."""
        budget = self.settings.budget
        size = self.schedule.candidates() * self.schedule.replications()
        return min(1.0, 10 * math.sqrt(self.space.dim) / (self._usual_moves if budget is None else budget / size))

    def _step_size(self, state: AnnealingGASSState) -> float:
        """A step of Metropolis's rule often goes downhill, which is no reason to cool more slowly."""
        return self._first_step(state) * self.schedule.decayed(state.k, self.options.step_decay or 0.0)

    def _overlaps(self, state: AnnealingGASSState) -> bool:
        """Only the first draws are independent. A chain cannot propose again until it knows where it stands."""
        return not len(state.chains)

    def _patience(self, state: AnnealingGASSState) -> float:
        return super()._patience(state) + 20 * self.space.dim

    @property
    def _usual_moves(self) -> int:
        return 100 * self.space.dim

    @property
    def _points_a_move(self) -> int:
        return 1 if self.settings.deterministic else 2
