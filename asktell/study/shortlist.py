"""From a search to the selection that settles its leading points."""

from __future__ import annotations

from typing import Any

import numpy as np

from asktell.algorithms.optimizers import Select
from asktell.core.points.streams import LARGEST_SEED
from asktell.core.recorder import state_of
from asktell.errors import AskTellError
from asktell.optimizer import Optimizer


def selection_of(search: Optimizer[Any, Any], top: int, **keywords: Any) -> Select:
    """Return a selection among the search's leading points.

    It has a seed of its own and none of the search's results, whose luck has put these points on the list.
    """
    if not search.settings.goal.is_mean_value:
        raise AskTellError(
            "select picks the design whose runs have the best mean of one output. With "
            f"{search.settings.goal.keyword} no one mean says which design is best, so that has no meaning. "
            "Give it confirm, which reruns the answer."
        )
    if search.settings.require:
        raise AskTellError(
            "select compares the objective alone, so it could pick a design that misses the limits. To check the "
            "answer against them, give the search more budget, or rerun the answer with enqueue."
        )
    designs = [entry.params for entry in search.ranking(top)]
    if designs and (state := state_of(search)).formats:  # results from before there was rounding may have more digits
        rows = state.rounded(np.array([search.space.row(design, outside="keep") for design in designs]))
        designs = list({row.tobytes(): search.space.params(row) for row in rows}.values())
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
