"""What the population algorithms share: draw Nₖ candidates, run each Mₖ times, and update once their results are in.

A trial's place in its population follows from its id, so asks of any size give the same points and leave the
state alone. Workers need not idle: once a population is out, further asks draw more from the same distribution,
and results that miss an update join the next one.
"""

from __future__ import annotations

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from asktell import limits
from asktell.algorithms.population.centres import last_measured, measured_centre, useful_centres
from asktell.algorithms.population.schedules import PopulationOptionsT, PopulationStateT, Schedule
from asktell.api import COMPLETE, CONFIRMING, FAILED, PENDING, Algorithm, Proposal, Recommendation, TrialView
from asktell.arrays import Floats, Ints, Rng, distinct_rows
from asktell.errors import AskTellError

_NORMAL_QUARTILE = 0.6745


@dataclass(frozen=True)
class Sample:
    """The trials of one update. Each holds Ĥ, the mean result at its point, or -inf if it has none."""

    ids: Ints
    u: Floats
    h: Floats


class PopulationAlgorithm(Algorithm[PopulationOptionsT, PopulationStateT]):
    @cached_property
    def schedule(self) -> Schedule:
        population = self.options.population or self._usual_population()
        return Schedule(self.options, self.settings, population, limits.trials_in_one_ask(len(self.space.names)))

    @abstractmethod
    def _initial(self, trials: TrialView, restart: bool) -> PopulationStateT:
        """A state with θ₀."""

    @abstractmethod
    def _draw(self, state: PopulationStateT, trials: TrialView, rng: Rng, n: int) -> Floats:
        """`n` feasible candidates from f(·; θₖ)."""

    @abstractmethod
    def _updated(self, state: PopulationStateT, trials: TrialView, sample: Sample) -> PopulationStateT:
        """The state with θₖ₊₁. The sample has a success."""

    @abstractmethod
    def _centre(self, state: PopulationStateT, trials: TrialView) -> Floats:
        """The feasible point that stands for the distribution."""

    @abstractmethod
    def _measures(self, state: PopulationStateT) -> dict[str, float]:
        """What a progress row says of the distribution."""

    @abstractmethod
    def _usual_step(self, state: PopulationStateT) -> float:
        """α₁, unless it is given."""

    def _learned(self, state: PopulationStateT, trials: TrialView, sample: Sample) -> PopulationStateT:
        """`_updated`, for a family whose draws are not always the points that were run."""
        return self._updated(state, trials, sample)

    def _usual_iterations(self) -> float:
        """How many a budget should pay for. Noise limits the precision anyway, so fewer and larger ones do better."""
        return (30 + 25 * math.sqrt(self.space.dim)) / (1 if self.settings.deterministic else 2)

    def _usual_population(self) -> int:
        """N₁, unless it is given: the largest that leaves the budget its iterations."""
        budget = self.settings.budget
        dim = self.space.dim
        if budget is None:
            return math.ceil(50 * math.sqrt(dim))
        affordable = budget / self.options.replications / self._usual_iterations()
        return int(min(max(affordable, 12 if self.settings.deterministic else 20), max(1000, 10 * dim)))

    def _step_size(self, state: PopulationStateT) -> float:
        """αₖ. By default it falls only as noise keeps populations from improving, in the manner of Kesten's rule."""
        first = self._first_step(state)
        decay = self.options.step_decay
        if decay is None:
            return first / (1 + first * state.setbacks / 2)
        return first * self.schedule.decayed(state.k, decay)

    def _first_step(self, state: PopulationStateT) -> float:
        return self.options.step or self._usual_step(state)

    def _overlaps(self, state: PopulationStateT) -> bool:
        """Whether this population may be overdrawn, and updated without its stragglers."""
        return True

    def _patience(self, state: PopulationStateT) -> float:
        """Without noise: after this many populations that did not improve, the search starts afresh."""
        return 10 + 10 / self._first_step(state)

    def check(self) -> None:
        options = self.options
        most = limits.trials_in_one_ask(len(self.space.names))
        if (runs := (options.population or 2) * options.replications) > most:
            raise AskTellError(
                f"A population of {runs:,} runs is more than the {most:,} that one ask can give "
                "on this space. Lower population or replications."
            )
        if options.step_offset and options.step_decay is None:
            raise AskTellError("step_offset only delays the decay of the step. Give step_decay too, such as 0.6.")
        if self.settings.deterministic and (options.replications > 1 or options.replication_growth):
            raise AskTellError("With noise=0 a second run of a point tells nothing. Drop replications, or noise.")

    def start(self, trials: TrialView) -> PopulationStateT:
        return self._planned(self._initial(trials, restart=False), trials)

    def is_valid(self, state: PopulationStateT, trials: TrialView) -> bool:
        sized = state.centred < state.size <= 3 * limits.BATCH_TRIALS and state.first <= trials.next_id
        return sized and all(self._are_ids(trials, ids) for ids in (state.late, *state.centres))

    def _are_ids(self, trials: TrialView, ids: Ints) -> bool:
        return ids.ndim == 1 and bool(((ids >= 0) & (ids < trials.next_id)).all())

    def learn(self, state: PopulationStateT, trials: TrialView) -> PopulationStateT | None:
        centre = trials.asked_since(state.first)[: state.centred]
        ids = np.concatenate([state.late, np.delete(np.arange(state.first, trials.next_id), centre - state.first)])
        ids = ids[trials.inside[ids] & (trials.origin[ids] != CONFIRMING)]
        pending = trials.status[ids] == PENDING
        if (~pending).sum() < state.size - state.centred or (pending.any() and not self._overlaps(state)):
            return None
        sample = self._sample(trials, ids[~pending])
        if np.isfinite(sample.h).any():
            state = self._watched(self._learned(state, trials, sample), trials, sample)
        if self.settings.deterministic and state.stalled > self._patience(state):
            return self._planned(replace(self._initial(trials, restart=True), first=trials.next_id), trials)
        centres = () if self.settings.deterministic else useful_centres(state, trials)
        state = replace(state, k=state.k + 1, first=trials.next_id, late=ids[pending], centres=centres)
        return self._planned(state, trials)

    def propose(self, state: PopulationStateT, trials: TrialView, n: int | None) -> Proposal[PopulationStateT]:
        block, place = divmod(len(trials.asked_since(state.first)), state.size)
        if block and not self._overlaps(state) and trials.count(PENDING):
            return Proposal(np.zeros((0, self.space.dim)), state)
        # The cache holds on to the state, so that no other object can take its id.
        points = self.cached("block", (id(state), block), lambda: (state, self._block(state, trials, block)))[1]
        return Proposal(points[place:][:n], state)

    def recommend(self, state: PopulationStateT, trials: TrialView) -> Recommendation | None:
        usable = np.flatnonzero((trials.status == COMPLETE) & trials.inside)
        if not (usable >= trials.first_of_goal).any():  # the centre may still lie where an earlier goal drew it
            return None
        if self.settings.deterministic:  # the best result outranks this estimate, which only carries the measures
            estimate = Recommendation.of_sample(int(usable[-1]), trials.values(usable[-1:]))
        else:
            recent = usable[-2 * state.size :]
            estimate = measured_centre(state, trials) or self._unmeasured_centre(state, trials, recent)
        schedule = {"step": self._step_size(state), "population": self.schedule.candidates(state.k)}
        return dataclasses.replace(estimate, measures=self._measures(state) | schedule)

    def _planned(self, state: PopulationStateT, trials: TrialView) -> PopulationStateT:
        """The state with the size of its population, and the centre's share of it."""
        runs = self.schedule.replications(state.k)
        left = trials.remaining
        size = self.schedule.candidates(state.k) * runs
        closing = self.schedule.centre_runs(size)  # kept back for the last centre
        centred = 0 if state.k == 1 else runs * min(math.ceil(closing / runs), size // runs // 3)
        if closing and left and left < size + closing:
            if left - closing >= (max(2, closing) if state.k == 1 else size * 2 / 3):
                size = left - closing
            elif state.k > 1:  # too few runs are left for a sound update, so the centre gets them all
                size = size + left
                centred = left
        return replace(state, size=size, centred=centred)

    def _block(self, state: PopulationStateT, trials: TrialView, block: int) -> Floats:
        """The points of the population, or of a further one from the same distribution."""
        runs = self.schedule.replications(state.k)
        centred = 0 if block else state.centred
        rng = trials.stream("population", state.first, block)
        points = self._draw(state, trials, rng, math.ceil((state.size - centred) / runs)).repeat(runs, axis=0)
        if centred:
            points = np.vstack([np.tile(self._centre(state, trials), (centred, 1)), points])
        return points[: state.size]

    def _sample(self, trials: TrialView, ids: Ints) -> Sample:
        ids = ids[(trials.status[ids] == COMPLETE) | (trials.status[ids] == FAILED)]
        u = trials.points(ids)
        h = trials.values(ids)
        complete = trials.status[ids] == COMPLETE
        if not self.settings.deterministic and complete.any():
            point = distinct_rows(u[complete])[1]
            h[complete] = np.bincount(point, h[complete] / np.bincount(point)[point])[point]
        return Sample(ids, u, h)

    def _watched(self, state: PopulationStateT, trials: TrialView, sample: Sample) -> PopulationStateT:
        """The state with a note of whether this population improved on all before it."""
        ranked = np.sort(sample.h[np.isfinite(sample.h)])
        median, level = (float(ranked[int(share * (len(ranked) - 1))]) for share in (0.5, 0.75))
        if state.level is None or level > state.level:
            return replace(state, level=level, stalled=0)
        blame = self._noise_share(state, trials, spread=(level - median) / _NORMAL_QUARTILE)
        return replace(state, stalled=state.stalled + 1, setbacks=state.setbacks + blame)

    def _noise_share(self, state: PopulationStateT, trials: TrialView, spread: float) -> float:
        """How much of the variance of a population's values is noise, by the runs of a centre."""
        if self.settings.deterministic:
            return 0.0
        if (runs := last_measured(state, trials)) is None or len(runs) < 2:
            return 1.0
        stderr = Recommendation.of_sample(0, runs.y).stderr or 0.0
        noise = stderr * math.sqrt(len(runs) / self.schedule.replications(state.k))
        return 1.0 if noise >= spread else (noise / spread) ** 2

    def _unmeasured_centre(self, state: PopulationStateT, trials: TrialView, recent: Ints) -> Recommendation:
        """The centre, with the mean of the results nearest to it. No interval would be honest."""
        sample = self._sample(trials, recent)
        if (sample.u == sample.u[0]).all():
            return Recommendation.of_sample(int(recent[0]), trials.values(recent))
        centre = self._centre(state if state.level is not None else self._learned(state, trials, sample), trials)
        nearest = np.argsort(np.square(sample.u - centre).sum(axis=1), kind="stable")[: math.isqrt(len(recent)) + 1]
        return Recommendation(centre, Recommendation.of_sample(centre, sample.h[nearest]).mean, None, "observed")
