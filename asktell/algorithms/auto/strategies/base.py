"""What `auto` needs of a strategy, and the models of the outputs, which all strategies share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from asktell.algorithms.auto.policy import Policy
from asktell.algorithms.auto.reruns import far_result_to_test
from asktell.algorithms.auto.state import AutoState
from asktell.api import Algorithm, Deltas, Recommendation, Surrogate, TrialView
from asktell.arrays import Floats, Rng
from asktell.goals.answer import Best
from asktell.inference.interfaces import ParetoPoint
from asktell.models.model import Model
from asktell.models.observations import Observations, observe
from asktell.models.output.limited import LimitedModel
from asktell.models.output.refitting import Fitting, involves_events, iteration_is_due, refitted
from asktell.models.usability import Usability

StateT = TypeVar("StateT", bound=AutoState)

DELTA_POINTS = 256  # at which the improvement is averaged for the Δ
FEWEST_TO_INTERPOLATE = 10  # points. Fewer may all miss a wall that stands between two good ones
_USUAL_BUDGET = 200  # for which a search without one is planned


class Strategy(ABC, Generic[StateT]):
    """How one kind of goal is pursued. Its trials and its points are in the cube with the state's log scales."""

    State: type[StateT]
    policy: ClassVar[Policy]
    parts: ClassVar[frozenset[str]]  # the words of `without` that mean something to it

    def __init__(self, algorithm: Algorithm[Any, Any]) -> None:
        self.space = algorithm.space
        self.settings = algorithm.settings
        self.goal = algorithm.settings.goal
        self.without = frozenset(algorithm.options.without)
        self.cached = algorithm.cached

    @abstractmethod
    def iterated(self, state: StateT, trials: TrialView) -> StateT:
        """Return the state with its models refitted if that is due, and with the answer that they give."""

    @abstractmethod
    def planned(self, state: StateT, trials: TrialView, n: int) -> StateT:
        """Return the state with a plan for the next runs, of which `n` are wanted."""

    @abstractmethod
    def recommend(self, state: StateT, trials: TrialView) -> Recommendation | None: ...

    @abstractmethod
    def surrogate(self, state: StateT, trials: TrialView) -> Model | None:
        """Return the model of the value of an answer, to be maximized."""

    @abstractmethod
    def surrogate_of(self, state: StateT, trials: TrialView, output: str) -> Surrogate:
        """Return the model of an output that the goal seeks, in the user's sign."""

    @abstractmethod
    def deltas(self, state: StateT, trials: TrialView) -> Deltas | None: ...

    @abstractmethod
    def centre(self, state: StateT, trials: TrialView) -> Floats:
        """Return the point around which the models must be sharpest."""

    @abstractmethod
    def is_valid(self, state: StateT) -> bool:
        """Return whether the strategy's own fields have the shapes that the space calls for."""

    def completed(self, state: StateT, trials: TrialView, best: Best) -> Best:
        """Return the answer with the fields that its goal adds."""
        return best

    def front(self, state: StateT, trials: TrialView) -> list[ParetoPoint] | None:
        return None

    def leading_points(self, state: StateT) -> Floats:
        """Return the points that the last iteration found best."""
        return np.array([state.answer])

    def design_size(self) -> int:
        dim = self.space.dim
        budget = self.search_budget
        return int(min(max(self.policy.design_share * budget, dim + 3), 20 + 15 * dim, 200, max(budget // 3, 3)))

    def design(self, trials: TrialView, count: int, rng: Rng) -> Floats:
        """Return the next `count` points of the start-up design."""
        return trials.region.design(rng, count)

    def has_results(self, trials: TrialView) -> bool:
        return len(trials.y) > 0

    def has_model(self, state: StateT, trials: TrialView) -> bool:
        """Return whether an iteration has seen results that differ, so that runs can be chosen by a model."""
        spans = (state.fittings[name].span for name in self.goal.objectives if name in state.fittings)
        return self.has_results(trials) and any(spans)

    def iteration_is_due(self, state: StateT, trials: TrialView) -> bool:
        return iteration_is_due(trials, state.changes, state.withdrawn)

    def worth_rerunning(self, state: StateT, trials: TrialView, near: Floats) -> Floats | None:
        """Return a point whose rerun on another seed is due, the nearer to `near` the better."""
        return far_result_to_test(list(self.observations(state, trials).trainings.values()), trials, near)

    def after_rerun(self, state: StateT) -> StateT:
        return state

    @property
    def search_budget(self) -> int:
        return (self.settings.budget or _USUAL_BUDGET) - self.settings.confirm

    def horizon(self, trials: TrialView) -> float:
        """Return how many runs the knowledge gradient imagines at a point, since one seldom changes an answer."""
        return self.policy.horizon_share * (trials.remaining or trials.next_id)

    def observations(self, state: StateT, trials: TrialView) -> Observations:
        return self.cached("observations", (trials.changes, state.log_axes), lambda: self._observe(trials))

    def refitted(self, state: StateT, trials: TrialView) -> dict[str, Fitting]:
        """Return the hyperparameters of each output, which are fitted again where that is due."""
        centre = self.centre(state, trials)
        fittings = {}
        for name, training in self.observations(state, trials).trainings.items():
            fittings[name] = refitted(state.fittings.get(name), training, trials, centre, self.without)
        return fittings

    def fittings(self, state: StateT, trials: TrialView) -> dict[str, Fitting]:
        """Return the stored hyperparameters, unless there are none yet or they cannot wait for an iteration."""
        trainings = self.observations(state, trials).trainings
        stored = state.fittings
        if all(name in stored and not involves_events(stored[name], trainings[name]) for name in trainings):
            return stored
        return self.cached("fittings", self.model_key(state, trials), lambda: self.refitted(state, trials))

    def usability(self, state: StateT, trials: TrialView) -> Usability:
        def create() -> Usability:
            seen = self.observations(state, trials)
            limits = self.goal.limits
            models = {}
            for name in dict.fromkeys(limit.quantity for limit in limits):
                fitted = self.fittings(state, trials)[name].hyperparameters
                own = [it for it in limits if it.quantity == name]
                models[name] = LimitedModel(
                    seen.trainings[name], fitted, self.centre(state, trials), seen.signs[name], own
                )
            return Usability(seen.failures, limits, models)

        return self.cached("usability", self.model_key(state, trials), create)

    def model_key(self, state: StateT, trials: TrialView) -> tuple[Any, ...]:
        """Return all that the models of the outputs depend on, as a key for `cached`."""
        return trials.changes, state.log_axes, *state.fittings.values(), self.centre(state, trials).tobytes()

    def _observe(self, trials: TrialView) -> Observations:
        return observe(trials, self.settings, {})
