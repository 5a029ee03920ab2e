"""The keywords that every algorithm takes, checked and stored."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, NoReturn, TypeVar, get_args, get_origin

import msgspec
import numpy as np
from msgspec.structs import force_setattr

from asktell.arrays import Floats
from asktell.core.points.streams import LARGEST_SEED
from asktell.core.stopping import Stop, with_rules
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.goals.goal import Direction, Goal
from asktell.goals.keywords import GOAL_KEYWORDS, settings_fields, stored_goal
from asktell.goals.observed import Observed
from asktell.plumbing import codec
from asktell.space import Params, Space
from asktell.space.parameters import finite_number, whole_number
from asktell.space.space import texts

Noise = Literal["constant", "varying"] | float

GOAL_SETTINGS = (*GOAL_KEYWORDS, "require", "noise")  # those that say what the results mean
KEYWORDS = (*GOAL_SETTINGS, "budget", "seed", "start", "stop", "confirm", "max_seed", "baseline")
_MISPLACED = {
    "constraints": "Limits on parameters belong to the Space; limits on outputs go in require.",
    "options": "Give each option as a keyword of its own.",
}

S = TypeVar("S", bound=msgspec.Struct)


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, dict=True):
    algorithm: str
    direction: Direction  # for any goal, that in which a trial's value improves
    budget: int | None = None
    seed: int
    start: Params | None = None
    noise: Noise = "constant"
    stop: Stop = Stop()
    confirm: int = 0
    objective: str | None = None  # of several, the first
    require: tuple[str, ...] = ()
    max_seed: int | None = None
    baseline: Params | None = None
    objectives: dict[str, Direction] | None = None
    fit: dict[str, Observed] | None = None
    options: dict[str, Any] = {}  # the algorithm's own, defaults included, so that a new default spares old studies

    def __post_init__(self) -> None:
        force_setattr(self, "require", texts(self.require, "require"))
        for name, value in settings_fields(self.goal).items():
            force_setattr(self, name, _read_only(value))
        if self.budget is not None:
            force_setattr(self, "budget", whole_number(self.budget, "budget", least=1))
        force_setattr(self, "seed", whole_number(self.seed, "seed", least=0))
        force_setattr(self, "noise", _checked_noise(self.noise))
        force_setattr(self, "stop", _checked_stop(self.stop, self.goal))
        force_setattr(self, "confirm", 0 if self.confirm is None else whole_number(self.confirm, "confirm", least=0))
        force_setattr(self, "max_seed", _checked_max_seed(self.max_seed))
        force_setattr(self, "start", _read_only(self.start))
        force_setattr(self, "baseline", _read_only(self.baseline))
        force_setattr(self, "options", _read_only(self.options))
        if self.confirm and (self.budget is None or self.confirm >= self.budget):
            raise AskTellError(
                f"confirm={self.confirm} keeps the last trials of the budget. Give a budget above {self.confirm}."
            )

    @cached_property
    def goal(self) -> Goal:
        """What `direction`, `objectives` or `fit` says to seek, with the limits of `require`."""
        return stored_goal({name: getattr(self, name) for name in GOAL_KEYWORDS}, self.require)

    @property
    def largest_seed(self) -> int:
        return self.max_seed or LARGEST_SEED

    @property
    def sign(self) -> float:
        """The factor that turns a trial's value into one to maximize, and back."""
        return 1.0 if self.direction == "maximize" else -1.0

    @property
    def deterministic(self) -> bool:
        return self.noise == 0

    def changed(self, **changes: Any) -> Settings:
        """Return checked settings with these fields in place of the old ones."""
        return Settings(**(msgspec.structs.asdict(self) | changes))

    def start_in(self, space: Space) -> Floats | None:
        """The start as a row; None if there is none, or if the bounds have moved away from it."""
        try:
            return None if self.start is None else space.row(self.start)
        except AskTellError:
            return None


def parse_options(given: Mapping[str, Any], kind: type[S], algorithm: str) -> S:
    """Return an algorithm's own options, and refuse a misspelt or ill-typed one by name.

    An option may also come under its stored key, which `msgspec.field(name=...)` keeps when it is renamed.
    """
    stored_keys = dict(zip(kind.__struct_fields__, kind.__struct_encode_fields__, strict=True))
    for name, value in given.items():
        if name not in stored_keys and name not in stored_keys.values():
            hint = _MISPLACED.get(name) or suggest(name, (*kind.__struct_fields__, *KEYWORDS))
            raise AskTellError(f"{algorithm} has no option {name!r}. {hint}")
        if isinstance(value, float | np.floating):
            finite_number(value, f"The option {name}")
    try:
        return codec.convert({stored_keys.get(name, name): value for name, value in given.items()}, kind)
    except (msgspec.ValidationError, TypeError, ValueError) as error:
        cause = str(error).replace("$.", "") + _allowed_words(kind, str(error))
        raise AskTellError(f"An option of {algorithm} is wrong: {cause}. Correct it, or leave it out.") from None


def _allowed_words(kind: type[S], error: str) -> str:
    """msgspec names an option whose word is not in its Literal, but not the words that are."""
    for field in msgspec.structs.fields(kind):
        if error.endswith(f"`$.{field.name}`"):
            literals = [part for part in (field.type, *get_args(field.type)) if get_origin(part) is Literal]
            if words := [word for literal in literals for word in get_args(literal)]:
                return f", which takes {listed(words)}"
    return ""


def _checked_noise(noise: Any) -> Noise:
    if isinstance(noise, str):
        if noise in ("constant", "varying"):
            return noise  # type: ignore[return-value]
    elif (deviation := finite_number(noise, "noise, unless it is 'constant' or 'varying',")) >= 0:
        return deviation
    raise AskTellError(f"noise must be 'constant', 'varying' or a standard deviation from 0 up, not {brief(noise)}.")


def _checked_max_seed(given: object) -> int | None:
    if given is None or (isinstance(given, int) and given >= LARGEST_SEED):
        return None
    largest = whole_number(given, "max_seed", least=1)
    return largest if largest < LARGEST_SEED else None


def _checked_stop(given: object, goal: Goal) -> Stop:
    if given is None or isinstance(given, Stop):
        stop = given or Stop()
    elif isinstance(given, Mapping):
        stop = with_rules(Stop(), given)
    else:
        raise AskTellError(f"stop must be a Stop, such as Stop(delta4=0.01), not {brief(given)}.")
    for rule, threshold in msgspec.structs.asdict(stop).items():
        reason = goal.why_no_rule(rule)
        if reason is not None and threshold is not None:
            raise AskTellError(
                f"The stop rule {rule} cannot go with {goal.keyword}: {reason}. Stop on delta4 or seconds."
            )
    return stop


class _ReadOnly(dict[str, Any]):
    """Unlike a MappingProxyType, it can be written as JSON and sent to a worker."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("Settings cannot be changed in place. Use update, or change a copy: dict(...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _ReadOnly, (dict(self),)


def _read_only(value: Any) -> Any:
    """Users see the settings, and a change to them would reach a snapshot but not the search or the journal."""
    if isinstance(value, dict):
        return _ReadOnly({key: _read_only(item) for key, item in value.items()})
    return tuple(map(_read_only, value)) if isinstance(value, list) else value
