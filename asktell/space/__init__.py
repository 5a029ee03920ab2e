"""What can be searched: parameters, linear constraints, and the geometry of the feasible set."""

from asktell.space.parameters import Choice, Integer, Parameter, Params, Real, Value
from asktell.space.space import Outside, Space

__all__ = ["Choice", "Integer", "Outside", "Parameter", "Params", "Real", "Space", "Value"]
