"""Runs that sharpen the emulator where the fit may lie, and runs that try another valley."""

from __future__ import annotations

import numpy as np

from asktell.algorithms.auto.strategies.fit.gauss_newton import least_squares
from asktell.arrays import Floats, Rng, squared_norms
from asktell.models.pending import PendingRuns
from asktell.models.series.emulator import Emulator
from asktell.models.usability import Usability
from asktell.space import Space

_DRAWS = 16  # plausible fits
_STEPS = 6  # of least squares, toward each
_STRETCHES = np.array([2.0, 4.0, 8.0])  # runs beyond the plausible fits teach their slopes best
_PULL = 3.0  # about 1/sd of a uniform coordinate
_OPTIMISM = 2.0  # standard deviations


def most_informative(
    emulator: Emulator, best: Floats, pending: Floats, count: int, usability: Usability, space: Space, rng: Rng
) -> Floats:
    """The points whose runs would most reduce the emulator's variance over the plausible fits."""
    starts = np.tile(best, (_DRAWS + count, 1))
    starts[1::4] = space.region.step(starts[1::4], rng)
    targets = np.vstack([best, _plausible_fits(emulator, starts, space, rng)])
    stretched = best + np.where(space.cube.is_choice, 1, _STRETCHES[:, None, None]) * (
        space.cube.unwrapped(targets[1:], best) - best
    )
    u = np.vstack([targets, space.region.project(stretched.reshape(-1, space.dim))])
    misfit = squared_norms(emulator.implausible(targets))
    weights = np.exp(usability.log_weight(targets)) / (1 + (misfit - misfit.min()) / (2 * space.dim + 4)) ** 2
    log_chance = usability.log_weight(u)
    every = np.vstack([u, pending])
    covariances = emulator.posterior.covariances(every, emulator.strong)
    noise = emulator.posterior.run_variances(every).T[: emulator.strong] + 1e-300
    runs = PendingRuns(lambda row: covariances[:, row], noise)
    for row in range(len(u), len(every)):
        runs.count_as_run(row)
    chosen: list[int] = []
    of_targets, of_candidates = slice(len(targets)), slice(len(u))
    while len(chosen) < count:
        variances = np.abs(covariances.diagonal(axis1=1, axis2=2) - runs.explained_variance)
        left = covariances[:, of_targets, of_candidates] - runs.explained_covariance(of_targets, of_candidates)
        gains = left / np.sqrt(variances + noise)[:, None, of_candidates]
        # What counts is the share of all error, the data's included.
        gains = np.minimum(np.abs(gains) / np.sqrt(1 + variances[:, : len(targets), None]), 1) ** 2
        chosen.append(int((np.log(weights @ gains.sum(axis=0) + 1e-300) + log_chance).argmax()))
        runs.count_as_run(chosen[-1])
    return u[chosen]


def rival_fits(
    emulator: Emulator, best: Floats, pending: Floats, count: int, usability: Usability, space: Space, rng: Rng
) -> Floats:
    """Points far from all runs, whose χ² could be as low as the best if the emulator's errors fell their way."""
    found = _plausible_fits(emulator, space.region.draw(rng, _DRAWS), space, rng)
    mean, variance = emulator.scores(u := np.vstack([found, space.region.draw(rng, 4 * (_DRAWS + count))]))
    hoped = squared_norms(np.maximum(np.abs(mean) - _OPTIMISM * np.sqrt(variance), 0))
    level = squared_norms(emulator.cautious(best[None]))[0]
    merit = usability.log_weight(u) - np.log(np.maximum(hoped, level) + max(emulator.floor, 0) + 1)
    taken = np.vstack([emulator.components.data.u, pending])
    for _ in range(count):
        distances = np.square(u[:, None] - taken).sum(axis=2).min(axis=1)
        taken = np.vstack([taken, u[(merit + 0.5 * np.log(distances + 1e-18)).argmax()]])
    return taken[-count:]


def _plausible_fits(emulator: Emulator, starts: Floats, space: Space, rng: Rng) -> Floats:
    """Best fits, each to data and an emulator that are perturbed by their errors: randomized maximum likelihood.

    A direction that the data leave open gets a uniform draw.
    """
    width = len(emulator.components.basis)
    anchors = space.region.draw(rng, len(starts))[:, None]
    errors = rng.standard_normal((len(starts), 1, width)) * (np.arange(width) < emulator.strong)

    def residuals(u: Floats) -> Floats:
        mean, variance = emulator.scores(u)
        return np.concatenate([mean + errors * np.sqrt(1 + variance), _PULL * (u - anchors)], axis=-1)

    return least_squares(residuals, starts, space, _STEPS)[0]
