"""The chance that a run meets something, such as a failure or a flood, from the runs that did and did not.

The log odds are a Gaussian process, whose posterior comes from expectation propagation (Rasmussen and Williams, 2006,
section 3.6). Laplace's approximation would learn too little from a long streak of runs that met nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import expit, log_expit, logsumexp, softmax

from asktell.arrays import Bools, Floats, Ints, Rng, distinct_rows, squared_norms, thinned
from asktell.estimates import Z95

_MOST_SITES = 64  # runs are pooled at the nearest of so many points, which bounds the cost
_MOST_AT_A_SITE = 200.0  # runs that count. More would make a likelihood too narrow for the quadrature
_SWEEPS, _DAMPING, _SETTLED = 25, 0.7, 0.02  # all sites move at once; the last is in log odds
_NODES = np.linspace(-6, 6, 97)  # of the quadrature, in standard deviations
_LOG_WEIGHTS = -(_NODES**2) / 2 - logsumexp(-(_NODES**2) / 2)
_SHOWS_VARIATION = 0.7  # the log Bayes factor from which the chance is taken to depend on the point
_NEGLIGIBLE = 0.05  # a weight at which a reading is not worth computing
_PLAUSIBLE = 2.5  # how far a reading's log evidence may trail the best one's, and still count in an interval

_BOUNDARY_STEPS, _BOUNDARY_RIDGE = 15, 1e-6  # of the logistic regression that seeks a boundary
_TOUCHING = 1e-12  # the distance between two convex hulls that counts as none. Runs may hug a wall very closely
_TESTED_HITS = 8
_MISPLACED = 0.25  # the share of the rarer kind of run that a boundary may leave on its wrong side


@dataclass(frozen=True)
class Shape:
    """A prior on how the log odds vary: as a plane, plus a smooth term."""

    slope: float  # the standard deviation of the plane's rise over the width of the cube
    amplitude: float
    length: float  # as a share of the cube's diagonal
    level: float = -1.5  # the prior mean. With its standard deviation, the average chance is from 0.2 % to 97 %
    level_sd: float = 2.5

    def covariance(self, a: Floats, b: Floats) -> Floats:
        dim = a.shape[1]
        smooth = np.exp(-cdist(a, b, "sqeuclidean") / (2 * dim * self.length**2))
        return self.level_sd**2 + self.slope**2 / dim * (a - 0.5) @ (b - 0.5).T + self.amplitude**2 * smooth

    def variance(self, u: Floats) -> Floats:
        return self.level_sd**2 + self.slope**2 / u.shape[1] * squared_norms(u - 0.5) + self.amplitude**2


_CONSTANT = Shape(0.0, 0.0, 1.0, level=-2.6, level_sd=1.1)  # what is as likely everywhere seldom hits 4 runs in 10
# A gentle slope, a steep one, a broad region and a small one, with their prior chances. Few hits could fit no more.
_VARYING = {
    Shape(4.0, 0.7, 0.5): 0.45,
    Shape(10.0, 1.5, 0.5): 0.3,
    Shape(3.0, 3.0, 0.25): 0.2,
    Shape(2.0, 3.5, 0.08): 0.05,
}


class LogOdds:
    """The posterior under one shape, given the `hits` among the `runs` at each site."""

    def __init__(self, shape: Shape, sites: Floats, hits: Floats, runs: Floats) -> None:
        self._shape, self._sites = shape, sites
        prior = shape.covariance(sites, sites)
        precision, shift = np.zeros((2, len(sites)))  # of the normal law that stands in for each site's likelihood
        mean = np.zeros(len(sites))
        variance = prior.diagonal()
        for _ in range(_SWEEPS):
            cavity_variance = 1 / np.maximum(1 / variance - precision, 1e-6)
            cavity_mean = cavity_variance * (mean / variance - shift)
            log_mass, new_mean, new_variance = _tilted_moments(shape.level, cavity_mean, cavity_variance, hits, runs)
            new_precision = np.maximum(1 / new_variance - 1 / cavity_variance, 0)
            new_shift = new_mean * (new_precision + 1 / cavity_variance) - cavity_mean / cavity_variance
            precision += _DAMPING * (new_precision - precision)
            shift += _DAMPING * (new_shift - shift)
            self._root = np.sqrt(precision)
            self._factor = cholesky(np.eye(len(sites)) + np.outer(self._root, self._root) * prior, lower=True)
            self._weights = shift - self._root * cho_solve((self._factor, True), self._root * (prior @ shift))
            before = mean
            mean = prior @ self._weights
            variance = prior.diagonal() - squared_norms(self._explained(prior).T)
            if np.abs(mean - before).max() < _SETTLED:
                break
        # Each stand-in is scaled to the mass of its likelihood under the cavity.
        joint = precision + 1 / cavity_variance
        log_scales = log_mass + np.log(joint * cavity_variance) / 2
        log_scales -= ((shift + cavity_mean / cavity_variance) ** 2 / joint - cavity_mean**2 / cavity_variance) / 2
        self.log_evidence = float(log_scales.sum() - np.log(self._factor.diagonal()).sum() + shift @ mean / 2)

    def at(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation."""
        cross = self._shape.covariance(self._sites, u)
        variance = self._shape.variance(u) - squared_norms(self._explained(cross).T)
        return self._shape.level + self._weights @ cross, np.sqrt(np.maximum(variance, 1e-12))

    def chance(self, u: Floats) -> Floats:
        """The posterior mean of the chance."""
        mean, sd = self.at(u)
        return expit(mean[:, None] + sd[:, None] * _NODES[::4]) @ softmax(_LOG_WEIGHTS[::4])

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        """(count, points) of the log odds."""
        explained = self._explained(self._shape.covariance(self._sites, u))
        covariance = self._shape.covariance(u, u) - explained.T @ explained
        return rng.multivariate_normal(self.at(u)[0], covariance, count, check_valid="ignore", method="eigh")

    def _explained(self, cross: Floats) -> Floats:
        return solve_triangular(self._factor, self._root[:, None] * cross, lower=True, check_finite=False)


