"""A whole optimizer as one strict JSON document."""

from __future__ import annotations

from typing import Annotated, Any, Final, Literal

import msgspec
import numpy as np

from asktell import limits
from asktell.arrays import Floats, Ints
from asktell.core.events import StoredState
from asktell.core.history import History
from asktell.core.points.streams import LARGEST_SEED
from asktell.core.progress import Progress
from asktell.core.results.table import COMPLETE, ORIGINS, PENDING, STATES, Origin, TrialState, TrialTable
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState, Search
from asktell.core.storage import migrations
from asktell.errors import AskTellError, brief
from asktell.plumbing import codec
from asktell.plumbing.files import BYTE_ORDER_MARK, decode_file
from asktell.space import Space
from asktell.space.spec import SpaceSpec

FORMAT: Final = 3  # which is always written. `migrations` reads the earlier ones
_DOUBLE_BYTES = 8

# A JSON Schema cannot be derived from NumPy's types, so these say what the arrays hold.
_NUMBERS = {"type": "array", "items": {"type": ["number", "null"]}}
_Numbers = Annotated[Floats, msgspec.Meta(extra_json_schema=_NUMBERS)]
_Rows = Annotated[Floats, msgspec.Meta(extra_json_schema={"type": "array", "items": _NUMBERS})]
_Integers = Annotated[Ints, msgspec.Meta(extra_json_schema={"type": "array", "items": {"type": "integer"}})]


class TrialColumns(msgspec.Struct, frozen=True, kw_only=True):
    """Entry i of each column belongs to trial i. Null stands for what was not told."""

    x: _Rows
    seed: _Integers
    state: list[TrialState]
    origin: list[Origin]
    value: _Numbers  # today's objective, or in a fit the χ² that follows from the outputs
    stderr: _Numbers | None = None
    gradient: _Rows | None = None
    outputs: dict[str, _Numbers] = {}  # the others, by name
    output_stderr: dict[str, _Numbers] = {}  # of those that were the objective before an update
    output_gradients: dict[str, _Rows] = {}
    series: dict[str, dict[int, bytes]] = {}  # by name and id: little-endian doubles, in base64
    reasons: dict[int, str] = {}  # by id
    released: _Integers  # the ids of trials that were ever released
    queued: _Integers  # and of those that wait to be offered again


