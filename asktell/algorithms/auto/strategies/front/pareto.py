"""The geometry of a Pareto front. Its points are rows of objectives, all maximized."""

from __future__ import annotations

from dataclasses import dataclass

import moocore
import numpy as np

from asktell.arrays import Bools, Floats, Ints, squared_norms

_LEAST_TRADE = 0.01  # of a front's width: what a point must gain in one objective for a whole width lost in others
MARGIN = 0.1  # of a front's width: how far below its nadir the reference point lies, as is customary


def undominated(y: Floats) -> Bools:
    """Return which points no other beats. Of equal points, only the first counts."""
    return moocore.is_nondominated(y, maximise=True)


@dataclass(frozen=True)
class Extent:
    """A front's ideal point, and how far below that its nadir lies."""

    ideal: Floats
    width: Floats

    @classmethod
    def of(cls, y: Floats, least: Floats) -> Extent:
        """Return the extent of the front among the points `y`, with no width less than `least`."""
        y = y[undominated(y)]
        found = cls(y.max(axis=0), np.maximum(np.ptp(y, axis=0), least))
        return cls(found.ideal, np.maximum(found.ideal - y[found.proper(y)].min(axis=0), least))

    def scaled(self, y: Floats, margin: float = MARGIN) -> Floats:
        """Return the points in widths of the front above the reference point."""
        return (y - self.ideal) / self.width + 1 + margin

    def with_trades(self, y: Floats) -> Floats:
        """Scaled, and with a little of all objectives in each, so that a tie in one goes to the better in others."""
        below = (y - self.ideal) / self.width
        return below + _LEAST_TRADE * (below.sum(axis=1, keepdims=True) - below) + 1 + MARGIN

    def proper(self, y: Floats) -> Bools:
        """The undominated points, less those that gain next to nothing for a large loss, and would stretch a front."""
        return undominated(self.with_trades(y))

    def knee(self, y: Floats) -> int:
        """The point nearest to the ideal."""
        return int(squared_norms((y - self.ideal) / self.width).argmin())

    def spread(self, y: Floats, first: int) -> Ints:
        """Order all rows, beginning with `first`, so that each is the farthest from those before it."""
        scaled = self.scaled(y).clip(min=0)
        order = [first]
        gaps = np.full(len(y), np.inf)
        for _ in range(len(y) - 1):
            np.minimum(gaps, squared_norms(scaled - scaled[order[-1]]), out=gaps)
            gaps[order[-1]] = -1
            order.append(int(gaps.argmax()))
        return np.array(order)
