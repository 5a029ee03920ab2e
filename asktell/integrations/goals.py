"""What the adapters share: another tool's objectives as keywords of `create`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


def seeking(directions: Mapping[str, str]) -> dict[str, Any]:
    if len(directions) > 1:
        return {"objectives": directions}
    ((name, direction),) = directions.items()
    return {"objective": name, "direction": direction}
