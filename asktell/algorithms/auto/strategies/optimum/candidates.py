"""Points that may beat the answer, found by a few rounds of mutation and crossing, which suit any space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.acquisition import log_expected_improvement
from asktell.acquisition.mutation import mutated
from asktell.algorithms.auto.strategies.optimum.regions import SearchRegion
from asktell.arrays import Floats, Rng
from asktell.models.output.model import OutputModel
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.usability import Usability
from asktell.space import Space
from asktell.surrogates.gp import Marginals

EXPLORING_SD_FACTOR = 2.0  # exploration takes the standard deviations to be so many times larger
_HOPELESS_PENALTY = 1e12  # off the log score of a point far beyond a wall


@dataclass(frozen=True)
class Candidates:
    """The point to beat first, then its rivals, then other points, which may teach much about the rivals."""

    posterior: LinkedPosterior
    points: Marginals
    contenders: int  # it and its rivals
    log_weights: Floats  # lower where runs fail or requirements are unlikely to hold
    limited: bool  # whether requirements or failures confine the answer


def find_candidates(model: OutputModel, usability: Usability, search: SearchRegion, rng: Rng) -> Candidates:
    space = model.space
    posterior = search.posterior
    exploring = search.exploring
    low, high = search.low, search.high
    answer = posterior.at(search.base[None])
    scale = 0.4 * (high - low)
    only_feasibility_counts = usability.shortfall(answer.u)[0] > 0

    def assess(u: Floats) -> tuple[Marginals, Floats, Floats]:
        cube = space.cube
        u = np.where(space.region.constrained, u, cube.snap(np.clip(cube.unwrapped(u, (low + high) / 2), low, high)))
        wanted = search.holds(u, cube)
        points = posterior.at(u[wanted] if wanted.any() else u)
        variance = (
            EXPLORING_SD_FACTOR**2 * points.variance if exploring else posterior.variance_of_change(points, answer)
        )
        # Under faint noise all other gains can be so small that no weight would keep the search off a wall.
        log_weights = usability.log_weight(points.u) - _HOPELESS_PENALTY * usability.failures.is_hopeless(points.u)
        log_score = (
            0.0 if only_feasibility_counts else log_expected_improvement(points.mean - answer.mean, np.sqrt(variance))
        )
        return points, log_weights, log_weights + log_score

    points, log_weights, log_score = assess(_first_round(space, search, rng))
    first_round = len(points)
    for _ in range(2 + min(space.dim // 5, 3)):
        mother, father = points.u[rng.choice(np.argsort(-log_score, kind="stable")[:12], (2, 48))]
        inherited = (rng.random(father.shape) < 0.5) & (father != search.base) & ~space.region.constrained
        more, more_weights, more_score = assess(mutated(np.where(inherited, father, mother), scale / 2, space, rng))
        points = points + more
        log_weights = np.append(log_weights, more_weights)
        log_score = np.append(log_score, more_score)

    # Gumbel noise makes this a draw in proportion to the expected improvement, which keeps the rivals varied.
    drawn = np.argsort(-log_score - rng.gumbel(size=len(log_score)), kind="stable")[:64]
    rivals = np.union1d(drawn, np.argsort(-log_score, kind="stable")[:8])
    rows = np.r_[rivals, np.setdiff1d(rng.permutation(first_round)[:40], rivals)]
    answer_weight = -np.inf if exploring else usability.log_weight(answer.u)
    log_weights = np.r_[answer_weight, log_weights[rows]]
    return Candidates(posterior, answer + points[rows], 1 + len(rivals), log_weights, usability.confines_answer)


def _first_round(space: Space, search: SearchRegion, rng: Rng) -> Floats:
    posterior = search.posterior
    base = search.base
    low = search.low
    high = search.high
    region = space.region
    scale = 0.4 * (high - low)
    here = np.tile(base, (96, 1))
    inside = np.flatnonzero(posterior.data.inside & search.holds(posterior.data.u, space.cube))
    ranked = np.vstack([here[:1], posterior.data.u[inside[np.argsort(-posterior.at_data.mean[inside], kind="stable")]]])
    good = ranked[(len(ranked) * rng.random(64) ** 2).astype(int)]
    anywhere = region.draw(rng, 64)
    # All parameters moved toward one level, for a simulator whose parameters are alike.
    levelled = base + rng.random((16, 1)) ** 2 * (rng.random((16, 1)) - base)
    return np.vstack(
        [
            mutated(here, scale, space, rng),
            region.step(here[:32], rng),
            mutated(good, scale / 2, space, rng),
            np.where(region.constrained, anywhere, low + anywhere * (high - low)),
            np.where(region.constrained | space.cube.is_choice, base, levelled),
        ]
    )
