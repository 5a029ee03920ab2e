import numpy as np

import asktell as at


class Shrink(at.Algorithm):
    """Draws around the best result, a little closer each time."""

    name = "shrink"

    class Options(at.Options, frozen=True):
        rate: float = 0.9

    class State(at.State, frozen=True):
        spread: float = 0.3

    def propose(self, state, trials, n):
        rng = trials.rng("draw")
        if not len(trials.y):
            return at.Proposal(trials.region.draw(rng, n or 1), state)
        centres = np.tile(trials.u[trials.y.argmax()], (n or 1, 1))
        points = trials.region.near(centres, state.spread, rng)
        return at.Proposal(points, self.State(spread=state.spread * self.options.rate))
