"""The leading points in the user's terms, from joint draws of their true means."""

from __future__ import annotations

import numpy as np

from asktell import estimates
from asktell.api import Notice, Results
from asktell.arrays import Floats, distinct_rows
from asktell.core.progress import Best, Ranked
from asktell.estimates import Estimate
from asktell.selecting import Leaders
from asktell.space import Params

POOL = 100  # points among which the chances are shared, at least, so that they do not depend on how many are shown

_TIED = Notice(
    "tied",
    "The results cannot tell this point from the first. Choose between them on other grounds, or settle it with "
    "select.",
)


def by_results(results: Results, margins: Floats, point: Floats, count: int, exact: bool) -> Leaders:
    """Without a model: the answer at `point`, and then the others that met the requirements, by their mean results."""
    first, group = distinct_rows(results.u)
    means, *met = (np.bincount(group, column) / np.bincount(group) for column in (results.y, *margins.T))
    own = int(np.abs(results.u[first] - point).max(axis=1).argmin())
    eligible = np.logical_and.reduce([results.inside[first], np.arange(len(first)) != own, *(m >= 0 for m in met)])
    order = np.argsort(-means, kind="stable")
    rows = np.concatenate([[own], order[eligible[order]]])[:count]
    feasibility = np.all([m[rows] >= 0 for m in met], axis=0).astype(float) if exact and met else None
    return Leaders(results.ids[first[rows]].tolist(), means[rows], means[None, rows] if exact else None, feasibility)


def ranked(best: Best, leaders: Leaders, params: list[Params], sign: float) -> list[Ranked]:
    """`params` are those of the first few leaders."""
    draws, means = leaders.draws, leaders.means
    chances = np.full(len(means), 1 / len(means)) if draws is None else _chances(draws, leaders.feasibility)
    first, found = Estimate(best.mean, best.stderr, best.low, best.high), []
    for row, point in enumerate(params):
        own = _estimate(means[row], None if draws is None else draws[:, row], sign)
        difference = _estimate(means[row] - means[0], None if draws is None else draws[:, row] - draws[:, 0], sign)
        if best.basis != "model" and best.stderr:  # the answer's mean is from its own runs, and so sets the level
            own = estimates.difference(first, estimates.signed(difference, -1))
        fields = {
            "params": point,
            **{name: getattr(own, name) for name in own.__struct_fields__},
            "basis": "observed" if draws is None or len(draws) == 1 or best.basis == "observed" else "model",
            "feasibility": None if leaders.feasibility is None else float(leaders.feasibility[row]),
            "notices": (_TIED,) if estimates.includes_zero(difference) else (),
        }
        if not row:
            fields, difference = {name: getattr(best, name) for name in Best.__struct_fields__}, estimates.exactly(0)
        found.append(Ranked(**fields, chance=float(chances[row]), difference=difference))
    return found


def lead_of_first(leaders: Leaders, row: int) -> Estimate | None:
    """The first was picked for its lead, so the lower end is one that holds for all of them at once."""
    from scipy.special import ndtri

    if leaders.draws is None:
        return None
    mean = float(leaders.means[0] - leaders.means[row])
    low, high = np.quantile(leaders.draws[:, 0] - leaders.draws[:, row], [0.025, 0.975]).tolist()
    widening = float(ndtri(0.025 / (len(leaders.means) - 1)) / ndtri(0.025))
    return estimates.between(mean, mean - widening * max(mean - low, 0), max(high, mean))


def _chances(draws: Floats, feasibility: Floats | None) -> Floats:
    """That each point meets the requirements, and is the best of those that do.

    Nearby points miss a limit together. So in each draw, those whose chance is above one level meet it.
    """
    is_met = np.ones(draws.shape, bool)
    if feasibility is not None:
        is_met = feasibility > ((np.arange(len(draws)) + 0.5) / len(draws))[:, None]
    wins = is_met & (draws == np.where(is_met, draws, -np.inf).max(axis=1, keepdims=True))
    return np.asarray((wins / np.maximum(wins.sum(axis=1, keepdims=True), 1)).mean(axis=0))


def _estimate(mean: float, draws: Floats | None, sign: float) -> Estimate:
    if draws is None:
        return estimates.signed(Estimate(float(mean)), sign)
    low, high = np.quantile(draws, [0.025, 0.975]).tolist()
    return estimates.signed(estimates.between(mean, min(low, mean), max(high, mean)), sign)
