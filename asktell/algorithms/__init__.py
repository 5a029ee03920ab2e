"""One file for each algorithm, and the table that finds them by name."""

from asktell.algorithms.registry import ALGORITHMS, create, from_json, load

__all__ = ["ALGORITHMS", "create", "from_json", "load"]
