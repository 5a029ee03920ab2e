"""The notices that any surrogate gives rise to: loud noise, idle parameters and poor predictions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from asktell.acquisition import joint_draws
from asktell.api import Z95, Notice, Results, Surrogate
from asktell.arrays import Floats, Rng, location_and_scale, thinned
from asktell.errors import listed
from asktell.goals.answer import Best
from asktell.inference.context import Context
from asktell.inference.regret import shows_shape
from asktell.space import Space
from asktell.surrogates.gp import Posterior

_TYPICAL_POINTS = 32  # random ones, with which the answer is compared
_DRAWS = 100  # of the answer's lead over each of them
_NEIGHBOURS = 4  # whose ranks are compared with that of a result
_FEW = 0.25  # of the random points
_BEYOND_LUCK = 5.0  # standard deviations. A model may take pure noise for narrow peaks, and be sure of them
_SLICES = 3  # lines along each axis
_STEPS = 7  # points on each
_MOST_SLICED = 50  # parameters
_SLIGHT = 0.2  # of the greatest effect of a parameter, up to which another may count as idle
_ROUNDING = 1e-4  # of the same, up to which an effect is none however small the errors are
_MOST_LEFT_OUT = 1000  # results; leaving each out costs their cube
_SURPRISE = 3.0  # standard deviations
_TOO_MANY = 0.05  # the share of results beyond them, which is 0.003 if all is well


def notices_of(surrogate: Surrogate, context: Context, answer: Best) -> tuple[tuple[Notice, ...], list[str]]:
    """Return what the surrogate shows, and the parameters that have no visible effect."""
    space = context.state.space
    point = context.point_of(answer)
    found = poor_predictions(surrogate)
    results = context.screened.results
    if not shows_shape(results, space):
        return found, []
    rng = context.trials.stream("notices")
    others = space.region.draw(rng, _TYPICAL_POINTS)
    if answer.stderr and not context.settings.require:  # limits can rule out every better point
        noisy = too_noisy(surrogate, results, point, others, rng)
        if noisy:
            return found + noisy, list(space.names)

    def feasibility(u: Floats) -> Floats:
        return context.estimator.modelled_feasibility(u, context.row_of(answer))

    idle = idle_parameters(surrogate, feasibility, point, others, space)
    return found + no_effect(idle), idle


def too_noisy(surrogate: Surrogate, results: Results, point: Floats, others: Floats, rng: Rng) -> tuple[Notice, ...]:
    """Return a notice if the answer is clearly better than only a few of some random points."""
    mean, sd = surrogate.predict(u := np.vstack([point, others]))
    draws = joint_draws(surrogate, u, rng, _DRAWS)
    errors = np.minimum(sd[0], [location_and_scale(column)[1] for column in (draws[:, 1:] - draws[:, :1]).T])
    if np.mean(mean[1:] < mean[0] - (Z95 if _neighbours_agree(results) else _BEYOND_LUCK) * errors) >= _FEW:
        return ()
    text = (
        "The noise hides the differences between designs: the answer is not clearly better than a random one. "
        "Raise the budget, or make each run longer. If that changes nothing, the parameters matter little."
    )
    return (Notice("too-noisy", text),)


def _neighbours_agree(results: Results) -> bool:
    """Whether the ranks of results follow those of the nearest ones beyond chance, which needs no model."""
    results = results[thinned(np.arange(len(results)), _MOST_LEFT_OUT)]
    ranks = np.searchsorted(np.sort(results.y), results.y).astype(float)
    ranks -= ranks.mean()
    near = KDTree(results.u).query(results.u, _NEIGHBOURS + 1)[1]
    products = (ranks[:, None] * ranks[near])[near != np.arange(len(ranks))[:, None]]
    # Most pairs are counted from both ends, which doubles the variance.
    return bool(products.sum() > Z95 * np.mean(ranks**2) * np.sqrt(2 * len(products)))


def idle_parameters(
    surrogate: Surrogate, feasibility: Callable[[Floats], Floats], point: Floats, others: Floats, space: Space
) -> list[str]:
    """Return the parameters that move the mean by little, and by less than its error, wherever they are tried."""
    cube, dim = space.cube, space.dim
    if not 1 < dim <= _MOST_SLICED:
        return []
    u = np.tile(np.vstack([point, others[: _SLICES - 1]])[None, :, None], (dim, 1, _STEPS, 1))
    u[np.arange(dim), :, :, np.arange(dim)] = np.linspace(0, 1, _STEPS)
    u = cube.snap(u.reshape(-1, dim))
    mean, sd, chance = (column.reshape(dim, _SLICES, _STEPS) for column in (*surrogate.predict(u), feasibility(u)))
    effects = np.ptp(mean, axis=2)
    errors = Z95 * sd.max(axis=2)
    is_slight = effects.mean(axis=1) <= _SLIGHT * effects.mean(axis=1).max()
    is_unseen = (effects <= np.maximum(errors, _ROUNDING * effects.max(axis=0))).all(axis=1)
    is_sampled = ~space.region.constrained & ~(cube.is_choice & (cube.levels > _STEPS))
    is_sampled &= ~cube.is_conditional  # the lines may lie where it is inactive
    idle = is_slight & is_unseen & is_sampled & (np.ptp(chance, axis=2).max(axis=1) < 0.1)
    return [space.names[column] for column in cube.free[idle].tolist()] if effects.any() else []


def no_effect(names: list[str]) -> tuple[Notice, ...]:
    has, its, it = ("has", "its value", "it") if len(names) == 1 else ("have", "their values", "them")
    text = (
        f"{listed(names)} {has} no visible effect, so do not rely on {its} in the answer. "
        f"Check that the simulator reads {it}; if it does, fix {it} as you like, which speeds up the search."
    )
    return (Notice("no-effect", text),) if names else ()


def poor_predictions(surrogate: Surrogate) -> tuple[Notice, ...]:
    """Return a notice if a plain Gaussian process misses its results. `auto` checks its own predictions."""
    if not isinstance(surrogate, Posterior) or not 1 / _TOO_MANY <= len(surrogate.data) <= _MOST_LEFT_OUT:
        return ()
    errors, variances = surrogate.leave_one_out()
    if (missed := int((errors**2 > _SURPRISE**2 * variances).sum())) < max(2, _TOO_MANY * len(errors)):
        return ()
    text = (
        f"The model misses {missed} of the {len(errors)} results by over {_SURPRISE:g} standard deviations when it "
        "predicts each from the others, so its intervals may be too narrow. Use confirm, or auto."
    )
    return (Notice("poor-predictions", text),)
