"""A generator for the gest-api standard, which libEnsemble, Xopt and Optimas drive."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from asktell.algorithms.registry import create
from asktell.core.results.outcomes import one_outcome
from asktell.core.results.trials import Trial
from asktell.errors import AskTellError, brief, listed, needs_extra
from asktell.goals.keywords import states_goal
from asktell.integrations.goals import seeking
from asktell.optimizer import Optimizer
from asktell.space import Choice, Integer, Parameter, Real, Space
from asktell.study import Study

with needs_extra("gest"):
    from gest_api import Generator
    from gest_api import vocs as gest

_SINGLE_PRECISION = 2.0**-23  # a host may keep its points as float32
_ROUNDING = 1e-6  # of a range: a value that went through a text file is still the point that was suggested


class AskTellGenerator(Generator):  # type: ignore[misc]
    """Search the variables of a VOCS for its objectives.

    The answer is `generator.optimizer.best()`, or `front()` with several objectives, and a `Study` may take the
    optimizer's place.

    Args:
        vocs: the problem. Its constraints become `require`.
        algorithm: its name.
        **settings: keywords of `create`, but for those that say what to seek, and `require`.

    Raises:
        AskTellError: an objective has no direction, a variable is contextual or an array, or `create` refuses.
    """

    returns_id = True

    def __init__(self, vocs: gest.VOCS, algorithm: str = "auto", **settings: Any) -> None:
        super().__init__(vocs)
        taken = sorted(name for name, value in settings.items() if states_goal(name, value) or name == "require")
        if taken:
            raise AskTellError(f"The VOCS decides {taken[0]}. Leave it out of the generator.")
        self.vocs = vocs
        # In a relation, a name such as "a-b" would read as a difference.
        names = dict.fromkeys([*vocs.objectives, *vocs.constraints])
        self._outputs = {name: name if name.isidentifier() else f"output.{i}" for i, name in enumerate(names)}
        directions = {
            self._outputs[name]: "maximize" if isinstance(goal, gest.MaximizeObjective) else "minimize"
            for name, goal in vocs.objectives.items()
        }
        self.optimizer: Optimizer[Any, Any] | Study = create(
            algorithm,
            Space({name: _parameter(name, variable) for name, variable in vocs.variables.items()}),
            **seeking(directions),
            require=[_relation(self._outputs[name], limit) for name, limit in vocs.constraints.items()],
            **settings,
        )

    def _validate_vocs(self, vocs: gest.VOCS) -> None:
        if not isinstance(vocs, gest.VOCS):
            raise AskTellError(f"Expected a VOCS, not {brief(vocs)}.")
        goals = list(vocs.objectives.values())
        if not goals or not all(isinstance(goal, gest.MinimizeObjective | gest.MaximizeObjective) for goal in goals):
            raise AskTellError("asktell needs objectives to MINIMIZE or MAXIMIZE. Give one or more, and no other kind.")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Points to evaluate, each with its `_id` and the constants.

        Args:
            num_points: exactly so many; by default the algorithm's own batch.

        Raises:
            AskTellError: fewer can be offered now. It is a ValueError, as the standard asks.
        """
        batch = self.optimizer.ask(num_points)
        if num_points is not None and len(batch) < num_points:
            self.optimizer.release(batch)
            raise AskTellError(
                f"Only {len(batch)} of {num_points} points can be offered now. "
                "Ask for fewer, ingest the pending results, or raise the budget."
            )
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [trial.params | constants | {"_id": trial.id} for trial in batch]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Record results. An objective of NaN or None is a failure.

        Args:
            results: each with the objectives and the constraints, and with an `_id` or else the variables.

        Raises:
            AskTellError: one is incomplete, has an unknown `_id` or another point than its `_id`, was run at other
                constants, or lies outside the space. None is then recorded.
        """
        for trial, params, outputs in list(self._checked(results)):
            trial = trial or next((pending for pending in self.optimizer.pending if pending.params == params), None)
            if trial is None:
                self.optimizer.add(params, outputs)
            else:
                self.optimizer.tell(trial, outputs)

    def _checked(self, results: Iterable[Mapping[str, Any]]) -> Iterator[tuple[Trial | None, Any, dict[str, Any]]]:
        space, trials = self.optimizer.space, self.optimizer.trials
        for result in results:
            if result.get("xopt_error") is True:  # Xopt reports a crash without any outputs
                result = {**result, **dict.fromkeys(self._outputs)}
            if missing := [name for name in self._outputs if name not in result]:
                raise AskTellError(f"A result lacks {listed(missing)}. Give every objective and constraint.")
            outputs = {ours: math.nan if result[name] is None else result[name] for name, ours in self._outputs.items()}
            one_outcome(space, self.optimizer.settings.goal, outputs)
            self._check_constants(result)
            id = result.get("_id")
            if _is_gap(id):
                row = space.row({name: result[name] for name in space.names if name in result})
                yield None, space.params(row), outputs
            elif isinstance(id, numbers.Real) and id in range(len(trials)):
                trial = trials[int(float(id))]
                _check_same_point(result, trial, space)
                yield trial, None, outputs
            else:
                raise AskTellError(f"No point has the _id {brief(id)}. Leave it out of points from elsewhere.")

    def _check_constants(self, result: Mapping[str, Any]) -> None:
        for name, constant in self.vocs.constants.items():
            if _differs(result.get(name), constant.value):
                raise AskTellError(
                    f"A result was run with {name!r} at {brief(result[name])}, but that constant is "
                    f"{brief(constant.value)}. Leave the result out, or make {name!r} a variable."
                )


def _check_same_point(result: Mapping[str, Any], trial: Trial, space: Space) -> None:
    for name, suggested in trial.params.items():
        parameter = space.parameters[name]
        span = parameter.high - parameter.low if isinstance(parameter, Real) else 0.0
        if _differs(result.get(name), suggested, span):
            raise AskTellError(
                f"The result with the _id {trial.id} has {name!r} at {brief(result[name])}, but that point was "
                f"suggested at {brief(suggested)}. If it was run elsewhere, leave out its _id. If your simulator "
                "rounds, give the variable a set of values."
            )


def _differs(given: Any, expected: Any, span: float = 0.0) -> bool:
    """Whether a result holds another value than `expected`, beyond rounding. A gap in the result holds none."""
    if _is_gap(given):
        return False
    if isinstance(given, numbers.Real) and isinstance(expected, float):
        return not math.isclose(given, expected, rel_tol=_SINGLE_PRECISION, abs_tol=_ROUNDING * span)
    return not np.array_equal(given, expected)


def _is_gap(value: object) -> bool:
    """Whether a value is missing. A data frame fills gaps with NaN."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def _parameter(name: str, variable: gest.BaseVariable) -> Parameter:
    if isinstance(variable, gest.DiscreteVariable):
        values = sorted(variable.values, key=lambda v: (0, v, "") if isinstance(v, numbers.Real) else (1, 0, repr(v)))
        whole = all(isinstance(value, numbers.Integral) and not isinstance(value, bool) for value in values)
        if whole and len(steps := set(np.diff(values).tolist())) == 1:
            return Integer(values[0], values[-1], step=steps.pop())
        return Choice(values)
    if isinstance(variable, gest.ContextualVariable) or isinstance(variable.dtype, tuple):
        raise AskTellError(f"The variable {name!r} is contextual or an array. Give scalars with bounds or values.")
    low, high = variable.domain
    is_whole = variable.dtype is not None and np.dtype(variable.dtype).kind in "iu"
    return Integer(math.ceil(low), math.floor(high)) if is_whole else Real(low, high)


def _relation(output: str, limit: gest.BaseConstraint) -> str:
    if isinstance(limit, gest.BoundsConstraint):
        return f"{limit.range[0]!r} <= {output} <= {limit.range[1]!r}"
    return f"{output} {'<=' if isinstance(limit, gest.LessThanConstraint) else '>='} {limit.value!r}"
