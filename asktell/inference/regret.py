"""A bound on how much better than the answer the optimum is, in the kinds of study where one has been found to hold."""

from __future__ import annotations

import math

import numpy as np

from asktell.api import Results
from asktell.arrays import Floats, distinct_rows
from asktell.goals.answer import Best
from asktell.inference.context import Context
from asktell.space import Space

_PEAKS = 16  # the best results, near which the optimum may be
# A plain Gaussian process does not check its own errors. On the development problems its bound held in 82 % of the
# looks, and twice that in 94 %.
_PLAIN_CAUTION = 2.0


def regret(context: Context, answer: Best, risk: float) -> float | None:
    """Return what the regret exceeds with the chance `risk`, or None where no bound would be honest."""
    trials = context.trials
    space = context.state.space
    if context.selection is not None:
        return context.selection.regret(context.learned, trials)
    surrogate = context.surrogate if context.settings.goal.why_no_rule("regret") is None else None
    if surrogate is None or why_no_regret(context) or not shows_shape(context.screened.results, space):
        return None
    from asktell.acquisition import regret_bound  # a search without a surrogate need not wait for SciPy
    from asktell.surrogates.gp import Posterior

    def usability(u: Floats) -> Floats:
        return np.where(context.screened.failures.rules_out(u), 0.0, 1.0)

    point = context.point_of(answer)
    peaks = trials.u[np.argsort(-trials.y, kind="stable")[:_PEAKS]]
    bound = regret_bound(surrogate, point, space, peaks, trials.stream("regret", trials.changes), risk, usability)
    # Draws take the fitted shape for certain, and so can bound a gain far more finely than any mean is known.
    bound = math.hypot(bound, float(surrogate.predict(point[None])[1][0]))
    if isinstance(surrogate, Posterior):
        bound *= _PLAIN_CAUTION
    return bound if math.isfinite(bound) else None


def why_no_regret(context: Context) -> str | None:
    """Return the kind of study that this is, as a clause, if a regret has a meaning but no bound on it would hold."""
    settings = context.settings
    most = context.algorithm.regret_parameters
    surrogate = context.surrogate if settings.goal.why_no_rule("regret") is None else None
    if surrogate is None:
        return None
    if settings.require:
        return "under limits on outputs"
    if settings.deterministic:
        return "without noise"
    if context.state.space.dim > most:
        return f"for {settings.algorithm} with more than {most} parameters" if most else f"for {settings.algorithm}"
    if context.screened.screening.events:
        return "where rare events decide the mean"
    if context.screened.failures.depends_on_point:
        return "where the chance of failing confines the answer"
    return getattr(surrogate, "why_no_regret", None)


def shows_shape(results: Results, space: Space) -> bool:
    """Return whether enough points have been run for a surrogate's fit to mean something."""
    wanted = 10 + 4 * space.dim
    lattice = space.region.lattice
    if len(results) < wanted:
        return False
    return len(distinct_rows(results.u)[0]) >= (wanted if lattice is None else min(wanted, len(lattice))) // 2
