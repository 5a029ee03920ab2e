"""What `auto` does differently for each goal."""

from __future__ import annotations

from typing import Any

from asktell.algorithms.auto.strategies.base import Strategy
from asktell.api import Algorithm
from asktell.goals.fit import Fit
from asktell.goals.front import Front


def strategy_for(algorithm: Algorithm[Any, Any]) -> Strategy[Any]:
    """Only the strategy that is needed is imported, since each brings libraries of its own."""
    if isinstance(algorithm.settings.goal, Front):
        from asktell.algorithms.auto.strategies.front.strategy import FrontStrategy

        return FrontStrategy(algorithm)
    if isinstance(algorithm.settings.goal, Fit):
        from asktell.algorithms.auto.strategies.fit.strategy import FitStrategy

        return FitStrategy(algorithm)
    from asktell.algorithms.auto.strategies.optimum.strategy import OptimumStrategy

    return OptimumStrategy(algorithm)
