"""What can be searched: parameters, linear constraints, and the geometry of the feasible set."""

from asktell.space.parameters import Choice, Integer, Parameter, Params, Real, Value
from asktell.space.space import Space

__all__ = ["Choice", "Integer", "Parameter", "Params", "Real", "Space", "Value"]
