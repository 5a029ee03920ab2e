"""From an algorithm's name to its optimizer: built in, registered, or named by an installed package's entry point.

A file only ever names an algorithm. Nothing is imported for that name but the entry point that an installed package
has declared under it.
"""

from __future__ import annotations

import inspect
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast

from asktell.algorithms.optimizers import BuiltIn
from asktell.api import Algorithm, Options, State
from asktell.core.settings import KEYWORDS
from asktell.core.state import OptimizerState
from asktell.core.storage import snapshot
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.optimizer import Optimizer, holding, resumed
from asktell.plumbing.files import StrPath, read_text
from asktell.space import Space

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINTS = "asktell.algorithms"
_RESERVED = (
    *KEYWORDS,
    "name",
    "space",
    "self",
    "algorithm",
    "constraints",
    "fill",
    "parameters",
    "options",
    "simulator",
)

Kind = type[Optimizer[Any, Any]]
C = TypeVar("C", bound=type)


@dataclass(frozen=True)
class Entry:
    class_name: str
    spaces: str  # what it can search
    use: str  # when to choose it

    @classmethod
    def of(cls, kind: Kind) -> Entry:
        summary = (kind.__doc__ or "").strip().partition("\n")[0].rstrip(".")
        use = summary if summary[1:2].isupper() else summary[:1].lower() + summary[1:]
        return cls(kind.__name__, getattr(kind, "spaces", "plug-in"), use)


_registered: dict[str, Kind] = {kind.name: kind for kind in BuiltIn.__subclasses__()}
ALGORITHMS = {name: Entry.of(kind) for name, kind in _registered.items()}  # the built-in ones


def register(algorithm: C) -> C:
    """Make an algorithm known by its `name` in this process, to `create`, `load` and `Study`. It is a decorator.

    For other processes, such as the commands, name the class in the entry-point group `asktell.algorithms` instead.

    Args:
        algorithm: a subclass of `Algorithm`. It replaces an earlier definition of itself.

    Raises:
        AskTellError: the class is incomplete, or another has its name.
    """
    kind = _kind_of(algorithm)
    _registered[kind.name] = kind
    return algorithm


def create(name: str | type[Algorithm[Any, Any]] | Kind, space: Space, **settings: Any) -> Optimizer[Any, Any]:
    """A new optimizer.

    Args:
        name: of the algorithm, such as "auto"; or a subclass of `Algorithm`.
        space: the parameters and their constraints.
        settings: `direction`, which is required, the other keywords of `Optimizer`, and the algorithm's options.

    Raises:
        AskTellError: there is no such algorithm, it cannot search this space, or a keyword is wrong.

    >>> at.create("auto", at.Space({"x": at.Real(0, 1)}), direction="minimize", budget=50)
    <auto to minimize: 0 of 50 trials asked>
    """
    return (_kind_of(name) if isinstance(name, type) else optimizer_class(name))(space, **settings)


def from_json(text: str | bytes) -> Optimizer[Any, Any]:
    """Resume the optimizer whose `to_json` gave `text`.

    Raises:
        AskTellError: the snapshot is damaged or of a newer format, or its algorithm is not installed.
    """
    if not isinstance(text, str | bytes):
        raise AskTellError(f"from_json takes the text of a snapshot, not {brief(text)}. For a file, use load.")
    return optimizer_over(snapshot.loads(text))


def load(path: StrPath) -> Optimizer[Any, Any]:
    """Resume the optimizer that `save` wrote to `path`.

    Raises:
        AskTellError: the file cannot be read, or as for `from_json`.
    """
    text = read_text(path)
    try:
        return from_json(text)
    except AskTellError as error:
        raise AskTellError(f"{path}: {error}") from None


def optimizer_over(state: OptimizerState) -> Optimizer[Any, Any]:
    if not _is_known(name := state.settings.algorithm):
        raise AskTellError(
            f"There is no algorithm {brief(name)} here, and this search needs it. "
            "If it is a plug-in, install its package, or register its class; else upgrade asktell."
        )
    return resumed(_registered[name], state)


def optimizer_class(name: str) -> Kind:
    if isinstance(name, str) and _is_known(name):
        return _registered[name]
    known = dict.fromkeys([*_registered, *(point.name for point in _entry_points())])
    raise AskTellError(
        f"There is no algorithm {brief(name)}. {suggest(name, known)} "
        "If it is a plug-in, install its package, or register its class."
    )


