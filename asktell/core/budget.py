"""What the trials have cost, and what is left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.core.results.table import ADDED, TrialTable


@dataclass(frozen=True)
class Budget:
    """All arithmetic of a budget, in runs. What is left is None where there is no limit."""

    limit: int | None
    spent: int

    @classmethod
    def of(cls, limit: int | None, table: TrialTable) -> Budget:
        """A trial costs one run. It is free if it was added, or was retracted before it had a result."""
        return cls(limit, int(np.count_nonzero(table.origin != ADDED)) - len(table.cancelled()))

    def left(self, kept: int = 0) -> int | None:
        """Return how many more trials it can pay for, while so many runs are kept for later."""
        return None if self.limit is None else max(0, self.limit - self.spent - kept)

    def excess(self, kept: int = 0) -> int:
        """Return how many trials too many have been asked, if so many runs are to be kept for later."""
        return 0 if self.limit is None else max(0, self.spent + kept - self.limit)
