"""Trials as CSV or as a workbook, in the user's units and at full precision."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from asktell.arrays import Floats, Ints, unpacked
from asktell.core.results.table import BASELINE, ENQUEUED, ORIGINS, PENDING, STATES
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, brief
from asktell.plumbing.files import BYTE_ORDER_MARK, writing
from asktell.space import Real, Value
from asktell.space.parameters import Listed
from asktell.study.transfer.columns import (
    ID,
    OBJECTIVE,
    ORIGIN,
    REASON,
    SEED,
    STATE,
    TIMINGS,
    VALUE,
    Column,
    as_text,
    cell_value,
    choice_cells,
    labelled,
    labels,
    output_names,
    series_cells,
    spelt,
    value_name,
)

_ROWS_AT_ONCE = 2_000
_NEEDS_QUOTES = re.compile('[",;\t\r\n]')  # every usual separator, so that no reader's guess splits a cell
_SHEET_ROWS, _SHEET_COLUMNS = 2**20, 2**14  # what an .xlsx sheet has
_CELL_LETTERS = 2**15 - 1  # in one of its cells
_COLUMN_WIDTH = 12  # in characters; a narrower column shows a seed of ten digits as 1.2E+09


def export_csv(state: OptimizerState, *, pending: bool = False) -> Iterator[bytes]:
    """Yield the file in parts. With `pending` it has only the trials that await a result, as a form to fill in."""
    ids, columns = _table(state, pending)
    header = ",".join(_quoted(as_text(label)) for label in labels(state, columns))
    choices = [cell for p in labelled(state.space).values() for cell in choice_cells(p)]
    # Excel needs the mark to read UTF-8, and some scripts trip over it, so plain ASCII goes without.
    is_ascii = all(text.isascii() for text in (header, *choices, *state.table.reasons.values(), *state.table.hosts))
    yield f"{'' if is_ascii else BYTE_ORDER_MARK}{header}\n".encode()
    for part in _parts(ids):
        cells = [_csv_cells(state, column, part) for column in columns]
        yield "".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode()


def export_xlsx(state: OptimizerState, *, pending: bool = False, sheet: str = "trials") -> bytes:
    """Return the same table as a workbook with one sheet. Text is stored as text, so nothing in it is computed."""
    ids, columns = _table(state, pending)
    _check_fits(sheet, len(ids) + 1, len(columns))
    for column in columns:
        if column.kind == "list" and any(len(str(cell)) > _CELL_LETTERS for cell in _values(state, column, ids)):
            raise AskTellError(f"The list {brief(column.name)} is too long for a workbook's cell. Export to CSV.")
    rows = (row for part in _parts(ids) for row in zip(*(typed_cells(state, c, part) for c in columns), strict=True))
    return xlsx_of(labels(state, columns), rows, sheet)


def csv_of(header: Sequence[str], rows: Iterable[Sequence[Value]]) -> bytes:
    """Return any small table as CSV."""
    lines = (
        [_quoted(as_text(c)) if isinstance(c, str) else "" if c is None else spelt(c) for c in row]
        for row in (header, *rows)
    )
    text = "".join(",".join(line) + "\n" for line in lines)
    return f"{'' if text.isascii() else BYTE_ORDER_MARK}{text}".encode()


def xlsx_of(header: Sequence[str], rows: Iterable[Sequence[Value]], sheet: str) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with writing(tempfile.gettempdir()), tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch})
        page = book.add_worksheet(sheet)
        page.freeze_panes(1, 0)
        for at, label in enumerate(header):
            page.set_column(at, at, max(_COLUMN_WIDTH, len(label) + 1))
            page.write_string(0, at, label)
        for number, row in enumerate(rows, 1):
            for at, cell in enumerate(row):
                if isinstance(cell, str):
                    page.write_string(number, at, cell)
                elif cell is not None:
                    page.write(number, at, _AllDigits(cell) if isinstance(cell, float) else cell)
        book.close()
    return file.getvalue()


class _AllDigits(float):
    """XlsxWriter formats a number with 16 digits, and a float needs up to 17."""

    def __format__(self, _: str) -> str:
        return repr(self)


def _check_fits(sheet: str, rows: int, columns: int) -> None:
    if not re.fullmatch(r"(?!')[^\[\]:*?/\\]{1,31}(?<!')", sheet) or not sheet.isprintable():
        raise AskTellError(
            f"A sheet cannot be named {brief(sheet)}. Use 1 to 31 characters, without [ ] : * ? / \\ or ' at an end."
        )
    if rows > _SHEET_ROWS or columns > _SHEET_COLUMNS:
        raise AskTellError(f"A sheet holds {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns. Export to CSV.")


def every_column(state: OptimizerState) -> list[Column]:
    """List all the columns that a table of this study's trials may have, in their order."""
    table = state.table
    series = series_cells(state.goal)
    parameters = [Column("parameter", name) for name in state.space.names]
    outputs = [Column("series" if name in series else "output", name) for name in output_names(state)]
    lists = [Column("list", name) for name in table.series]
    # An earlier objective may have had standard errors and gradients too.
    others = [name for name in table.stderr.names if name != state.goal.value_output]
    stderr = [Column("stderr", of=of) for of in ("", *others)]
    others = [name for name in table.gradients.names if name != state.goal.value_output]
    gradients = [Column("gradient", name, of) for of in ("", *others) for name in state.space.names]
    results = [OBJECTIVE, VALUE, *outputs, *lists, *stderr, *gradients]
    return [ID, SEED, STATE, *parameters, *results, REASON, ORIGIN, *TIMINGS]


