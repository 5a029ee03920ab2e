import numpy as np

import asktell as at
from asktell.core.method import Count, Options, Proposal, Record


class ShrinkOptions(Options, frozen=True):
    batch: Count = 10


class ShrinkRecord(Record, frozen=True):
    spread: float = 0.3
    changes: int = 0  # results seen by the last iteration


class Shrink(at.Optimizer[ShrinkOptions, ShrinkRecord]):
    """Draw around the best result, a little closer each iteration."""

    name = "shrink"
    options_type, record_type = ShrinkOptions, ShrinkRecord
    avoids_repeats = True

    def _first_record(self):
        return ShrinkRecord()

    def _learn(self, record):
        if self._changes < record.changes + self.options.batch:
            return None  # no iteration is due
        return ShrinkRecord(spread=0.7 * record.spread, changes=self._changes)

    def _propose(self, record, n, most):
        region, rng, n = self.space.region, self._rng("draw", self._next_id), n or self.options.batch
        results = self._results()
        if not len(results := results[results.inside]):
            return Proposal(region.design(rng, n), record)
        return Proposal(region.near(np.tile(results.u[results.y.argmax()], (n, 1)), record.spread, rng), record)

    def _answer(self, record):
        return None  # the best observed result; a method for noise returns an Estimate


space = at.Space({"x": at.Real(-5, 5), "y": at.Real(-5, 5)}, constraints=["x + y <= 2"])
optimizer = Shrink(space, direction="minimize", budget=150, noise=0, seed=1)
best = at.optimize(lambda params, seed: (params["x"] - 1) ** 2 + params["y"] ** 2, optimizer)
assert best.mean < 0.01
