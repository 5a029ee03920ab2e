"""Trials as CSV, in the user's units and at full precision."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Ints
from asktell.core.ledger import PENDING, STATES
from asktell.core.state import State
from asktell.files import BYTE_ORDER_MARK
from asktell.space import Choice, Integer
from asktell.study.columns import (
    ID,
    REASON,
    SEED,
    STATE,
    STDERR,
    VALUE,
    Column,
    as_text,
    choice_cells,
    labels,
    output_names,
)

_ROWS_AT_ONCE = 2_000
_NEEDS_QUOTES = re.compile('[",;\t\r\n]')


def export_csv(state: State, *, pending: bool = False) -> Iterator[bytes]:
    """The file in parts. With `pending`, only the trials that await a result, as a form to fill in."""
    ledger = state.ledger
    ids = ledger.ids(PENDING) if pending else np.arange(len(ledger))
    columns = [ID, SEED, STATE, *(Column("parameter", name) for name in state.space.names), VALUE]
    columns += [Column("output", name) for name in output_names(state)]
    if not np.isnan(ledger.stderr[ids]).all():
        columns.append(STDERR)
    if ledger.has_gradients and not pending:
        columns += [Column("gradient", name) for name in state.space.names]
    if ledger.reasons and not pending:
        columns.append(REASON)

    header = ",".join(_quoted(as_text(label)) for label in labels(columns))
    choices = [cell for p in state.space.parameters.values() if isinstance(p, Choice) for cell in choice_cells(p)]
    # Excel needs the mark to read UTF-8, and some scripts trip over it, so plain ASCII goes without.
    is_ascii = all(text.isascii() for text in (header, *choices, *ledger.reasons.values()))
    yield f"{'' if is_ascii else BYTE_ORDER_MARK}{header}\n".encode()
    for start in range(0, len(ids), _ROWS_AT_ONCE):
        cells = [_cells(state, column, ids[start : start + _ROWS_AT_ONCE]) for column in columns]
        yield "".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode()


def _cells(state: State, column: Column, ids: Ints) -> list[str]:
    ledger = state.ledger
    match column.kind:
        case "id":
            return _numbers(ids)
        case "state":
            return [STATES[code] for code in ledger.state[ids].tolist()]
        case "reason":
            return [_quoted(as_text(ledger.reasons.get(id, ""))) for id in ids.tolist()]
        case "output":
            return _numbers(ledger.output(column.name)[ids])
        case "gradient":
            return _numbers(ledger.gradient[ids, state.space.names.index(column.name)])
        case "parameter":
            parameter, x = state.space.parameters[column.name], ledger.x[ids, state.space.names.index(column.name)]
            if isinstance(parameter, Choice):
                cells = [_quoted(cell) for cell in choice_cells(parameter)]
                return [cells[index] for index in x.astype(int).tolist()]
            return _numbers(x.astype(np.int64) if isinstance(parameter, Integer) else x)
        case _:
            return _numbers(getattr(ledger, column.kind)[ids])


def _numbers(column: np.ndarray) -> list[str]:
    return ["" if text == "nan" else text for text in map(repr, column.tolist())]


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
