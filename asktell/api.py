"""All that an algorithm's author needs. Here everything is maximized, on the unit cube.

u: points (n, dim), with a coordinate for each parameter that is not fixed.   y: results, with the sign to maximize.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Protocol, Self, TypeVar

import msgspec
import numpy as np

from asktell import limits
from asktell.arrays import Floats, Ints
from asktell.core.progress import Deltas
from asktell.core.results.table import (
    ADDED,
    ASKED,
    BASELINE,
    COMPLETE,
    CONFIRMING,
    ENQUEUED,
    FAILED,
    PENDING,
    RETRACTED,
)
from asktell.core.settings import Settings
from asktell.core.view import Results, TrialView
from asktell.errors import AskTellError
from asktell.estimates import Z95, Estimate
from asktell.goals.answer import Basis, Notice
from asktell.space import Space

__all__ = [
    "ADDED", "ASKED", "BASELINE", "COMPLETE", "CONFIRMING", "ENQUEUED", "FAILED", "PENDING", "RETRACTED", "Z95",
    "Algorithm", "Basis", "Count", "Deltas", "Notice", "Options", "Positive", "Proposal", "Recommendation", "Results",
    "Settings", "State", "Surrogate", "TrialView",
]  # fmt: skip

Count = Annotated[int, msgspec.Meta(ge=1, le=limits.EXACT_INTEGER)]  # types of options
Positive = Annotated[float, msgspec.Meta(gt=0)]


class Options(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of an algorithm's fixed options. Each field is a keyword of `create`, checked against its annotation."""


class State(msgspec.Struct, frozen=True, kw_only=True):
    """Base of what an algorithm remembers beside the trials. It is stored as JSON, so it holds no NaN or infinity."""


OptionsT = TypeVar("OptionsT", bound=Options)
StateT = TypeVar("StateT", bound=State)
T = TypeVar("T")


@dataclass(frozen=True)
class Proposal(Generic[StateT]):
    """New points, which take the next ids.

    Args:
        u: feasible points (n, dim). None at all means: wait for the pending results; or, with none pending,
            converged, which only `noise=0` warrants.
        state: the state after this ask; the same object if nothing changed, which keeps it out of the journal.
        seed_from: for common random numbers, the id of the trial whose seed each point shares, or its own id.
    """

    u: Floats
    state: StateT
    seed_from: Ints | None = None


@dataclass(frozen=True)
class Recommendation:
    """An algorithm's answer x*.

    Args:
        point: a feasible point (dim,), or the id of the trial whose point it is.
        mean: the estimate of its true mean, to be maximized.
        stderr: of that estimate; None if no interval would be honest.
        basis: "model", or "observed" if it comes straight from results.
        quantile: the 95 % interval is mean ± quantile · stderr.
        feasibility: the chance that `require` holds.
        measures: the algorithm's own numbers, such as a step size, for the history and the dashboard.
        interval: its low and high ends, where it is not mean ± quantile · stderr.
        notices: shown with the answer.
    """

    point: Floats | int
    mean: float
    stderr: float | None = None
    basis: Basis = "model"
    quantile: float = Z95
    feasibility: float | None = None
    measures: dict[str, float] = field(default_factory=dict)
    interval: tuple[float, float] | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def estimate(self) -> Estimate:
        """The mean with its interval."""
        if self.stderr is None:
            return Estimate(float(self.mean))
        reach = self.quantile * self.stderr
        low, high = (self.mean - reach, self.mean + reach) if self.interval is None else self.interval
        return Estimate(float(self.mean), float(self.stderr), float(low), float(high))

    @classmethod
    def of_estimate(cls, point: Floats | int, found: Estimate, basis: Basis = "model") -> Recommendation:
        """A point with an estimate of its mean, to be maximized."""
        interval = None if found.low is None or found.high is None else (found.low, found.high)
        return cls(point, found.mean, found.stderr, basis, interval=interval)

    @classmethod
    def of_sample(cls, point: Floats | int, y: Floats, basis: Basis = "observed") -> Recommendation:
        """A point with the mean of its independent results `y`, with Student's interval if there are two or more."""
        from scipy.special import stdtrit

        if len(y) < 2:
            return cls(point, float(y[0]), None, basis)
        size = float(np.ptp(y)) or 1.0  # squares of huge or tiny values would leave the range of a float
        stderr = size * float(np.std((y - y[0]) / size, ddof=1) / np.sqrt(len(y)))
        return cls(point, float(y[0] + np.mean(y - y[0])), stderr, basis, quantile=float(stdtrit(len(y) - 1, 0.975)))


