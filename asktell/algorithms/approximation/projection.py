"""Π, the projection of a gradient step onto the feasible set."""

from __future__ import annotations

from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.space import Space
from asktell.space.expressions.linear import Relation


def project_step(space: Space, target: Floats, units: Floats) -> Floats:
    """The feasible point nearest to `target`, where a unit of the cube along each axis is `units` long.

    A step must be projected in the units in which it was taken, or the iterates settle beside a constrained
    optimum. The region's own projection takes the ranges as equal and linear, which mostly is the same.
    """
    cube = space.cube
    region = space.region
    target = space.cube.wrapped(target)
    nearest = region.project(target[None])[0]
    tied = region.constrained
    is_same = not tied.any() or (np.ptp(units[tied]) == 0 and not cube.is_log[tied].any())
    if is_same or region.feasible(np.clip(target, 0, 1)[None])[0]:
        return nearest

    from scipy.optimize import minimize

    metric = (units / units[tied].max()) ** 2 * tied

    def distance(u: Floats) -> tuple[float, Floats]:
        return 0.5 * float(metric @ (u - target) ** 2), metric * (u - target)

    box = [(0, 1)] * space.dim
    constraints = [_constraint(space, relation) for relation in space.relations]
    if region.is_curved:
        room, normals = (lambda u: region.curved_limits(u)[1]), (lambda u: -region.curved_limits(u)[0])
        constraints.append({"type": "ineq", "fun": room, "jac": normals})
    found = minimize(distance, nearest, jac=True, method="SLSQP", bounds=box, constraints=constraints, tol=1e-14)
    return region.project(found.x[None])[0] if found.success else nearest


def _constraint(space: Space, relation: Relation) -> dict[str, Any]:
    """A relation as SLSQP takes it: its slack as a function of the cube, scaled to order 1."""
    cube = space.cube
    weights = np.array([relation.weights.get(name, 0) for name in space.names], float)
    size = float(np.abs(weights[cube.free]) @ (cube.high - cube.low)) or 1.0
    return {
        "type": "eq" if relation.equality else "ineq",
        "fun": lambda u: (float(relation.bound) - weights @ cube.from_unit(u)) / size,
        "jac": lambda u: -weights[cube.free] * cube.slope(cube.from_unit(u)) / size,
    }
