"""An Optuna study in asktell's terms: its problem, its branches, and the optimizer that follows its trials."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace

from asktell.algorithms.registry import create
from asktell.api import Notice
from asktell.core.points.streams import stream
from asktell.core.recorder import state_of
from asktell.core.results.trials import Trial
from asktell.errors import AskTellError, needs_extra
from asktell.estimates import Z95
from asktell.goals.answer import Best, BestT, details_of, with_details
from asktell.goals.front import TradeOff
from asktell.integrations.branches import ALWAYS, Axis, Layout, Record, updated, written
from asktell.integrations.goals import seeking
from asktell.integrations.optuna_constraints import Constraint, constraints_of
from asktell.integrations.pruning import Run, optimism
from asktell.space import Choice, Integer, Parameter, Params, Real, Space

with needs_extra("optuna"):
    import optuna
    from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
    from optuna.trial import FrozenTrial, TrialState

PROBE = optuna.trial.create_trial(state=TrialState.RUNNING)  # for this trial our sampler draws nothing, and gives FREE
FREE = object()

_SCOUTED_LEVELS = 16  # of a parameter, at most, for each to be tried
_KEY = re.compile(r"'([xc]\d+|y\d*)'|\b([xcy]\d+)\b")  # the optimizer's names in a message, with quotes or without


@dataclass(frozen=True)
class _Branch:
    """A conditional parameter. A name has one for each range that it takes."""

    name: str
    distribution: BaseDistribution
    when: str


@dataclass(frozen=True)
class Problem:
    """Optuna allows any name and any choice, so the optimizer knows both by number."""

    study: str
    direction: str  # of the first objective
    distributions: dict[str, BaseDistribution]  # of the parameters that are always there
    constraints: tuple[Constraint, ...]
    further: tuple[str, ...] = ()  # the directions of the others
    branches: tuple[_Branch, ...] = ()
    fixed: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # by a `PartialFixedSampler`

    @property
    def axes(self) -> dict[str, tuple[str, BaseDistribution]]:
        """Optuna's name and distribution for each of the optimizer's parameters."""
        pairs = [*self.distributions.items(), *((each.name, each.distribution) for each in self.branches)]
        return {f"x{i}": pair for i, pair in enumerate(pairs)}

    @property
    def search_space(self) -> dict[str, BaseDistribution]:
        """Any one range of a name serves, for Optuna checks a value against the range that is asked for."""
        return {name: kind for name, kind in self.axes.values() if name not in self.fixed}

    @property
    def directions(self) -> dict[str, str]:
        return {"y": self.direction} | {f"y{i}": way for i, way in enumerate(self.further, 1)}

    def reported(self, best: BestT, study: optuna.Study) -> BestT:
        """Return the answer with the Optuna study's own names."""
        names = study.metric_names or [f"value_{i}" for i in range(len(self.directions))]
        notices = tuple(Notice(each.kind, self.renamed(each.text, names)) for each in best.notices)
        found = replace(best, params=self.external(best.params), notices=notices)
        if isinstance(found, TradeOff):
            return replace(found, objectives=dict(zip(names, found.objectives.values(), strict=True)))
        return found

    def renamed(self, text: str, metrics: Sequence[str] = ()) -> str:
        """Return a message of the optimizer with the study's names in place of its own."""
        names = {key: name for key, (name, _) in self.axes.items()}
        names |= {f"c{i}": each.name for i, each in enumerate(self.constraints)}
        names |= dict(zip(self.directions, metrics, strict=False))

        def own(found: re.Match[str]) -> str:
            quoted, bare = found.groups()
            return repr(names.get(quoted, quoted)) if quoted else names.get(bare, bare)

        return _KEY.sub(own, text)

    @property
    def is_fixed(self) -> bool:
        return all(kind.single() or name in self.fixed for name, kind in self.axes.values())

    def space(self) -> Space:
        conditions = [None] * len(self.distributions) + [each.when for each in self.branches]
        pairs = zip(self.axes.items(), conditions, strict=True)
        return Space({key: self._parameter(name, kind, when) for (key, (name, kind)), when in pairs})

    def _parameter(self, name: str, kind: BaseDistribution, when: str | None) -> Parameter:
        if name not in self.fixed:
            return parameter_of(kind, when)
        value = kind.to_internal_repr(self.fixed[name])
        if isinstance(kind, CategoricalDistribution):
            return Choice([int(value)], when)
        return (
            Integer(int(value), int(value), when=when)
            if isinstance(kind, IntDistribution)
            else Real(value, value, when=when)
        )

    def internal(self, params: Mapping[str, Any]) -> Params:
        """A value goes to every range of its name. The optimizer ignores the inactive ones."""
        return {key: kind.to_internal_repr(params[name]) for key, (name, kind) in self.axes.items() if name in params}

    def external(self, params: Params) -> dict[str, Any]:
        return {name: kind.to_external_repr(params[key]) for key, (name, kind) in self.axes.items() if key in params}


