"""What the adapters share: another tool's objectives as keywords of `create`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from asktell.algorithms.registry import optimizer_class


def seeking(directions: Mapping[str, str]) -> dict[str, Any]:
    if len(directions) > 1:
        return {"objectives": directions}
    ((name, direction),) = directions.items()
    return {"objective": name, "direction": direction}


def goal_keywords_of(algorithm: object) -> set[str]:
    """`objectives` and `fit`, unless a plug-in has options of those names."""
    if not isinstance(algorithm, str):
        return set()
    return {"objectives", "fit"}.difference(optimizer_class(algorithm).options_type.__struct_fields__)
