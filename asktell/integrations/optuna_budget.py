"""A budget that counts all the trials of an Optuna study, whoever chose their points."""

from __future__ import annotations

from collections.abc import Sequence

from asktell.errors import needs_extra

with needs_extra("optuna"):
    import optuna
    from optuna.trial import FrozenTrial, TrialState


def started_trials(study: optuna.Study) -> list[FrozenTrial]:
    """Return the trials that count against a budget, in the order of their numbers."""
    # Under Hyperband a sampler is given a subclass whose own `get_trials` shows a single bracket.
    trials = optuna.Study.get_trials(study, deepcopy=False)
    return [trial for trial in trials if trial.state != TrialState.WAITING and not _is_surplus(trial)]


def _is_surplus(trial: FrozenTrial) -> bool:
    """Tell whether it was pruned before it had a point, as `prune_surplus` does."""
    return trial.state == TrialState.PRUNED and all(each.single() for each in trial.distributions.values())


def is_beyond(budget: int | None, trial: FrozenTrial, started: Sequence[FrozenTrial]) -> bool:
    """Tell whether the trials before this one use up the budget."""
    return budget is not None and sum(each.number < trial.number for each in started) >= budget


def stop_loop(study: optuna.Study) -> bool:
    """Have `study.optimize` start no further trial. Return False if the user's own loop asks the trials."""
    try:
        study.stop()
    except RuntimeError:
        return False
    return True


def prune_surplus(study: optuna.Study) -> None:
    """End a trial that `study.optimize` started after the search was over, before the simulator runs.

    Optuna creates a trial before it calls any hook of the sampler, so such a one cannot be prevented.
    """
    if stop_loop(study):
        raise optuna.TrialPruned("The search is over, so nothing was run. To go on, raise the sampler's budget.")
