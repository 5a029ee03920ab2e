"""A search space: named parameters, their conditions, and constraints.

Three forms of a point are used: `params`, a dict of the active parameters' plain values; a row `x` of floats in the
user's units, with a choice or label as its index and NaN for an inactive parameter; and `u` in the unit cube of the
free parameters (see `cube` and `regions`).
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping, Set
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from asktell import limits
from asktell.arrays import Bools, Floats
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.space.cube import on_step
from asktell.space.expressions.conditions import parse_conditions
from asktell.space.expressions.constraints import parse_constraint
from asktell.space.mapped_cube import cube_of
from asktell.space.parameters import (
    Choice,
    Ordinal,
    OutsideError,
    Parameter,
    Params,
    Value,
    finite_number,
    storable_text,
)
from asktell.space.regions.linear import LinearRegion
from asktell.space.regions.mapped import MappedRegion
from asktell.space.regions.nonlinear.system import System, is_flat
from asktell.space.regions.region import Region
from asktell.space.spec import NamedParameter, SpaceSpec

RESERVED = ("id", "seed", "here", "value", "state")  # placeholders of commands, and columns of exported tables

Outside = Literal["refuse", "keep"]


class Space:
    """What may be searched: named parameters, and constraints that no trial breaks.

    Args:
        parameters: a `Real`, `Integer`, `Ordinal` or `Choice` for each name. Their order is that of the columns of
            `Batch.x`.
        constraints: comparisons of the numeric ones with <= or >=, and for linear ones ==. They may use + - * / **,
            abs, sqrt, exp, log, sin, cos, min, max, sum and pi. In a total, the terms of inactive parameters drop out.
            A comparison between parameters is off where one of them is inactive.

    Raises:
        AskTellError: a name is blank or reserved, a constraint or condition cannot be read or is ambiguous, the
            conditions form a cycle, or no point is found that obeys all constraints.

    >>> space = at.Space({"x": at.Real(0, 10), "n": at.Integer(1, 5)}, constraints=["x + 2*n <= 10", "x * n >= 4"])
    >>> space.names, space.dim
    (('x', 'n'), 2)
    """

    def __init__(self, parameters: Mapping[str, Parameter], constraints: Iterable[str] = ()) -> None:
        self._build(parameters, constraints, {})
        self._check_not_ambiguous()
        self.region.check_not_empty()

    @classmethod
    def from_spec(cls, spec: SpaceSpec) -> Space:
        """Rebuild a stored space. Its constraints were solved once already, which spares importing SciPy."""
        parameters = {each.name: each.domain for each in spec.parameters}
        if len(parameters) < len(spec.parameters):
            raise AskTellError("Two parameters have one name. Rename one.")
        space = cls.__new__(cls)
        space._build(parameters, spec.constraints, {each.name: each.former for each in spec.parameters if each.former})
        return space

    def _build(
        self,
        parameters: Mapping[str, Parameter],
        constraints: Iterable[str] | None,
        former: Mapping[str, tuple[Value, ...]],
    ) -> None:
        _check_parameters(parameters)
        self._parameters = {storable_text(name, "A parameter's name"): p for name, p in parameters.items()}
        self._former = former
        self._recorded = dict(self._parameters)
        for name, labels in former.items():
            self._recorded[name] = Choice((*getattr(parameters[name], "choices", ()), *labels), parameters[name].when)
        self.names = tuple(self._parameters)
        self.constraints = texts(constraints, "constraints")
        self.conditions = parse_conditions(self._parameters, self._recorded)
        self.comparisons = tuple(found for text in self.constraints for found in parse_constraint(text, parameters))
        self._check_comparisons()
        self.relations = tuple(each.linear for each in self.comparisons if each.linear and is_flat(each, parameters))
        self.cube = cube_of(self._parameters, self.conditions)
        self.region = self._region()

    def _check_comparisons(self) -> None:
        for comparison in self.comparisons:
            for name in comparison.names if comparison.linear is None else comparison.linear.weights:
                if (parameter := self._parameters[name]).has_indices:
                    what = f"the choice {name!r}, which has no order"
                    if isinstance(parameter, Ordinal):
                        what = f"{name!r}, whose values are labels"
                    raise AskTellError(
                        f"The constraint {brief(comparison.text)} names {what}. "
                        "Make it an integer or an Ordinal of numbers, or take it out of the constraint."
                    )
        if (count := sum(each.operations for each in self.comparisons if not each.linear)) > limits.OPERATIONS:
            raise AskTellError(
                f"The nonlinear constraints hold {count:,} names, numbers and operations; the limit is "
                f"{limits.OPERATIONS:,}. Compute the long ones in your simulator, and limit that output with require."
            )

    def _check_not_ambiguous(self) -> None:
        for comparison in self.comparisons:
            conditional = [name for name in comparison.names if name in self.conditions]
            if conditional and System(self._parameters, self.conditions, [comparison]).is_ambiguous(comparison):
                raise AskTellError(
                    f"The constraint {brief(comparison.text)} can be read in two ways where {listed(conditional)} "
                    f"{'is' if len(conditional) == 1 else 'are partly'} inactive. If the rest must keep the limit, "
                    "put the terms in sum(), as in 'sum(x, -y) <= 12'. If the constraint is then off, put the "
                    "conditional parameter alone on its side, as in 'y >= x - 12'."
                )

    def _region(self) -> Region:
        region: Region
        region = linear = LinearRegion(self.cube.even, self.names, self.relations)
        if len(self.relations) < len(self.comparisons):
            from asktell.space.regions.nonlinear.region import NonlinearRegion

            region = NonlinearRegion(linear, self.cube, self._parameters, self.conditions, self.comparisons)
        return region if self.cube.even is self.cube else MappedRegion(self.cube, region)

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return MappingProxyType(self._parameters)

    @property
    def recorded(self) -> Mapping[str, Parameter]:
        """The parameters, including the choices that earlier trials had and an update has since removed."""
        return MappingProxyType(self._recorded)

    @property
    def dim(self) -> int:
        """How many parameters are not fixed."""
        return self.region.dim

    @property
    def spec(self) -> SpaceSpec:
        named = (NamedParameter(name, p, self._former.get(name, ())) for name, p in self._parameters.items())
        return SpaceSpec(tuple(named), self.constraints)

    def params(self, x: Floats) -> Params:
        """Return the plain values of the active parameters in one row."""
        pairs = zip(self._recorded.items(), x.tolist(), strict=True)
        return {name: p.decode(number) for (name, p), number in pairs if not math.isnan(number)}

    def row(self, params: Mapping[str, object], *, constrained: bool = True, outside: Outside | None = None) -> Floats:
        """Return the row of `params`, checked against the bounds and the constraints.

        Fixed parameters may be left out. So may inactive ones, and a value for one is ignored.

        With `outside="keep"`, a number past a bound or between two steps stays as it is, and constraints may be
        broken. "refuse" is as the default, but its message offers "keep".
        """
        if outside not in (None, "refuse", "keep"):
            raise AskTellError(f'outside must be "refuse" or "keep", not {brief(outside)}.')
        if not isinstance(params, Mapping):
            raise AskTellError(f"A point is a dict with the keys {listed(self.names)}, not {brief(params)}.")
        for name in params:
            if name not in self._parameters:
                raise AskTellError(f"There is no parameter {brief(name)}. {suggest(name, self.names)}")
        if missing := self.missing_from(params):
            active = " that is active" * bool(self.conditions)
            raise AskTellError(f"The point lacks {listed(missing)}. Give a value for every parameter{active}.")
        try:
            return self._row(params, constrained, keep=outside == "keep")
        except OutsideError as error:
            offer = ' To keep the result as it is, use outside="keep" or --outside keep.' if outside else ""
            raise AskTellError(f"{error}{offer}") from None

    def missing_from(self, params: Mapping[str, object]) -> list[str]:
        """List the parameters that `params` lacks to be a whole point."""
        return [name for name in self.active_in(params) if name not in params and self._parameters[name].levels != 1]

    def active_in(self, params: Mapping[str, object]) -> tuple[str, ...]:
        """List the parameters that are active at `params`. A parent that is absent or wrong activates nothing."""
        if not self.conditions:
            return self.names
        values = {}
        for name in {parent for condition in self.conditions.values() for parent in condition.parents}:
            parameter = self._parameters[name]
            number = math.nan
            if name in params:
                with contextlib.suppress(AskTellError):
                    number, is_kept = self._encoded(name, params[name], keep=True)
                    number = number if is_kept else on_step(parameter, number)
            elif parameter.levels == 1:
                number = self.cube.template[self.names.index(name)]
            values[name] = np.array(number)
        inactive = set()
        for name, condition in self.conditions.items():
            if not condition.test.holds(values):
                values[name] = np.array(math.nan)
                inactive.add(name)
        return tuple(name for name in self.names if name not in inactive)

    def _encoded(self, name: str, value: object, keep: bool) -> tuple[float, bool]:
        """Return the number that a row holds for the value, and whether it is kept although outside the space."""
        parameter = self._parameters[name]
        what = f"The parameter {name!r}"
        try:
            number = (self._recorded[name] if keep else parameter).encode(value, what)
        except OutsideError:
            if not keep:
                raise
            return finite_number(value, name) + 0.0, True
        return number, parameter.has_indices and number >= parameter.levels

    def _row(self, params: Mapping[str, object], constrained: bool, keep: bool) -> Floats:
        given = self.cube.template.copy()
        kept = []
        active = set(self.active_in(params))
        for column, name in enumerate(self.names):
            if name in params and name in active:
                given[column], is_kept = self._encoded(name, params[name], keep)
                kept += [column] * is_kept
        x = self.cube.on_steps(given[self.cube.free])
        x[[name not in active for name in self.names]] = np.nan
        if kept:
            unsnapped = x.copy()
            unsnapped[kept] = given[kept]
            # What is so near a step that it would count as inside may become the answer, so it goes on the step.
            return x if self.cube.contains(unsnapped[None])[0] else unsnapped
        if constrained and not keep and (broken := self.region.broken(x[None])[0]).any():
            raise OutsideError(
                f"The point breaks the constraint {self.comparisons[int(broken.argmax())].text!r}. "
                "Correct the point, or loosen the constraint."
            )
        return x

    def contains(self, x: Floats) -> Bools:
        """Tell which of the rows (n, parameters) obey the bounds, the steps, the conditions and the constraints."""
        return np.asarray(self.cube.contains(x) & ~self.region.broken(x).any(axis=1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self._declared == other._declared

    def __hash__(self) -> int:
        return hash(self._declared)

    @property
    def _declared(self) -> tuple[object, ...]:
        return tuple(self._parameters.items()), self.constraints

    def __getstate__(self) -> dict[str, Any]:
        """Send a worker process only what was declared, without the region's caches."""
        return {"_parameters": self._parameters, "constraints": self.constraints, "_former": self._former}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._build(state["_parameters"], state["constraints"], state["_former"])

    def __repr__(self) -> str:
        constraints = f", constraints={list(self.constraints)!r}" if self.constraints else ""
        return f"Space({self._parameters!r}{constraints})"


