"""The [simulator] table of a config: how to start one run of an external program, and where its result is."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from asktell.errors import AskTellError, brief
from asktell.study import layout


class ResultSource(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    file: str | None = None  # in the run's folder; by default the standard output
    pattern: str | None = None  # its last match; by default the last line, or a JSON object of outputs

    def __post_init__(self) -> None:
        if self.file is not None:
            _check_inside_run(self.file, "result.file")
        try:
            pattern = re.compile(self.pattern or "")
        except (re.error, RecursionError, OverflowError) as error:
            raise AskTellError(f"result.pattern is no regular expression: {error}. Correct it.") from None
        if pattern.groups > 1 and not pattern.groupindex:
            raise AskTellError(
                "result.pattern has several groups. Keep one around the number and write the others (?:...), "
                "or name each output: (?P<cost>...)."
            )


class Simulator(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    command: Annotated[tuple[str, ...], Meta(min_length=1)]
    templates: dict[str, str] = {}  # the name in the run's folder, and the template that it is written from
    encoding: str | None = None  # of the templates, if the simulator needs it kept; by default they become UTF-8
    copy: tuple[str, ...] = ()
    result: ResultSource = ResultSource()
    timeout: Annotated[float, Meta(gt=0, le=1e9)] | None = None  # seconds
    retries: Annotated[int, Meta(ge=0, le=100)] = 0
    keep: Literal["all", "best"] = "all"  # the folders of successful runs; those of failed runs always stay

    def __post_init__(self) -> None:
        for name in self.templates:
            _check_inside_run(name, "A key of templates")
            if name == layout.LOG:
                raise AskTellError(f"{name} is the name of each run's log. Give the template another.")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise AskTellError(f"There is no encoding {brief(self.encoding)}. Name one such as 'cp1252'.") from None
        if any("\0" in text for text in (*self.command, *self.templates.values(), *self.copy)):
            raise AskTellError("A command or a path cannot hold a NUL character. Remove it.")


def _check_inside_run(name: str, what: str) -> None:
    path = PurePath(name)
    if path.anchor or ".." in path.parts or not path.parts or "\0" in name or "{here}" in name:
        raise AskTellError(
            f"{what} must name a file inside the run's own folder, unlike {brief(name)}, "
            "or runs would overwrite each other. Give a relative path."
        )
