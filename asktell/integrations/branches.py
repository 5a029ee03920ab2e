"""The conditions of a space that is defined by running it, inferred from where each parameter was suggested.

A condition is a few alternatives, each of which tests one or two parameters that were suggested earlier. It must agree
with every trial. It is kept for as long as it does, because each change costs the search its state.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.space import Choice, Integer, Parameter, Real

_ALTERNATIVES = 4  # in one condition
_RANGES = 12  # of one name; more are computed from other values, and mark no branches
_PAIRS = 20  # of parents, that are compared for one alternative
_EVIDENCE = 3  # bits: chance alone gives an intricate condition once in 2**3 times
_EVIDENCE_TO_SPLIT = 8  # a name that every trial has, for a study without branches must not be taken to have some
_GROWTH = 17 / 16  # of the trials, before what nothing explained is looked at again


class Axis(NamedTuple):
    """A name with one of its ranges."""

    name: str
    parameter: Parameter


Record = Mapping[Axis, float]  # a complete trial, in the order of its suggestions; a choice is its index
_Columns = Mapping[Axis, Floats]  # a value for each trial; NaN where it has none


@dataclass(frozen=True)
class OneOf:
    parent: Axis
    choices: tuple[int, ...]

    def holds(self, columns: _Columns) -> Bools:
        return np.isin(columns[self.parent], self.choices)

    def text(self, name: str) -> str:
        return f"{name} in {list(self.choices)}"


@dataclass(frozen=True)
class Bound:
    parent: Axis
    is_lower: bool
    limit: float  # it belongs to the upper side

    def holds(self, columns: _Columns) -> Bools:
        return columns[self.parent] >= self.limit if self.is_lower else columns[self.parent] < self.limit

    def text(self, name: str) -> str:
        return f"{name} {'>=' if self.is_lower else '<'} {self.limit!r}"


Term = tuple[OneOf | Bound, ...]  # all of them hold
Condition = tuple[Term, ...]  # any of them holds
ALWAYS: Condition = ((),)


@dataclass(frozen=True)
class Layout:
    conditions: Mapping[Axis, Condition]  # of all that can be searched, each after its parents
    unexplained: frozenset[str] = frozenset()
    trials: int = 0  # that it was inferred from


def written(condition: Condition, names: Mapping[Axis, str]) -> str:
    """Write the condition as a parameter's `when`."""
    return " or ".join(" and ".join(test.text(names[test.parent]) for test in term) for term in condition)


def _parents_of(condition: Condition) -> set[Axis]:
    return {test.parent for term in condition for test in term}


def updated(layout: Layout, records: Sequence[Record], new: Sequence[Record]) -> Layout:
    """Return the layout of `records`, given the layout without the `new` ones. Usually only those are read."""
    if len(records) < layout.trials * _GROWTH and all(_agrees(layout, record) for record in new):
        return layout
    return inferred(records, layout.conditions)


def inferred(records: Sequence[Record], earlier: Mapping[Axis, Condition] | None = None) -> Layout:
    """Infer the layout from the trials in their order, keeping the `earlier` conditions that still hold."""
    inference = _Inference(records, earlier or {})
    waiting = inference.names_in_order()
    # A parent is always settled before its child, so there is no cycle. Branches may suggest in different orders.
    while len(left := [name for name in waiting if not inference.settle(name)]) < len(waiting):
        waiting = left
    return Layout(inference.conditions, frozenset(waiting), len(records))


def _agrees(layout: Layout, record: Record) -> bool:
    columns = {axis: np.array([record.get(axis, math.nan)]) for axis in layout.conditions}
    active = {axis for axis, condition in layout.conditions.items() if _holds(condition, columns, 1)[0]}
    return active == {axis for axis in record if axis.name not in layout.unexplained}


def _holds(condition: Condition, columns: _Columns, trials: int) -> Bools:
    found = np.zeros(trials, bool)
    for term in condition:
        found |= _passing(term, columns, np.ones(trials, bool))
    return found


def _passing(tests: Sequence[OneOf | Bound], columns: _Columns, among: Bools) -> Bools:
    for test in tests:
        among = among & test.holds(columns)
    return among


class _Name:
    """The ranges and the values that one name had in every trial."""

    def __init__(self, trials: int) -> None:
        self.axes: dict[Axis, int] = {}  # numbered as they first appear
        self.axis = np.full(trials, -1)
        self.values = np.full(trials, math.nan)
        self.places = np.full(trials, math.nan)

    @property
    def present(self) -> Bools:
        return self.axis >= 0

    @property
    def latest(self) -> Axis:
        return list(self.axes)[self.axis[self.present][-1]]

    @property
    def changes(self) -> list[int]:
        """The suggestions at which the range was not that of the one before."""
        return [int(place) + 1 for place in np.flatnonzero(np.diff(self.axis[self.present]))]

    @property
    def has_steady_range(self) -> bool:
        """An edited range soon outlasts the count of its edits. One that is computed in each trial does not."""
        changes = self.changes
        return not changes or int(self.present.sum()) - changes[-1] >= len(changes)

    @property
    def may_split(self) -> bool:
        """Whether its ranges may belong to branches. If it is always there, they must recur, as edits do not."""
        returns = len(self.changes) - (len(self.axes) - 1)
        return 1 < len(self.axes) <= _RANGES and (returns >= 2 or not self.present.all())