def texts(given: Iterable[str] | None, what: str) -> tuple[str, ...]:
    """A list of relations as a tuple. One string is one relation, not a list of letters."""
    if given is not None and not isinstance(given, Iterable):
        raise AskTellError(f"{what} must be a list of texts, such as ['x + y <= 1'], not {brief(given)}.")
    if isinstance(given, Set):  # its order changes from process to process, and with it the whole search
        given = sorted(given, key=str)
    found = (given,) if isinstance(given, str) else tuple(() if given is None else given)
    if len(found) > limits.CONSTRAINTS:
        raise AskTellError(f"{what} holds {len(found):,} entries; the limit is {limits.CONSTRAINTS:,}.")
    return tuple(str(text) if isinstance(text, str) else text for text in found)


def _check_parameters(parameters: Mapping[str, Parameter]) -> None:
    if not isinstance(parameters, Mapping) or not parameters:
        raise AskTellError(f"A space needs parameters by name, such as {{'x': Real(0, 1)}}, not {brief(parameters)}.")
    if len(parameters) > limits.PARAMETERS:
        raise AskTellError(f"The space has {len(parameters):,} parameters; the limit is {limits.PARAMETERS:,}.")
    for name, parameter in parameters.items():
        if not isinstance(name, str) or not name.strip():
            raise AskTellError(f"A parameter's name must be text and not blank, not {brief(name)}.")
        if name in RESERVED:
            raise AskTellError(
                f"The name {name!r} is reserved, as are all of {listed(RESERVED)}. Rename the parameter."
            )
        if not isinstance(parameter, Parameter):
            raise AskTellError(
                f"The parameter {name!r} must be a Real, Integer or Choice, or an Ordinal, not {brief(parameter)}."
            )
