"""Which output each column of a table holds, though the table may have been written under another goal."""

from __future__ import annotations

import re
from collections import defaultdict

from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, listed
from asktell.study.tables import conventions
from asktell.study.tables.sheet import Sheet
from asktell.study.transfer.columns import CHI_SQUARED, OBJECTIVE, VALUE, Column, folded, value_name

_OF_OUTPUT = re.compile(r"(?:stderr|gradient (.+?)) of (.+)")
_IN_SERIES = re.compile(r"(.+?)\[(?:\d+|.+=.+)\]")  # as level[3] or level[day=7]


class Meanings:
    """The columns of a sheet. `is_value_named` says that the user has named the column of today's objective.

    Afterwards VALUE stands for today's objective alone. The value of an earlier one is an output like any other.
    """

    def __init__(self, sheet: Sheet, state: OptimizerState, is_value_named: bool) -> None:
        self._sheet = sheet
        self._state = state
        self.columns = dict(sheet.columns)
        self.ignored = dict(sheet.others)
        self.stated = self._stated_objective()  # what an export says that its column "value" holds
        self.plain_value = self._plain_value(is_value_named)  # the position of that column
        self.old_series: dict[str, list[int]] = defaultdict(list)  # the positions of a series that is not fitted now
        self.described = state.goal.value_output  # the output that a plain "stderr" or "gradient" belongs to
        self._place_value()
        if not state.goal.is_unnamed:
            self._adopt_outputs()

    @property
    def is_value_assumed(self) -> bool:
        """Whether nothing but a heading such as "value" says that a column holds today's objective."""
        return self.stated is None and VALUE in self.columns and self.columns[VALUE] == self.plain_value

    def _stated_objective(self) -> str | None:
        if OBJECTIVE not in self.columns:
            return None
        cells = conventions.column_cells(self._sheet, self.columns[OBJECTIVE])
        names = list(dict.fromkeys(self._sheet.text(cell) for cell in cells if cell.strip()))
        if len(names) > 1:
            raise AskTellError(
                f"{self._sheet.source}: Its rows were exported under the objectives {listed(names)}. "
                "Put those of each in a table of their own. Nothing was stored."
            )
        return next(iter(names), None)

    def _plain_value(self, is_value_named: bool) -> int | None:
        """Find the column of results whose heading does not say which output they are."""
        if is_value_named:
            return self.ignored.get(VALUE.label) if self.stated else None
        at = self.columns.get(VALUE)
        name = value_name(self._state.goal)
        is_headed_by_name = at is not None and folded(self._sheet.header[at]) == folded(name) != VALUE.label
        return None if is_headed_by_name else at

    def _place_value(self) -> None:
        goal = self._state.goal
        at = self.plain_value
        if at is None or self.stated == value_name(goal) or (goal.is_unnamed and self.stated != CHI_SQUARED):
            return
        own_label = self._label_of(goal.value_output)
        if self.stated is None and own_label is None:
            return
        # The objective is in a column of its own, or in none, so the value is something else.
        self.ignored.pop(self._sheet.header[at].strip(), None)
        if self.columns.get(VALUE) == at:
            del self.columns[VALUE]
        if own_label is not None:
            self.columns.setdefault(VALUE, self.ignored.pop(own_label))
        if self.stated is None:
            self.ignored[self._sheet.header[at]] = at
        elif self.stated != CHI_SQUARED:
            self.columns.setdefault(Column("output", self.stated), at)
        self.described = self.stated

    def _label_of(self, output: str | None) -> str | None:
        """Find the heading of an output among those that were not recognized."""
        wanted = () if output is None else (folded(output), folded(f"output {output}"))
        found = (label for label, at in self.ignored.items() if folded(label) in wanted and at != self.plain_value)
        for label in found:
            if self.stated is not None or conventions.holds_numbers(self._sheet, self.ignored[label]):
                return label
        return None

    def _adopt_outputs(self) -> None:
        """Where results are dicts of outputs, any other column of numbers is one of them."""
        state = self._state
        fitted = tuple(f"{name}[" for name in state.goal.series_names)
        for label, at in list(self.ignored.items()):
            column = self._column_of(label)
            in_series = _IN_SERIES.fullmatch(label)
            if at == self.plain_value or column in self.columns:
                continue
            if column.kind != "output":
                self.columns[column] = self.ignored.pop(label)
            elif label.startswith(fitted):
                continue  # it is at a key that the data lack
            elif in_series and (self.stated == CHI_SQUARED or in_series[1] in state.table.series):
                self.old_series[in_series[1]].append(self.ignored.pop(label))
            elif conventions.holds_numbers(self._sheet, at):
                self.columns[column] = self.ignored.pop(label)

    def _column_of(self, label: str) -> Column:
        """Read a heading that the study does not know. Only an export has lists, and the errors of other outputs."""
        if self.stated is not None:
            if label.endswith("[]"):
                return Column("list", label.removesuffix("[]"))
            if match := _OF_OUTPUT.fullmatch(label):
                return Column("gradient" if match[1] else "stderr", match[1] or "", match[2])
        return Column("output", label.removeprefix("user_attrs_").removeprefix("output "))
