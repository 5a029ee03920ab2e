"""Stochastic approximation, in the notation of Yan, Shen and Jiang, Winter Simulation Conference 2021:

    Xₙ₊₁ = Π(Xₙ + aₙ ∇̂h(Xₙ)),    aₙ = a / (n + A)^α,    cₙ = c / n^γ

∇̂h is one of the estimates in `gradients`. Without a given a, the step is that of `gains`.
"""

from __future__ import annotations

import math
from typing import Annotated, TypeVar

import numpy as np
from msgspec import Meta
from msgspec.structs import force_setattr, replace

from asktell.algorithms.approximation import gains, gradients
from asktell.algorithms.approximation.centre import mean_at_centre
from asktell.algorithms.approximation.projection import project_step
from asktell.api import (
    COMPLETE,
    FAILED,
    PENDING,
    Algorithm,
    Count,
    Options,
    Positive,
    Proposal,
    Recommendation,
    State,
    TrialView,
)
from asktell.arrays import Floats, Ints
from asktell.errors import AskTellError, warn

Decay = Annotated[float, Meta(ge=0, le=1)]

# α and γ, in pairs that obey 2(α - γ) > 1. Spall's is about the slowest for which the theory holds (1998,
# doi:10.1109/7.705889), and the paper's is the best in the limit.
_SPALL_DECAYS, _PAPER_DECAYS = (0.602, 0.101), (1.0, 1 / 6)
_NOISY_PERTURBATION = 0.1  # of each range
_EXACT_PERTURBATIONS = (1e-6, 0.01)  # the least and the most
_MOST_AVERAGED = 512  # results behind the estimate of h(Xₙ)


class SAOptions(Options, frozen=True):
    gradient: gradients.Gradient = "central"
    gain: Positive | None = None  # a, in the problem's own units; by default it calibrates itself
    gain_decay: Decay | None = None  # α; by default 1 for a given gain, and 0.602 otherwise
    gain_offset: Annotated[float, Meta(ge=0)] = 0.0  # A
    perturbation: Positive | None = None  # c, in the parameters' own units; by default a share of each range
    perturbation_decay: Decay | None = None  # γ; by default the one that suits α
    replications: Annotated[int, Meta(ge=1, le=1000)] = 1  # gradient estimates that are run at once and averaged
    common_seeds: bool = False  # for the two runs of a difference

    def __post_init__(self) -> None:
        """γ is stored as a number, so that a new default spares a study that has begun."""
        if self.perturbation_decay is None:
            fast = 2 * (self.alpha - _PAPER_DECAYS[1]) > 1
            force_setattr(self, "perturbation_decay", (_PAPER_DECAYS if fast else _SPALL_DECAYS)[1])

    @property
    def alpha(self) -> float:
        usual = _SPALL_DECAYS if self.gain is None else _PAPER_DECAYS
        return usual[0] if self.gain_decay is None else self.gain_decay

    @property
    def gamma(self) -> float:
        return self.perturbation_decay or 0.0


class SAState(State, frozen=True):
    point: Floats  # Xₙ
    move: Floats  # the step that led to it
    first: int  # the id from which its trials are asked
    n: Count = 1
    gain: gains.Gain = gains.Gain()  # unless one is given


SAOptionsT = TypeVar("SAOptionsT", bound=SAOptions)
SAStateT = TypeVar("SAStateT", bound=SAState)


