"""The family for a continuous space: a Dirichlet on each of its simplices, and a normal on the other axes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, Self

import numpy as np
from msgspec.structs import replace

from asktell.algorithms.population.families.dirichlet import Dirichlet
from asktell.algorithms.population.families.family import Family
from asktell.algorithms.population.families.gaussians import FullGaussian, Gaussian, TruncatedGaussian
from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.errors import AskTellError
from asktell.space import Space
from asktell.space.expressions.linear import Relation, decimal

FamilyName = Literal["auto", "independent", "truncated", "full", "dirichlet"]
Part = Gaussian | TruncatedGaussian | FullGaussian | Dirichlet

_UNIFORM_SPREAD = 0.3  # about 1/√12


class Product(Family, frozen=True):
    """Independent parts, each on axes of its own."""

    parts: tuple[Part, ...]
    axes: tuple[Ints, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def centre(self) -> Floats:
        return self._joined([part.centre for part in self.parts])

    @property
    def spread(self) -> Floats:
        return self._joined([part.spread for part in self.parts])

    def draw(self, rng: Rng, n: int) -> Floats:
        return self._joined([part.draw(rng, n) for part in self.parts])

    def statistics(self, points: Floats) -> Floats:
        return np.hstack([part.statistics(points[:, axes]) for part, axes in zip(self.parts, self.axes, strict=True)])

    def rebased(self, statistics: Floats, origin: Self) -> Floats:
        pieces = zip(self._split(statistics), origin.parts, strict=True)
        return np.hstack([part.rebased(rows, old) for (part, rows), old in pieces])

    def moved(self, step: Floats) -> Self:
        return self._of(part.moved(own) for part, own in self._split(step))

    def blended(self, other: Self, share: float) -> Self:
        pairs: Iterable[tuple[Family, Family]] = zip(self.parts, other.parts, strict=True)
        return self._of(part.blended(others, share) for part, others in pairs)

    def matched(self, mean: Floats) -> Self:
        return self._of(part.matched(own) for part, own in self._split(mean))

    def turned(self, periodic: Bools) -> Self:
        """With a mean that has reached one end of a periodic axis at the other, from where it can go on."""
        return self._of(
            part
            if isinstance(part, Dirichlet)
            else replace(part, mu=np.where(periodic[axes] & (part.mu % 1 == 0), 1 - part.mu, part.mu))
            for part, axes in zip(self.parts, self.axes, strict=True)
        )

    def is_sound(self, dim: int) -> bool:
        covered = sorted(axis for axes in self.axes for axis in axes.ravel().tolist())
        return covered == list(range(dim)) and super().is_sound(dim)

    def _of(self, parts: Iterable[Family]) -> Self:
        return type(self)(tuple(parts), self.axes)  # type: ignore[arg-type]

    def _split(self, statistics: Floats) -> Iterable[tuple[Family, Floats]]:
        ends = np.cumsum([part.size for part in self.parts])
        return zip(self.parts, np.split(statistics, ends[:-1], axis=-1), strict=True)

    def _joined(self, pieces: list[Floats]) -> Floats:
        if len(pieces) == 1:
            return pieces[0]
        return np.concatenate(pieces, axis=-1).take(np.argsort(np.concatenate(self.axes)), axis=-1)


def chosen_family(space: Space, name: FamilyName, budget: int | None) -> FamilyName:
    """What "auto" stands for. A full covariance follows valleys, but takes many runs to learn."""
    simplices = _simplices(space)
    if name == "dirichlet" and not simplices:
        raise AskTellError(
            "A Dirichlet needs every constraint to be a sum such as 'a + b + c <= 1' or '== 1', over linear "
            "parameters that no other constraint names. Use family='full', or leave family out."
        )
    if name == "truncated" and space.cube.topology.periodic:
        raise AskTellError("A periodic parameter has no ends to truncate at. Leave family out, or use auto.")
    if name != "auto":
        return name
    if simplices and all(part.scale.min() >= 1 - 1e-9 for part, _ in simplices):  # no upper bound cuts a corner off
        return "dirichlet"
    if space.comparisons or space.cube.topology.periodic:  # an optimum on an oblique face needs correlations
        return "full" if space.dim <= 10 else "independent"
    return "full" if 2 <= space.dim <= 5 and (budget is None or budget >= 200 * space.dim**2) else "truncated"


def first_member(space: Space, name: FamilyName, start: Floats | None, spread: float, rng: Rng) -> Product:
    """θ₀: spread over the feasible set, around `start` if there is one."""
    pieces: list[tuple[Part, Ints]] = []
    if name == "dirichlet":
        pieces += [(_around(part, start, axes, spread), axes) for part, axes in _simplices(space)]
    rest = np.flatnonzero(~space.region.constrained) if pieces else np.arange(space.dim)
    if len(rest):
        pieces.append((_normal(space, name, rest, start, spread, rng), rest))
    return Product(*map(tuple, zip(*pieces, strict=True)))


def _normal(space: Space, name: FamilyName, axes: Ints, start: Floats | None, spread: float, rng: Rng) -> Part:
    """Return the first normal law. Under constraints it has the mean and the proportions of the feasible set."""
    mu = np.full(len(axes), 0.5)
    sigma = np.full(len(axes), spread)
    root = None
    if space.region.constrained[axes].any():
        points = space.region.draw(rng, 200 + 2 * len(axes) * (name == "full"))[:, axes]
        mu = points.mean(axis=0)
        root = (points - mu).T / np.sqrt(len(points)) * spread / _UNIFORM_SPREAD
        sigma = np.maximum(np.linalg.norm(root, axis=1), 1e-9)
    mu = mu if start is None else start[axes]
    if name == "full":
        return FullGaussian.from_root(mu, np.diag(sigma) if root is None else root)
    return (
        Gaussian(mu, sigma) if name == "independent" or space.cube.topology.periodic else TruncatedGaussian(mu, sigma)
    )


def _around(even: Dirichlet, start: Floats | None, axes: Ints, spread: float) -> Dirichlet:
    """The member whose mode is the start. Without one, and at the usual spread, it is the uniform distribution."""
    mode = even.a / even.size if start is None else np.maximum(even.shares(start[None, axes])[0], 0)
    weight = max((_UNIFORM_SPREAD / spread) ** 2 - 1, 0 if start is None else 1)
    return Dirichlet(1 + weight * even.size * mode, even.scale)


def _simplices(space: Space) -> list[tuple[Dirichlet, Ints]]:
    """The uniform Dirichlet and the axes of each constraint; none at all unless they are disjoint simplices."""
    found = [_simplex(space, relation) for relation in space.relations]
    simplices = [simplex for simplex in found if simplex is not None]
    disjoint = sum(len(axes) for _, axes in simplices) == space.region.constrained.sum()
    return simplices if disjoint and len(simplices) == len(space.comparisons) else []


def _simplex(space: Space, relation: Relation) -> tuple[Dirichlet, Ints] | None:
    cube = space.cube
    names = [space.names[column] for column in space.cube.free]
    axes = np.flatnonzero([name in relation.weights for name in names])
    lows = dict(zip(space.names, cube.template, strict=True))
    room = relation.bound - sum(weight * decimal(lows[name]) for name, weight in relation.weights.items())
    parts = len(axes) + (not relation.equality)
    if parts < 2 or room == 0 or (room < 0 and not relation.equality) or cube.is_log[axes].any():
        return None
    scale = np.array([float(relation.weights[names[j]] / room) for j in axes]) * (cube.high - cube.low)[axes]
    return (Dirichlet(np.ones(parts), scale), axes) if (scale > 0).all() else None
