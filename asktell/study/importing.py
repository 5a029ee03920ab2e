"""Store the results in a text table or a workbook: all of them, or none if any row is bad."""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from msgspec.structs import replace

from asktell.arrays import Floats, unpacked
from asktell.core.events import Added, Outcomes
from asktell.core.recorder import Recorder, ids_of, record
from asktell.core.results.outcomes import value_of
from asktell.core.results.table import PENDING, RETRACTED
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, ConflictError, brief, first_few, listed
from asktell.plumbing.files import StrPath
from asktell.space import Outside, Parameter, Real
from asktell.space.parameters import Listed
from asktell.study.study import Study, transaction
from asktell.study.tables.conventions import Decimal
from asktell.study.tables.numerals import is_rounding_of
from asktell.study.tables.sheet import Sheet, read_sheet
from asktell.study.transfer.columns import ID, VALUE, Column, keyed_labels, required_outputs, series_cells
from asktell.study.transfer.earlier import EarlierResults
from asktell.study.transfer.header import Names
from asktell.study.transfer.rows import Row, RowReader

RowStatus = Literal["stored", "failed", "known", "blank", "incomplete"]
Rows = Literal["corrected", "new"] | None

_ERRORS_SHOWN = 10
# How far a row may lie from its trial, as a share of a continuous range.
_ROUNDED_BY_PEOPLE, _ROUNDED_BY_SPREADSHEETS = 0.01, 1e-6
_SAME_CHI_SQUARED = 1e-4  # relative; it allows for a spreadsheet's rounding of the outputs


@dataclass(frozen=True)
class Summary:
    lines: dict[RowStatus, list[int]]
    ignored: list[str]  # labels of columns
    missing: dict[str, dict[int, str]] = field(default_factory=dict)  # cells taken as empty, by label and line
    retracted: list[int] = field(default_factory=list)  # the ids of the results that rows have corrected


def import_table(
    study: Study,
    path: StrPath,
    *,
    column: str | None = None,
    decimal: Decimal | None = None,
    sheet: str | int | None = None,
    outside: Outside = "refuse",
    rows: Rows = None,
) -> Summary:
    """Add results that were never asked for. Rows that the study has already are passed over.

    Args:
        study: where they go.
        path: a text table or a workbook.
        column: the label of the results, if it is not "value".
        decimal: "point" or "comma", if the mark is in doubt.
        sheet: a workbook's sheet, by name or by number from 1.
        outside: with "keep", a point that is not in the space informs the model, and is never the answer.
        rows: for a table that differs from one imported before. With "corrected", the results that its changed rows
            had are retracted. With "new", every row is a further run, even one that equals an earlier result.

    Raises:
        AskTellError: the file or a row cannot be read, or has two readings. Nothing is stored then.
    """
    if outside not in get_args(Outside):
        raise AskTellError(f'outside must be "refuse" or "keep", not {brief(outside)}.')
    if rows not in (None, "corrected", "new"):
        raise AskTellError(f'rows must be "corrected" or "new", not {brief(rows)}.')
    with transaction(study) as contents:
        state = contents.state
        needed = [Column("parameter", name) for name in state.space.missing_from({})]  # the rest may be inactive
        table = _read(path, state, column, [*needed, *_results(state)], sheet)
        reader = RowReader(table, state, decimal)
        adder = _Adder(state, reader, _source(path, table), outside, rows)
        summary = _store(table, reader, adder.add)
        summary.retracted.extend(adder.retract_corrected(table.source))
        return summary


def tell_table(
    study: Study,
    path: StrPath,
    *,
    column: str | None = None,
    decimal: Decimal | None = None,
    sheet: str | int | None = None,
) -> Summary:
    """Tell the results of asked trials, by their ids. Arguments and errors are those of `import_table`."""
    with transaction(study) as contents:
        state = contents.state
        table = _read(path, state, column, [ID, *_results(state)], sheet)
        return _store(table, RowReader(table, state, decimal), lambda row: _tell(state, row))


def _results(state: OptimizerState) -> list[Column]:
    """The columns that hold a row's result."""
    if not state.settings.fit:
        return [VALUE]
    fit = state.settings.fit
    measured = [label for label, (name, at) in series_cells(state).items() if fit[name].known[at]]
    return [Column("output", name) for name in (*required_outputs(state), *measured)]


