"""Some comparisons as functions of the even cube of the parameters that they depend on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.space.expressions.conditions import Condition
from asktell.space.expressions.constraints import Comparison
from asktell.space.expressions.tree import Values
from asktell.space.mapped_cube import cube_of
from asktell.space.parameters import Ordinal, Parameter
from asktell.space.regions.linear import LinearRegion

# By how much a comparison may be broken, as a share of its largest term: by a user's point, and by one of ours.
_GIVEN_IF_LINEAR = 1e-9
_GIVEN = 1e-12
_OWN_IF_EXACT = 1e-13
_PROBES = 4096  # points at which the two readings of a comparison are compared
_DIFFERENCE = 1e-7  # of the cube, for slopes


def is_flat(comparison: Comparison, parameters: Mapping[str, Parameter]) -> bool:
    """Tell whether a polytope can hold the comparison: it is linear, in evenly spaced, always active parameters."""
    named = (parameters[name] for name in comparison.names)
    return comparison.linear is not None and not any(isinstance(p, Ordinal) or p.period or p.when for p in named)


class System:
    """Comparisons on points r of shape (n, dim). Where parameters are inactive, a comparison's `Remainder` applies."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        conditions: Mapping[str, Condition],
        comparisons: Sequence[Comparison],
    ) -> None:
        named = _with_ancestors((name for comparison in comparisons for name in comparison.names), conditions)
        self.parameters = {name: parameter for name, parameter in parameters.items() if name in named}
        self.conditions = {name: condition for name, condition in conditions.items() if name in named}
        self.comparisons = comparisons
        self.cube = cube_of(self.parameters, self.conditions)
        self.dim = len(self.cube.free)
        # A step in one of these changes no parameter's activity.
        self.relaxable = self.cube.is_discrete & ~self.cube.is_choice & ~self.cube.is_parent
        self._conditional = {name for name, parameter in self.parameters.items() if parameter.when}

    @cached_property
    def linear(self) -> LinearRegion:
        """The region that the flat comparisons leave."""
        flat = [each.linear for each in self.comparisons if each.linear and is_flat(each, self.parameters)]
        return LinearRegion(self.cube.even, tuple(self.parameters), flat)

    @cached_property
    def with_domains(self) -> System:
        """The system with the domains of its roots and logarithms added, which lead out of undefined places."""
        pairs = (
            (self._conditional.intersection(each.names), part) for each in self.comparisons for part in each.domain()
        )
        # One that names fewer conditional parameters than its whole would apply where that does not.
        domains = [part for conditional, part in pairs if part.names and conditional.issubset(part.names)]
        return System(self.parameters, self.conditions, [*self.comparisons, *domains]) if domains else self

    def only(self, comparisons: Sequence[Comparison]) -> System:
        return System(self.parameters, self.conditions, comparisons)

    def holds(self, r: Floats) -> Bools:
        return np.asarray((self.excess(self.cube.rows_of_even(r)) <= 0).all(axis=1))

    def excess(self, x: Floats, given: bool = False) -> Floats:
        """Return by how much each row breaks each comparison beyond rounding, or NaN where it is undefined."""
        values = self._values(x)
        found = self.differences(x)
        tolerances = [_GIVEN_IF_LINEAR if each.linear else _GIVEN for each in self.comparisons] if given else self._own
        for column, comparison, tolerance in zip(found.T, self.comparisons, tolerances, strict=True):
            if comparison.equality:
                np.abs(column, out=column, where=np.isfinite(column))
            if tolerance and (over := column > 0).any():
                column[over] -= tolerance * comparison.magnitude(values)[over]
        return found

    def differences(self, x: Floats) -> Floats:
        """Return smaller - larger in the shape (rows, comparisons), or -inf where a comparison does not apply."""
        values = self._values(x)
        found = np.empty((len(self.comparisons), len(x)))
        for row, comparison in zip(found, self.comparisons, strict=True):
            row[:] = comparison.difference(values)
            if self._conditional.intersection(comparison.names) and len(partial := np.flatnonzero(np.isnan(row))):
                rest = comparison.remainder({name: values[name][partial] for name in comparison.names})
                row[partial] = np.where(rest.applies, rest.difference, -np.inf)
        return found.T

    def is_total(self, comparison: Comparison) -> bool:
        """Tell whether the comparison still applies without one of its conditional parameters."""
        if not (conditional := [name for name in comparison.names if name in self._conditional]):
            return False
        values = {name: np.where([name == gone for gone in conditional], np.nan, 1.0) for name in comparison.names}
        return bool(comparison.remainder(values).applies.any())

    def is_ambiguous(self, comparison: Comparison) -> bool:
        """Tell whether it can be read as a total or as a comparison between parameters, and the readings differ."""
        if not self._conditional.intersection(comparison.names):
            return False
        r = np.random.default_rng(0).random((_PROBES, self.dim))
        rest = comparison.remainder(self._values(self.cube.rows_of_even(r)))
        difference = rest.difference[rest.is_in_doubt]
        if comparison.equality:
            may_hold = (difference <= 0).any() and (difference >= 0).any()
            may_fail = difference.any()
        else:
            may_hold = (difference <= 0).any()
            may_fail = (difference > 0).any()
        # A pair is taken for a comparison, which is plainly right if its rest could never hold, as in t2 - t1 >= 1.
        # More terms are taken for a total, which is in doubt just then, as in end - start - length >= 1.
        return bool(may_fail and may_hold == rest.is_pair)

    def linearized(self, r: Floats, axes: Bools) -> tuple[Floats, Floats]:
        """Return the differences (n, comparisons) and their slopes (n, comparisons, axes), ignoring steps."""
        inward = np.where(r[:, axes] < 0.5, _DIFFERENCE, -_DIFFERENCE)[:, :, None]
        stencil = np.concatenate([r[:, None], r[:, None] + inward * np.eye(self.dim)[axes]], axis=1)
        x = self.cube.rows_of_even(stencil.reshape(-1, self.dim), axes & self.cube.is_discrete)
        found = self.differences(x).reshape(len(r), -1, len(self.comparisons))
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = ((found[:, 1:] - found[:, :1]) / inward).transpose(0, 2, 1)
        return found[:, 0], np.where(np.isfinite(slopes), slopes, 0)

    @cached_property
    def _own(self) -> list[float]:
        """The tolerances for our own points: mostly 0, to pass the user's own check, but 0.1 + 0.2 <= 0.3 must hold."""

        def is_exact(each: Comparison) -> bool:
            is_stepped = all(self.parameters[name].levels for name in each.names)
            return each.equality or is_stepped or len(self.linear.directions) < self.dim

        return [_OWN_IF_EXACT if each.linear and is_exact(each) else 0.0 for each in self.comparisons]

    def _values(self, x: Floats) -> Values:
        return dict(zip(self.parameters, np.ascontiguousarray(x.T), strict=True))


def _with_ancestors(names: Iterable[str], conditions: Mapping[str, Condition]) -> set[str]:
    found = set(names)
    for name, condition in reversed(list(conditions.items())):
        if name in found:
            found.update(condition.parents)
    return found
