"""A sampler for Optuna: `optuna.create_study(sampler=AskTellSampler())`.

Optuna's storage stays the source of truth. The optimizer is built from the finished trials, so a study resumes, and
other processes' results count.
"""

from __future__ import annotations

import os
import secrets
import threading
from collections.abc import Sequence
from typing import Any

from asktell import limits
from asktell.algorithms.registry import optimizer_class
from asktell.core.points.streams import LARGEST_SEED, stream
from asktell.core.results.trials import Trial
from asktell.errors import AskTellError, needs_extra
from asktell.goals.answer import Best
from asktell.goals.front import FrontPoint
from asktell.goals.keywords import states_goal
from asktell.integrations.optuna_budget import is_beyond, prune_surplus, started_trials, stop_loop
from asktell.integrations.optuna_search import FREE, PROBE, Problem, Search, Tree, parameter_of, problem_of
from asktell.space import Space
from asktell.space.parameters import whole_number

with needs_extra("optuna"):
    import optuna
    from optuna.distributions import BaseDistribution
    from optuna.trial import FrozenTrial, TrialState

_lock = threading.Condition()  # for n_jobs; outside the sampler, which Optuna's users copy between processes
_thread = threading.local()  # `is_job` is set in the threads of n_jobs
_LONGEST_WAIT = 1.0  # seconds between looks at the storage, for a trial that a heartbeat fails passes no hook here
_SCOUT_EVERY = 4  # trials; no more than one of so many goes to a value that may open an unseen branch


