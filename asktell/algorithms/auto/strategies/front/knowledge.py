"""The knowledge gradient of a front: by how much a run would bring the estimated front nearer to the true one.

Each point of the front has rivals, whose objectives lie in the same direction from the reference point. What a rival
might gain is measured along the front's normal there, which makes it one normal variable, as with one objective. The
best point in each objective has all others for rivals.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.acquisition import expected_improvement
from asktell.arrays import Floats, Ints

_END_SHARE = 0.1  # of the front's area, for which each of its ends counts: the margin beyond it
_MOST_PAIRS = 192
_REACH_SDS = 2.0  # standard deviations by which a rival may lie below the reference point


@dataclass(frozen=True)
class RivalPairs:
    """Pairs of a point on the front and a rival, as rows of the candidates."""

    leader: Ints
    rival: Ints
    normal: Floats  # (pairs, objectives)
    gap: Floats  # between the two, along the normal
    weight: Floats  # the leader's share of the front, times the chance that the rival is of any use
    group: Ints  # rising. Only one rival of a group can take the leader's place

    @classmethod
    def of(cls, y: Floats, sd: Floats, usability: Floats, front: int) -> RivalPairs:
        """Pair candidates, whose first rows are the `front`. `y` is scaled, with the reference point at the origin."""
        count, width = y.shape
        rays = y.clip(min=1e-9) / np.linalg.norm(y.clip(min=1e-9), axis=1, keepdims=True)
        group = np.append((rays @ rays[:front].T).argmax(axis=1), front + np.repeat(np.arange(width), count))
        leader = np.append(np.arange(front), y[:front].argmax(axis=0))[group]
        rival = np.arange(len(group)) % count
        normal = np.vstack([_normals(y[:front]), np.eye(width)])[group]
        gap = np.abs((normal * (y[leader] - y[rival])).sum(axis=1))
        share = np.where(group < front, 1 / front, _END_SHARE)
        counts = (rival >= front) & (((y + _REACH_SDS * sd).min(axis=1)[rival] > 0) | (group >= front))
        weight = share * usability[rival] * counts
        promise = weight * expected_improvement(-gap, np.linalg.norm(normal * sd[rival], axis=1), 0.0)
        # The most promising few of each group are kept, and more of a group that counts for more.
        order = np.lexsort((-promise, group))
        place = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        kept = order[np.sort(np.argsort(place / np.sqrt(share[order]), kind="stable")[:_MOST_PAIRS])]
        return cls(leader[kept], rival[kept], normal[kept], gap[kept], weight[kept], group[kept])

    def values(self, changes: Floats) -> Floats:
        """Return the worth of each run, which moves the leads by the sds `changes` (objectives, pairs, runs)."""
        sd = np.sqrt(np.square(changes * self.normal.T[:, :, None]).sum(axis=0))
        gains = self.weight[:, None] * expected_improvement(np.broadcast_to(-self.gap[:, None], sd.shape), sd, 0.0)
        return np.maximum.reduceat(gains, np.unique(self.group, return_index=True)[1]).sum(axis=0)


def _normals(front: Floats) -> Floats:
    """Return the normal of the plane through each point's neighbours."""
    width = front.shape[1]
    near = front[np.argsort(np.square(front[:, None] - front).sum(axis=2), axis=1, kind="stable")[:, : 2 * width + 1]]
    near = near - near.mean(axis=1, keepdims=True)
    scatter = near.mT @ near
    # A front may have fewer dimensions than it could, and then an even trade settles its normal.
    ridge = 0.01 * np.trace(scatter, axis1=1, axis2=2)[:, None, None] + 1e-12
    normals = np.linalg.solve(scatter + ridge * np.eye(width), np.ones((len(front), width, 1)))[:, :, 0].clip(min=1e-9)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
