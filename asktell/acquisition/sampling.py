"""Two ways to draw from a density known up to a constant: acceptance-rejection, and Markov chain coordinate sampling.

They are the ARS and MCCS of Sun, Hong and Hu (2014), doi:10.1287/opre.2014.1315. Both draw the uniform number first,
and hand the density the level that it must beat. Most proposals can then be rejected, exactly, from a cheap bound.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from asktell.acquisition.improvement import log_probability_of_improvement
from asktell.api import Surrogate
from asktell.arrays import Floats, Ints, Rng
from asktell.space.regions.region import Region

Sampler = Literal["auto", "ars", "mccs"]

_LOOK_AHEAD = 20  # steps of a chain that are tried at once
_MOST_PROPOSALS_A_POINT = 100_000  # even with "ars", so that an ask always ends


class LogDensity(Protocol):
    def __call__(self, u: Floats, needed: Floats) -> Floats:
        """The log density, at most 0. Where it is below `needed`, any value below `needed` will do."""
        ...


class Bounded(Surrogate, Protocol):
    def predict_with_ceiling(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean, and a cheap upper bound on the standard deviation."""
        ...


@dataclass(frozen=True)
class ImprovementDensity:
    """log 2P{Z(x) > level}, with the mean of Z clipped at the level, which makes ARS exact.

    A floor on the mean and one on the standard deviation bound it below, which gps-c's proof of convergence needs.
    """

    surrogate: Bounded
    level: float
    log_weight: Callable[[Floats], Floats]  # at most 0
    mean_floor: float = -np.inf
    widen: float = 1.0  # multiplies the standard deviation
    sd_floor: float = 0.0

    def __call__(self, u: Floats, needed: Floats) -> Floats:
        mean, ceiling = self.surrogate.predict_with_ceiling(u)
        mean = np.clip(mean, self.mean_floor, self.level)
        weight = np.log(2) + self.log_weight(u)

        def at(rows: Ints, sd: Floats) -> Floats:
            sd = np.maximum(self.widen * sd, self.sd_floor)
            return weight[rows] + log_probability_of_improvement(mean[rows], sd, self.level)

        # It grows with the standard deviation, so the ceiling rejects most points before the true one is needed.
        density = at(np.arange(len(u)), ceiling)
        if len(hopeful := np.flatnonzero(density >= needed)):
            density[hopeful] = at(hopeful, self.surrogate.predict(u[hopeful])[1])
        return density


def sample(
    density: LogDensity, region: Region, rng: Rng, n: int, sampler: Sampler, *, patience: int, start: Floats, steps: int
) -> Floats:
    """`n` draws: by ARS, for up to `patience` proposals a point under "auto", and the rest by chains from `start`."""
    allowance = {"auto": patience, "ars": _MOST_PROPOSALS_A_POINT, "mccs": 0}[sampler]
    exact = acceptance_rejection(density, region, rng, n, n * allowance)
    return np.vstack([exact, coordinate_chains(density, region, rng, np.tile(start, (n - len(exact), 1)), steps)])


def acceptance_rejection(density: LogDensity, region: Region, rng: Rng, n: int, most_proposals: int) -> Floats:
    """Exact independent draws (ARS); fewer than `n` if the proposals run out."""
    accepted = np.empty((0, region.dim))
    tried = 0
    while len(accepted) < n and tried < most_proposals:
        size = min(max(8 * n, tried), 4096, most_proposals - tried)
        u = region.draw(rng, size)
        needed = -rng.standard_exponential(size)
        accepted = np.vstack([accepted, u[density(u, needed) >= needed]])
        tried = tried + size
    return accepted[:n]


def coordinate_chains(density: LogDensity, region: Region, rng: Rng, starts: Floats, steps: int) -> Floats:
    """The ends of independent Metropolis chains along random lines (MCCS), one from each start.

    Most moves are refused, so each chain's next few are tried together, and those after the first that is
    accepted are thrown away. The chain's law is that of trying them one by one.
    """
    u = starts.copy()
    height = density(u, np.full(len(u), -np.inf))
    left = np.full(len(u), steps)
    while len(running := np.flatnonzero(left)):
        chain = np.repeat(running, np.minimum(left[running], _LOOK_AHEAD))
        order = np.arange(len(chain)) - np.searchsorted(chain, chain)
        proposals = region.step(u[chain], rng)
        needed = height[chain] - rng.standard_exponential(len(chain))
        heights = density(proposals, needed)
        accepted = np.flatnonzero(heights >= needed)
        first = accepted[np.unique(chain[accepted], return_index=True)[1]]
        used = np.minimum(left, _LOOK_AHEAD)
        used[chain[first]] = order[first] + 1
        u[chain[first]] = proposals[first]
        height[chain[first]] = heights[first]
        left -= used
    return u
