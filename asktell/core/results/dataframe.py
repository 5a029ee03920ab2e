"""Trials as a pandas DataFrame."""

from __future__ import annotations

from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints, unpacked
from asktell.core.results.table import ORIGINS, STATES
from asktell.core.state import OptimizerState
from asktell.errors import needs_extra
from asktell.space import Integer, Parameter, Real

with needs_extra("pandas"):
    import pandas as pd


def dataframe_of(state: OptimizerState, ids: Ints) -> pd.DataFrame:
    table, settings = state.table, state.settings
    parameters = {
        name: _values(state.space.recorded[name], table.x[ids, at]) for at, name in enumerate(state.space.names)
    }
    outputs: dict[str, Any] = {name: table.outputs[name][ids] for name in state.named_outputs}
    for name, by_id in table.series.items():
        outputs[name] = _objects([unpacked(by_id[id]).tolist() if id in by_id else None for id in ids.tolist()])
    first = {"id": ids, "seed": table.seed[ids], "state": np.array(STATES)[table.state[ids]]}
    value = {"value": table.value[ids]} if settings.objective is None else {}
    columns: dict[str, Any] = {}
    taken = {*parameters, *outputs}

    def place(kind: str, group: dict[str, Any], is_users: bool = False) -> None:
        """A parameter keeps its name, and an output too unless a parameter has it."""
        for name, column in group.items():
            while name in (columns if is_users else taken):
                name = f"{kind} {name}"
            columns[name] = column
            taken.add(name)

    place("trial", first)
    place("parameter", parameters, is_users=True)
    place("trial", value)
    place("output", outputs, is_users=True)
    place("trial", _details(state, ids))
    return pd.DataFrame(columns, index=ids)


def _details(state: OptimizerState, ids: Ints) -> dict[str, Any]:
    table = state.table
    details: dict[str, Any] = {"stderr": state.stderr[ids]}
    if state.gradient is not None:
        details |= {f"gradient {name}": state.gradient[ids, at] for at, name in enumerate(state.space.names)}
    details["reason"] = _objects([table.reasons.get(id) for id in ids.tolist()])
    details["origin"] = np.array(ORIGINS)[table.origin[ids]]
    if table.has_timings:
        details["started"] = pd.to_datetime(table.started[ids], unit="s", utc=True)
        details["seconds"] = table.seconds[ids]
        details["host"] = _objects([*table.hosts, None])[table.host[ids]]  # -1 stands for none
    return details


def _values(parameter: Parameter, x: Floats) -> Any:
    """Missing where the parameter is inactive."""
    known = ~np.isnan(x)
    if isinstance(parameter, Real) or (isinstance(parameter, Integer) and (x[known] % 1).any()):
        return x
    if isinstance(parameter, Integer):
        return x.astype(np.int64) if known.all() else pd.array(x, dtype="Int64")
    distinct, places = np.unique(x, return_inverse=True)
    labels = _objects([None if np.isnan(each) else parameter.decode(each) for each in distinct.tolist()])[places]
    return pd.Series(labels).infer_objects().array


def _objects(values: list[Any]) -> np.ndarray[Any, Any]:
    """One cell each, also for lists."""
    return np.fromiter(values, object, len(values))
