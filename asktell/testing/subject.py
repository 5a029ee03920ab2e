"""The algorithm under test, a small problem that any algorithm can search, and what the checks expect of it."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from asktell.algorithms.registry import create
from asktell.api import Algorithm, Proposal
from asktell.arrays import Floats, Ints
from asktell.core.results.trials import Batch
from asktell.core.settings import KEYWORDS
from asktell.core.storage import snapshot
from asktell.errors import AskTellError, brief, listed
from asktell.goals.answer import Best
from asktell.optimizer import Optimizer, resumed
from asktell.plumbing import codec
from asktell.space import Real, Space
from asktell.space.parameters import whole_number
from asktell.testing.goals import OneObjective

Named = str | type[Algorithm[Any, Any]] | type[Optimizer[Any, Any]]
Search = Optimizer[Any, Any]
Simulator = Callable[[Batch], Floats]

OPTIMUM = np.array([0.3, 0.7])  # as shares of the two ranges
PURE = "Draw only from trials.rng, and keep what you remember in the State, not on self."
_ROUNDING = 1e-9


class Unmet(AssertionError):
    def __init__(self, cause: str, fix: str | None = None) -> None:
        super().__init__(cause)
        self.fix = fix


def bowl(x: ArrayLike) -> Any:
    """From 0 at the optimum to about 1, on rows of the unit square."""
    return ((np.asarray(x) - OPTIMUM) ** 2).sum(axis=-1)


def noise(seeds: Ints) -> Floats:
    """Standard normal numbers that depend on the seeds alone, as a simulator's do."""
    return np.array([np.random.default_rng(seed).standard_normal() for seed in seeds])


def exact(batch: Batch) -> Floats:
    return bowl(batch.x)


def noisy(batch: Batch) -> Floats:
    return bowl(batch.x) + 0.01 * noise(batch.seeds)


class Subject:
    def __init__(self, algorithm: Named, goal: OneObjective, budget: int, options: Mapping[str, Any]) -> None:
        if taken := [name for name in options if name in KEYWORDS]:
            raise AskTellError(f"The checks choose {listed(taken)} themselves. Give only a budget and options.")
        self.algorithm = algorithm
        self.goal = goal
        self.options = options
        self.budget = whole_number(budget, "budget", least=30)
        self.stepped = False
        if self.refusal(self.square()) is not None:
            self.stepped = True
            self.create()

    def axis(self, low: float = 0.0, high: float = 1.0) -> Real:
        return Real(low, high, step=(high - low) / 20 if self.stepped else None)

    def square(self, low: float = 0.0, high: float = 1.0) -> Space:
        return Space({"x": self.axis(low, high), "y": self.axis(low, high)})

    def create(self, space: Space | None = None, direction: str = "minimize", **settings: Any) -> Search:
        usual = self.goal.keywords(direction) | {"budget": self.budget, "seed": 1}
        return create(self.algorithm, space or self.square(), **(usual | settings), **self.options)

    def results(self, batch: Batch, costs: Floats) -> list[Any]:
        """Return what to tell under the goal for these costs."""
        return [self.goal.result(cost, x) for cost, x in zip(costs.tolist(), batch.x[:, 0].tolist(), strict=True)]

    def tell(self, optimizer: Search, batch: Batch, simulate: Simulator = noisy) -> None:
        optimizer.tell(batch, self.results(batch, simulate(batch)))

    def run(
        self, optimizer: Search, simulate: Simulator = noisy, n: int | None = None, until: int | None = None
    ) -> Search:
        return run(optimizer, lambda batch: self.results(batch, simulate(batch)), n or self.goal.batch, until)

    def expect_value(self, what: str, found: float | None, cost: float) -> None:
        expect(self.goal.is_value_of(found, cost), f"{what}: expected {self.goal.value(cost)}, found {found}")

    def refusal(self, space: Space) -> str | None:
        try:
            self.create(space)
        except AskTellError as error:
            return str(error)
        return None


def run(
    optimizer: Search, simulate: Callable[[Batch], Any] = noisy, n: int | None = None, until: int | None = None
) -> Search:
    """Ask and tell until done, or until there are `until` trials."""
    while not optimizer.done and (until is None or len(optimizer.trials) < until):
        batch = optimizer.ask(n)
        expect(len(batch) or optimizer.done, "nothing was offered, though nothing is pending")
        optimizer.tell(batch, simulate(batch))
    return optimizer


def reloaded(optimizer: Search, text: str | None = None) -> Search:
    """As `from_json` gives it, but without a look at the registry."""
    return resumed(type(optimizer), snapshot.loads(text or optimizer.to_json()))


def watched(optimizer: Search, twice: bool = False) -> Search:
    """Until its space or settings change, its algorithm must leave states alone, and propose within the cube."""

    def guarded(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(state: Any, *arguments: Any) -> Any:
            before = codec.encode(state)
            result = method(state, *arguments)
            if codec.encode(state) != before:
                raise Unmet(f"{name} changed the state that it was given", "Return a new State, with copied fields.")
            if twice and codec.encode(result) != codec.encode(method(state, *arguments)):
                raise Unmet(f"{name} gave two answers for the same state and trials", PURE)
            if isinstance(result, Proposal) and (np.abs(np.asarray(result.u) - 0.5) > 0.5 + _ROUNDING).any():
                raise Unmet("a proposed point lies outside the unit cube")
            return result

        return call

    for name in ("learn", "propose", "recommend"):
        setattr(optimizer.algorithm, name, guarded(name, getattr(optimizer.algorithm, name)))
    return optimizer


def point(best: Best) -> Floats:
    return np.array(list(best.params.values()))


def strict_json(text: str) -> Any:
    """Parsed as a reader would that knows no NaN and holds every number as a double."""

    def refuse(word: str) -> NoReturn:
        raise Unmet(f"{word} is not JSON")

    def exactly(digits: str) -> int:
        if abs(int(digits)) > 2**53:
            raise Unmet(f"a reader of JSON would round {digits}", "Keep stored integers within 2**53.")
        return int(digits)

    return json.loads(text, parse_constant=refuse, parse_int=exactly)


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise Unmet(otherwise)


def expect_equal(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise Unmet(f"{what}: expected {brief(wanted)}, found {brief(found)}")


def expect_same_state(one: Search, other: Search) -> None:
    """Compare the snapshots, so that a failure names the part that differs."""
    first, second = (strict_json(optimizer.to_json()) for optimizer in (one, other))
    differing = [key for key in first if first[key] != second[key]]
    expect(not differing, f"two runs that should be equal differ in {listed(differing)}")


def expect_spent(optimizer: Search) -> Search:
    if (asked := len(optimizer.trials)) != optimizer.settings.budget:
        cause = (
            f"the search ended as {optimizer.status().stop_reason} after {asked} of {optimizer.settings.budget} runs"
        )
        raise Unmet(cause, "Propose nothing only while results are pending, or with noise=0.")
    return optimizer


def answer(optimizer: Search) -> Best:
    if (best := optimizer.best()) is None:
        raise Unmet("there is no answer, though there are results")
    return best


def raised(kind: type[AskTellError], call: Callable[..., object], *arguments: object) -> Any:
    try:
        call(*arguments)
    except kind as error:
        return error
    raise Unmet(f"{call.__name__} raised no {kind.__name__}")
