"""From a search to the selection that settles its leading points."""

from __future__ import annotations

from typing import Any

from asktell.algorithms.optimizers import Select
from asktell.core.optimizer import Optimizer
from asktell.core.recorder import state_of
from asktell.core.streams import LARGEST_SEED
from asktell.errors import AskTellError


def selection_of(search: Optimizer[Any, Any], top: int, **keywords: Any) -> Select:
    """It has a seed of its own and none of the search's results, whose luck has put these points on the list."""
    if goal := search.settings.goal:
        raise AskTellError(f"select compares designs on one objective, but this search has {goal}. Give it confirm.")
    designs = [entry.params for entry in search.ranking(top)]
    if len(designs) < 2:
        raise AskTellError("The search has fewer than two points to choose from. Run it further first.")
    settings = search.settings
    return Select(
        search.space,
        direction=settings.direction,
        objective=settings.objective,
        noise=settings.noise,
        baseline=settings.baseline or None,
        max_seed=settings.max_seed or None,
        seed=int(state_of(search).stream("select").integers(LARGEST_SEED)),
        designs=designs,
        **keywords,
    )