class Tree:
    """What the complete trials show of the branches. It outlives the searches, and reads each trial once."""

    def __init__(self) -> None:
        self.records: dict[int, Record] = {}
        self.distributions: dict[Axis, BaseDistribution] = {}
        self.layout = Layout({})
        self.refused: Problem | None = None  # by the algorithm

    def problem(self, plain: Problem, finished: Sequence[FrozenTrial]) -> Problem:
        """`plain` with its branches. Other trials than complete ones may have ended early, and so show nothing."""
        complete = (trial for trial in finished if trial.state == TrialState.COMPLETE)
        if new := {trial.number: self._record(trial) for trial in complete if trial.number not in self.records}:
            self.records |= new
            self.layout = updated(self.layout, [self.records[i] for i in sorted(self.records)], list(new.values()))
        conditions = self.layout.conditions
        if all(condition == ALWAYS for condition in conditions.values()):
            return plain
        axes = sorted(conditions, key=lambda axis: (conditions[axis] != ALWAYS, axis.name, repr(axis.parameter)))
        keys = {axis: f"x{i}" for i, axis in enumerate(axes)}
        shared = {axis.name: self.distributions[axis] for axis in axes if conditions[axis] == ALWAYS}
        branches = tuple(
            _Branch(axis.name, self.distributions[axis], written(conditions[axis], keys))
            for axis in axes[len(shared) :]
        )
        problem = dataclasses.replace(plain, distributions=shared, branches=branches)
        return plain if problem == self.refused else problem

    def _record(self, trial: FrozenTrial) -> Record:
        record = {}
        for name, value in trial.params.items():
            kind = trial.distributions[name]
            with contextlib.suppress(AskTellError):  # a range that only another sampler takes
                record[axis := Axis(name, parameter_of(kind))] = kind.to_internal_repr(value)
                self.distributions[axis] = kind
        return record


