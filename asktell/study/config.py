"""study.toml: the keywords of `create`, the parameters, and the simulator."""

from __future__ import annotations

import contextlib
import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from asktell import limits
from asktell.algorithms.registry import optimizer_class
from asktell.core.points.rounding import rounded
from asktell.core.settings import KEYWORDS
from asktell.errors import AskTellError, brief, suggest
from asktell.goals.observed import Observed
from asktell.optimizer import Optimizer
from asktell.plumbing.files import StrPath, read_text
from asktell.space import Choice, Integer, Ordinal, Parameter, Params, Real, Space
from asktell.space.changing import checked_fill
from asktell.study import layout, observations
from asktell.study.settings_diff import check_same_study
from asktell.study.simulator.description import FailIf, ResultSource, SeriesSource, Simulator
from asktell.study.simulator.model_files import texts_of
from asktell.study.simulator.number_formats import check_formats, formats_in, with_steps
from asktell.study.simulator.old_results import OldResults, adopt, adopt_stored
from asktell.study.study import Study, continue_as, transaction

_KEYS = ("algorithm", *KEYWORDS, "constraints", "fill", "parameters", "options", "simulator")
_TYPES: dict[str, type[Parameter]] = {"real": Real, "integer": Integer, "choice": Choice, "ordinal": Ordinal}
_FORMS = {
    "command": 'a list of texts, such as ["model", "--steps", "100"]',
    "templates": 'a table of paths, such as { "model.in" = "model.in.template" }',
    "encoding": "a name, such as 'cp1252'",
    "copy": 'a list of paths, such as ["data"]',
    "link": 'a list of paths, such as ["mesh.cgns"]',
    "result": "a table of texts, such as { file = 'out.txt', pattern = 'cost = (.*)' }",
    "timeout": "a number of seconds above 0 and up to 1e9",
    "retries": "a whole number from 0 to 100",
    "keep": '"all" or "best"',
    "exit_codes": "a list of whole numbers from 0 up, such as [0, 4]",
    "fail_if": "a pattern, such as 'diverged', or { file = 'solver.log', pattern = 'diverged' }",
    "wait": "a number of seconds from 0 up",
    "series": "a table for each output, such as series.cases = { file = 'out.csv', column = 'I', key = 'day' }",
}
_SINGLE_QUOTES = "Put a pattern or a Windows path in 'single quotes', where a backslash stays as it is."
# In double quotes, C:\temp\new holds a tab and a line break, and the pattern \bNaN a backspace.
_ESCAPED = re.compile(r"(?:^|=)(?:[A-Za-z]:|\{here\}|\.\.?)[\t\n\r]|[\b\f]")


@dataclass(frozen=True)
class Config:
    optimizer: Optimizer[Any, Any]
    simulator: Simulator | None
    path: Path
    fill: Params = field(default_factory=dict)

    @property
    def here(self) -> Path:
        return self.path.parent.resolve()

    def create(self, folder: StrPath, *, exist_ok: bool, old_results: OldResults | None = None) -> Study:
        is_there = exist_ok and Path(folder, layout.JOURNAL).exists()
        study = Study.open(folder) if is_there else Study.create(folder, self.optimizer, exist_ok)
        with transaction(study):
            if is_there:
                continue_as(study, self.optimizer, folder)
            self._configure(study, old_results)
        return study

    def update(self, study: Study, fill: Params | None = None, old_results: OldResults | None = None) -> None:
        """As `create` on a study that exists, but the goal and the space may differ too. `fill` adds to the file's."""
        settings = self.optimizer.settings
        with transaction(study) as contents:
            # The file may still hold the fill of an earlier update.
            old = contents.state.space
            own = {name: each for name, each in self.fill.items() if name not in old.names or name in old.conditions}
            fill = own | (fill or {})
            study.update(
                budget=settings.budget,
                stop=settings.stop,
                space=self.optimizer.space,
                fill=fill,
                require=settings.require,
                noise=settings.noise,
                **settings.goal.keywords,
            )
            check_same_study(contents.optimizer, self.optimizer, study.folder)
            # To say what value the earlier runs had is to say that they hold for the simulator that now takes it.
            self._configure(study, old_results or ("keep" if fill else None))

    def _configure(self, study: Study, old_results: OldResults | None) -> None:
        if self.simulator is not None:
            adopt(study, self.simulator, self.path, old_results)
        elif old_results is not None:
            adopt_stored(study, old_results)


def read_config(path: StrPath) -> Config:
    text = read_text(path, limits.CONFIG_BYTES)
    with _within(str(path)):
        document = _parse(text)
        simulator = _simulator(_table(document, "simulator")) if "simulator" in document else None
        optimizer = _optimizer(document, simulator, Path(path).absolute().parent)
        fill = checked_fill(_table(document, "fill"), optimizer.space)
        return Config(optimizer, simulator, Path(path).absolute(), fill)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise AskTellError("It is nested too deeply. Flatten it.") from None
    except ValueError as error:
        fix = "Correct that line."
        if "\\" in str(error) or "hex value" in str(error):
            fix = _SINGLE_QUOTES
        elif re.search("[“”‘’]", text):
            fix = "Correct that line, and use straight quotes."
        elif "\N{NO-BREAK SPACE}" in text:
            fix = "Correct that line, and replace the no-break spaces that pasting leaves with plain ones."
        raise AskTellError(f"It is not valid TOML: {error}. {fix}") from None


