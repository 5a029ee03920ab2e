"""The hook by which a notebook shows an object."""

from __future__ import annotations

import importlib


def html_of(shown: object) -> str:
    """It is an entry point, like a command: the notebook calls it, and only then are the layers above loaded."""
    return importlib.import_module("asktell.report.notebook").html_of(shown)
