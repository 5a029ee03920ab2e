"""All that an algorithm's author needs. Here everything is maximized, on the unit cube.

u: points (n, dim), with a coordinate for each parameter that is not fixed.   y: results, with the sign to maximize.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Literal, Protocol, Self, TypeVar

import msgspec
import numpy as np

from asktell import limits
from asktell.arrays import Bools, Codes, Floats, Ints, Rng, read_only
from asktell.errors import AskTellError
from asktell.estimates import Z95 as Z95
from asktell.space import Space
from asktell.space.regions.region import Region

if TYPE_CHECKING:
    from asktell.core.settings import Settings as Settings
    from asktell.core.state import OptimizerState

PENDING, COMPLETE, FAILED, RETRACTED = range(4)  # in `TrialView.status`
ASKED, ADDED, CONFIRMING, ENQUEUED, BASELINE = range(5)  # in `TrialView.origin`

Basis = Literal["model", "confirmed", "observed"]
Deltas = tuple[float, float, float, float]
Count = Annotated[int, msgspec.Meta(ge=1, le=limits.EXACT_INTEGER)]  # types of options
Positive = Annotated[float, msgspec.Meta(gt=0)]


class Options(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of an algorithm's fixed options. Each field is a keyword of `create`, checked against its annotation."""

    # By option. A script that leaves the option out continues a study which was begun with this value.
    former_defaults: ClassVar[dict[str, object]] = {}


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


class Notice(msgspec.Struct, frozen=True):
    """Something that a reader of the answer should know.

    Args:
        kind: a fixed word, for programs to test.
        text: the cause and what to do about it, for people.
    """

    kind: str
    text: str

    def __str__(self) -> str:
        return self.text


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


@dataclass(frozen=True)
class Results:
    """Complete trials, a row each."""

    ids: Ints
    u: Floats  # outside the cube if the bounds have since moved
    y: Floats
    stderr: Floats  # as it was told, or else the known noise; NaN where neither is given
    seeds: Ints
    inside: Bools  # which are feasible in today's space

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Ints | Bools | slice) -> Results:
        return Results(*(column[rows] for column in vars(self).values()))


