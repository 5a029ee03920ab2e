"""The mean of the objective, or of any output, at points of the user's choice."""

from __future__ import annotations

import numpy as np

from asktell.api import Surrogate
from asktell.arrays import Floats
from asktell.errors import AskTellError, brief, suggest
from asktell.inference.context import Context
from asktell.inference.interfaces import AnyGoal
from asktell.inference.recommendation import current_answer


def predict(context: Context, u: Floats, output: str | None) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation at the points `u`, in the user's sign."""
    settings = context.settings
    if output is None or output == settings.objective or not len(context.trials.results):
        surrogate = context.surrogate
        sign = settings.sign
    else:
        surrogate = _surrogate_of(context, output)
        sign = 1.0
    if surrogate is None:
        raise AskTellError("There is nothing to predict from. Tell or add a result first.")
    mean, sd = surrogate.predict(u) if len(u) else (np.zeros(0), np.zeros(0))
    return sign * mean, np.array(sd)


def _surrogate_of(context: Context, output: str) -> Surrogate | None:
    algorithm = context.algorithm
    goal = context.settings.goal
    if isinstance(algorithm, AnyGoal) and output in goal.sought_outputs and not goal.is_unnamed:
        return algorithm.surrogate_of(context.learned, context.trials, output)
    answer = current_answer(context)
    if answer is None:
        return None
    known = context.estimator.names
    if output not in known:
        hint = suggest(output, [*filter(None, [context.settings.objective]), *known]) if known else "Tell dicts."
        raise AskTellError(f"No result has the output {brief(output)}. {hint}")
    model = context.estimator.model(output, context.row_of(answer))
    if model is None:
        raise AskTellError(f"There are too few values of {output!r} to predict from. Tell more results.")
    return model
