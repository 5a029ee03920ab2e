"""Two kinds of algorithm that know more about their answer than an `Algorithm` can say."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from asktell.api import Algorithm, Basis, OptionsT, StateT, Surrogate, TrialView
from asktell.arrays import Bools, Floats
from asktell.estimates import Estimate
from asktell.goals.answer import Best
from asktell.models.model import LimitModel


@dataclass(frozen=True)
class ParetoPoint:
    point: Floats | int  # in the cube, or the id of the trial whose point it is
    means: tuple[Estimate, ...]  # of the objectives, each to be maximized
    basis: Basis
    is_feasible: bool = True


class AnyGoal(Algorithm[OptionsT, StateT]):
    """An algorithm that takes every goal, and has a model of each output that the goal needs."""

    @abstractmethod
    def completed(self, state: StateT, trials: TrialView, best: Best) -> Best:
        """Return the answer with the fields that its goal adds."""

    @abstractmethod
    def front(self, state: StateT, trials: TrialView) -> list[ParetoPoint] | None:
        """Return the Pareto front, or None if the goal has none.

        The knee is first. Each later point is the farthest from those before it, so that any first few are a spread.
        """

    @abstractmethod
    def limit_models(self, state: StateT, trials: TrialView) -> Mapping[str, LimitModel]:
        """Return the model of each quantity that a limit bounds."""

    @abstractmethod
    def surrogate_of(self, state: StateT, trials: TrialView, output: str) -> Surrogate:
        """Return the model of an output that the goal seeks, in the user's sign."""


@dataclass(frozen=True)
class Leaders:
    """The best few points, with the answer first."""

    points: list[Floats | int]  # each in the cube, or the id of the trial whose point it is
    means: Floats  # to be maximized
    draws: Floats | None  # (draws, points) of the true means, drawn jointly; None if nothing is known of their errors
    is_feasible: Bools | None = None  # in each of those draws, whether a point meets the limits


class Selection(Algorithm[OptionsT, StateT]):
    """An algorithm that compares a finite set of designs by their own runs.

    When it proposes nothing and no run is pending, the search ends as "selected".
    """

    @abstractmethod
    def regret(self, state: StateT, trials: TrialView) -> float | None:
        """Return a 95 % bound on how much better than the answer the best design is."""

    @abstractmethod
    def leaders(self, state: StateT, trials: TrialView, count: int) -> Leaders | None:
        """Return at most `count` designs. None leaves them to the mean results."""

    @abstractmethod
    def rows(self, u: Floats) -> Floats:
        """Return the designs at these points in the user's units, to the last digit, which the cube would round."""