def _read(
    path: StrPath, state: OptimizerState, value_label: str | None, columns: list[Column], name: str | int | None
) -> Sheet:
    sheet = read_sheet(path, Names(state, value_label), columns, None if name is None else str(name))
    if missing := [column for column in columns if column not in sheet.columns]:
        keyed = keyed_labels(state)
        fix = "Rename or add the columns."
        if missing == [VALUE]:
            fix = "Name the column of results with --column."
        elif ID in missing:
            fix = "Start from asktell export --pending, or use asktell import for results that were never asked for."
        elif all(column.name in keyed for column in missing):
            fix = "A run needs a value for every key of the data. Add the columns, or take those keys out of the data."
        lacking = listed(keyed.get(column.name, column.label) for column in missing)
        where = f"{sheet.source}: line {sheet.header_line}"
        raise AskTellError(f"{where}: the header lacks {lacking}; it has {listed(sheet.header)}. {fix}")
    return sheet


def _store(sheet: Sheet, reader: RowReader, store: Callable[[Row], RowStatus]) -> Summary:
    lines: dict[RowStatus, list[int]] = {status: [] for status in get_args(RowStatus)}
    errors: list[tuple[int, AskTellError]] = []
    for line, cells in sheet.rows:
        try:
            row = reader.read(line, cells)
            lines["blank" if row is None else store(row)].append(line)
        except AskTellError as error:
            errors.append((line, error))
            if len(errors) == _ERRORS_SHOWN:
                break
    if errors:
        kind = ConflictError if all(isinstance(error, ConflictError) for _, error in errors) else AskTellError
        messages = [f"{sheet.source}: line {line}: {error}" for line, error in errors]
        raise kind("\n".join([*messages, "Nothing was stored."]))
    return Summary(lines, list(reader.ignored), {column.label: cells for column, cells in reader.missing.items()})


def _stored(row: Row) -> RowStatus:
    return "failed" if row.outcomes.failed[0] else "stored"


def _tell(state: OptimizerState, row: Row) -> RowStatus:
    if row.id is None:
        raise AskTellError("The id must be a trial's, a whole number from 0 up. For a new point, use asktell import.")
    before = state.revision
    ids = ids_of(state, row.id)
    if (differing := _difference(state, row.id, row, _ROUNDED_BY_PEOPLE)) is not None:
        raise AskTellError(
            f"Trial {row.id} has {differing}. Check that the rows are in order and from this study; "
            "if another point was run, use asktell import."
        )
    if not _was_told(state, row.id, row):
        record(state, ids, row.outcomes)
    return "known" if state.revision == before else _stored(row)


def _was_told(state: OptimizerState, id: int, row: Row) -> bool:
    """Such a row changes nothing, even if the trial has been retracted, retried or told anew since."""
    table = state.table
    if table.state[id] == PENDING and row.state != "failed":  # a retry may well have failed again
        return False
    results = table.results_of(id)
    if table.state[id] == RETRACTED and row.state == "pending":  # a typed row may bring back an earlier result
        results = results[-1:]
    return any(_is_same_result(row.outcomes, result) for result in results)


def _is_same_result(read: Outcomes, stored: Outcomes) -> bool:
    pairs = [(read.outputs[name][0], stored.outputs[name][0]) for name in read.outputs.keys() & stored.outputs.keys()]
    known = [(new, old) for new, old in pairs if not math.isnan(old)]
    for name in read.series.keys() & stored.series.keys():
        new, old = unpacked(read.series[name][0]), unpacked(stored.series[name][0])
        known += zip(new.tolist(), old.tolist(), strict=False)
    return bool(read.failed[0] == stored.failed[0]) and all(is_rounding_of(new, old) for new, old in known)


def _difference(state: OptimizerState, id: int, row: Row, share: float) -> str | None:
    """What shows that the row is not of this trial."""
    if row.seed not in (None, state.table.seed[id]):
        return f"the seed {state.table.seed[id]}, not {row.seed}"
    stored = state.space.params(state.table.x[id])
    for name, value in row.params.items():
        if name in stored and not _is_same(state.space.parameters[name], value, stored[name], share):
            return f"{name} = {brief(stored[name])}, not {brief(value)}"
    return None


