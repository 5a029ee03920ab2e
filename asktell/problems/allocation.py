"""Power allocation in a communication network, from Zhou's slides on GASS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.arrays import Floats
from asktell.problems.problem import Problem
from asktell.space import Real, Space
from asktell.space.parameters import whole_number


@dataclass(frozen=True, eq=False)
class Network:
    """The total rate Σ log(1 + signal / (N₀ + interference)) over users and carriers, as a function of rows."""

    direct: Floats  # (user, carrier): |H_qq(k)|²
    cross: Floats  # (sender, receiver, carrier): |H_rq(k)|², and 0 where r = q
    background: float  # N₀

    def __call__(self, x: Floats) -> Floats:
        power = x.reshape(len(x), *self.direct.shape)
        return np.log1p(self.direct * power / self.disturbance(power)).sum(axis=(1, 2))

    def disturbance(self, power: Floats) -> Floats:
        """What each user hears on each carrier besides its own signal, for powers (..., user, carrier)."""
        return self.background + np.einsum("rqk,...rk->...qk", self.cross, power)


def sum_rate(users: int = 5, carriers: int = 10, *, seed: int = 0, noise: float = 0.0) -> Problem:
    """Each user q spreads a power of at most 1 over the carriers k, as the parameters `p{q}_{k}`.

    The slides' channel gains are not published. These are drawn from `seed`, with Rayleigh fading and cross gains
    a quarter of the direct ones on average. The optimum is not known.

    Args:
        users, carriers: how many of each.
        seed: of the gains.
        noise: its standard deviation.

    Raises:
        AskTellError: a count is below 1, or `seed` or `noise` is negative.
    """
    users, carriers = whole_number(users, "users", least=1), whole_number(carriers, "carriers", least=1)
    names = [[f"p{q + 1}_{k + 1}" for k in range(carriers)] for q in range(users)]
    space = Space({name: Real(0, 1) for own in names for name in own}, [f"{' + '.join(own)} <= 1" for own in names])
    rng = np.random.default_rng(whole_number(seed, "seed", least=0))
    direct = rng.exponential(1.0, (users, carriers))
    cross = rng.exponential(0.25, (users, users, carriers)) * (1 - np.eye(users))[:, :, None]
    return Problem("sum_rate", space, "maximize", Network(direct, cross, background=0.02), noise)