class _Inference:
    def __init__(self, records: Sequence[Record], earlier: Mapping[Axis, Condition]) -> None:
        self.earlier = earlier
        self.trials = len(records)
        self.conditions: dict[Axis, Condition] = {}
        self.columns: dict[Axis, Floats] = {}
        self.names: dict[str, _Name] = {}
        for row, record in enumerate(records):
            for place, (axis, value) in enumerate(record.items()):
                if (seen := self.names.get(axis.name)) is None:
                    seen = self.names[axis.name] = _Name(self.trials)
                seen.axis[row] = seen.axes.setdefault(axis, len(seen.axes))
                seen.values[row] = value
                seen.places[row] = place

    def names_in_order(self) -> list[str]:
        """List the plain names, then those with earlier conditions, which need their parents, then the new ones."""
        ranks = {axis.name: rank for rank, axis in enumerate(self.earlier) if self.earlier[axis] != ALWAYS}

        def order(name: str) -> tuple[bool, float, float]:
            seen = self.names[name]
            return seen.may_split or not seen.present.all(), ranks.get(name, math.inf), float(np.nanmax(seen.places))

        return sorted(self.names, key=order)

    def settle(self, name: str) -> bool:
        seen = self.names[name]
        if (parts := self._split(seen)) is None:
            if seen.present.all():
                parts = [(seen.latest, seen.present, ALWAYS)]
            elif seen.has_steady_range and (condition := self._explained(seen.latest, seen.present)):
                parts = [(seen.latest, seen.present, condition)]
            else:
                return False
        for axis, present, condition in parts:
            self.conditions[axis] = condition
            self.columns[axis] = np.where(present, seen.values, math.nan)
        return True

    def _split(self, seen: _Name) -> list[tuple[Axis, Bools, Condition]] | None:
        """Make one parameter for each range of a name, or return None if its ranges do not belong to branches."""
        if not seen.may_split:
            return None
        masks = {axis: seen.axis == number for axis, number in seen.axes.items()}
        parts = []
        for axis, present in masks.items():
            if condition := self._explained(axis, present):
                parts.append((axis, present, condition))
                continue
            # The range of one branch was edited: its trials pass to the range that took its place.
            heirs = [other for other, mask in masks.items() if mask.argmax() > np.flatnonzero(present)[-1]]
            if not heirs:
                return None
            masks[next((heir for heir in heirs if self._explained(heir, present | masks[heir])), heirs[0])] |= present
        ways = math.lgamma(self.trials + 1) - sum(math.lgamma(present.sum() + 1) for _, present, _ in parts)
        return None if seen.present.all() and ways < _EVIDENCE_TO_SPLIT * math.log(2) else parts

    def _explained(self, axis: Axis, present: Bools) -> Condition | None:
        if present.all():
            return None
        kept = self.earlier.get(axis, ALWAYS)
        if _parents_of(kept) <= self.columns.keys() and (_holds(kept, self.columns, self.trials) == present).all():
            return kept
        seen = self.names[axis.name]
        # In `suggest_int("b", 0, a)` there is one parameter b, and no branch for each a.
        needs_choice = seen.present.all()
        parents = {
            parent: column
            for parent, column in self.columns.items()
            if parent.parameter.levels != 1
            and (isinstance(parent.parameter, Choice) or not needs_choice)
            and (self.names[parent.name].places < seen.places).any()
        }
        found = (each for each in _conditions(parents, present, ~present) if _is_credible(each, parents, present))
        return min(found, key=_intricacy, default=None)


def _conditions(parents: _Columns, present: Bools, absent: Bools, terms: int = _ALTERNATIVES) -> Iterator[Condition]:
    """Yield conditions that hold in all of the `present` trials, and in none of the `absent` ones."""
    whole = [(term,) for term in _terms(parents, present, absent)]
    yield from whole
    if terms == 1 or any(len(term) == 1 and isinstance(term[0], OneOf) for (term,) in whole):
        return
    parts = [term for parent, column in parents.items() if (term := _largest_part(parent, column, present, absent))]
    covered = {term: _passing(term, parents, present) for term in parts}
    parts.sort(key=lambda term: -np.count_nonzero(covered[term]))
    # A number can cover a little more than the true choice by luck, so the best of each kind is followed.
    for kind in (OneOf, Bound):
        first = next((term for term in parts if isinstance(term[0], kind)), None)
        if first and (rest := present & ~covered[first]).any():
            yield from ((first, *others) for others in _conditions(parents, rest, absent, terms - 1))


