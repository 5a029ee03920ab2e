"""Which column each label of a table's header stands for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from asktell import limits
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, brief, listed
from asktell.study.transfer.columns import (
    OBJECTIVE,
    ORIGIN,
    OWN,
    TIMINGS,
    VALUE,
    Column,
    folded,
    from_text,
    keyed_labels,
    output_names,
)

TITLE_LINES = 50  # among which the header is sought

_OPTUNA_EXTRAS = ("number", "datetime start", "datetime complete")
# Dakota's and OSTRICH's label for the result, and for what they write beside it.
_OTHER_TOOLS = {"obj fn": ("eval id", "interface"), "obj.function": ("run",)}


class Headings(Protocol):
    """What the reader of a table needs to know of its header."""

    def count(self, labels: Sequence[str]) -> int: ...

    def no_header(self) -> AskTellError: ...

    def assign(self, header: Sequence[str], line: int) -> tuple[dict[Column, int], dict[str, int]]: ...


class Names:
    """The labels that each column may have. An exact one outranks one in another letter case."""

    def __init__(self, state: OptimizerState, value_label: str | None) -> None:
        self._parameters = [Column("parameter", name) for name in state.space.names]
        outputs = [Column("output", name) for name in output_names(state)]
        gradients = [Column("gradient", name) for name in state.space.names]
        own = [column for column in OWN if column != VALUE or value_label is None]
        pairs = [] if value_label is None else [(value_label, VALUE)]
        pairs += [(column.label, column) for column in (*self._parameters, *own, *outputs, *gradients)]
        pairs += [(column.long_label, column) for column in (*own, *outputs, OBJECTIVE, ORIGIN, *TIMINGS)]
        pairs += [(label, Column("output", name)) for name, label in keyed_labels(state).items()]
        pairs += [(f"params_{column.name}", column) for column in self._parameters]  # as Optuna exports them
        pairs += [(f"user_attrs_{column.name}", column) for column in outputs]
        self._exact = dict(reversed(pairs))
        self._folded = {folded(label): column for label, column in reversed(pairs)}
        objective = folded(state.settings.objective or "result")
        self._value_labels = [] if value_label is not None else [objective, *_OTHER_TOOLS]

    def find(self, label: str) -> Column | None:
        return self._exact.get(label) or self._folded.get(folded(from_text(label)))

    def count(self, labels: Sequence[str]) -> int:
        """Return how many different columns a line names."""
        return len({self.find(label) for label in labels[: 4 * limits.PARAMETERS]} - {None})

    def no_header(self) -> AskTellError:
        wanted = listed(column.name for column in self._parameters)
        return AskTellError(
            f"No line among the first {TITLE_LINES} is a header. Add one that names {wanted} and 'value'."
        )

    def assign(self, header: Sequence[str], line: int) -> tuple[dict[Column, int], dict[str, int]]:
        """Return the positions of the columns that were recognized, and of the rest by label."""
        columns: dict[Column, int] = {}
        others: dict[str, int] = {}
        timings = _timings(header)
        extras = _bookkeeping(header).difference(self._value_labels)
        for position, label in enumerate(header):
            column = self.find(label)
            if position in timings and (column is None or column.kind == "output"):
                continue
            if column in columns:
                raise AskTellError(
                    f"line {line}: the columns {brief(header[columns[column]])} and {brief(label)} "
                    f"both stand for {brief(column.label)}. Keep one."
                )
            if column is not None:
                columns[column] = position
            elif label.strip() and folded(label) not in extras:
                others[label.strip()] = position
        if VALUE not in columns and (found := self._value_among(list(others))) is not None:
            columns[VALUE] = others.pop(found)
        return {column: at for column, at in columns.items() if column.kind not in ("origin", "timing")}, others

    def _value_among(self, labels: list[str]) -> str | None:
        for wanted in self._value_labels:
            if found := [label for label in labels if folded(label) == wanted]:
                return found[0] if len(found) == 1 else None
        found = [label for label in labels if label.startswith("value_")]  # Optuna's, for a named metric
        return found[0] if len(found) == 1 and self._value_labels else None


def _bookkeeping(header: Sequence[str]) -> set[str]:
    """Return the folded labels of what other tools record of a run. Elsewhere `duration` or `run` may be an output."""
    labels = list(map(folded, header))
    extras = {*_OPTUNA_EXTRAS, *(label for label in labels if label.startswith("system attrs "))}
    if any(label.startswith(("params ", "datetime start")) for label in labels):
        extras.add("duration")
    return extras.union(*(_OTHER_TOOLS.get(label, ()) for label in labels))


def _timings(header: Sequence[str]) -> set[int]:
    """Find an export's timings. It has all three beside `value`, so that `seconds` alone is still a user's output."""
    positions = {folded(label): position for position, label in enumerate(header)}
    found = {positions.get(column.long_label, positions.get(column.label, -1)) for column in TIMINGS}
    return found if -1 not in found and VALUE.label in positions else set()