class AskTellSampler(optuna.samplers.BaseSampler):
    """Search with one of asktell's algorithms.

    The algorithm chooses the parameters that every complete trial has, and those whose presence the values of earlier
    ones explain. The first trial, and any other parameter, is drawn uniformly.

    Args:
        algorithm: its name.
        seed: of the search; drawn when absent.
        **settings: keywords of `create`, such as `budget` and `noise`.

    Raises:
        AskTellError: the algorithm is unknown, or a setting is one that the Optuna study decides.
    """

    def __init__(self, algorithm: str = "auto", seed: int | None = None, **settings: Any) -> None:
        optimizer_class(algorithm)
        taken = sorted(
            name for name, value in settings.items() if states_goal(name, value) or name in ("require", "start")
        )
        if taken:
            raise AskTellError(f"The Optuna study decides {taken[0]}. Leave it out of the sampler.")
        if "baseline" in settings:
            raise AskTellError(
                "An Optuna study cannot pair runs with a baseline. Enqueue it there, or use at.optimize."
            )
        self._algorithm = algorithm
        self._settings = settings
        self._seed = secrets.randbits(31) if seed is None else whole_number(seed, "seed", least=0)
        self._search: Search | None = None
        self._drawn_in = os.getpid() if seed is None else None  # the process in which no other sampler has this seed

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_drawn_in": None}  # a copy shares the seed

    def reseed_rng(self) -> None:
        """Part from the samplers that have the same seed, copies included.

        With n_jobs, Optuna calls this before every trial, on the one sampler that its threads share. So a seed
        that is already this sampler's alone is kept, and with it the search and its pending trials.
        """
        _thread.is_job = True
        with _lock:
            if self._drawn_in != os.getpid():
                self._seed = secrets.randbits(31)
                self._drawn_in = os.getpid()
                self._search = None

    def best(self, study: optuna.Study) -> Best | None:
        """The noise-aware answer. `study.best_trial` is only the luckiest draw. With several objectives it is the knee.

        Args:
            study: the one that this sampler serves.

        Raises:
            AskTellError: the algorithm cannot take its objectives.
        """
        self._check_objectives(study)
        with _lock:
            if (search := self._caught_up(study)) is None or (best := search.optimizer.best()) is None:
                return None
            return search.problem.reported(search.allowing_for_pruning(best), study)

    def front(self, study: optuna.Study) -> list[FrontPoint]:
        """The front of the estimated means. `study.best_trials` is that of the luckiest draws.

        Each point's `outputs` are named as the study's metrics, or else "value_0", "value_1" and so on.

        Args:
            study: the one that this sampler serves.

        Raises:
            AskTellError: it has one objective, or the algorithm cannot take several.
        """
        self._check_objectives(study)
        with _lock:
            search = self._caught_up(study)
            return [] if search is None else [search.problem.reported(it, study) for it in search.optimizer.front()]

    def seed_for(self, trial: optuna.Trial) -> int:
        """A seed for the simulator. Equal seeds ask for common random numbers.

        Args:
            trial: a running one, once its parameters are suggested.
        """
        with _lock:
            asked = None if self._search is None else self._search.asked.get(trial.number)
        return self._drawn_seed("trial", trial.number) if asked is None else asked.seed

    def before_trial(self, study: optuna.Study, trial: FrozenTrial) -> None:
        """Optuna's hook: let no further trial start once this one takes the last of the budget."""
        if self._budget is not None and len(started_trials(study)) >= self._budget:
            stop_loop(study)

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        """Optuna's hook: the parameters that all complete trials share, and those of the known branches."""
        with _lock:
            if self._search is not None and trial.number in self._search.recorded:  # a new study of the old name
                self._search = None
            return {} if (search := self._caught_up(study)) is None else search.problem.search_space

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Optuna's hook: the algorithm's next point. A trial beyond the budget is pruned."""
        with _lock:
            if is_beyond(self._budget, trial, started_trials(study)):
                prune_surplus(study)
            while search_space and (search := self._caught_up(study)) is not None:
                if (asked := self._next_trial(search, study, trial)) is not None:
                    params = search.problem.external(asked.params)
                    # Another job may have changed the problem since Optuna asked for the search space.
                    return {name: value for name, value in params.items() if name in search_space}
                if not _may_wait(search):
                    break
                _lock.wait(_LONGEST_WAIT)
                if search.optimizer.done:
                    prune_surplus(study)
            return {}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """Optuna's hook: a uniform draw. AskTellError if the algorithm cannot take the study's objectives."""
        if trial is PROBE:
            return FREE
        self._check_objectives(study)  # any earlier, and Optuna 4 would leave the trial running for good
        space = Space({"x": parameter_of(param_distribution)})
        u = space.region.draw(stream(self._seed, f"parameter {param_name!r}", trial.number), 1)
        return param_distribution.to_external_repr(space.cube.from_unit(u).item())

    def after_trial(
        self, study: optuna.Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Optuna's hook: tell the result, and stop the study once the search is done."""
        with _lock:
            if (search := self._search) is not None and search.problem.study == study.study_name:
                search.record(trial, state, values)
                if search.optimizer.done:
                    stop_loop(study)
            _lock.notify_all()

    @property
    def _budget(self) -> int | None:
        budget = self._settings.get("budget")
        return None if budget is None else whole_number(budget, "budget", least=1)

    def _next_trial(self, search: Search, study: optuna.Study, trial: FrozenTrial) -> Trial | None:
        if self._budget is not None:
            search.share_budget(self._budget, started_trials(study), trial)
        if search.problem.branches and trial.number % _SCOUT_EVERY == 0:
            search.scout(trial.number)
        if not (batch := search.optimizer.ask(1)):
            return None
        search.asked[trial.number] = batch[0]
        if getattr(_thread, "is_job", False):
            search.jobs[trial.number] = threading.get_ident()
        return batch[0]

    def _caught_up(self, study: optuna.Study) -> Search | None:
        """Record every finished trial in the search, and return it. A changed problem gets a new search."""
        trials = started_trials(study)
        if self._refusal(study) or (plain := problem_of(study, trials)) is None:
            return None
        finished = [trial for trial in trials if trial.state.is_finished()]
        search = self._search if self._search is not None and self._search.problem.study == plain.study else None
        tree = Tree() if search is None else search.tree
        problem = tree.problem(plain, finished)
        if problem.is_fixed:
            return None
        if search is None or not (search.problem == problem or self._is_confirming(search, problem, len(trials))):
            try:
                search = self._new_search(problem, trials)
            except AskTellError:
                if not problem.branches:
                    raise
                tree.refused = problem
                if search is None or search.problem != plain:
                    search = self._new_search(plain, trials)
        self._search = search
        search.tree = tree
        for trial in finished:
            search.record(trial, trial.state, trial.values)
        return search

    def _new_search(self, problem: Problem, trials: Sequence[FrozenTrial]) -> Search:
        # Processes that share a study and a seed begin at different trials, and so ask different points.
        settings = self._settings | {"seed": self._drawn_seed("search", trials[-1].number)}
        if self._budget is not None:
            left = self._budget - sum(trial.state.is_finished() for trial in trials)
            settings["budget"] = max(left, 1 + (settings.get("confirm") or 0))
        return Search(problem, self._algorithm, settings)

    def _is_confirming(self, search: Search, problem: Problem, started: int) -> bool:
        """Tell whether news of the branches, or of a constraint's scale, comes too late for a new search."""
        budget = self._budget
        confirm = self._settings.get("confirm")
        old = search.problem
        if not (budget and confirm and started > budget - confirm):
            return False
        has_same_limits = [each.name for each in problem.constraints] == [each.name for each in old.constraints]
        is_rescaled = problem.constraints != old.constraints
        return has_same_limits and (is_rescaled or problem.branches != old.branches)

    def _refusal(self, study: optuna.Study) -> str | None:
        if len(study.directions) > limits.OBJECTIVES:
            return f"asktell takes up to {limits.OBJECTIVES} objectives. Return fewer values, or use another sampler."
        if len(study.directions) > 1 and self._algorithm != "auto":
            return f"{self._algorithm} optimizes one objective. Use auto, or return one value."
        return None

    def _check_objectives(self, study: optuna.Study) -> None:
        if refusal := self._refusal(study):
            raise AskTellError(refusal)

    def _drawn_seed(self, purpose: str, number: int) -> int:
        return int(stream(self._seed, purpose, number).integers(1, LARGEST_SEED))


def _may_wait(search: Search) -> bool:
    """Tell whether other threads of n_jobs will bring results. A user's own loop may hold them back for this trial."""
    others = {thread.ident for thread in threading.enumerate()} - {threading.get_ident()}
    return getattr(_thread, "is_job", False) and not others.isdisjoint(search.jobs.values())