def _terms(parents: _Columns, present: Bools, absent: Bools) -> Iterator[Term]:
    """Yield the terms on one parent that tell the trials apart, and those on two that do so only together."""
    hulls = [
        _hull(parent, column[present]) for parent, column in parents.items() if not np.isnan(column[present]).any()
    ]
    hulls.sort(key=len)  # choices first
    wrong = {hull: _passing(hull, parents, absent) for hull in hulls}
    if not hulls or np.logical_and.reduce(list(wrong.values())).any():
        return
    alone = [hull for hull in hulls if not wrong[hull].any()]
    others = [hull for hull in hulls if hull not in alone]
    pairs = (one + two for one, two in itertools.combinations(others, 2) if not (wrong[one] & wrong[two]).any())
    for term in (*alone, *itertools.islice(pairs, _PAIRS)):
        if loose := _loosened(term, parents, absent):
            yield loose


def _hull(parent: Axis, values: Floats) -> Term:
    """Return the narrowest tests that these values pass."""
    if isinstance(parent.parameter, Choice):
        return (OneOf(parent, tuple(np.unique(values).astype(int).tolist())),)
    return Bound(parent, True, float(values.min())), Bound(parent, False, math.nextafter(values.max(), math.inf))


def _largest_part(parent: Axis, column: Floats, present: Bools, absent: Bools) -> Term:
    """Return the tests of one parent that cover the most `present` trials, and no `absent` one."""
    against = np.sort(column[absent])
    if not len(values := column[present & ~np.isnan(column) & ~np.isin(column, against)]):
        return ()
    if not isinstance(parent.parameter, Choice):
        gaps = np.searchsorted(against, values)
        values = values[gaps == np.bincount(gaps).argmax()]
    return _loosened(_hull(parent, values), {parent: column}, absent)


def _loosened(term: Term, columns: _Columns, absent: Bools) -> Term:
    """Drop the bounds that exclude nothing, and move the others into the gap that the trials leave.

    It is empty if a number serves only by being active, which its own parents say better.
    """
    tests = list(term)
    for test in term:
        if isinstance(test, Bound):
            tests.remove(test)
            column = columns[test.parent]
            if len(excluded := column[_passing(tests, columns, absent) & ~np.isnan(column)]):
                gap = (excluded.max(), test.limit)
                if not test.is_lower:
                    gap = (math.nextafter(test.limit, -math.inf), excluded.min())
                tests.append(Bound(test.parent, test.is_lower, _threshold(test.parent.parameter, *map(float, gap))))
    return () if _passing(tests, columns, absent).any() else tuple(tests)


def _threshold(parameter: Parameter, below: float, above: float) -> float:
    """Guess a threshold in (below, above]. People write round numbers, so the roundest is soon right."""
    assert isinstance(parameter, Real | Integer)
    middle = math.sqrt(below) * math.sqrt(above) if parameter.log and below > 0 else below / 2 + above / 2
    if parameter.step is not None:  # between two steps, where rounding cannot change the side
        halfway = below + (round((middle - below) / parameter.step, 6) // 1 + 0.5) * parameter.step
        return halfway if below < halfway <= above else above
    coarsest = -math.floor(math.log10(max(abs(below), abs(above))))
    for digits in range(coarsest, coarsest + 17):
        if below <= (guess := round(middle, digits)) <= above:
            return max(guess, math.nextafter(below, math.inf))
    return above


def _intricacy(condition: Condition) -> tuple[int, ...]:
    """Rank a condition: few tests first, then choices before integers before reals, and then few values."""
    tests = [test for term in condition for test in term]
    reals = sum(not test.parent.parameter.levels for test in tests)
    bounds = sum(isinstance(test, Bound) for test in tests)
    return len(tests) + reals, bounds, sum(len(test.choices) for test in tests if isinstance(test, OneOf))


def _is_credible(condition: Condition, parents: _Columns, present: Bools) -> bool:
    """Tell whether there are far fewer conditions like it than ways to pick so many trials.

    One test of a choice or integer is believed at once: it is the usual case, and soon refuted if wrong.
    """
    tests = [test for term in condition for test in term]
    if len(tests) == 1 and tests[0].parent.parameter.levels:
        return True
    options = sorted(math.log2(len(np.unique(parents[test.parent]))) for test in tests)
    spent = len(tests) * math.log2(len(parents)) + sum(options[:-1])  # the count of trials decides the last
    return math.log2(math.comb(len(present), int(np.count_nonzero(present)))) >= spent + _EVIDENCE
