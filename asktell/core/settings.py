"""The keywords that every algorithm takes, checked and stored."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NoReturn, TypeVar, get_args, get_origin

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType
from msgspec.structs import force_setattr

from asktell.arrays import Floats
from asktell.core import goals
from asktell.core.observed import Observed
from asktell.core.points.streams import LARGEST_SEED
from asktell.core.stopping import Stop, as_read, with_rules
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.plumbing import codec
from asktell.space import Params, Space
from asktell.space.expressions.constraints import parse_relations
from asktell.space.expressions.linear import Relation
from asktell.space.parameters import finite_number, storable_text, whole_number
from asktell.space.space import texts

Direction = Literal["minimize", "maximize"]
Noise = Literal["constant", "varying"] | float
# No option may be named so. A released plug-in may have one named as a later keyword, and it takes that one's place.
RESERVED = ("direction", "budget", "seed", "start", "noise", "stop", "confirm", "objective", "require", "max_seed")
KEYWORDS = (*RESERVED, "baseline", "objectives", "fit")
_MISPLACED = {
    "constraints": "Limits on parameters belong to the Space; limits on outputs go in require.",
    "options": "Give each option as a keyword of its own.",
}

S = TypeVar("S", bound=msgspec.Struct)


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    algorithm: str
    direction: Direction
    budget: int | None = None
    seed: int
    start: Params | None = None
    noise: Noise = "constant"
    stop: Stop = Stop()
    confirm: int = 0
    objective: str | None = None
    require: tuple[str, ...] = ()
    max_seed: int | UnsetType = UNSET  # unset, it is not stored, which keeps a snapshot in format 1
    baseline: Params | UnsetType = UNSET  # likewise
    objectives: dict[str, Direction] | UnsetType = UNSET  # `objective` and `direction` are then those of the first
    fit: dict[str, Observed] | UnsetType = UNSET
    options: dict[str, Any] = {}  # the algorithm's own, defaults included, so that a new default spares old studies

    def __post_init__(self) -> None:
        if not isinstance(self.direction, str) or self.direction not in ("minimize", "maximize"):
            given = "is required" if self.direction is None else f"cannot be {brief(self.direction)}"
            raise AskTellError(f"direction {given}. Give 'minimize' or 'maximize'.")
        if self.budget is not None:
            force_setattr(self, "budget", whole_number(self.budget, "budget", least=1))
        force_setattr(self, "seed", whole_number(self.seed, "seed", least=0))
        force_setattr(self, "noise", _checked_noise(self.noise))
        force_setattr(self, "stop", _checked_stop(self.stop))
        force_setattr(self, "confirm", 0 if self.confirm is None else whole_number(self.confirm, "confirm", least=0))
        force_setattr(self, "require", texts(self.require, "require"))
        force_setattr(self, "max_seed", _checked_max_seed(self.max_seed))
        force_setattr(self, "start", _read_only(self.start))
        force_setattr(self, "baseline", _read_only(self.baseline))
        force_setattr(self, "options", _read_only(self.options))
        if self.objectives is not UNSET:
            # A tool may have sorted the keys of a snapshot.
            first_first = sorted(
                goals.checked_objectives(self.objectives).items(), key=lambda o: o[0] != self.objective
            )
            force_setattr(self, "objectives", _ReadOnly(first_first))
        if self.fit is not UNSET:
            force_setattr(self, "fit", _ReadOnly(goals.checked_fit(self.fit)))
        if self.confirm and (self.budget is None or self.confirm >= self.budget):
            raise AskTellError(
                f"confirm={self.confirm} keeps the last trials of the budget. Give a budget above {self.confirm}."
            )
        if self.objective is not None:
            force_setattr(self, "objective", storable_text(self.objective, "objective, the name of an output,"))
        if self.objective == "":
            raise AskTellError("objective is blank. Name an output, or leave it out.")
        for relation in self.requirements:
            if relation.equality:
                raise AskTellError(f"A noisy mean never meets {relation.text!r} exactly. Use <= or >= in require.")
        if self.require and self.objective is None and not self.fit:
            raise AskTellError("With require, results are dicts of outputs. Name the one to optimize with objective.")
        goals.check_goal(self)

    @property
    def goal(self) -> Literal["objectives", "fit"] | None:
        """The keyword that was given in place of `direction`."""
        return "objectives" if self.objectives else "fit" if self.fit else None

    @property
    def directions(self) -> dict[str, Direction]:
        """Of the objectives that have names."""
        return self.objectives or ({} if self.objective is None else {self.objective: self.direction})

    @property
    def signs(self) -> Floats:
        """The `sign` of each of them."""
        return np.array([1.0 if way == "maximize" else -1.0 for way in self.directions.values()])

    @property
    def estimates_sd(self) -> bool:
        """Then a run's own value, in which that sd counts as 1, is on another scale than the answer's χ²."""
        return any(observed.sd is None for observed in (self.fit or {}).values())

    @property
    def has_steady_scale(self) -> bool:
        """Whether the answer's mean shows progress. A knee moves along its front, and an estimated sd levels χ²."""
        return not self.objectives and not self.estimates_sd

    @property
    def series_names(self) -> list[str]:
        """The fitted outputs that are lists."""
        return [name for name, observed in (self.fit or {}).items() if observed.is_series]

    @property
    def needed_outputs(self) -> list[str]:
        """Those that every result must have."""
        limited = (name for relation in self.requirements for name in relation.weights)
        return list(dict.fromkeys([*self.directions, *(self.fit or ()), *limited]))

    @property
    def largest_seed(self) -> int:
        return self.max_seed or LARGEST_SEED

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to maximize, and back."""
        return 1.0 if self.direction == "maximize" else -1.0

    @property
    def deterministic(self) -> bool:
        return self.noise == 0

    @property
    def requirements(self) -> list[Relation]:
        return [relation for text in self.require for relation in parse_relations(text)]

    @property
    def format(self) -> Literal[1, 2]:
        """The oldest that holds them."""
        return 2 if self.max_seed or self.baseline or self.goal or self.stop.regret is not None else 1

    def start_in(self, space: Space) -> Floats | None:
        """The start as a row; None if there is none, or if the bounds have moved away from it."""
        try:
            return None if self.start is None else space.row(self.start)
        except AskTellError:
            return None


def parse_options(given: Mapping[str, Any], kind: type[S], algorithm: str) -> S:
    """An algorithm's own options, with a misspelt or ill-typed one refused by name."""
    for name, value in given.items():
        if name not in kind.__struct_fields__:
            hint = _MISPLACED.get(name) or suggest(name, (*kind.__struct_fields__, *KEYWORDS))
            raise AskTellError(f"{algorithm} has no option {name!r}. {hint}")
        if isinstance(value, float | np.floating):
            finite_number(value, f"The option {name}")
    try:
        return codec.convert(given, kind)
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


def _checked_max_seed(given: object) -> int | UnsetType:
    if given is None or given is UNSET or (isinstance(given, int) and given >= LARGEST_SEED):
        return UNSET
    largest = whole_number(given, "max_seed", least=1)
    return largest if largest < LARGEST_SEED else UNSET


def _checked_stop(stop: object) -> Stop:
    if stop is None or isinstance(stop, Stop):
        return as_read(stop or Stop())
    if not isinstance(stop, Mapping):
        raise AskTellError(f"stop must be a Stop, such as Stop(delta4=0.01), not {brief(stop)}.")
    return with_rules(Stop(), stop)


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
