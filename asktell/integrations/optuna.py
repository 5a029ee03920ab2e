"""A sampler for Optuna: `optuna.create_study(sampler=AskTellSampler())`.

Optuna's storage stays the source of truth. The optimizer is built from the finished trials, so a study resumes, and
other processes' results count.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import secrets
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from asktell import limits
from asktell.algorithms.registry import create, optimizer_class
from asktell.core.progress import Best, BestT, FrontPoint, first_outputs
from asktell.core.streams import LARGEST_SEED, stream
from asktell.core.trials import Trial
from asktell.errors import AskTellError, needs_extra
from asktell.integrations.goals import goal_keywords_of, seeking
from asktell.space import Choice, Integer, Parameter, Params, Real, Space
from asktell.space.parameters import whole_number

with needs_extra("optuna"):
    import optuna
    from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
    from optuna.trial import FrozenTrial, TrialState

_lock = threading.RLock()  # for n_jobs; outside the sampler, which Optuna's users copy between processes


class AskTellSampler(optuna.samplers.BaseSampler):
    """Search with one of asktell's algorithms.

    The algorithm chooses the parameters that every complete trial has. The first trial, and any parameter that is
    suggested only at times, is drawn uniformly.

    Args:
        algorithm: its name.
        seed: of the search; drawn when absent.
        **settings: keywords of `create`, such as `budget` and `noise`.

    Raises:
        AskTellError: the algorithm is unknown, or a setting is one that the Optuna study decides.
    """

    _drawn_in: int | None = None  # for a sampler that an earlier release saved

    def __init__(self, algorithm: str = "auto", seed: int | None = None, **settings: Any) -> None:
        optimizer_class(algorithm)
        if taken := sorted(
            ({"direction", "start", "objective", "require"} | goal_keywords_of(algorithm)) & set(settings)
        ):
            raise AskTellError(f"The Optuna study decides {taken[0]}. Leave it out of the sampler.")
        if "baseline" in settings and "baseline" not in optimizer_class(algorithm).options_type.__struct_fields__:
            raise AskTellError(
                "An Optuna study cannot pair runs with a baseline. Enqueue it there, or use at.optimize."
            )
        self._algorithm, self._settings = algorithm, settings
        self._seed = secrets.randbits(31) if seed is None else whole_number(seed, "seed", least=0)
        self._search: _Search | None = None
        self._drawn_in = os.getpid() if seed is None else None  # the process in which no other sampler has this seed

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_drawn_in": None}  # a copy shares the seed

    def reseed_rng(self) -> None:
        """Part from the samplers that have the same seed, copies included.

        With n_jobs, Optuna calls this before every trial, on the one sampler that its threads share. So a seed
        that is already this sampler's alone is kept, and with it the search and its pending trials.
        """
        with _lock:
            if self._drawn_in != os.getpid():
                self._seed, self._drawn_in, self._search = secrets.randbits(31), os.getpid(), None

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
            return search.problem.reported(best, study)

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

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        """Optuna's hook: the parameters that all complete trials share."""
        with _lock:
            if self._search is not None and trial.number in self._search.recorded:  # a new study of the old name
                self._search = None
            return {} if (search := self._caught_up(study)) is None else dict(search.problem.distributions)

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Optuna's hook: the algorithm's next point."""
        with _lock:
            search = self._caught_up(study) if search_space else None
            if search is None or search.problem.distributions != search_space or not (batch := search.optimizer.ask(1)):
                return {}
            search.asked[trial.number] = batch[0]
            return search.problem.external(batch[0].params)

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """Optuna's hook: a uniform draw. AskTellError if the algorithm cannot take the study's objectives."""
        self._check_objectives(study)  # any earlier, and Optuna 4 would leave the trial running for good
        space = Space({"x": _parameter(param_distribution)})
        u = space.region.draw(stream(self._seed, f"parameter {param_name!r}", trial.number), 1)
        return param_distribution.to_external_repr(space.cube.from_unit(u).item())

    def after_trial(
        self, study: optuna.Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Optuna's hook: tell the result, and stop the study once the search is done."""
        with _lock:
            if (search := self._search) is not None and search.problem.study == study.study_name:
                search.record(trial, values if state == TrialState.COMPLETE else None)
                if search.optimizer.done:
                    with contextlib.suppress(RuntimeError):  # outside study.optimize there is no loop to stop
                        study.stop()

    def _caught_up(self, study: optuna.Study) -> _Search | None:
        """The search with every finished trial recorded; a new one if the problem has changed."""
        trials = study.get_trials(deepcopy=False)
        if self._refusal(study) or (problem := _problem_of(study, trials)) is None:
            return None
        finished = [trial for trial in trials if trial.state.is_finished()]
        if self._search is None or self._search.problem != problem:
            # Processes that share a study and a seed begin at different trials, and so ask different points.
            settings = self._settings | {"seed": self._drawn_seed("search", trials[-1].number)}
            if (budget := settings.get("budget")) is not None:
                left = whole_number(budget, "budget", least=1) - len(finished)
                settings["budget"] = max(left, 1 + (settings.get("confirm") or 0))
            self._search = _Search(problem, self._algorithm, settings)
        for trial in finished:
            self._search.record(trial, trial.values if trial.state == TrialState.COMPLETE else None)
        return self._search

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


