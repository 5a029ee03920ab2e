"""What an optimizer needs of Gaussian processes to answer questions about its results. A higher layer supplies it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from asktell.api import Algorithm, Notice, Recommendation, Results, Surrogate, TrialView
from asktell.arrays import Bools, Floats
from asktell.estimates import Estimate
from asktell.selecting import Leaders


class OutputModel(Protocol):
    """A model of one output, whatever algorithm chose the points."""

    def surrogate(self, centre: Floats) -> Surrogate:
        """At its sharpest around the point `centre`."""
        ...

    def estimate(self, point: Floats) -> Estimate: ...


class MarginModel(Protocol):
    """A model of the margin by which one requirement holds."""

    def predict(self, u: Floats) -> tuple[Floats, Floats]: ...

    def estimate(self, point: Floats) -> Estimate: ...


@runtime_checkable
class ModelsMargins(Protocol):
    """An algorithm whose feasibility comes from a model of each requirement."""

    def margin_models(self, state: Any, trials: TrialView) -> Sequence[MarginModel]: ...


class Analysis(Protocol):
    """`point` is the answer x*, in the cube."""

    def __init__(self, algorithm: Algorithm[Any, Any], trials: TrialView) -> None: ...

    def model(self, results: Results, point: Floats, is_objective: bool) -> OutputModel: ...

    def why_no_regret(self, surrogate: Surrogate) -> str | None:
        """Why no bound on the regret would hold in this study, as a clause; None if one would."""
        ...

    def regret(self, surrogate: Surrogate, point: Floats, risk: float) -> float | None: ...

    def failure_chance(self, point: Floats) -> float: ...

    def fails_too_often(self, u: Floats) -> Bools:
        """Which points cannot be the answer, because runs fail there more often than elsewhere."""
        ...

    def allowing_for_events(self, answer: Recommendation, point: Floats) -> Recommendation:
        """The answer, with an interval that allows for results far from all others, and the notices on those."""
        ...

    def leaders(self, surrogate: Surrogate, point: Floats, count: int) -> Leaders: ...

    def notices(self, surrogate: Surrogate, point: Floats, is_noisy: bool) -> tuple[tuple[Notice, ...], list[str]]:
        """What the surrogate shows that a reader should know, and the parameters that have no visible effect."""
        ...