def _table(state: OptimizerState, pending: bool) -> tuple[Ints, list[Column]]:
    table = state.table
    ids = table.ids(PENDING) if pending else np.arange(len(table))

    def is_written(column: Column) -> bool:
        output = column.of or state.goal.value_output
        match column.kind:
            case "objective":
                return not state.goal.is_unnamed
            case "list":
                return any(_unfitted_list(state, column.name, id) is not None for id in ids.tolist())
            case "stderr":
                return not np.isnan(table.stderr[output][ids]).all()
            case "gradient":
                return output in table.gradients.names and not pending
            case "reason":
                return bool(table.reasons) and not pending
            case "origin":
                return bool(np.isin(table.origin[ids], (BASELINE, ENQUEUED)).any())
            case "timing":
                return table.has_timings and bool((table.host[ids] >= 0).any())
        return True

    return ids, list(filter(is_written, every_column(state)))


def _unfitted_list(state: OptimizerState, name: str, id: int) -> Floats | None:
    """Return a trial's list of this name, unless it has none or it is a whole series of today's fit."""
    data = state.table.series[name].get(id)
    if data is None or _is_fitted(state, name, id):
        return None
    return unpacked(data)


def _is_fitted(state: OptimizerState, name: str, id: int) -> bool:
    """Tell whether a trial has a series of this name that today's data can be compared with."""
    data = state.table.series.get(name, {}).get(id)
    if data is None or name not in state.goal.series_names:
        return False
    return not state.table.incomplete[id] or state.goal.data[name].fault_in(name, unpacked(data)) is None


def _parts(ids: Ints) -> Iterator[Ints]:
    return (ids[start : start + _ROWS_AT_ONCE] for start in range(0, len(ids), _ROWS_AT_ONCE))


def _csv_cells(state: OptimizerState, column: Column, ids: Ints) -> list[str]:
    if (parameter := _choice_of(state, column)) is not None:
        cells = [_quoted(cell) for cell in choice_cells(parameter)]
        return ["" if math.isnan(index) else cells[int(index)] for index in _x(state, column, ids).tolist()]
    return [
        _quoted(as_text(value)) if isinstance(value, str) else "" if value is None else repr(value)
        for value in _values(state, column, ids)
    ]


def typed_cells(state: OptimizerState, column: Column, ids: Ints) -> list[Value]:
    """Return the cells of one column as a workbook holds them, with None for an empty one."""
    if (parameter := _choice_of(state, column)) is None:
        return _values(state, column, ids)
    cells = [cell_value(parameter, choice) for choice in parameter.choices]
    return [None if math.isnan(index) else cells[int(index)] for index in _x(state, column, ids).tolist()]


def _values(state: OptimizerState, column: Column, ids: Ints) -> list[Value]:
    """Return the values of a column that names no choices, with None for an empty cell."""
    table = state.table
    match column.kind, column.name:
        case "id", _:
            return ids.tolist()
        case "state", _:
            return [STATES[code] for code in table.state[ids].tolist()]
        case "origin", _:
            return [ORIGINS[code] for code in table.origin[ids].tolist()]
        case "reason", _:
            return [table.reasons.get(id) for id in ids.tolist()]
        case "output", name:
            return _numbers(table.outputs[name][ids])
        case "objective", _:
            return [value_name(state.goal)] * len(ids)
        case "series", label:
            name, _, place = label.removesuffix("]").rpartition("[")
            at = int(place) - 1
            by_id = table.series.get(name, {})
            unfitted = {id for id in ids[table.incomplete[ids]].tolist() if not _is_fitted(state, name, id)}
            told = (None if id in unfitted else by_id.get(id) for id in ids.tolist())
            return _numbers(np.array([math.nan if data is None else unpacked(data)[at] for data in told]))
        case "list", name:
            lists = (_unfitted_list(state, name, id) for id in ids.tolist())
            return [None if values is None else json.dumps(values.tolist()) for values in lists]
        case "stderr", _:
            return _numbers(table.stderr[column.of or state.goal.value_output][ids])
        case "gradient", name:
            gradients = table.gradients[column.of or state.goal.value_output]
            return _numbers(gradients[ids, state.space.names.index(name)])
        case "parameter", name:
            parameter = state.space.recorded[name]
            x = _x(state, column, ids)
            if isinstance(parameter, Real):
                return _numbers(x)
            return [None if math.isnan(number) else parameter.decode(number) for number in x.tolist()]
        case "timing", "started":
            return list(map(_moment, table.started[ids].tolist()))
        case "timing", "host":
            return [table.hosts[index] if index >= 0 else None for index in table.host[ids].tolist()]
        case _:
            return _numbers(getattr(table, column.label)[ids])


def _choice_of(state: OptimizerState, column: Column) -> Listed | None:
    parameter = state.space.recorded[column.name] if column.kind == "parameter" else None
    return parameter if isinstance(parameter, Listed) and parameter.has_indices else None


def _x(state: OptimizerState, column: Column, ids: Ints) -> Floats:
    return state.table.x[ids, state.space.names.index(column.name)]


def _numbers(column: np.ndarray) -> list[Value]:
    return [None if math.isnan(number) else number for number in column.tolist()]


def _moment(seconds: float) -> str | None:
    return None if math.isnan(seconds) else local_time(seconds).isoformat(timespec="milliseconds")


def local_time(seconds: float) -> datetime:
    """Return the local time, or UTC where Windows has none, which is before 2 January 1970."""
    moment = datetime.fromtimestamp(seconds, UTC)
    with contextlib.suppress(OSError):
        moment = moment.astimezone()
    return moment


def _quoted(cell: str) -> str:
    """Only such cells go through `csv`: for whole rows, which are mostly numbers, it takes 40 % longer."""
    if not _NEEDS_QUOTES.search(cell):
        return cell
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator="").writerow([cell])
    return text.getvalue()