class Snapshot(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal[1, 2, 3]
    settings: Settings
    space: SpaceSpec
    search: Search
    state: StoredState | None = msgspec.field(name="record")
    trials: TrialColumns
    history: list[Progress]


class _Header(msgspec.Struct):
    format: Any = None


def dumps(state: OptimizerState) -> bytes:
    return codec.encode(snapshot_of(state))


def loads(data: bytes | str) -> OptimizerState:
    text = decode_file(data, "The snapshot") if isinstance(data, bytes) else data.lstrip(BYTE_ORDER_MARK)
    try:
        check_format(text)
        snapshot = _decoded(text)
        state = restore(snapshot)
        if snapshot.format < FORMAT:
            migrations.upgrade(state)
            _check_points(state)
        return state
    except RecursionError:
        raise damaged("it is nested too deeply") from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise damaged(str(error)) from None


def _decoded(text: str) -> Snapshot:
    """A tool that holds every number as a double may have written a seed as 1.145029806E+9."""

    def exact(numeral: str) -> float:
        number = float(numeral)
        return int(number) if number.is_integer() and abs(number) <= limits.EXACT_INTEGER else number

    try:
        return codec.decode(text, Snapshot)
    except msgspec.ValidationError:
        return codec.convert(msgspec.json.Decoder(float_hook=exact).decode(text), Snapshot)


def check_format(json: bytes | str) -> None:
    """The format is read alone and first, because a later one may differ in everything else."""
    if (found := codec.decode(json, _Header).format) is None:
        raise AskTellError('This is no asktell snapshot: it has no "format". Use a file that save or snapshot wrote.')
    if not isinstance(found, int | float):
        raise damaged(f"its format must be a number, not {brief(found)}")
    if found not in range(1, FORMAT + 1):
        raise AskTellError(f"This has format {brief(found)}, but this asktell reads up to {FORMAT}. Upgrade asktell.")


def damaged(cause: str) -> AskTellError:
    return AskTellError(f"The snapshot is damaged: {cause}. Restore it from a copy, or save it again.")


def snapshot_of(state: OptimizerState) -> Snapshot:
    table = state.table
    objective = state.goal.value_output
    outputs, stderr, gradients = (columns.of(slice(None)) for columns in (table.outputs, table.stderr, table.gradients))
    trials = TrialColumns(
        x=table.x,
        seed=table.seed,
        state=[STATES[code] for code in table.state.tolist()],
        origin=[ORIGINS[code] for code in table.origin.tolist()],
        value=table.value if objective is None else outputs.pop(objective, table.value),
        stderr=None if objective is None else stderr.pop(objective, None),
        gradient=None if objective is None else gradients.pop(objective, None),
        outputs=outputs,
        output_stderr=stderr,
        output_gradients=gradients,
        series={name: dict(sorted(by_id.items())) for name, by_id in sorted(table.series.items()) if by_id},
        reasons=table.reasons,
        released=np.flatnonzero(table.released),
        queued=np.flatnonzero(table.queued),
    )
    return Snapshot(
        format=FORMAT,
        settings=state.settings,
        space=state.space.spec,
        search=state.search,
        state=state.algorithm_state,
        trials=trials,
        history=list(state.history),
    )


def restore(snapshot: Snapshot) -> OptimizerState:
    """Return the state as it was stored. That of an earlier format has yet to go through `migrations.upgrade`."""
    state = OptimizerState(Space.from_spec(snapshot.space), snapshot.settings)
    state.table = _table_of(snapshot.trials, state.space, state.goal.value_output)
    state.apply_goal()
    state.history = _history_of(snapshot.history, state.space)
    state.algorithm_state = snapshot.state
    state.search = msgspec.structs.replace(snapshot.search)
    if not 0 <= (state.search.confirming_from or 0) <= max(len(state.table) - 1, 0):
        raise damaged("search.confirming_from is no trial")
    if snapshot.format == FORMAT:
        _check_points(state)
    if not state.table.count(PENDING):  # nothing ran while the snapshot lay on disk
        state.search.clock = None
    return state


def _check_points(state: OptimizerState) -> None:
    for waiting in state.queue:
        if len(waiting.x) != state.table.width or not state.space.contains(np.array([waiting.x], float))[0]:
            raise damaged("search.queue holds a point that is not in the space")
    for x in state.search.spread:
        if len(x) != state.table.width or not state.space.contains(np.array([x], float))[0]:
            raise damaged("search.spread holds a point that is not in the space")
    try:
        _ = state.baseline
    except AskTellError:
        raise damaged("settings.baseline has other parameters than the space") from None


def _history_of(rows: list[Progress], space: Space) -> History:
    """Put the parameters in their declared order again, in case a tool has sorted the keys."""

    def in_order(row: Progress) -> Progress:
        if not set(space.names) - space.conditions.keys() <= row.params.keys() <= set(space.names):
            raise damaged(f"row {row.iteration} of the history has other parameters than the space")
        return msgspec.structs.replace(
            row, params={name: row.params[name] for name in space.names if name in row.params}
        )

    return History(row if tuple(row.params) == space.names else in_order(row) for row in rows)


def _table_of(trials: TrialColumns, space: Space, objective: str | None) -> TrialTable:
    table = TrialTable(len(space.names))
    _check_shapes(trials, table.width)
    if not trials.state:
        return table
    table.append(trials.x, trials.seed, np.array([ORIGINS.index(origin) for origin in trials.origin], np.int8))
    table.state[:] = [STATES.index(state) for state in trials.state]
    for columns, own, others in (
        (table.outputs, None if np.isnan(trials.value).all() else trials.value, trials.outputs),
        (table.stderr, trials.stderr, trials.output_stderr),
        (table.gradients, trials.gradient, trials.output_gradients),
    ):
        columns.store(slice(None), others if objective is None or own is None else {**others, objective: own})
    table.reasons = dict(trials.reasons)
    table.series = {name: dict(by_id) for name, by_id in trials.series.items()}
    table.released[trials.released] = table.queued[trials.queued] = True
    _check_values(table, space)
    table.inside[:] = space.contains(table.x)
    return table


def _check_shapes(trials: TrialColumns, width: int) -> None:
    count = len(trials.state)
    columns = {"seed": trials.seed, "origin": trials.origin, "value": trials.value, "stderr": trials.stderr}
    shapes: list[tuple[str, object, tuple[int, ...]]] = [
        *((name, column, (count,)) for name, column in columns.items()),
        *((f"outputs.{name}", column, (count,)) for name, column in trials.outputs.items()),
        *((f"output_stderr.{name}", column, (count,)) for name, column in trials.output_stderr.items()),
        *((f"output_gradients.{name}", rows, (count, width)) for name, rows in trials.output_gradients.items()),
        *((name, getattr(trials, name), (count, width) if count else (0,)) for name in ("x", "gradient")),
    ]
    for name, column, shape in shapes:
        if column is not None and np.shape(column) != shape:  # type: ignore[call-overload]
            raise damaged(f"trials.{name} does not match the {count} trials and {width} parameters")
    for name, ids in (("released", trials.released), ("queued", trials.queued)):
        if ids.ndim != 1 or ((ids < 0) | (ids >= count)).any():
            raise damaged(f"trials.{name} names a trial that does not exist")
    for name, by_id in trials.series.items():
        if not all(0 <= id < count and len(data) % _DOUBLE_BYTES == 0 for id, data in by_id.items()):
            raise damaged(f"trials.series.{name} holds something that is no series of a trial")


def _check_values(table: TrialTable, space: Space) -> None:
    wrong = (table.seed < 1) | (table.seed > LARGEST_SEED)
    wrong |= (table.state == COMPLETE) & ~table.has_output()
    wrong |= table.queued & (table.state != PENDING)
    for column, parameter in zip(table.x.T, space.recorded.values(), strict=True):
        is_known = np.isin(column, np.arange(parameter.levels)) if parameter.has_indices else np.isfinite(column)
        wrong |= ~is_known & ~(np.isnan(column) & (parameter.when is not None))
    if wrong.any():
        raise damaged(f"trial {wrong.argmax()} has an impossible point, seed, state or value")