class TrialView:
    """The trials as an algorithm sees them. It is read-only, and an optimizer makes it.

    `u`, `y`, `pending`, `failed`, `region` and `rng` serve most algorithms. The rest goes by the trials' ids.
    """

    def __init__(self, state: OptimizerState, space: Space | None = None) -> None:
        self._state, self._space = state, space
        self._results: tuple[int, Space, Results] | None = None

    @property
    def u(self) -> Floats:
        """The points (n, dim) of the complete trials that lie in today's space."""
        return self._of_inside(self.results.u)

    @property
    def y(self) -> Floats:
        """Their results, to be maximized."""
        return self._of_inside(self.results.y)

    @property
    def pending(self) -> Floats:
        """The points whose results are awaited."""
        return self.points(self.placeable(self._state.table.ids(PENDING)))

    @property
    def failed(self) -> Floats:
        """The points whose runs failed."""
        return self.points(self.placeable(self._state.table.ids(FAILED)))

    @property
    def failed_runs(self) -> Results:
        """The failed trials, with their points and seeds. Their `y` is -inf."""
        return self._rows_of(self.placeable(self._state.table.ids(FAILED)))

    @property
    def region(self) -> Region:
        """The feasible part of the cube. Its `draw`, `design`, `near`, `step` and `project` give feasible points."""
        return self.space.region

    @property
    def space(self) -> Space:
        """The space whose cube the points are in."""
        return self._space or self._state.space

    def in_space(self, space: Space) -> TrialView:
        """The same trials, in the cube of a space that differs only in which parameters have a log scale."""
        return TrialView(self._state, space)

    def rng(self, purpose: str) -> Rng:
        """A generator that differs from ask to ask. Within one ask, the same `purpose` gives the same numbers."""
        return self.stream(purpose, self.next_id)

    def stream(self, purpose: str, *counters: int) -> Rng:
        """A generator that depends on the search's seed, `purpose` and `counters` alone."""
        return self._state.stream(purpose, *counters)

    @property
    def next_id(self) -> int:
        """The id of the next trial, which is the number of trials so far."""
        return len(self._state.table)

    @property
    def remaining(self) -> int | None:
        """How many more trials the search may ask; None for no limit."""
        return self._state.left_to_search

    @property
    def changes(self) -> int:
        """How many results have been told, added or retracted. It is a key for `cached`."""
        return self._state.search.changes

    @property
    def changes_at_last_iteration(self) -> int:
        """`changes`, when the history's last row was made."""
        return self._state.search.changes_at_last_row

    @property
    def withdrawn(self) -> int:
        """How many results have been retracted or replaced. When it changes, a fit that saw them is stale."""
        return self.changes - self.count(COMPLETE) - self.count(FAILED)

    @property
    def status(self) -> Codes:
        """By id: PENDING, COMPLETE, FAILED or RETRACTED."""
        return read_only(self._state.table.state)

    @property
    def origin(self) -> Codes:
        """By id: ASKED, ADDED, CONFIRMING, ENQUEUED or BASELINE."""
        return read_only(self._state.table.origin)

    @property
    def inside(self) -> Bools:
        """By id: whether the point is feasible in today's space."""
        return read_only(self._state.table.inside)

    @property
    def results(self) -> Results:
        """Every complete trial in the order of the ids. Those outside today's space may inform a model."""
        if self._results is None or self._results[0] != self.changes or self._results[1] is not self._state.space:
            results = self.results_of(self._state.table.ids(COMPLETE))
            self._results = self.changes, self._state.space, Results(*map(read_only, vars(results).values()))
        return self._results[2]

    def results_of(self, ids: Ints) -> Results:
        """The complete trials among `ids`."""
        return self._rows_of(self.placeable(ids[self._state.table.state[ids] == COMPLETE]))

    def count(self, status: int) -> int:
        """How many trials have this status."""
        return self._state.table.count(status)

    def asked_since(self, first: int) -> Ints:
        """The ids from `first` on that the search asked, as against those of any other origin."""
        return first + np.flatnonzero(self._state.table.origin[first:] == ASKED)

    def placeable(self, ids: Ints) -> Ints:
        """Those of `ids` that have a point. One that differs in a parameter which has since been fixed has none.

        Nor has a baseline outside the space, which may be so far away that it would distort a model.
        """
        table = self._state.table
        if (inside := table.inside[ids]).all():
            return ids
        return ids[self.space.cube.can_place(table.x[ids]) & (inside | ~self._state.at_baseline(ids))]

    def rows(self, ids: Ints) -> Floats:
        """The points (len(ids), parameters) of some trials in the user's units, as in `Batch.x`."""
        return self._state.table.x[ids]

    def points(self, ids: Ints) -> Floats:
        """The points (len(ids), dim) of some trials."""
        return self.space.cube.to_unit(self._state.table.x[ids])

    def values(self, ids: Ints) -> Floats:
        """The results of some trials, to be maximized; -inf for one that has none."""
        table = self._state.table
        y = self._state.settings.sign * table.value[ids].clip(-limits.RESULT, limits.RESULT)
        return np.where(table.state[ids] == COMPLETE, y, -np.inf)

    def gradients(self, ids: Ints) -> Floats:
        """The told gradients (len(ids), dim) of y on the cube; NaN where none was told."""
        table, cube = self._state.table, self.space.cube
        if not table.has_gradients:
            return np.full((len(ids), len(cube.free)), np.nan)
        return self._state.settings.sign * table.gradient[ids][:, cube.free] * cube.slope(table.x[ids])

    def margins(self, ids: Ints) -> Floats:
        """(len(ids), requirements): by how much each result meets each limit of `require`; negative if it does not."""
        return self._state.margins(ids)

    def outputs(self, name: str, ids: Ints) -> Floats:
        """A named output of some complete trials, in the user's sign: (len(ids),), or a row each for a series."""
        return self._state.output(name, ids)

    @property
    def reruns(self) -> Ints:
        """The ids of the runs that confirm today's answer."""
        return self._state.reruns

    def seeds(self, ids: Ints) -> Ints:
        """The seed that each id carries, or will, unless it shares another's."""
        return self._state.seeds(ids)

    def _rows_of(self, ids: Ints) -> Results:
        table, noise = self._state.table, self._state.settings.noise
        told = table.stderr[ids]
        stderr = told if isinstance(noise, str) else np.where(np.isnan(told), noise, told)
        return Results(ids, self.points(ids), self.values(ids), stderr, table.seed[ids], table.inside[ids])

    def _of_inside(self, column: Floats) -> Floats:
        return column if (inside := self.results.inside).all() else read_only(column[inside])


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
    regret_parameters: ClassVar[int] = 4  # the most with which the regret is bounded. With more, bounds held too seldom

    def __init__(self, options: OptionsT, space: Space, settings: Settings) -> None:
        self.options, self.space, self.settings = options, space, settings
        self._cache: dict[str, tuple[Hashable, Any]] = {}

    def __new__(cls, options: object = None, *_: object, **keywords: object) -> Self:
        if isinstance(options, Space) or (options is None and "space" in keywords):  # as `at.GPSC` is called
            name = cls.__name__
            raise AskTellError(f"{name} is an algorithm, not an optimizer. Use at.create({name}, space, ...).")
        return super().__new__(cls)

    vars(__new__)["__wrapped__"] = __init__  # whose signature `help` then shows

    @abstractmethod
    def propose(self, state: StateT, trials: TrialView, n: int | None) -> Proposal[StateT]:
        """Up to `n` points, or the algorithm's own batch for None. If it gives fewer, it is called for the rest."""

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
