"""The [fit] table of a config: for each output, its data, written out or in a column of a file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from asktell import limits
from asktell.errors import AskTellError, brief
from asktell.goals.observed import Observed
from asktell.plumbing.files import read_bytes
from asktell.study.simulator.description import Label

_FORMS = {
    "file": "a path",
    "column": "a heading, or a number from 1 up",
    "key": "a heading, or a number from 1 up",
    "sd": "a number, a list, or the heading of a column",
    "sheet": "a name, or a number from 1 up",
    "decimal": '"point" or "comma"',
}


class DataFile(msgspec.Struct, frozen=True):
    file: Annotated[str, Meta(pattern=r"^[^\x00]+$")]
    column: Label | None = None  # by default the output's name
    key: Label | None = None
    sd: float | str | list[float] | None = None
    sheet: Label | None = None
    decimal: Literal["point", "comma"] | None = None


def keys_of(table: dict[str, Any]) -> tuple[str, ...]:
    """Return the keys that one output's table may have."""
    if ("file" in table) == ("values" in table):
        raise AskTellError('Give either file = "data.csv" or values = [...].')
    return (DataFile if "file" in table else Observed).__struct_fields__


def observed_in(table: dict[str, Any], output: str, here: Path) -> Observed:
    if "values" in table:
        return Observed(**table)
    from asktell.study.tables.series import read_columns

    try:
        given = msgspec.convert(table, DataFile)
    except msgspec.ValidationError as error:
        key = next(key for key in _FORMS if f"`$.{key}" in str(error))
        raise AskTellError(f"{key} must be {_FORMS[key]}, not {brief(table[key])}.") from None
    path = Path(os.path.normpath(here / given.file.replace("{here}", str(here))))
    labels = [given.column or output, *([given.sd] if isinstance(given.sd, str) else [])]
    sheet = None if given.sheet is None else str(given.sheet)
    found = read_columns(read_bytes(path), str(path), labels, given.key, sheet, given.decimal, limits.SERIES)
    sd: Any = found.numbers[1] if isinstance(given.sd, str) else given.sd
    keys, key_name = (
        None if found.keys is None else tuple(found.keys),
        given.key if isinstance(given.key, str) else None,
    )
    return Observed(tuple(found.numbers[0]), sd, keys, key_name)
