"""Store the results in a text table or a workbook: all of them, or none if any row is bad."""

from __future__ import annotations

import difflib
import itertools
import math
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from msgspec.structs import replace

from asktell.arrays import Floats, unpacked
from asktell.core.events import Added, Outcomes, Timing
from asktell.core.recorder import Recorder, ids_of, record
from asktell.core.results.outcomes import value_of
from asktell.core.results.table import ADDED, COMPLETE, PENDING, RETRACTED, TrialTable
from asktell.core.state import OptimizerState
from asktell.core.storage.overwriting import numbers_in
from asktell.errors import AskTellError, ConflictError, brief, first_few, listed
from asktell.goals.goal import Goal
from asktell.plumbing.files import StrPath
from asktell.space import Outside, Parameter, Real
from asktell.space.parameters import Listed
from asktell.study.study import Study, transaction
from asktell.study.tables.conventions import Decimal
from asktell.study.tables.numerals import is_rounding_of
from asktell.study.tables.sheet import Sheet, read_sheet
from asktell.study.transfer.columns import (
    CHI_SQUARED,
    ID,
    VALUE,
    Column,
    folded,
    keyed_labels,
    needed_numbers,
    series_cells,
    value_name,
)
from asktell.study.transfer.earlier import EarlierResults
from asktell.study.transfer.header import Names
from asktell.study.transfer.meanings import Meanings
from asktell.study.transfer.rows import Row, RowReader

RowStatus = Literal["stored", "failed", "known", "blank", "incomplete"]
Rows = Literal["corrected", "new"] | None

_ERRORS_SHOWN = 10
# How far a row may lie from its trial, as a share of a continuous range.
_ROUNDED_BY_PEOPLE, _ROUNDED_BY_SPREADSHEETS = 0.01, 1e-6
_MISSPELT = 0.8  # the likeness of two headings, from 0 to 1, from which one is taken for a slip of the other
_SAME_CHI_SQUARED = 1e-4  # relative; it allows for a spreadsheet's rounding of the outputs


@dataclass(frozen=True)
class Summary:
    lines: dict[RowStatus, list[int]]
    ignored: list[str]  # labels of columns
    missing: dict[str, dict[int, str]] = field(default_factory=dict)  # cells taken as empty, by label and line
    retracted: list[int] = field(default_factory=list)  # the ids of the results that rows have corrected
    lacking: list[int] = field(default_factory=list)  # the lines among those stored that lack a needed output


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

    A row that has only some of the needed outputs is stored as it is, and is no failure.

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
        table, meanings = _read(path, state, column, needed, sheet)
        reader = RowReader(table, meanings, state, decimal)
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
        table, meanings = _read(path, state, column, [ID], sheet)
        reader = RowReader(table, meanings, state, decimal)
        return _store(table, reader, lambda row: _tell(state, row, meanings))


def _read(
    path: StrPath, state: OptimizerState, value_label: str | None, keys: list[Column], name: str | int | None
) -> tuple[Sheet, Meanings]:
    """Read a table that must have the columns `keys`, which say what each row is a result of."""
    results = _result_columns(state.goal)
    wanted = [*keys, *itertools.chain(*results.values())]
    sheet = read_sheet(path, Names(state, value_label), wanted, None if name is None else str(name))
    meanings = Meanings(sheet, state, is_value_named=value_label is not None)
    missing = [column for column in keys if column not in meanings.columns]
    for output in _wrongly_absent(state, meanings, results, is_told=ID in keys):
        missing += [column for column in results[output] if column not in meanings.columns]
    if not missing:
        return sheet, meanings
    keyed = keyed_labels(state)
    labels = {column: keyed.get(column.name, column.label) for column in missing}
    fix = "Rename or add the columns."
    if VALUE in missing and meanings.stated is not None:
        labels[VALUE] = value_name(state.goal)
        fix = f"Its column 'value' holds {brief(meanings.stated)}. If that is the same, say so with --column value."
    elif missing == [VALUE]:
        fix = "Name the column of results with --column."
    elif ID in missing:
        fix = "Start from asktell export --pending, or use asktell import for results that were never asked for."
    elif all(column.name in keyed for column in missing):
        fix = "A run needs a value for every key of the data. Add the columns, or take those keys out of the data."
    where = f"{sheet.source}: line {sheet.header_line}"
    raise AskTellError(f"{where}: the header lacks {listed(labels.values())}; it has {listed(sheet.header)}. {fix}")


