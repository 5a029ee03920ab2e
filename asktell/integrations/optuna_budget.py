"""A budget that counts all the trials of an Optuna study, whoever chose their points."""

from __future__ import annotations

from collections.abc import Sequence

from asktell.errors import needs_extra

with needs_extra("optuna"):
    import optuna
    from optuna.trial import FrozenTrial, TrialState

_SURPLUS = "asktell:surplus"  # a system attribute of the trials that were pruned because the search was over


def started_trials(study: optuna.Study) -> list[FrozenTrial]:
    """Return the trials that count against a budget, in the order of their numbers."""
    # Under Hyperband a sampler is given a subclass whose own `get_trials` shows a single bracket.
    trials = optuna.Study.get_trials(study, deepcopy=False)
    return [trial for trial in trials if trial.state != TrialState.WAITING and _SURPLUS not in trial.system_attrs]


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


def prune_surplus(study: optuna.Study, trial: FrozenTrial) -> None:
    """End a trial that `study.optimize` started after the search was over, before the simulator runs.

    Optuna creates a trial before it calls any hook of the sampler, so such a one cannot be prevented.
    """
    if stop_loop(study):
        study._storage.set_trial_system_attr(trial._trial_id, _SURPLUS, True)  # as Optuna's own samplers keep notes
        raise optuna.TrialPruned("The search is over, so nothing was run. To go on, raise the sampler's budget.")
