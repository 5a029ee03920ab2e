"""What an optimizer needs, beyond `Algorithm`, of one whose goal is a trade-off, or a fit to data."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

from asktell.api import Algorithm, Basis, Notice, OptionsT, StateT, Surrogate, TrialView
from asktell.arrays import Floats
from asktell.estimates import Estimate


@dataclass(frozen=True)
class ParetoPoint:
    """A point of a Pareto front."""

    point: Floats | int  # in the cube, or the id of the trial whose point it is
    means: tuple[Estimate, ...]  # of the objectives, each to be maximized
    basis: Basis
    feasibility: float | None = None


class TradeOff(Algorithm[OptionsT, StateT]):
    """For `objectives`. It recommends the knee, with the mean of the first objective."""

    @abstractmethod
    def knee(self, state: StateT, trials: TrialView) -> ParetoPoint | None:
        """None before any result."""

    @abstractmethod
    def front(self, state: StateT, trials: TrialView) -> list[ParetoPoint]:
        """The knee first. Each point is the farthest from those before it, so that any first few are a spread."""

    @abstractmethod
    def surrogate_of(self, state: StateT, trials: TrialView, objective: int) -> Surrogate:
        """Of the maximized objective with this index."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """One output at the best fit, beside its data. Each array has an entry for each observed value.

    Args:
        observed: the data, with NaN in the gaps.
        sd: the standard deviation of their errors, as given or as estimated.
        mean: the simulator's mean output.
        low, high: its 95 % band, over all parameters that the data allow.
    """

    observed: Floats
    sd: Floats
    mean: Floats
    low: Floats
    high: Floats

    @property
    def residuals(self) -> Floats:
        """The data less the mean, in units of `sd`."""
        return (self.observed - self.mean) / self.sd

    def __repr__(self) -> str:
        return f"Fitted({len(self.mean)} values)"


@dataclass(frozen=True)
class FitSummary:
    allowed: Floats  # points of the cube that the data allow, among them the extremes along each axis
    confounded: tuple[tuple[str, ...], ...]
    fitted: dict[str, Fitted]
    notices: tuple[Notice, ...]


class Calibration(Algorithm[OptionsT, StateT]):
    """For `fit`. It recommends the best fit, with minus the χ² of the mean outputs."""

    @abstractmethod
    def summary(self, state: StateT, trials: TrialView) -> FitSummary:
        """Of the recommendation, once there is one."""

    @abstractmethod
    def predict_output(self, state: StateT, trials: TrialView, name: str, u: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation (points, values) of a fitted output."""