@dataclass(frozen=True)
class _Problem:
    """Optuna allows any name and any choice, so the optimizer knows both by number."""

    study: str
    direction: str  # of the first objective
    distributions: dict[str, BaseDistribution]
    constraints: tuple[str, ...]
    further: tuple[str, ...] = ()  # the directions of the others

    @property
    def directions(self) -> dict[str, str]:
        return {"y": self.direction} | {f"y{i}": way for i, way in enumerate(self.further, 1)}

    def reported(self, best: BestT, study: optuna.Study) -> BestT:
        """In the study's own names."""
        found = replace(best, params=self.external(best.params))
        if self.further:
            names = study.metric_names or [f"value_{i}" for i in range(len(self.directions))]
            vars(found)["outputs"] = dict(zip(names, first_outputs(best, 0).values(), strict=True))
        return found

    def space(self) -> Space:
        return Space({f"x{i}": _parameter(kind) for i, kind in enumerate(self.distributions.values())})

    def internal(self, params: Mapping[str, Any]) -> Params:
        pairs = enumerate(self.distributions.items())
        return {f"x{i}": kind.to_internal_repr(params[name]) for i, (name, kind) in pairs if name in params}

    def external(self, params: Params) -> dict[str, Any]:
        pairs = enumerate(self.distributions.items())
        return {name: kind.to_external_repr(params[f"x{i}"]) for i, (name, kind) in pairs}


class _Search:
    def __init__(self, problem: _Problem, algorithm: str, settings: dict[str, Any]) -> None:
        self.problem = problem
        require = [f"c{i} <= 0" for i in range(len(problem.constraints))]
        self.optimizer = create(algorithm, problem.space(), **seeking(problem.directions), require=require, **settings)
        self.asked: dict[int, Trial] = {}  # by Optuna's number, while they run
        self.recorded: set[int] = set()

    def record(self, trial: FrozenTrial, values: Sequence[float] | None) -> None:
        """A pruned trial counts as failed, for its last report is not the objective."""
        if trial.number in self.recorded:
            return
        self.recorded.add(trial.number)
        params, asked = self.problem.internal(trial.params), self.asked.pop(trial.number, None)
        limits = _constraints_of(trial)
        result = dict(zip(self.problem.directions, values or itertools.repeat(math.nan), strict=False))
        result |= {f"c{i}": limits.get(name, math.nan) for i, name in enumerate(self.problem.constraints)}
        if asked is not None and params.items() <= asked.params.items():
            self.optimizer.tell(asked, result)
            return
        if asked is not None:  # enqueued values took the place of ours
            self.optimizer.release(asked)
        with contextlib.suppress(AskTellError):  # it lies outside today's ranges, or ended before it had a point
            self.optimizer.add(params, result)


def _problem_of(study: optuna.Study, trials: Sequence[FrozenTrial]) -> _Problem | None:
    """The latest ranges of the parameters that all complete trials share; None while there are none to search."""
    if not (complete := [trial for trial in trials if trial.state == TrialState.COMPLETE]):
        return None
    shared = set(complete[-1].params).intersection(*(trial.params for trial in complete))
    distributions = {name: complete[-1].distributions[name] for name in sorted(shared)}
    if all(distribution.single() for distribution in distributions.values()):
        return None
    constraints = tuple(sorted(_constraints_of(complete[-1])))
    first, *further = (direction.name.lower() for direction in study.directions)
    return _Problem(study.study_name, first, distributions, constraints, tuple(further))


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    return getattr(trial, "constraints", {})  # new in Optuna 5


def _parameter(distribution: BaseDistribution) -> Parameter:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    if isinstance(distribution, IntDistribution):
        return Integer(distribution.low, distribution.high, distribution.log, distribution.step)
    assert isinstance(distribution, FloatDistribution)
    return Real(distribution.low, distribution.high, distribution.log, distribution.step)
