"""The interface of release 1.0, in which an algorithm subclassed `Optimizer` and wrote underscored hooks.

It is kept so that such classes go on working. New ones subclass `asktell.Algorithm`, whose docstrings describe the
counterpart of each hook. A "record" is an algorithm's state.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

from asktell import api
from asktell.api import FAILED, Algorithm, Count, Options, Positive, Results, StateT, T, TrialView
from asktell.api import Recommendation as Estimate
from asktell.api import State as Record
from asktell.arrays import Floats, Ints, Rng
from asktell.core.settings import Settings
from asktell.space import Space

__all__ = ["Count", "Estimate", "Options", "Positive", "Proposal", "Record", "Results"]


@dataclass(frozen=True)
class Proposal(Generic[StateT]):
    u: Floats
    record: StateT
    seed_from: Ints | None = None


class _OfAlgorithm:
    """An attribute of the algorithm's class, which a subclass of `Optimizer` may set for itself."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type[Hooks]) -> Any:
        return getattr(owner.algorithm_type, self.name)


class _Hookless(Algorithm[Any, Any]):
    def propose(self, state: Any, trials: TrialView, n: int | None) -> api.Proposal[Any]:
        raise NotImplementedError("A subclass of Optimizer needs _propose. Better, subclass asktell.Algorithm.")


class Hooks:
    """Each hook calls the algorithm that is held, so that a subclass of a built-in optimizer can override just one."""

    algorithm_type: ClassVar[type[Algorithm[Any, Any]]] = _Hookless
    options_type, record_type = _OfAlgorithm("Options"), _OfAlgorithm("State")
    record_version, has_surrogate = _OfAlgorithm("state_version"), _OfAlgorithm("has_surrogate")
    avoids_repeats, takes_require = _OfAlgorithm("avoids_repeats"), _OfAlgorithm("takes_require")
    _trials: TrialView
    _algorithm: Any  # an `Adapter`, wherever a hook is called

    def _first_record(self) -> Any:
        return self._algorithm.held.start(self._trials)

    def _learn(self, record: Any) -> Any:
        return self._algorithm.held.learn(record, self._trials)

    def _propose(self, record: Any, n: int | None, most: int | None) -> Proposal[Any]:
        return Proposal(*vars(self._algorithm.held.propose(record, self._trials, n)).values())

    def _answer(self, record: Any) -> Estimate | None:
        return self._algorithm.held.recommend(record, self._trials)

    def _surrogate(self, record: Any) -> api.Surrogate | None:
        return self._algorithm.held.surrogate(record, self._trials)

    def _deltas(self, record: Any) -> api.Deltas | None:
        return self._algorithm.held.deltas(record, self._trials)

    def _record_fits(self, record: Any) -> bool:
        return self._algorithm.held.is_valid(record, self._trials)

    def _check(self, space: Space, settings: Settings) -> None:
        self.algorithm_type(self._algorithm.options, space, settings).check()

    _next_id = property(lambda self: self._trials.next_id)
    _changes = property(lambda self: self._trials.changes)
    _withdrawn = property(lambda self: self._trials.withdrawn)

    def _rng(self, purpose: str, *counters: int) -> Rng:
        return self._trials.stream(purpose, *counters)

    def _results(self, ids: Ints | None = None) -> Results:
        return self._trials.results[:] if ids is None else self._trials.results_of(ids)

    def _known_stderr(self, results: Results) -> Floats:
        return results.stderr

    def _points(self, state: int) -> Floats:
        return self._trials.failed if state == FAILED else self._trials.pending

    def _margins(self, ids: Ints) -> Floats:
        return self._trials.margins(ids)

    def _cached(self, slot: str, key: Hashable, compute: Callable[[], T]) -> T:
        return self._algorithm.cached(slot, key, compute)


class Adapter(Algorithm[Any, Any]):
    """The hooks of an optimizer, as an algorithm."""

    def __init__(self, hooks: Hooks, held: Algorithm[Any, Any]) -> None:
        super().__init__(held.options, held.space, held.settings)
        self.hooks, self.held = hooks, held
        declared = {value.name: getattr(hooks, name) for name, value in _DECLARED.items()}
        vars(self).update(declared)
        vars(held).update(declared)

    def start(self, trials: TrialView) -> Any:
        return self.hooks._first_record()

    def learn(self, state: Any, trials: TrialView) -> Any:
        return self.hooks._learn(state)

    def propose(self, state: Any, trials: TrialView, n: int | None) -> api.Proposal[Any]:
        return api.Proposal(*vars(self.hooks._propose(state, n, trials.remaining)).values())

    def recommend(self, state: Any, trials: TrialView) -> Estimate | None:
        return self.hooks._answer(state)

    def surrogate(self, state: Any, trials: TrialView) -> api.Surrogate | None:
        return self.hooks._surrogate(state)

    def deltas(self, state: Any, trials: TrialView) -> api.Deltas | None:
        return self.hooks._deltas(state)

    def is_valid(self, state: Any, trials: TrialView) -> bool:
        return self.hooks._record_fits(state)

    def check(self) -> None:
        self.hooks._check(self.space, self.settings)


_DECLARED = {name: value for name, value in vars(Hooks).items() if isinstance(value, _OfAlgorithm)}
_HOOKS = {
    *_DECLARED,
    *["_first_record", "_learn", "_propose", "_answer", "_surrogate", "_deltas", "_record_fits", "_check"],
}


def overrides_hooks(kind: type[Hooks]) -> bool:
    return any(_HOOKS.intersection(vars(base)) for base in kind.__mro__ if base is not Hooks)
