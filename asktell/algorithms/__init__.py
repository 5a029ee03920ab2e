"""The built-in algorithms, which use `asktell.api` and nothing private, and the registry that finds any by name."""

from asktell.algorithms.registry import ALGORITHMS, available, create, from_json, load, register

__all__ = ["ALGORITHMS", "available", "create", "from_json", "load", "register"]
