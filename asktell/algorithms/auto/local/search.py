"""A trust-region method that finishes one basin, for results whose noise is nil or too small to matter yet.

As in COBYQA (Ragonneau, 2022, as SciPy has it), a step goes to the model's maximum within the trust region, and one
that fails is followed by a step that improves the model's geometry.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy.linalg import null_space, solve_triangular
from scipy.spatial.distance import cdist

from asktell.algorithms.auto.local.model import LocalModel, Shape
from asktell.api import State, TrialView
from asktell.arrays import Bools, Floats, Rng
from asktell.models.output.training import Training
from asktell.models.pending import pending_points
from asktell.space import Space
from asktell.surrogates.gp.pending import PendingDeviation

FIRST_RADIUS = 0.3  # in the cube
_LARGEST_RADIUS = 0.6
_FINE = 100  # values, from which a discrete parameter is moved like a real one
_MOST_DIRECTIONS = 60  # the metric has their square, which is stored at every ask
_MOST_POINTS = 120  # in the model
_POINTS_A_DIRECTION = 4  # unless that makes more
_GROWTH = 1.6  # after a success the radius is so many steps
_KEPT = 0.8  # but at least this share of itself
_SHRINKAGE = 0.7  # after √dim failures
_LEAST_RADIUS = 0.25  # of the distance to the model's points, for it cannot resolve a much shorter step
_SAME_PLACE = 1e-3  # of the radius
_OPTIMISM = 3.0  # standard deviations, in the choice of a geometry step
_FORGETTING = 0.95  # of the roughness, for each result
_CANDIDATES = 160  # for a geometry step


class LocalSearch(State, frozen=True):
    first: int  # the id of its first trial
    centre: int  # the trial with its best result
    radius: float
    reach: float  # the first radius
    axes: tuple[float, ...] = ()  # the lower triangle of a matrix whose columns are the metric's axes
    shape: Shape = Shape()
    seen: int = 0  # finished trials, when it last stepped
    failures: int = 0  # since its last success
    roughness: float = 0.0  # of its model, as a running average


@dataclass(frozen=True)
class Directions:
    """Where a local search can move: along real and finely stepped parameters, within the equalities."""

    basis: Floats  # (dim, count), orthonormal
    frozen: Bools
    space: Space

    @classmethod
    def of(cls, space: Space, inactive: Bools | bool = False) -> Directions | None:
        cube = space.cube
        basis = space.region.directions.T
        frozen = cube.is_choice | (cube.is_discrete & (cube.levels < _FINE)) | inactive
        if not 0 < (~frozen).sum() <= _MOST_DIRECTIONS or not basis.size:
            return None
        basis = basis @ null_space(basis[frozen]) * ~frozen[:, None] if frozen.any() else basis
        return cls(basis, frozen, space) if basis.size else None

    def __len__(self) -> int:
        return self.basis.shape[1]

    @property
    def are_all(self) -> bool:
        return not (self.frozen.any() or self.space.conditions)

    def at(self, point: Floats) -> Directions | None:
        """Return the directions of the parameters that are active at the point."""
        return self.of(self.space, ~self.space.cube.active(point)) if self.space.conditions else self

    def alike(self, u: Floats, here: Floats) -> Bools:
        """Which points it can reach from `here`."""
        return np.asarray((u[:, self.frozen] == here[self.frozen]).all(axis=1))


class Neighbourhood:
    """The results around a search's centre, in its metric."""

    def __init__(self, search: LocalSearch, training: Training, directions: Directions, space: Space) -> None:
        data = training.data
        dim = len(directions)
        self.training = training
        self.directions = directions
        self.space = space
        self.axes = np.eye(dim)
        if len(search.axes) == dim * (dim + 1) // 2:  # unless other parameters have become active
            self.axes[np.tril_indices(dim)] = search.axes
        self.centre = data.u[np.searchsorted(data.trial, search.centre)]
        rows = np.flatnonzero(directions.alike(data.u, self.centre) & ~np.isnan(training.margins).any(axis=1))
        self.z = z = self.coordinates(data.u[rows])
        # 1.7 times the coefficients of a quadratic, and some to spare.
        wanted = int(0.85 * (dim + 1) * (dim + 2)) + 8
        most = max(_MOST_POINTS, _POINTS_A_DIRECTION * dim)
        near = np.argsort(np.linalg.norm(z, axis=1), kind="stable")[: min(wanted, most)]
        margins = training.margins[rows[near]]
        self.model = LocalModel(search.shape, z[near], data.y[rows[near]], margins, scarce=wanted > most)
        self.can_step = len(near) > dim

    def coordinates(self, u: Floats) -> Floats:
        along = (self.space.cube.unwrapped(u, self.centre) - self.centre) @ self.directions.basis
        return solve_triangular(self.axes, along.T, lower=True, check_finite=False).T

    def points(self, z: Floats) -> Floats:
        return self.space.region.project(self.centre + z @ (self.directions.basis @ self.axes).T)

    def model_step(self, radius: float, taken: Floats) -> Floats | None:
        """Return the model's maximum, or None if that is at a point that is `taken`, or where runs fail."""
        normals, room = self.space.region.limits_near(self.centre)
        curved = self._curved_limits if self.space.region.is_curved else None
        point = self.points(
            self.model.best_step(radius, normals @ self.directions.basis @ self.axes, room, curved)[None]
        )
        is_new = cdist(self.coordinates(point), np.vstack([self.z, taken])).min() > _SAME_PLACE * radius
        return point if is_new and not self.training.failures.rules_out(point)[0] else None

    def _curved_limits(self, z: Floats) -> tuple[Floats, Floats]:
        moves = self.directions.basis @ self.axes
        normals, room = self.space.region.curved_limits(self.centre + moves @ z)
        return normals @ moves, room

    def geometry_steps(self, radius: float, taken: Floats, count: int, rng: Rng) -> Floats:
        """Choose points by an upper confidence bound, with the `taken` points counted as run."""
        model = self.model
        drawn = rng.standard_normal((_CANDIDATES + 4 * count, len(self.axes)))
        drawn *= radius * rng.uniform(0.3, 1, (len(drawn), 1)) / np.linalg.norm(drawn, axis=1, keepdims=True)
        z = self.coordinates(u := self.points(drawn))
        deviation = PendingDeviation(model.posterior, z / model.scale)
        means = model.means(z)
        for point in taken:
            deviation.add(point / model.scale)
        unusable = 1 * self.training.failures.rules_out(u)
        chosen = []
        for _ in range(count):
            bounds = means + _OPTIMISM * np.outer(deviation.at_candidates, model.amplitudes)
            order = -deviation.at_candidates, -bounds[:, 0], unusable + (bounds[:, 1:] < 0).any(axis=1)
            chosen.append(row := int(np.lexsort(order)[0]))
            unusable[row] = 3
            if len(chosen) < count:
                deviation.add(z[row] / model.scale)
        return u[chosen]