def _result_columns(goal: Goal) -> dict[str, list[Column]]:
    """Return the columns in which a table has each needed output."""
    columns = {name: [VALUE if name == goal.value_output else Column("output", name)] for name in needed_numbers(goal)}
    for label, (name, at) in series_cells(goal).items():
        if goal.data[name].known[at]:
            columns.setdefault(name, []).append(Column("output", label))
    return columns


def _wrongly_absent(
    state: OptimizerState, meanings: Meanings, results: dict[str, list[Column]], is_told: bool
) -> list[str]:
    """Return the needed outputs whose columns seem to be missing by mistake, as against not measured."""
    has = meanings.columns.keys()
    absent = [name for name, columns in results.items() if not has >= set(columns)]
    known = {*state.table.outputs.names, *state.table.series, *results}
    has_changed_goal = state.search.first_trial_of_goal > 0
    is_of_earlier_goal = has_changed_goal and (is_told or meanings.stated in (*known, CHI_SQUARED))
    if len(absent) == len(results) and not (meanings.stated and is_of_earlier_goal):
        return absent
    unknown = [column.name for column in has if column.kind == "output" and column.name.partition("[")[0] not in known]

    def is_mistake(name: str) -> bool:
        if name in state.goal.series_names:
            return bool(has & set(results[name])) or any(label.startswith(f"{name}[") for label in meanings.ignored)
        if meanings.stated is not None:
            return False
        if name == state.goal.value_output and len(state.goal.objectives) == 1 and unknown:
            return True  # its results may be under one of those headings
        return bool(difflib.get_close_matches(folded(name), map(folded, [*unknown, *meanings.ignored]), 1, _MISSPELT))

    return list(filter(is_mistake, absent))


def _store(sheet: Sheet, reader: RowReader, store: Callable[[Row], RowStatus]) -> Summary:
    lines: dict[RowStatus, list[int]] = {status: [] for status in get_args(RowStatus)}
    lacking = []
    errors: list[tuple[int, AskTellError]] = []
    for line, cells in sheet.rows:
        try:
            row = reader.read(line, cells)
            status = "blank" if row is None else store(row)
            lines[status].append(line)
            if row is not None and status == "stored" and row.lacking:
                lacking.append(line)
        except AskTellError as error:
            errors.append((line, error))
            if len(errors) == _ERRORS_SHOWN:
                break
    if errors:
        kind = ConflictError if all(isinstance(error, ConflictError) for _, error in errors) else AskTellError
        messages = [f"{sheet.source}: line {line}: {error}" for line, error in errors]
        raise kind("\n".join([*messages, "Nothing was stored."]))
    missing = {column.label: cells for column, cells in reader.missing.items()}
    return Summary(lines, list(reader.meanings.ignored), missing, lacking=lacking)


def _stored(row: Row) -> RowStatus:
    return "failed" if row.outcomes.failed[0] else "stored"


def _tell(state: OptimizerState, row: Row, meanings: Meanings) -> RowStatus:
    if row.id is None:
        raise AskTellError("The id must be a trial's, a whole number from 0 up. For a new point, use asktell import.")
    before = state.revision
    ids = ids_of(state, row.id)
    if (differing := _difference(state, row.id, row, _ROUNDED_BY_PEOPLE)) is not None:
        raise AskTellError(
            f"Trial {row.id} has {differing}. Check that the rows are in order and from this study; "
            "if another point was run, use asktell import."
        )
    table = state.table
    is_earlier = row.id < state.search.first_trial_of_goal
    if is_earlier and meanings.is_value_assumed and _may_be_other_output(state, row):
        if row.value is not None and _has_number(table, row.id, row.value):
            return "known"
        raise AskTellError(
            f"Trial {row.id} was asked before the goal changed, so its value may be that of the old objective. "
            "Head the column with the name of its output, or say with --column that it holds today's objective."
        )
    if _was_told(state, row.id, row):
        return "stored" if _complete(state, row.id, row.outcomes) else "known"
    if row.lacking and not is_earlier and table.origin[row.id] != ADDED:
        if state.goal.value_output in row.lacking:
            return "blank"  # a form that is not filled in yet
        raise AskTellError(f"The result lacks the output {row.lacking[0]!r}. Fill it in, or remove the row.")
    record(state, ids, row.outcomes)
    return "known" if state.revision == before else _stored(row)