def _optimizer(document: dict[str, Any], simulator: Simulator | None, here: Path) -> Optimizer[Any, Any]:
    algorithm = optimizer_class(document.get("algorithm", "auto"))
    own = algorithm.algorithm_type.Options.__struct_fields__
    for key in document.keys() - {*_KEYS, *own}:
        if key in Simulator.__struct_fields__:
            raise AskTellError(f"{key} belongs under [simulator]. Move it there.")
        known = (*_KEYS, *own) if difflib.get_close_matches(key, own) else _KEYS
        raise AskTellError(f"There is no key {brief(key)}. {suggest(key, known)}")
    keywords = {key: value for key, value in document.items() if key in (*KEYWORDS, *own)}
    options = _table(document, "options")
    for key in options.keys() & {*set(_KEYS).difference(own), *keywords, "space", "self"}:
        raise AskTellError(f"{key} does not belong under [options]. Give it once, above the first [table].")
    if not (tables := _table(document, "parameters")):
        raise AskTellError("It has no parameters. Add a [parameters] table with lines like x = { low = 0, high = 1 }.")
    parameters = {name: _parameter(name, table) for name, table in tables.items()}
    if "fit" in keywords and "fit" not in own:
        keywords["fit"] = {name: _observed(name, table, here) for name, table in _table(document, "fit").items()}
    formats = {} if simulator is None else formats_in(texts_of(simulator, here), parameters)
    constraints = document.get("constraints", ())
    optimizer = algorithm(Space(parameters, constraints), **keywords, **options)
    if stepped := with_steps(parameters, formats):
        if start := optimizer.settings.start:
            space = optimizer.space
            keywords["start"] = space.params(rounded(space.row(start), space, formats))
        with contextlib.suppress(AskTellError):  # an algorithm that takes no steps gets rounded points
            optimizer = algorithm(Space(parameters | stepped, constraints), **keywords, **options)
    check_formats(optimizer.space, optimizer.settings, formats)
    return optimizer


def _observed(name: str, table: object, here: Path) -> Observed:
    with _within(f"the data of {brief(name)}"):
        if not isinstance(table, dict):
            moved = f"If {name} is a setting, move it above the first [table]." if name in _KEYS else ""
            raise AskTellError(f'Write them as {{ file = "data.csv" }} or {{ values = [...] }}. {moved}'.strip())
        _check_keys(table, observations.keys_of(table))
        _check_escapes(table)
        return observations.observed_in(table, name, here)


def _parameter(name: str, table: object) -> Parameter:
    with _within(f"parameter {brief(name)}"):
        if not isinstance(table, dict):
            moved = f"If {name} is a setting, move it above the first [table]." if name in _KEYS else ""
            raise AskTellError(f"Write it as {{ low = 0, high = 1 }} or {{ choices = [...] }}. {moved}".strip())
        fields = dict(table)
        kind = fields.pop("type", "choice" if "choices" in table else "ordinal" if "values" in table else "real")
        if kind == "ordinal" and "values" in fields and "choices" not in fields:
            fields["choices"] = fields.pop("values")
        if not isinstance(kind, str) or kind not in _TYPES:
            raise AskTellError(f"There is no type {brief(kind)}. {suggest(kind, _TYPES)}")
        _check_keys(fields, (*_TYPES[kind].__struct_fields__, "type"))
        for each in msgspec.structs.fields(_TYPES[kind]):
            if each.required and each.name not in fields:
                raise AskTellError(f"It lacks {each.name}. Add it.")
        return _TYPES[kind](**fields)


def _simulator(table: dict[str, Any]) -> Simulator:
    with _within("[simulator]"):
        _check_keys(table, Simulator.__struct_fields__)
        _check_keys(_table(table, "result"), ResultSource.__struct_fields__)
        if isinstance(table.get("fail_if"), dict):
            _check_keys(table["fail_if"], FailIf.__struct_fields__)
        for source in _table(table, "series").values():
            _check_keys(source if isinstance(source, dict) else (), SeriesSource.__struct_fields__)
        _check_escapes(table)
        if not isinstance(table.get("command"), list):
            raise AskTellError('Give command as a list, such as ["python", "{here}/model.py"]: no shell splits it.')
        try:
            return msgspec.convert(table, Simulator)
        except msgspec.ValidationError as error:
            if isinstance(error.__cause__, AskTellError):
                raise error.__cause__ from None
            key = next(key for key in _FORMS if re.search(rf"`\$\.{key}\b", str(error)))
            raise AskTellError(f"{key} must be {_FORMS[key]}, not {brief(table[key])}.") from None


def _check_escapes(table: dict[str, Any]) -> None:
    for text in filter(_ESCAPED.search, _texts_in(table)):
        raise AskTellError(f"A backslash has turned into a control character in {brief(text)}. {_SINGLE_QUOTES}")


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(item)


def _table(parent: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := parent.get(key, {}), dict):
        raise AskTellError(f"{key} must be a table, not {brief(table)}. Write it as {key} = {{ name = ... }}.")
    return table


def _check_keys(table: Iterable[str], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            fix = "Move it above the first [table]." if key in _KEYS else suggest(key, known)
            raise AskTellError(f"There is no key {brief(key)}. {fix}")


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except AskTellError as error:
        raise AskTellError(f"{place}: {error}") from None