class ChanceModel:
    """Of the runs at the points `u`, of which those marked `hit` met the thing. Runs on one seed may go together."""

    def __init__(self, u: Floats, hit: Bools, seeds: Ints) -> None:
        _, block, sizes = np.unique(seeds, return_inverse=True, return_counts=True)
        self.seed_correlation = _correlation(hit, block, sizes)
        worth = 1 / (1 + (sizes[block] - 1) * self.seed_correlation)  # of a run, by its seed's design effect
        site = _pooled(u)
        runs = np.bincount(site, worth)
        self.sites = np.column_stack([np.bincount(site, worth * column) / runs for column in u.T])
        counted = np.minimum(runs, _MOST_AT_A_SITE)
        hits = np.bincount(site, worth * hit) * counted / runs
        self._constant = LogOdds(_CONSTANT, self.sites, hits, counted)
        self._varying = [LogOdds(shape, self.sites, hits, counted) for shape in _VARYING]
        log_weights = np.log(list(_VARYING.values())) + [each.log_evidence for each in self._varying]
        self._log_factor = float(logsumexp(log_weights)) - self._constant.log_evidence
        self._weights = softmax(log_weights)

    @property
    def varies(self) -> bool:
        """Whether the runs show that the chance depends on the point."""
        return self._log_factor > _SHOWS_VARIATION

    @property
    def if_varying(self) -> LogOdds:
        """The likeliest reading in which the chance depends on the point."""
        return self._varying[int(self._weights.argmax())]

    def chance(self, u: Floats) -> Floats:
        """Return the chance by which a search steers. It is the same everywhere until the runs show otherwise."""
        return self._chance_if_varying(u) if self.varies else np.full(len(u), self._average)

    def expected_chance(self, u: Floats) -> Floats:
        """To report: the average over all readings, by how well each explains the runs."""
        share = expit(self._log_factor)
        return share * self._chance_if_varying(u) + (1 - share) * self._average

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        """(count, points) of the chance, each from a reading that is drawn by how well it explains the runs."""
        share = expit(self._log_factor)
        counts = rng.multinomial(count, [1 - share, *(share * self._weights)])
        readings = zip([self._constant, *self._varying], counts.tolist(), strict=True)
        return rng.permutation(expit(np.vstack([each.draw_jointly(u, rng, n) for each, n in readings if n])))

    def interval(self, u: Floats) -> tuple[Floats, Floats]:
        """The ends of a 95 % interval, which spans those of every reading that the runs leave plausible."""
        readings = [self._constant, *self._varying]
        least = max(each.log_evidence for each in readings) - _PLAUSIBLE
        mean, sd = np.array([each.at(u) for each in readings if each.log_evidence >= least]).transpose(1, 0, 2)
        chance = self.chance(u)
        low, high = expit((mean - Z95 * sd).min(axis=0)), expit((mean + Z95 * sd).max(axis=0))
        return np.minimum(low, chance), np.maximum(high, chance)

    def _chance_if_varying(self, u: Floats) -> Floats:
        counted = np.flatnonzero(self._weights > _NEGLIGIBLE)
        return np.average([self._varying[row].chance(u) for row in counted], axis=0, weights=self._weights[counted])

    @cached_property
    def _average(self) -> float:
        return float(self._constant.chance(self.sites[:1])[0])