def _may_be_other_output(state: OptimizerState, row: Row) -> bool:
    """Tell whether a value may be another output than today's objective: one that the row does not name."""
    if row.outcomes.failed[0] or state.goal.value_output is None:
        return False
    known = {*state.table.outputs.names, *state.table.series}
    if not known:
        return row.seed is not None  # it was exported, and no result shows under which objective
    return bool(known - {*row.outcomes.outputs, *row.outcomes.series})


def _has_number(table: TrialTable, id: int, number: float) -> bool:
    return any(is_rounding_of(number, told) for result in table.results_of(id) for told in numbers_in(result))


def _complete(state: OptimizerState, id: int, read: Outcomes) -> bool:
    """Add needed outputs that were measured later to a result that lacks them. Return whether there were any."""
    table = state.table
    if table.state[id] != COMPLETE or not table.incomplete[id] or read.failed[0]:
        return False
    stored = table.outcomes_of(id)
    outputs = {name: column for name, column in stored.outputs.items() if not np.isnan(column[0])}
    added = {*read.outputs, *read.series} - {*outputs, *stored.series}
    if not added.intersection(state.goal.needed_outputs) or not _is_same_result(read, stored):
        return False
    timing = None
    if table.host[id] >= 0:
        timing = Timing(float(table.started[id]), float(table.seconds[id]), table.hosts[table.host[id]])
    Recorder(state).retract(id)
    whole = replace(stored, outputs=read.outputs | outputs, series=read.series | stored.series)
    record(state, np.array([id]), whole, timing)
    return True


def _was_told(state: OptimizerState, id: int, row: Row) -> bool:
    """Tell whether the trial has had this result, even if it has been retracted, retried or told anew since."""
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
        if len(new) == len(old):  # or the data have changed, and the row was read for the new ones
            known += zip(new.tolist(), old.tolist(), strict=True)
    return bool(read.failed[0] == stored.failed[0]) and all(is_rounding_of(new, old) for new, old in known)


def _difference(state: OptimizerState, id: int, row: Row, share: float) -> str | None:
    """Return what shows that the row is not of this trial, or None."""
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
            return _tell(state, row, self._reader.meanings)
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
        result = "a result" if math.isnan(table.value[id]) else f"the result {table.value[id]:g}"
        result = "a failure" if id in table.reasons else result
        point = first_few(
            [f"{name} = {brief(value)}" for name, value in self._state.space.params(table.x[id]).items()], 4
        )
        return f"It may be a correction of trial {id}, {result} at {point}, which the table no longer has."

    def _is_own_trial(self, id: int, row: Row) -> bool:
        """Tell whether a row was exported from this study. Another with the same seed has the same ids and seeds."""
        if id >= self._count or row.seed is None:
            return False
        return _difference(self._state, id, row, _ROUNDED_BY_SPREADSHEETS) is None

    def _check_positions(self, row: Row) -> None:
        """Columns without keys are taken in the order of today's data, unless the row's χ² shows other data."""
        label = self._reader.unkeyed_label
        if label is None or row.value is None or row.lacking:
            return
        chi_squared = value_of(row.outcomes, self._state.goal)
        if not math.isclose(row.value, chi_squared, rel_tol=_SAME_CHI_SQUARED):
            raise AskTellError(
                f"Its value {row.value:g} is not its χ² against this study's data, {chi_squared:g}, so the column "
                f"{brief(label)} may belong to another key. Export the old study again, which names the keys; "
                "or, if the columns are in the order of today's data, remove the column 'value'."
            )

    def _append(self, x: Floats, seed: int | None, outcomes: Outcomes, retracted: bool) -> None:
        state = self._state
        id = len(self._state.table)
        seeds = state.seeds(np.array([id])) if seed is None else np.array([seed])
        is_outside = self._outside == "keep" and not state.space.contains(x[None])[0]
        state.commit(Added(x[None], seeds, replace(outcomes, source=self._source), outside=is_outside))
        if retracted:
            Recorder(state).retract(id)


def _source(path: StrPath, sheet: Sheet) -> int:
    """Return the `Outcomes.source` of a file, or of one sheet in it. It is never 0."""
    where = os.path.realpath(path) + sheet.source.removeprefix(str(path))
    return zlib.crc32(os.fsencode(where)) + 1