def _is_same(parameter: Parameter, read: Any, stored: Any, share: float) -> bool:
    if parameter.has_indices:
        return bool(read == stored)
    if isinstance(parameter, Listed) or (parameter.levels == 1 and parameter.step is None):  # it has no range
        return math.isclose(read, stored, rel_tol=_ROUNDED_BY_SPREADSHEETS)
    if isinstance(parameter, Real) and parameter.log:
        ratio = (parameter.high / parameter.low) ** share
        return bool(read == stored or stored / ratio <= read <= stored * ratio)
    gap = math.remainder(read - stored, parameter.period) if parameter.period else read - stored
    return bool(
        abs(gap) <= (share * (parameter.high - parameter.low) if parameter.step is None else 1e-6 * parameter.step)
    )


class _Adder:
    """Stores the rows of one table that the study does not have yet."""

    def __init__(self, state: OptimizerState, reader: RowReader, source: int, outside: Outside, rows: Rows) -> None:
        self._state = state
        self._reader = reader
        self._source = source
        self._outside = outside
        self._rows = rows
        self._count = len(state.table)
        self._earlier = EarlierResults(state, reader.output_names, source)

    def add(self, row: Row) -> RowStatus:
        state = self._state
        if row.id is not None and self._is_own_trial(row.id, row):
            self._earlier.see(row.id)
            return _tell(state, row)
        if missing := state.space.missing_from(row.params):
            if _stored(row) == "failed":
                return "incomplete"
            raise AskTellError(f"The table has no column for {listed(missing)}, which this row makes active. Add it.")
        self._check_positions(row)
        x = state.space.row(row.params, outside=self._outside)
        # A retry or a shared seed would hand a larger one to a simulator that cannot take it.
        seed = row.seed if (row.seed or 0) <= state.settings.largest_seed else None
        if self._rows != "new" and self._earlier.match(row.line, x, seed, row.outcomes):
            return "known"
        self._append(x, seed, row.outcomes, row.state == "retracted")
        return _stored(row)

    def retract_corrected(self, source: str) -> list[int]:
        """After the last row, retract the results that rows have corrected, or refuse if that was not asked for."""
        corrections = self._earlier.corrections()
        if corrections and self._rows != "corrected":
            lines = [f"{source}: line {line}: {self._describe(id)}" for line, id in corrections[:_ERRORS_SHOWN]]
            fix = (
                "If the table was corrected, import it with --rows corrected, which retracts what it had before. "
                "If all its rows are further runs, use --rows new. Nothing was stored."
            )
            raise AskTellError("\n".join([*lines, fix]))
        ids = [id for _, id in corrections]
        Recorder(self._state).retract(ids)
        return ids

    def _describe(self, id: int) -> str:
        table = self._state.table
        result = "a failure" if math.isnan(table.value[id]) else f"the result {table.value[id]:g}"
        point = first_few(
            [f"{name} = {brief(value)}" for name, value in self._state.space.params(table.x[id]).items()], 4
        )
        return f"It may be a correction of trial {id}, {result} at {point}, which the table no longer has."

    def _is_own_trial(self, id: int, row: Row) -> bool:
        """Whether it was exported from this study. Another study with the same seed has the same ids and seeds."""
        if id >= self._count or row.seed is None:
            return False
        return _difference(self._state, id, row, _ROUNDED_BY_SPREADSHEETS) is None

    def _check_positions(self, row: Row) -> None:
        """Columns without keys are taken in the order of today's data, unless the row's χ² shows other data."""
        label, chi_squared = self._reader.unkeyed_label, value_of(row.outcomes, self._state.goal)
        if label is None or row.value is None or math.isnan(chi_squared):
            return
        if not math.isclose(row.value, chi_squared, rel_tol=_SAME_CHI_SQUARED):
            raise AskTellError(
                f"Its value {row.value:g} is not its χ² against this study's data, {chi_squared:g}, so the column "
                f"{brief(label)} may belong to another key. Export the old study again, which names the keys; "
                "or, if the columns are in the order of today's data, remove the column 'value'."
            )

    def _append(self, x: Floats, seed: int | None, outcomes: Outcomes, retracted: bool) -> None:
        state, id = self._state, len(self._state.table)
        seeds = state.seeds(np.array([id])) if seed is None else np.array([seed])
        is_outside = self._outside == "keep" and not state.space.contains(x[None])[0]
        state.commit(Added(x[None], seeds, replace(outcomes, source=self._source), outside=is_outside))
        if retracted:
            Recorder(state).retract(id)


def _source(path: StrPath, sheet: Sheet) -> int:
    """The `Outcomes.source` of a file, or of one sheet in it. It is never 0."""
    where = os.path.realpath(path) + sheet.source.removeprefix(str(path))
    return zlib.crc32(os.fsencode(where)) + 1
