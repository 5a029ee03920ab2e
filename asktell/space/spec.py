"""A space as files hold it."""

from __future__ import annotations

import msgspec

from asktell.space.parameters import Parameter, Value


class NamedParameter(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    name: str
    domain: Parameter
    former: tuple[Value, ...] = ()  # choices that only earlier trials have. Their indices follow those of the domain's


class SpaceSpec(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The parameters are an array, because tools reorder JSON keys."""

    parameters: tuple[NamedParameter, ...]
    constraints: tuple[str, ...] = ()