def places(u: Floats) -> tuple[Ints, Ints]:
    """Group equal points as `distinct_rows` does, but for the last digit, which the user's units may change."""
    return distinct_rows(np.round(u, 12) + 0.0)


def comes_and_goes(u: Floats, hit: Bools) -> bool:
    """Whether some point has runs of both kinds, which proves that chance has a part in it."""
    point = places(u)[1]
    return bool(np.isin(point[hit], point[~hit]).any())


def are_interleaved(u: Floats, hit: Bools) -> bool:
    """Whether no simple boundary parts the hits from the other runs, around some of the hits.

    The boundary is quadratic along each axis, so that it can follow a wall, a slab, a corner or a pocket.
    """
    misplaced = rarer = 0
    for centre in u[thinned(np.flatnonzero(hit), _TESTED_HITS)]:
        near = np.argsort(squared_norms(u - centre), kind="stable")[: 12 + 8 * len(centre)]
        if (count := min(int(hit[near].sum()), int((~hit[near]).sum()))) > 1:
            misplaced += _misplaced(u[near], hit[near])
            rarer += count
    return misplaced > _MISPLACED * rarer


def _misplaced(u: Floats, hit: Bools) -> int:
    """How many runs lie on the wrong side of the best boundary, or of that which a logistic regression finds."""
    x = (u - u.mean(axis=0)) / np.maximum(u.std(axis=0), 1e-300)
    features = np.column_stack([np.ones(len(x)), x, x**2])
    # Some boundary parts the two kinds exactly if and only if the hull of the signed features leaves out the origin.
    signed = np.vstack([features.T * np.where(hit, 1, -1), np.ones(len(x))])
    if nnls(signed, np.eye(len(signed))[-1], maxiter=100 * len(x))[1] > _TOUCHING:
        return 0
    ridge = _BOUNDARY_RIDGE * np.eye(features.shape[1])
    weights = np.zeros(features.shape[1])
    fewest = len(u)
    for _ in range(_BOUNDARY_STEPS):
        chance = expit(features @ weights)
        curvature = features.T * (chance * (1 - chance)) @ features + ridge
        step = np.linalg.solve(curvature, features.T @ (hit - chance) - ridge @ weights)
        weights += step
        fewest = min(fewest, int(((features @ weights > 0) != hit).sum()))
        if np.abs(features @ step).max() < _SETTLED:
            break
    return fewest


def _tilted_moments(
    level: float, mean: Floats, variance: Floats, hits: Floats, runs: Floats
) -> tuple[Floats, Floats, Floats]:
    """The log mass, the mean and the variance of a normal law times each site's binomial likelihood."""
    nodes = mean[:, None] + np.sqrt(variance)[:, None] * _NODES
    log_odds = level + nodes
    log_terms = _LOG_WEIGHTS + hits[:, None] * log_odds + runs[:, None] * log_expit(-log_odds)
    largest = log_terms.max(axis=1)
    terms = np.exp(log_terms - largest[:, None])
    mass = terms.sum(axis=1)
    new_mean = (terms * nodes).sum(axis=1) / mass
    new_variance = (terms * (nodes - new_mean[:, None]) ** 2).sum(axis=1) / mass
    finest = variance * (_NODES[1] - _NODES[0]) ** 2 / 12
    return largest + np.log(mass), new_mean, np.maximum(new_variance, finest)


def _correlation(hit: Bools, block: Ints, sizes: Ints) -> float:
    """Between two runs on one seed, which `block` numbers; 0 if no runs share one."""
    errors = hit - hit.mean()
    pairs = int((sizes * (sizes - 1)).sum())
    if not pairs or not errors.any():
        return 0.0
    products = np.sum(np.bincount(block, errors) ** 2) - np.sum(errors**2)
    return float(np.clip(products / pairs / np.mean(errors**2), 0, 1))


def _pooled(u: Floats) -> Ints:
    """For each run, the number of its site. Each site is the point that is farthest from those before it."""
    site = np.zeros(len(u), np.int64)
    distances = squared_norms(u - u[-1])
    for number in range(1, _MOST_SITES):
        if not distances.any():
            break
        to_new = squared_norms(u - u[distances.argmax()])
        site[to_new < distances] = number
        distances = np.minimum(distances, to_new)
    return site
