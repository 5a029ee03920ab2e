"""Run a simulator until a study is done: a Python function or an external program, here or on a cluster."""

from typing import Any

import asktell


def __getattr__(name: str) -> Any:
    """Programs import `optimize` from here too."""
    if name == "optimize":
        return asktell.optimize
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
