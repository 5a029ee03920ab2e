"""A search space: named parameters and linear constraints.

Three forms of a point are used: `params`, a dict of plain values; a row `x` of floats in the user's units, with a
choice as its index; and `u` in the unit cube of the free parameters (see `cube` and `regions`).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from types import MappingProxyType
from typing import Literal

import msgspec
import numpy as np

from asktell import limits
from asktell.arrays import Bools, Floats
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.space.cube import Cube
from asktell.space.expressions.linear import parse_relations
from asktell.space.parameters import Choice, OutsideError, Parameter, Params, finite_number, storable_text
from asktell.space.regions.region import Region

RESERVED = ("id", "seed", "here", "value", "state")  # placeholders of commands, and columns of exported tables

Outside = Literal["refuse", "keep"]


class NamedParameter(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    domain: Parameter


class SpaceSpec(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A space as files hold it. The parameters are an array, because tools reorder JSON keys."""

    parameters: tuple[NamedParameter, ...]
    constraints: tuple[str, ...] = ()


class Space:
    """What may be searched: named parameters, and constraints that no trial breaks.

    Args:
        parameters: a `Real`, `Integer` or `Choice` for each name. Their order is that of the columns of `Batch.x`.
        constraints: linear relations between the numeric ones, with <=, >= or ==.

    Raises:
        AskTellError: a name is blank or reserved, a constraint cannot be read, or no point obeys them all.

    >>> space = at.Space({"x": at.Real(0, 10), "n": at.Integer(1, 5)}, constraints=["x + 2*n <= 10"])
    >>> space.names, space.dim
    (('x', 'n'), 2)
    """

    def __init__(self, parameters: Mapping[str, Parameter], constraints: Iterable[str] = ()) -> None:
        self._build(parameters, constraints)
        self.region.check_not_empty()

    @classmethod
    def from_spec(cls, spec: SpaceSpec) -> Space:
        """Rebuild a stored space. Its constraints were solved once already, which spares importing SciPy."""
        parameters = {parameter.name: parameter.domain for parameter in spec.parameters}
        if len(parameters) < len(spec.parameters):
            raise AskTellError("Two parameters have one name. Rename one.")
        space = cls.__new__(cls)
        space._build(parameters, spec.constraints)
        return space

    def _build(self, parameters: Mapping[str, Parameter], constraints: Iterable[str] | None) -> None:
        _check_parameters(parameters)
        self._parameters = {storable_text(name, "A parameter's name"): p for name, p in parameters.items()}
        self.names = tuple(self._parameters)
        self.constraints = texts(constraints, "constraints")
        self.relations = tuple(found for text in self.constraints for found in parse_relations(text, parameters))
        for relation in self.relations:
            if choices := [name for name in relation.weights if isinstance(parameters[name], Choice)]:
                raise AskTellError(
                    f"The constraint {relation.text!r} names the choice {choices[0]!r}, which has no order. "
                    "Make it an integer, or take it out of the constraint."
                )
        self.cube = Cube(list(parameters.values()))
        self.region = Region(self.cube, self.names, self.relations)

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return MappingProxyType(self._parameters)

    @property
    def dim(self) -> int:
        """How many parameters are not fixed."""
        return self.region.dim

    @property
    def spec(self) -> SpaceSpec:
        return SpaceSpec(tuple(NamedParameter(*item) for item in self._parameters.items()), self.constraints)

    def params(self, x: Floats) -> Params:
        """The plain values of one row."""
        return {name: p.decode(number) for (name, p), number in zip(self._parameters.items(), x.tolist(), strict=True)}

    def row(self, params: Mapping[str, object], *, constrained: bool = True, outside: Outside | None = None) -> Floats:
        """The row of `params`, checked against the bounds and the constraints. Fixed parameters may be left out.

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
        if missing := [name for name, p in self._parameters.items() if name not in params and p.levels != 1]:
            raise AskTellError(f"The point lacks {listed(missing)}. Give a value for every parameter.")
        try:
            return self._row(params, constrained, keep=outside == "keep")
        except OutsideError as error:
            offer = ' To keep the result as it is, use outside="keep" or --outside keep.' if outside else ""
            raise AskTellError(f"{error}{offer}") from None

    def _row(self, params: Mapping[str, object], constrained: bool, keep: bool) -> Floats:
        given, kept = self.cube.template.copy(), []
        for column, (name, parameter) in enumerate(self._parameters.items()):
            if name in params:
                try:
                    given[column] = parameter.encode(params[name], f"The parameter {name!r}")
                except OutsideError:
                    if not keep:
                        raise
                    given[column] = finite_number(params[name], name) + 0.0
                    kept.append(column)
        x = self.cube.rows(given[self.cube.free])
        if kept:
            unsnapped = x.copy()
            unsnapped[kept] = given[kept]
            # What is so near a step that it would count as inside may become the answer, so it goes on the step.
            return x if self.cube.contains(unsnapped[None])[0] else unsnapped
        if constrained and not keep and (broken := self.region.broken(x[None])[0]).any():
            raise OutsideError(
                f"The point breaks the constraint {self.relations[int(broken.argmax())].text!r}. "
                "Correct the point, or loosen the constraint."
            )
        return x

    def contains(self, x: Floats) -> Bools:
        """Which of the rows (n, parameters) obey the bounds, the steps and the constraints."""
        return np.asarray(self.cube.contains(x) & ~self.region.broken(x).any(axis=1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self.spec == other.spec

    def __hash__(self) -> int:
        return hash(self.spec)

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
            raise AskTellError(f"The parameter {name!r} must be a Real, Integer or Choice, not {brief(parameter)}.")