def step(
    search: LocalSearch, best: int, training: Training, directions: Directions, trials: TrialView, count: int
) -> tuple[Floats, LocalSearch]:
    """Return `count` points, and the search as it stands now that the trial `best` is its best."""
    new = max(training.finished - search.seen, 0)
    around = Neighbourhood(replace(search, centre=best), training, directions, trials.space)
    if best != search.centre:
        left = training.data.u[np.searchsorted(training.data.trial, search.centre)]
        moved = float(np.linalg.norm(around.coordinates(left[None])))
        radius = min(max(_GROWTH * moved, _KEPT * search.radius), _LARGEST_RADIUS)
        failures = 0
    else:
        radius, failures = search.radius * _SHRINKAGE ** math.sqrt(new / len(directions)), search.failures + new
    if around.can_step:
        # Failed runs add no point to the model, so near them the radius must be free to shrink.
        to_failure = training.failures.distance(around.centre)
        radius = max(radius, min(_LEAST_RADIUS * around.model.scale, to_failure, search.reach))

    pending = pending_points(trials)
    rng = trials.rng("local")
    taken = around.coordinates(pending[directions.alike(pending, around.centre)])
    points = np.empty((0, len(around.centre)))
    if around.can_step and (count > 1 or len(taken) or failures % 2 == 0):
        for factor in (1, 2.5, 0.4)[: 1 + count // 4]:
            if (point := around.model_step(factor * radius, taken)) is not None:
                points, taken = np.vstack([points, point]), np.vstack([taken, around.coordinates(point)])
    if len(points) < count:
        points = np.vstack([points, around.geometry_steps(radius, taken, count - len(points), rng)])

    search = replace(search, centre=best, radius=radius, failures=failures, seen=training.finished)
    if new and around.can_step:
        shape, axes = around.model.learned(around.axes, new)
        triangle = np.linalg.qr(axes.T)[1].T[np.tril_indices(len(axes))]
        roughness = search.roughness + (1 - _FORGETTING**new) * (around.model.roughness() - search.roughness)
        search = replace(
            search, roughness=roughness, shape=shape, axes=tuple(float(f"{entry:.8g}") for entry in triangle.tolist())
        )
    return points, search