class Search:
    def __init__(self, problem: Problem, algorithm: str, settings: dict[str, Any]) -> None:
        self.problem = problem
        self.tree = Tree()
        require = [f"c{i} <= 0" for i in range(len(problem.constraints))]
        try:
            goal = seeking(problem.directions)
            self.optimizer = create(algorithm, problem.space(), **goal, require=require, **settings)
        except AskTellError as error:
            raise AskTellError(problem.renamed(str(error))) from None
        self.asked: dict[int, Trial] = {}  # by Optuna's number, while they run
        self.recorded: set[int] = set()
        self.told: set[int] = set()  # the trials that ran at the optimizer's own points
        self.jobs: dict[int, int] = {}  # for each trial that was asked under n_jobs, its thread
        self.reports: dict[int, dict[int, float]] = {}  # by the optimizer's id, of complete and pruned trials

    def share_budget(self, budget: int, started: Sequence[FrozenTrial], asking: FrozenTrial) -> None:
        """Leave the optimizer that part of the study's budget which other points have not taken."""
        others = [each for each in started if each.number != asking.number and not self._is_own(each)]
        taken = sum(bool(each.params) or each.state.is_finished() for each in others)
        left = max(budget - taken, 1 + self.optimizer.settings.confirm)
        search = state_of(self.optimizer).search
        if left != self.optimizer.settings.budget and search.stop_reason is None:
            rules_from = search.rules_from
            self.optimizer.update(budget=left)
            search.rules_from = rules_from  # the rules are the same, so patience does not start anew

    def _is_own(self, trial: FrozenTrial) -> bool:
        return trial.number in self.told or trial.number in self.asked

    def allowing_for_pruning(self, best: Best) -> Best:
        """Return the answer with the mean of all runs, and not just of those that a pruner let finish."""
        optimizer = self.optimizer
        if optimizer.settings.deterministic or (found := optimism(self._runs_around(best))) is None or not found.most:
            return best
        worse = -optimizer.settings.sign
        moved = replace(best, mean=best.mean + worse * found.estimate)
        if best.low is not None and best.high is not None and best.stderr is not None:
            low = best.low + min(0, worse * found.most)
            high = best.high + max(0, worse * found.most)
            moved = replace(moved, low=low, high=high, stderr=max(best.stderr, (high - low) / 2 / Z95))
        return with_details(moved, details_of(best))

    def _runs_around(self, best: Best) -> list[Run]:
        optimizer = self.optimizer
        space = self.optimizer.space
        trials = [optimizer.trials[id] for id in self.reports]
        if all(trial.value is not None for trial in trials):
            return []
        x = optimizer.trials.x[list(self.reports)]
        distances = np.linalg.norm(space.cube.to_unit(x) - space.cube.to_unit(space.row(best.params)), axis=1)
        means = optimizer.predict(x)[0] if optimizer.has_surrogate else np.zeros(len(x))
        runs = []
        for trial, distance, mean in zip(trials, distances.tolist(), means.tolist(), strict=True):
            loss = None if trial.value is None else optimizer.settings.sign * (mean - trial.value)
            runs.append(Run(distance, self.reports[trial.id], loss))
        return runs

    def scout(self, number: int) -> None:
        """Enqueue a point with a value that no trial has had, for the model cannot foresee the branch behind it."""
        space = self.optimizer.space
        x = self.optimizer.trials.x
        parents = {name for condition in space.conditions.values() for name in condition.parents}
        tried = {
            key: set(filter(math.isfinite, x[:, column].tolist()))
            for column, (key, parameter) in enumerate(space.parameters.items())
            if 1 < parameter.levels <= _SCOUTED_LEVELS and (isinstance(parameter, Choice) or key in parents)
        }
        if self.optimizer.done or all(len(tried[key]) >= space.parameters[key].levels for key in tried):
            return
        for params in _drawn(space, stream(self.optimizer.settings.seed, "scout", number), 256):
            if any(key in params and params[key] not in values for key, values in tried.items()):
                with contextlib.suppress(AskTellError):  # the budget has no room
                    self.optimizer.enqueue(params)
                return

    def record(self, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        """A pruned trial counts as failed, for its last report is not the objective."""
        if trial.number in self.recorded:
            return
        self.recorded.add(trial.number)
        self.jobs.pop(trial.number, None)
        id = self._stored(trial, values if state == TrialState.COMPLETE else None)
        reports = {step: value for step, value in trial.intermediate_values.items() if math.isfinite(value)}
        if id is not None and reports and (state == TrialState.PRUNED or self.optimizer.trials[id].value is not None):
            self.reports[id] = reports

    def _stored(self, trial: FrozenTrial, values: Sequence[float] | None) -> int | None:
        """Tell or add the result, and return its id in the optimizer; None if it has no place there."""
        params = self.problem.internal(trial.params)
        asked = self.asked.pop(trial.number, None)
        result = dict(zip(self.problem.directions, values or itertools.repeat(math.nan), strict=False))
        result |= {f"c{i}": each.output(trial) for i, each in enumerate(self.problem.constraints)}
        if asked is not None and self._ran_as(asked, trial, params, has_failed=values is None):
            self.optimizer.tell(asked, result)
            self.told.add(trial.number)
            return asked.id
        if asked is not None:  # enqueued values took the place of ours
            self.optimizer.release(asked)
        if values is None and self.problem.branches:
            params = self._filler(trial.number) | params
        with contextlib.suppress(AskTellError):  # it lies outside today's ranges, or ended before it had a point
            return self.optimizer.add(params, result).id
        return None

    def _ran_as(self, asked: Trial, trial: FrozenTrial, params: Params, has_failed: bool) -> bool:
        if has_failed and self.problem.branches and not trial.system_attrs.get("fixed_params"):
            return True  # also in a range that only failures have shown: released, it would be asked for ever
        return all(params.get(key, value) == value for key, value in asked.params.items())

    def _filler(self, number: int) -> Params:
        """Values for the branches, since a trial that failed before it came to them would have failed with any."""
        parameters = {key: parameter_of(kind) for key, (_, kind) in self.problem.axes.items()}
        (params,) = _drawn(Space(parameters), stream(self.optimizer.settings.seed, "filler", number), 1)
        return dict(list(params.items())[len(self.problem.distributions) :])


def problem_of(study: optuna.Study, trials: Sequence[FrozenTrial]) -> Problem | None:
    """The latest ranges of the parameters that all complete trials share; None while there are none to search."""
    if not (complete := [trial for trial in trials if trial.state == TrialState.COMPLETE]):
        return None
    shared = set(complete[-1].params).intersection(*(trial.params for trial in complete))
    distributions = {name: complete[-1].distributions[name] for name in sorted(shared)}
    if all(distribution.single() for distribution in distributions.values()):
        return None
    first, *further = (direction.name.lower() for direction in study.directions)
    return Problem(
        study.study_name, first, distributions, constraints_of(complete), tuple(further), fixed=_fixed(study, complete)
    )


def _fixed(study: optuna.Study, complete: Sequence[FrozenTrial]) -> dict[str, Any]:
    """Return the values that a `PartialFixedSampler` around our sampler holds.

    No hook shows them. So it is asked for each parameter, and hands the question on to ours only for a free one.
    """
    if not isinstance(sampler := study.sampler, optuna.samplers.PartialFixedSampler):
        return {}
    distributions = {name: kind for trial in complete for name, kind in trial.distributions.items()}
    values = {name: sampler.sample_independent(study, PROBE, name, kind) for name, kind in distributions.items()}
    return {name: value for name, value in values.items() if value is not FREE}


def _drawn(space: Space, rng: np.random.Generator, n: int) -> list[Params]:
    return [space.params(x) for x in space.cube.from_unit(space.region.draw(rng, n))]


def parameter_of(distribution: BaseDistribution, when: str | None = None) -> Parameter:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)), when)
    if isinstance(distribution, IntDistribution):
        return Integer(distribution.low, distribution.high, distribution.log, distribution.step, when)
    assert isinstance(distribution, FloatDistribution)
    return Real(distribution.low, distribution.high, distribution.log, distribution.step, when)