def available() -> dict[str, Entry]:
    """Every algorithm that `create` knows. A plug-in that cannot be loaded is listed with the cause."""
    entries = {}
    for name in dict.fromkeys([*_registered, *sorted(point.name for point in _entry_points())]):
        try:
            entries[name] = Entry.of(optimizer_class(name))
        except AskTellError as error:
            entries[name] = Entry("", "broken", str(error))
    return entries


def check_resumable(optimizer: Optimizer[Any, Any]) -> None:
    """Refuse an optimizer whose stored name would bring back another class, or none."""
    name = optimizer.name
    own = _defining(type(optimizer))
    if not _is_known(name):
        fix = "Decorate the class with @at.register, or name it in an entry point"
    elif _defining(_registered[name]) is not own:
        fix = f"{name!r} belongs to {_full_name(_registered[name])}. Give the class a name of its own, and register it"
    elif name not in ALGORITHMS and (rivals := _rivals(name, own)):
        raise AskTellError(f"Other processes would take {name!r} to be {listed(rivals)}. Rename {own.__name__}.")
    else:
        return
    raise AskTellError(f"A study finds its algorithm by name, and {own.__name__} is not registered. {fix}.")


def _is_known(name: str) -> bool:
    return name in _registered or _load_plug_in(name)


def _rivals(name: str, own: type) -> list[str]:
    """The entry points that give this name to anything else. Registering a class hides them in this process alone."""

    def gives_own(point: EntryPoint) -> bool:
        try:
            return point.load() is own
        except (Exception, SystemExit):
            return False

    return [point.value for point in _entry_points() if point.name == name and not gives_own(point)]


def _entry_points() -> list[EntryPoint]:
    from importlib.metadata import entry_points  # slow to import, and a built-in algorithm does not need it

    return list(entry_points(group=ENTRY_POINTS))


def _load_plug_in(name: str) -> bool:
    if not (points := {point.value: point for point in _entry_points() if point.name == name}):
        return False
    if len(points) > 1:
        raise AskTellError(f"Several packages give the algorithm {name!r}: {listed(points)}. Uninstall all but one.")
    (point,) = points.values()
    try:
        kind = _kind_of(point.load())
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.')}"
        raise AskTellError(f"The plug-in {name!r} cannot load {point.value}: {cause}. Repair its package.") from error
    if kind.name != name:
        raise AskTellError(f"The entry point {name!r} gives a class whose name is {kind.name!r}. Make the two agree.")
    _registered[name] = kind
    return True


def _kind_of(given: object) -> Kind:
    """The optimizer of a class, which must be complete, and must not take another's name."""
    if given in _registered.values():
        return cast(Kind, given)
    if not isinstance(given, type) or not issubclass(given, Algorithm):
        raise AskTellError(f"An algorithm is a subclass of asktell.Algorithm, not {brief(given)}.")
    what = given.__name__
    name = getattr(given, "name", None)
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
        raise AskTellError(
            f'{what} needs a name of letters, digits and hyphens. Give it one, as in name = "my-search".'
        )
    if (taken := _registered.get(name)) is not None and given is taken.algorithm_type:
        return taken
    if taken is not None and (name in ALGORITHMS or _full_name(taken) != _full_name(given)):
        raise AskTellError(f"The name {name!r} belongs to {_full_name(taken)}. Give {what} another.")
    if inspect.isabstract(given):
        raise AskTellError(f"{what} lacks {listed(sorted(given.__abstractmethods__))}. Write that method.")
    for part, base in (("Options", Options), ("State", State)):
        if not isinstance(nested := getattr(given, part), type) or not issubclass(nested, base):
            raise AskTellError(f"{what}.{part} has the wrong base. Write class {part}(at.{part}, frozen=True).")
    if clashes := [option for option in given.Options.__struct_fields__ if option in _RESERVED]:
        raise AskTellError(f"The options of {what} clash with create or study.toml: {listed(clashes)}. Rename them.")
    return holding(given)


def _defining(kind: type) -> type:
    """The class that its author wrote."""
    return vars(kind)["algorithm_type"] if vars(kind).get("_is_plug_in") else kind


def _full_name(kind: type) -> str:
    return f"{_defining(kind).__module__}.{_defining(kind).__qualname__}"
