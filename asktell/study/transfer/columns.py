"""The columns of a table of trials, and how text and choices are spelt in their cells."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from asktell.core.state import OptimizerState
from asktell.goals.goal import Goal
from asktell.space import Parameter, Space, Value
from asktell.space.parameters import Listed

Kind = Literal[
    "id",
    "seed",
    "state",
    "parameter",
    "objective",
    "value",
    "stderr",
    "output",
    "series",  # one value of a fitted series
    "list",  # all values of any other list, as JSON
    "gradient",
    "reason",
    "origin",
    "timing",
]

CHI_SQUARED = "chi-squared"  # what the column OBJECTIVE says in a fit

# A spreadsheet may compute a cell that starts so. An apostrophe makes it text, and so needs one itself.
_NEEDS_APOSTROPHE = re.compile(r"[\s=+\-@＝＋－＠']|.*\s\Z", re.DOTALL)
# One that expects another separator ignores our quotes, and begins a new cell in the middle of the text.
_INNER_FORMULA = re.compile(r"""(?<=[;\t\r\n])(?=['" ]*[=+\-@])""")
_INNER_APOSTROPHE = re.compile(r"""(?<=[;\t\r\n])'(?=['" ]*[=+\-@])""")


class Column(NamedTuple):
    kind: Kind
    name: str = ""  # of the parameter, the output or the timing
    of: str = ""  # the output that a standard error or a slope belongs to, unless that is the trial's value

    @property
    def long_label(self) -> str:
        """The label for when a parameter has taken the short one."""
        return f"{self.kind} {self.name}" if self.name and self.kind != "timing" else f"trial {self.label}"

    @property
    def label(self) -> str:
        if self.kind == "list":
            return f"{self.name}[]"
        label = self.long_label if self.kind == "gradient" else self.name or self.kind
        return f"{label} of {self.of}" if self.of else label


ID, SEED, STATE = Column("id"), Column("seed"), Column("state")
VALUE, STDERR, REASON = Column("value"), Column("stderr"), Column("reason")
OWN = (ID, SEED, STATE, VALUE, STDERR, REASON)
# These two are always under their long labels, which leaves the words to users.
OBJECTIVE = Column("objective")  # says what VALUE holds, since the goal may be another when the table is read
ORIGIN = Column("origin")
TIMINGS = tuple(Column("timing", name) for name in ("started", "seconds", "host"))


def value_name(goal: Goal) -> str:
    """Return what the column OBJECTIVE says under this goal."""
    return goal.value_output or CHI_SQUARED


def needed_numbers(goal: Goal) -> list[str]:
    """Return the needed outputs that are single numbers."""
    return [name for name in goal.needed_outputs if name not in goal.series_names]


def series_cells(goal: Goal) -> dict[str, tuple[str, int]]:
    """Return the label of each value of the fitted series, from name[1] on, with its series and its position."""
    return {f"{name}[{at + 1}]": (name, at) for name in goal.series_names for at in range(len(goal.data[name].data))}


def keyed_labels(state: OptimizerState) -> dict[str, str]:
    """Where the data have keys, a table names each value by its key: name[1] is headed as name[day=7], for example.

    So a table still fits when the data are sorted anew or cut. A key that comes again is numbered, as name[day=7 #2].
    """
    found = {}
    for name, observed in state.goal.data.items():
        seen: Counter[str] = Counter()
        for at, key in enumerate(observed.keys or () if observed.is_series else ()):
            text = key if isinstance(key, str) else repr(key + 0.0).removesuffix(".0")
            seen[text] += 1
            repeat = f" #{seen[text]}" if seen[text] > 1 else ""
            found[f"{name}[{at + 1}]"] = f"{name}[{observed.key_name or 'key'}={text}{repeat}]"
    return found


def output_names(state: OptimizerState) -> list[str]:
    """Return the labels of the numbers that were told or are needed, apart from a trial's value."""
    goal = state.goal
    names = dict.fromkeys([*needed_numbers(goal), *state.other_outputs, *series_cells(goal)])
    return [name for name in names if name != goal.value_output]


def labels(state: OptimizerState, columns: Sequence[Column]) -> list[str]:
    keyed = keyed_labels(state)
    parameters = {column.name for column in columns if column.kind == "parameter"}
    own = {column.label for column in OWN}
    named = {folded(column.name) for column in columns if column.kind in ("parameter", "output")}

    def label(column: Column) -> str:
        if column.kind == "series" and column.name in keyed:
            return keyed[column.name]
        if column in (OBJECTIVE, ORIGIN):
            return column.long_label
        if column.kind == "timing":
            return column.long_label if column.name in named else column.label
        taken = column.label in parameters or (column.kind == "output" and folded(column.name) in own)
        return column.long_label if taken and column.kind != "parameter" else column.label

    return [label(column) for column in columns]


def folded(text: str) -> str:
    """Return the same text for all ways of typing a name: in any letter case, with spaces for underscores."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text).casefold()).strip()


def as_text(text: str) -> str:
    """Return a cell that no spreadsheet takes for a formula, and that `from_text` reads back unchanged."""
    text = _INNER_FORMULA.sub("'", text)
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) else text


def from_text(cell: str) -> str:
    return _INNER_APOSTROPHE.sub("", cell[1:] if cell.startswith("'") else cell.strip())


def spelt(value: Value) -> str:
    """Return a parameter's value as a simulator or a spreadsheet gets it: numbers in full, and JSON's words."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


def labelled(space: Space) -> dict[str, Listed]:
    """Return the parameters whose cells name a choice, as against a number, with the choices that were taken out."""
    return {name: p for name, p in space.recorded.items() if isinstance(p, Listed) and p.has_indices}


def choice_cells(parameter: Listed) -> list[str]:
    """Return a different cell for each choice, even for both of 1 and "1"."""
    others = {spelt(choice) for choice in parameter.choices if not isinstance(choice, str)}
    return [
        spelt(choice) if not isinstance(choice, str) else f"'{choice}" if choice in others else as_text(choice)
        for choice in (_visible(parameter, choice) for choice in parameter.choices)
    ]


def cell_value(parameter: Parameter | Listed, value: Value) -> Value:
    """Return what a table of typed cells holds for an active parameter. None would be an empty cell, so is a word."""
    if not isinstance(parameter, Listed):
        return value
    if value is None:
        return next((word for word in ("null", "none") if word not in parameter.choices), None)
    return _visible(parameter, value)


def _visible(parameter: Listed, choice: Value) -> Value:
    """Under a conditional parameter, an empty cell says that it is inactive."""
    return '""' if choice == "" and parameter.when is not None and '""' not in parameter.choices else choice
