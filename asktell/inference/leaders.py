"""The answer and its nearest rivals, with joint draws of their true means and of their limited outputs."""

from __future__ import annotations

import numpy as np

from asktell.api import Surrogate
from asktell.arrays import Bools, Floats, Ints, Rng, distinct_rows, same_rows, sentinels
from asktell.estimates import PROBABLY_FEASIBLE
from asktell.goals.answer import Best
from asktell.inference.context import Context
from asktell.inference.interfaces import Leaders
from asktell.models.model import TransformedModel
from asktell.plumbing.blas import limited_threads

POOL = 100  # points among which the chances are shared, at least, so that they do not depend on how many are shown
_MOST_RANKED = 2000  # points, with the best results, that the surrogate is asked about
_DRAWS = 4000  # which give a chance to within 0.02
_ALIKE = 0.02  # of every range. Points that are so close are one design to a reader


def leaders(context: Context, answer: Best, count: int) -> Leaders:
    """Return at most `count` points, with the answer first."""
    key = context.state.revision, count
    return context.algorithm.cached("the leaders", key, lambda: _leaders(context, answer, count))


def _leaders(context: Context, answer: Best, count: int) -> Leaders:
    selection, settings = context.selection, context.settings
    if selection is not None:
        own = selection.leaders(context.learned, context.trials, count)
        if own is not None and context.state.space.params(context.row_at(own.points[0])) == answer.params:
            return own
    elif not settings.deterministic:
        surrogate = context.surrogate
        if surrogate is None:
            model = context.estimator.model(settings.goal.value_output or "", context.row_of(answer))
            surrogate = None if model is None else TransformedModel(model, settings.sign)
        if surrogate is not None:
            with limited_threads():  # again, since the model may just have loaded SciPy's BLAS
                return _by_model(context, surrogate, answer, count)
    return _by_results(context, context.point_of(answer), count)


def _by_model(context: Context, surrogate: Surrogate, answer: Best, count: int) -> Leaders:
    """Take the rivals from the points that have been run, and that probably meet the limits."""
    from asktell.acquisition import joint_draws  # a search without a model need not wait for SciPy

    results = context.screened.results
    x = context.row_of(answer)
    results = results[results.inside & (context.screened.failures.excess(results.u) == 0)]
    results = results[np.argsort(-results.y, kind="stable")]
    results = results[distinct_rows(results.u)[0][: max(count, _MOST_RANKED)]]
    u = np.vstack([context.point_of(answer), results.u])
    means = surrogate.predict(u)[0]
    chances = context.estimator.modelled_feasibility(u, x)
    order = 1 + np.argsort(-means[1:], kind="stable")
    rows = _unlike(context, u, order[chances[order] >= PROBABLY_FEASIBLE], count)
    rng = context.trials.stream("ranking", context.trials.changes)
    draws = joint_draws(surrogate, u[rows], rng, _DRAWS)
    points = [u[0], *results.ids[rows[1:] - 1].tolist()]
    return Leaders(points, means[rows], draws, _draw_feasibility(context, u[rows], x, rng))


def _draw_feasibility(context: Context, u: Floats, x: Floats, rng: Rng) -> Bools:
    """Return for each draw whether the true means at each point meet the limits."""
    limits = context.settings.goal.limits
    is_feasible = np.ones((_DRAWS, len(u)), bool)
    for quantity, model in context.estimator.limit_models(x).items():
        draws = model.draw_jointly(u, rng, _DRAWS)
        for limit in limits:
            if limit.quantity == quantity:
                is_feasible &= limit.margins(draws) >= 0
    return is_feasible


def _unlike(context: Context, u: Floats, order: Ints, count: int) -> Ints:
    """Return row 0, and then in this order the rows that are not like an earlier one."""
    alike = np.where(context.state.space.cube.is_discrete, 1e-12, _ALIKE)
    rows = [0]
    for row in order.tolist():
        if len(rows) < count and (np.abs(u[rows] - u[row]) > alike).any(axis=1).all():
            rows.append(row)
    return np.array(rows)


def _by_results(context: Context, point: Floats, count: int) -> Leaders:
    """Take the rivals that met the limits, in the order of their mean results."""
    results = context.trials.results
    results = results[~sentinels(results.y, results.u)]
    if context.selection is None:
        results = results[(context.screened.failures.excess(results.u) == 0) | same_rows(results.u, point)]
    first, group = distinct_rows(results.u)
    columns = (results.y, *context.trials.margins(results.ids).T)
    means, *margins = (np.bincount(group, column) / np.bincount(group) for column in columns)
    is_feasible = np.all([np.ones(len(first), bool), *(margin >= 0 for margin in margins)], axis=0)
    own = int(np.abs(results.u[first] - point).max(axis=1).argmin())
    is_rival = results.inside[first] & is_feasible & (np.arange(len(first)) != own)
    order = np.argsort(-means, kind="stable")
    rows = np.concatenate([[own], order[is_rival[order]]])[:count]
    points = results.ids[first[rows]].tolist()
    if not context.settings.deterministic:
        return Leaders(points, means[rows], None)
    return Leaders(points, means[rows], means[None, rows], is_feasible[None, rows])
