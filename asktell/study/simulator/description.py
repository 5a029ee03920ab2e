"""The [simulator] table of a config: how to start one run of an external program, and where its result is."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection
from pathlib import PurePath
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from asktell.errors import AskTellError, brief
from asktell.study import layout

Label = Annotated[str, Meta(min_length=1)] | Annotated[int, Meta(ge=1)]  # a heading, or a column's number

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
# Python's, with a type letter, so that {x: 1} in YAML and {x:1} in JavaScript are none.
NUMBER_FORMAT = re.compile(
    r"(?:.?[<>^])?(?:[+-]| (?=[\d.#]))?#?(?P<width>\d{0,3})(?:\.(?P<precision>\d{1,3}))?(?P<type>[deEfFgG])"
)


def placeholders(text: str, names: Collection[str]) -> set[tuple[str, str]]:
    """Return each of the names that has a placeholder in the text, with its number format or ""."""
    found = (parsed_placeholder(inner, names) for inner in set(PLACEHOLDER.findall(text)))
    return {each for each in found if each is not None}


def parsed_placeholder(inner: str, names: Collection[str]) -> tuple[str, str] | None:
    if inner in names:
        return inner, ""
    name, _, spec = inner.rpartition(":")
    return (name, spec) if name in names and NUMBER_FORMAT.fullmatch(spec) else None


def _compiled(pattern: str, what: str) -> re.Pattern[str]:
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about what [[ may mean one day
            return re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise AskTellError(f"{what} is no regular expression: {error}. Correct it.") from None


def _check_inside_run(name: str, what: str) -> None:
    path = PurePath(name)
    if path.anchor or ".." in path.parts or not path.parts or "\0" in name or "{here}" in name:
        raise AskTellError(
            f"{what} must name a file inside the run's own folder, unlike {brief(name)}, "
            "or runs would overwrite each other. Give a relative path."
        )


class ResultSource(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    file: str | None = None  # in the run's folder; by default the standard output
    pattern: str | None = None  # its last match; by default the last line, or a JSON object of outputs

    def __post_init__(self) -> None:
        if self.file is not None:
            _check_inside_run(self.file, "result.file")
        pattern = _compiled(self.pattern or "", "result.pattern")
        if pattern.groups > 1 and not pattern.groupindex:
            raise AskTellError(
                "result.pattern has several groups. Keep one around the number and write the others (?:...), "
                "or name each output: (?P<cost>...)."
            )


class SeriesSource(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    file: str | None = None  # a table in the run's folder; by default the standard output
    column: Label | None = None  # by default the output's name
    key: Label | None = None  # the column by which rows are matched to the data; by default their position
    interpolate: bool = False  # between the rows on either side of a key
    decimal: Literal["point", "comma"] | None = None

    def __post_init__(self) -> None:
        if self.file is not None:
            _check_inside_run(self.file, "The file of a series")
        if self.interpolate and self.key is None:
            raise AskTellError("interpolate needs a key, such as time. Name its column.")


class FailIf(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pattern: str
    file: str | None = None  # in the run's folder; by default both output streams


class Simulator(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    command: Annotated[tuple[str, ...], Meta(min_length=1)]
    templates: dict[str, str] = {}  # the name in the run's folder, and the template that it is written from
    encoding: str | None = None  # of the templates, if the simulator needs it kept; by default they become UTF-8
    copy: tuple[str, ...] = ()
    result: ResultSource = ResultSource()
    timeout: Annotated[float, Meta(gt=0, le=1e9)] | None = None  # seconds
    retries: Annotated[int, Meta(ge=0, le=100)] = 0
    keep: Literal["all", "best"] = "all"  # the folders of successful runs; those of failed runs always stay
    # These need format 2.
    link: tuple[str, ...] = ()
    exit_codes: Annotated[tuple[Annotated[int, Meta(ge=0, lt=2**32)], ...], Meta(min_length=1)] | None = None  # [0]
    fail_if: str | FailIf | None = None
    wait: Annotated[float, Meta(ge=0)] | None = None  # seconds for which an outage is waited out
    series: dict[str, SeriesSource] = {}  # by the name of a fitted output

    def __post_init__(self) -> None:
        for name in self.templates:
            _check_inside_run(name, "A key of templates")
            if name == layout.LOG:
                raise AskTellError(f"{name} is the name of each run's log. Give the template another.")
        try:
            ("a." * 40 + ".").encode(self.encoding or "utf-8")  # idna is a codec, but only of host names
        except (LookupError, ValueError):
            raise AskTellError(f"There is no encoding {brief(self.encoding)}. Name one such as 'cp1252'.") from None
        if any("\0" in text for text in (*self.command, *self.inputs)):
            raise AskTellError("A command or a path cannot hold a NUL character. Remove it.")
        if (rule := self.failure_rule) is not None:
            if _compiled(rule.pattern, "fail_if").search(""):
                raise AskTellError("fail_if matches an empty line, and so every run. Give the words of a failure.")
            if rule.file is not None:
                _check_inside_run(rule.file, "fail_if.file")
        if self.wait is not None:
            msgspec.structs.force_setattr(self, "wait", min(self.wait, 1e9) or None)  # JSON has no inf
        if self.exit_codes == (0,):
            msgspec.structs.force_setattr(self, "exit_codes", None)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The paths of what goes into each run's folder."""
        return (*self.templates.values(), *self.copy, *self.link)

    @property
    def outputs(self) -> list[str]:
        """The files that are read after a run."""
        sources = (self.result, self.failure_rule, *self.series.values())
        return [source.file for source in sources if source is not None and source.file]

    @property
    def failure_rule(self) -> FailIf | None:
        return FailIf(self.fail_if) if isinstance(self.fail_if, str) else self.fail_if
