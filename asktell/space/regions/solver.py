"""Linear and integer programs, by SciPy's HiGHS."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
import tempfile
import threading
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from asktell.arrays import Bools, Floats

_ROW_SCALE = 1e3  # the solver's own tolerance is 1e-7; scaling the rows brings it below ours
_TRACE = re.compile(rb"HighsMipSolverData::.*\n")
_stdout_lock = threading.Lock()


def minimize(
    cost: Floats, a: Floats, b: Floats, equality: Bools, top: Floats, integer: Bools, gap: float = 1e-4
) -> Floats | None:
    """Minimize cost·g with a·g ≤ b or a·g = b and 0 ≤ g ≤ top, to a relative `gap`. Return None if infeasible."""
    rows = LinearConstraint(_ROW_SCALE * a, np.where(equality, _ROW_SCALE * b, -np.inf), _ROW_SCALE * b)
    with _without_trace() if integer.any() else contextlib.nullcontext():
        found = milp(cost, constraints=rows, integrality=integer, bounds=Bounds(0, top), options={"mip_rel_gap": gap})
    return None if found.x is None else np.where(integer, np.rint(found.x), found.x)


@contextlib.contextmanager
def _without_trace() -> Iterator[None]:
    """Filter out a debugging line of HiGHS, which no option turns off and which would land among the data on stdout.

    Whatever other threads print meanwhile is passed on.
    """
    with _stdout_lock, contextlib.ExitStack() as stack:
        try:
            stdout = stack.enter_context(os.fdopen(os.dup(1), "wb"))
            caught = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # there is no stdout, or nowhere to catch it
            yield
            return
        os.dup2(caught.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)  # C holds it in a buffer of its own
            os.dup2(stdout.fileno(), 1)
            caught.seek(0)
            stdout.write(_TRACE.sub(b"", caught.read()))
