"""Uniform random search: the baseline, and the smallest example of an algorithm."""

from __future__ import annotations

from asktell.api import Algorithm, Options, Proposal, State, TrialView


class RandomState(State, frozen=True):
    changes: int = 0  # results seen by the last iteration


class RandomSearch(Algorithm[Options, RandomState]):
    """Even draws from the feasible set. Under noise its answer is the luckiest draw, without an interval."""

    name = "random"
    State = RandomState
    avoids_repeats = True

    def learn(self, state: RandomState, trials: TrialView) -> RandomState | None:
        due = trials.changes >= max(state.changes + 1, int(1.01 * state.changes))
        return RandomState(changes=trials.changes) if due else None

    def propose(self, state: RandomState, trials: TrialView, n: int | None) -> Proposal[RandomState]:
        return Proposal(trials.region.draw(trials.rng("draw"), n or 1), state)