class Approximation(Algorithm[SAOptionsT, SAStateT]):
    """An iteration asks some leading points, such as Xₙ itself, and then the pairs of its differences."""

    avoids_repeats = True

    def check(self) -> None:
        if (discrete := self.space.cube.is_discrete).any():
            name = self.space.names[self.space.cube.free[discrete.argmax()]]
            raise AskTellError(f"{self.name} follows a gradient, which the discrete {name!r} lacks. Use gps-c or auto.")
        if conditional := self.space.conditions:
            raise AskTellError(
                f"{self.name} follows a gradient, which breaks where {next(iter(conditional))!r} becomes active. "
                "Use gps-c or auto."
            )
        if not len(self.space.region.directions):
            raise AskTellError(f"The constraints leave a single point, so {self.name} has nowhere to go. Loosen one.")
        if not self.settings.deterministic:
            _warn_of_exponents(self.options)

    def start(self, trials: TrialView) -> SAStateT:
        state = self.State(point=self._first_point(trials), move=np.zeros(self.space.dim), first=trials.next_id)
        asked = trials.asked_since(0)
        is_at_start = len(asked) == 1 and self.settings.start_in(self.space) is not None
        # The start has been asked already, and serves as the run at X₁.
        return replace(state, first=int(asked[0])) if is_at_start and len(self._leading(state, trials)) else state

    def is_valid(self, state: SAStateT, trials: TrialView) -> bool:
        return state.point.shape == state.move.shape == (self.space.dim,) and 0 <= state.first <= trials.next_id

    def learn(self, state: SAStateT, trials: TrialView) -> SAStateT | None:
        ids = trials.asked_since(state.first)
        if len(ids) < len(self._plan(state, trials)) or (trials.status[ids] == PENDING).any():
            return None
        return None if len(self._without_gradient(trials, ids)) else self._stepped(state, trials, ids)

    def propose(self, state: SAStateT, trials: TrialView, n: int | None) -> Proposal[SAStateT]:
        members = trials.asked_since(state.first)
        plan = self._plan(state, trials)
        if len(lacking := self._without_gradient(trials, members)):
            raise AskTellError(
                f"With gradient='told' every result needs its gradient, and trial {lacking[0]} came without. "
                "Retract it, and tell it again with gradient=..."
            )
        u = plan[len(members) :][:n]
        if not self.options.common_seeds:
            return Proposal(u, state)
        seed_from = np.append(members, trials.next_id + np.arange(len(u)))
        seconds = np.arange(len(self._leading(state, trials)) + 1, len(seed_from), 2)
        seed_from[seconds] = seed_from[seconds - 1]
        return Proposal(u, state, seed_from[len(members) :])

    def recommend(self, state: SAStateT, trials: TrialView) -> Recommendation | None:
        """Xₙ, with its mean from the later half of the results, which lie around it."""
        ids = trials.asked_since(trials.first_of_goal)
        ids = ids[(trials.status[ids] == COMPLETE) & trials.inside[ids]]
        if not len(later := ids[len(ids) // 2 :]):
            return None
        results = trials.results_of(later[:: 1 + len(later) // _MOST_AVERAGED])
        mean, stderr = mean_at_centre(self._offsets_from(state.point, results.u), results.y)
        if stderr is not None and self.options.common_seeds:
            stderr *= math.sqrt(2)  # the two runs of a pair may share all their noise
        return Recommendation(state.point, mean, stderr, "observed", measures=self._measures(state))

    def _measures(self, state: SAStateT) -> dict[str, float]:
        measures = {"step": math.hypot(*state.move)}
        if self.options.gradient != "told":
            measures["perturbation"] = float(np.linalg.norm(self._offsets(state), axis=1).max())
        return measures

    def _first_point(self, trials: TrialView) -> Floats:
        """Return the last point under today's goal, the start, the best result or one near the middle, in that order.

        The start is passed over once the goal has changed.
        """
        space = self.space
        if len(asked := trials.placeable(trials.asked_since(trials.first_of_goal))):
            u = trials.points(asked[-1:])[0]
        elif (start := self.settings.start_in(space)) is not None and not trials.first_of_goal:
            u = space.cube.to_unit(start)
        elif len(results := trials.results):
            u = results.u[results.y.argmax()]
        else:
            u = space.region.draw(trials.stream("first iterate"), 8).mean(axis=0)
        return space.region.project(u[None])[0]

    def _plan(self, state: SAStateT, trials: TrialView) -> Floats:
        """All points of this iteration, in the order of asking."""

        def compute() -> Floats:
            if (gradient := self.options.gradient) == "told":
                return self._leading(state, trials)
            rng = trials.stream("perturbation", state.first)
            u = gradients.pairs(gradient, state.point, self._offsets(state), self._replications, rng)
            return np.vstack([self._leading(state, trials), self.space.region.project(u)])

        return self.cached("plan", (state.first, state.n, state.point.tobytes()), compute)

    def _leading(self, state: SAStateT, trials: TrialView) -> Floats:
        return np.tile(state.point, (self._replications if self.options.gradient == "told" else 0, 1))

    @property
    def _replications(self) -> int:
        is_futile = self.settings.deterministic and self.options.gradient != "simultaneous"
        return 1 if is_futile else self.options.replications

    def _offsets(self, state: SAStateT) -> Floats:
        """cₙeᵢ. Without noise a difference need be no wider than the last step."""
        options = self.options
        directions = self.space.region.directions
        shrinking = state.n**-options.gamma
        if options.perturbation is not None:
            return self._in_cube(options.perturbation * shrinking, state.point)
        if not self.settings.deterministic:
            return _NOISY_PERTURBATION * shrinking * directions
        least, most = _EXACT_PERTURBATIONS
        return np.clip(math.hypot(*state.move) or most * shrinking, least, most) * directions

    def _in_cube(self, length: float, point: Floats) -> Floats:
        """Each free direction, at a `length` in the parameters' own units."""
        directions = self.space.region.directions
        return length * directions / np.linalg.norm(directions * self._units(point), axis=1, keepdims=True)

    def _offsets_from(self, origin: Floats, u: Floats) -> Floats:
        """The shorter way round, on a periodic axis."""
        return self.space.cube.unwrapped(u, origin) - origin

    def _units(self, point: Floats) -> Floats:
        """Return dx/du, the parameters' own units in one of the cube."""
        return self.space.cube.slope(self.space.cube.from_unit(point))

    def _without_gradient(self, trials: TrialView, ids: Ints) -> Ints:
        if self.options.gradient != "told":
            return ids[:0]
        ids = trials.results_of(ids[: self._replications]).ids
        return ids[np.isnan(trials.gradients(ids)[:, 0])]

    def _stepped(self, state: SAStateT, trials: TrialView, ids: Ints) -> SAStateT:
        """Take the step of equation (1)."""
        options = self.options
        slope = self._slope(state, trials, ids)
        origin = state.point + self._retreat(state, trials, ids)
        if options.gain is None:
            point, gain = self._calibrated(state, slope, origin)
        else:
            units = self._units(state.point)
            step = options.gain / (state.n + options.gain_offset) ** options.alpha * slope / units**2
            point = project_step(self.space, origin + step, units)
            gain = state.gain
        move = self._offsets_from(state.point, point)
        return replace(state, point=point, move=move, first=trials.next_id, n=state.n + 1, gain=gain)

    def _calibrated(self, state: SAStateT, slope: Floats, origin: Floats) -> tuple[Floats, gains.Gain]:
        """The next point and gain, when no gain is given."""
        options = self.options
        is_simultaneous = self.options.gradient == "simultaneous"
        gain = state.gain.facing(slope, state.move)
        step = gain.step(slope, options.gain_offset, options.alpha)
        point = project_step(self.space, origin + step, np.ones(self.space.dim))
        # The slope across a boundary never vanishes. It leaks into every coordinate of a simultaneous estimate, like
        # noise, and makes the iterates bounce, whatever the gain.
        around = self.space.cube.wrapped(origin + np.outer([3, -3], step))
        bounces = is_simultaneous and not self.space.region.feasible(around).all()
        if not bounces:
            gain = gain.adapted(self._offsets_from(state.point, point), state.move)
        if bounces or not self.settings.deterministic:
            gain = gain.aged(min(self._replications / self.space.dim, 1) if is_simultaneous else 1)
        return point, gain

    def _slope(self, state: SAStateT, trials: TrialView, ids: Ints) -> Floats:
        """∇̂h(Xₙ) on the cube, from the runs and pairs that have results."""
        region = self.space.region
        if self.options.gradient == "told":
            ids = trials.results_of(ids[: self._replications]).ids
            return trials.gradients(ids).sum(axis=0) / max(len(ids), 1) @ region.directions.T @ region.directions
        pairs = ids[len(self._leading(state, trials)) :].reshape(-1, 2)
        up, down = (trials.results_of(side) for side in pairs[(trials.status[pairs] == COMPLETE).all(axis=1)].T)
        estimate = gradients.central_slope if self.options.gradient == "central" else gradients.simultaneous_slope
        return estimate(self._offsets_from(down.u, up.u), up.y - down.y, region)

    def _retreat(self, state: SAStateT, trials: TrialView, ids: Ints) -> Floats:
        """A move away from failed runs: toward the others, or the nearest result, or anywhere if there is none.

        It decays like a gain, because a crash may be chance.
        """
        if not (trials.status[ids] == FAILED).any():
            return np.zeros(self.space.dim)
        if len(others := trials.results_of(ids)):
            safe = self.space.cube.unwrapped(others.u, state.point).mean(axis=0)
        elif len(known := trials.u):
            safe = known[((known - state.point) ** 2).sum(axis=1).argmin()]
        else:
            return self.space.region.draw(trials.stream("retreat", state.first), 1)[0] - state.point
        return self._offsets_from(state.point, safe) * state.n ** -_SPALL_DECAYS[0]


class SA(Approximation[SAOptions, SAState]):
    """Local search along a noisy gradient: by central differences, or as the simulator tells it."""

    name = "sa"
    Options = SAOptions
    State = SAState


def _warn_of_exponents(options: SAOptions) -> None:
    """Convergence under noise needs Σ (aₙ/cₙ)² < ∞, or Σ aₙ² < ∞ if cₙ does not divide the noise; and cₙ → 0."""
    if options.gradient == "told" or options.common_seeds:
        if options.alpha <= 0.5:
            warn("With a gain_decay of 0.5 or less, the noise in the steps need not die out. Raise it above 0.5.")
    elif options.alpha - options.gamma <= 0.5:
        warn(
            "gain_decay must exceed perturbation_decay by more than 0.5, or the noise in the steps need not die out. "
            "Raise gain_decay or lower perturbation_decay."
        )
    if options.gradient != "told" and not options.gamma:
        warn("With perturbation_decay=0 the bias of the differences never vanishes. Use a positive one, such as 0.101.")