class Surrogate(Protocol):
    """It may also have `draw_jointly(u, rng, count)`, whose (count, n) draws give a tighter regret bound."""

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the maximized objective at the points (n, dim)."""
        ...


class Algorithm(ABC, Generic[OptionsT, StateT]):
    """The mathematics of a search. An `Optimizer` holds one, and does the ids, budget, stopping and snapshots.

    A subclass needs a `name` and `propose`, and may nest its own `Options` and `State`. Its methods are pure: they
    read the state and the trials, draw only from `trials.rng`, and return new states. That is why a resumed run
    equals an unbroken one, and why looking at a run cannot disturb it.

    Args:
        options: an instance of its `Options`.
        space: what is searched. When it or the settings change, the optimizer makes a new algorithm.
        settings: the keywords of `create`, such as `budget` and `noise`.

    >>> class Uniform(at.Algorithm):
    ...     name = "uniform"
    ...     def propose(self, state, trials, n):
    ...         return at.Proposal(trials.region.draw(trials.rng("draw"), n or 1), state)
    >>> len(at.create(Uniform, at.Space({"x": at.Real(0, 1)}), direction="minimize").ask(3))
    3
    """

    name: ClassVar[str]
    Options: type[OptionsT] = Options  # type: ignore[assignment]
    State: type[StateT] = State  # type: ignore[assignment]
    state_version: ClassVar[int] = 1  # a stored state of an older version gives way to `start`
    has_surrogate: ClassVar[bool] = False
    avoids_repeats: ClassVar[bool] = False  # with noise=0, a point that was tried is swapped for a new one near it
    takes_require: ClassVar[bool] = False
    models_events: ClassVar[bool] = False  # if not, the optimizer widens its interval where results lie far out
    regret_parameters: ClassVar[int] = 2  # the most with which the regret is bounded. With more, bounds held too seldom

    def __init__(self, options: OptionsT, space: Space, settings: Settings) -> None:
        self.options = options
        self.space = space
        self.settings = settings
        self._cache: dict[str, tuple[Hashable, Any]] = {}

    def __new__(cls, options: object = None, *_: object, **keywords: object) -> Self:
        if isinstance(options, Space) or (options is None and "space" in keywords):  # as `at.GPSC` is called
            name = cls.__name__
            raise AskTellError(f"{name} is an algorithm, not an optimizer. Use at.create({name}, space, ...).")
        return super().__new__(cls)

    vars(__new__)["__wrapped__"] = __init__  # whose signature `help` then shows

    @abstractmethod
    def propose(self, state: StateT, trials: TrialView, n: int | None) -> Proposal[StateT]:
        """Propose up to `n` points, or its own batch for None. If it gives fewer, it is called for the rest."""

    def start(self, trials: TrialView) -> StateT:
        """The first state. Trials may exist already: added ones, or all from before the space changed."""
        return self.State()

    def learn(self, state: StateT, trials: TrialView) -> StateT | None:
        """The state after one iteration, which adds a row to the history; None if none is due. It precedes `propose`.

        By default one is due for each result at first, and then for each 1 % more, so that a long history stays short.
        """
        last = trials.changes_at_last_iteration
        return state if trials.changes >= max(last + 1, last + last // 100) else None

    def recommend(self, state: StateT, trials: TrialView) -> Recommendation | None:
        """The answer from every result told so far. None leaves it to the best observed mean."""
        return None

    def surrogate(self, state: StateT, trials: TrialView) -> Surrogate | None:
        """With `has_surrogate`, the model of every result told so far, for `predict` and the dashboard."""
        return None

    def deltas(self, state: StateT, trials: TrialView) -> Deltas | None:
        """With `has_surrogate`, the stopping criteria Δ₁ to Δ₄: see `asktell.acquisition.estimate_deltas`."""
        return None

    def check(self) -> None:
        """Raise AskTellError for a space, settings or options that it cannot take, and name an algorithm that can."""
        return

    def is_valid(self, state: StateT, trials: TrialView) -> bool:
        """Whether a state that was read from a file has the shapes that the space calls for."""
        return True

    def cached(self, slot: str, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, remembered until the key changes. The key must cover all of the state and trials that count."""
        held = self._cache.get(slot)
        if held is None or held[0] != key:
            held = self._cache[slot] = key, compute()
        return held[1]
