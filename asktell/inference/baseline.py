"""Today's design by its own runs, and how much better the answer is."""

from __future__ import annotations

import numpy as np

from asktell import estimates
from asktell.arrays import Floats, distinct_rows, same_rows
from asktell.core.queue import FEWEST_PAIRS
from asktell.estimates import Estimate
from asktell.goals.answer import Baseline, Best
from asktell.goals.limits import feasibility
from asktell.inference.context import Context
from asktell.inference.leaders import POOL, leaders
from asktell.inference.outputs import OutputEstimator, Runs, every_value


def baseline_of(estimator: OutputEstimator, answer: Best, x: Floats, lead: Estimate | None) -> Baseline | None:
    """`x` is the answer's row, and `lead` its improvement if the algorithm itself has compared the two."""
    state = estimator.state
    goal = estimator.state.goal
    if state.baseline is None:
        return None
    runs = estimator.runs_at(state.baseline)
    means = _known({name: runs.estimate(name) for name in state.named_outputs})
    limited = [(limit, runs.estimate(limit.quantity)) for limit in goal.limits]
    chances = [(limit, None if found is None else limit.chance(found)) for limit, found in limited]
    if same_rows(x, state.baseline):
        improvements = dict.fromkeys(goal.signs, estimates.exactly(0.0))
    elif lead is not None:
        improvements = dict.fromkeys(goal.signs, lead)
    else:
        ours = goal.scores(answer)
        theirs = _known(goal.scores_of_runs(runs, answer))
        improvements = {name: _improvement(estimator, name, x, ours[name], runs, theirs[name]) for name in theirs}
    return Baseline(
        params=state.space.params(state.baseline),
        outputs=means,
        feasibility=feasibility(chances),
        improvements=improvements,
    )


def lead_in_selection(context: Context, answer: Best) -> Estimate | None:
    """Return the answer's lead where the baseline is one of the designs of a selection, which has compared the two.

    The answer was picked for its lead, so the lower end is one that holds for all the designs at once.
    """
    from scipy.special import ndtri

    baseline = context.state.baseline
    if context.selection is None or answer.basis == "confirmed" or baseline is None:
        return None
    found = leaders(context, answer, POOL)
    rows = [row for row, point in enumerate(found.points) if row and same_rows(context.row_at(point), baseline)]
    if not rows or found.draws is None:
        return None
    lead = estimates.of_draws(found.means[0] - found.means[rows[0]], found.draws[:, 0] - found.draws[:, rows[0]])
    assert lead.low is not None and lead.high is not None
    widening = float(ndtri(0.025 / (len(found.means) - 1)) / ndtri(0.025))
    return estimates.between(lead.mean, lead.mean - widening * (lead.mean - lead.low), lead.high)


def _improvement(
    estimator: OutputEstimator, name: str, x: Floats, ours: Estimate, there: Runs, theirs: Estimate
) -> Estimate:
    """Return the gain in one score, from pairs of runs on the same seeds if there are any that can be trusted."""
    state = estimator.state
    here = estimator.runs_at(x)
    if not here.are_exact:
        paired = _paired(name, here.among(state.reruns), there.among(state.reruns), picked_from=1)
        if paired is None and estimator.prefers_runs:
            paired = _paired(name, here, there, picked_from=len(distinct_rows(state.table.x)[0]))
        if paired is not None:
            return paired
    if ours.stderr is None:  # the luckiest result of a search without a model would flatter the improvement
        ours = estimator.modelled(name, x) or ours
    return estimates.signed(estimates.difference(ours, theirs), state.goal.signs[name])


def _paired(name: str, here: Runs, there: Runs, picked_from: int) -> Estimate | None:
    state = here.state
    here = here.having(name)
    there = there.having(name)
    _, ours, theirs = np.intersect1d(state.table.seed[here.ids], state.table.seed[there.ids], return_indices=True)
    if len(ours) < FEWEST_PAIRS:
        return None
    gains = state.goal.signs[name] * (here.values(name)[ours] - there.values(name)[theirs])
    return estimates.with_unseen(estimates.of_sample(gains, picked_from), len(gains), *every_value(state, name))


def _known(found: dict[str, Estimate | None]) -> dict[str, Estimate]:
    return {name: estimate for name, estimate in found.items() if estimate is not None}
