"""Named hyperparameters, their hyperpriors, and the immutable terms that hold them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from asktell.arrays import Floats

Gradient = dict[str, Any]  # by name, the derivative in a hyperparameter's θ; missing names count as 0


class Normal(Struct, frozen=True):
    """A hyperprior on θ, within bounds, which may differ from axis to axis."""

    mean: float
    sd: float
    low: float | tuple[float, ...]
    high: float | tuple[float, ...]

    def log_density(self, theta: Any) -> tuple[float, Any]:
        """Return the log density, up to a constant, and its gradient."""
        pull = (theta - self.mean) / self.sd
        return -0.5 * (pull**2 if isinstance(pull, float) else float(pull @ pull)), -pull / self.sd


class Hierarchical(Normal, frozen=True):
    """The entries of θ lie about `scatter` from their own mean, which is normal. So axes are alike until shown not."""

    scatter: float

    def log_density(self, theta: Floats) -> tuple[float, Floats]:
        shared = float(theta.sum()) / len(theta)
        pull = (theta - shared) / self.scatter
        value, slope = super().log_density(shared)
        return value - 0.5 * float(pull @ pull), slope / len(theta) - pull / self.scatter


class Term(Struct, frozen=True, dict=True):
    """A part of a Gaussian process. Its fields may be further terms."""

    def hyperparameters(self) -> dict[str, Hyperparameter]:
        """All within it that a fit estimates. Terms share one by holding it under the same name."""
        parts = (part.hyperparameters() for part in astuple(self) if isinstance(part, Term))
        return {name: found for part in parts for name, found in part.items()}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return the term with new values for all of `hyperparameters()`."""
        fields, nested = self._layout
        parts = list(fields)
        for index in nested:
            parts[index] = parts[index].with_values(values)
        return type(self)(*parts)

    @cached_property
    def _layout(self) -> tuple[tuple[Any, ...], list[int]]:
        return (fields := astuple(self)), [index for index, part in enumerate(fields) if isinstance(part, Term)]


class Hyperparameter(Term, frozen=True):
    """A number, or a tuple with one for each axis. Without a hyperprior it is fixed."""

    name: str
    value: Any
    prior: Normal | None = None
    log: bool = True  # θ is the log of the value, or else the value itself

    @property
    def theta(self) -> Floats:
        return np.atleast_1d(np.log(self.value) if self.log else self.value)

    def hyperparameters(self) -> dict[str, Hyperparameter]:
        return {} if self.prior is None else {self.name: self}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        return self if self.prior is None else type(self)(self.name, values[self.name], self.prior, self.log)
