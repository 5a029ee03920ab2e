"""One BLAS thread inside our calls: the matrices are small, and the cores belong to the simulator."""

from __future__ import annotations

import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import ThreadpoolController

from asktell.errors import AskTellError

_lock = threading.RLock()


@contextmanager
def limited_threads() -> Iterator[None]:
    """Calls take turns, because the setting is the whole process's and only the thread that made it can undo it."""
    with (
        _lock,
        _controller("scipy.linalg" in sys.modules).limit(limits=_thread_count(), user_api="blas"),
        np.errstate(under="ignore"),  # NumPy's default, which tail probabilities rely on
    ):
        yield


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # the thread that held the lock does not exist in the child
    os.register_at_fork(after_in_child=_renew_lock)


def _thread_count() -> int:
    text = os.environ.get("ASKTELL_BLAS_THREADS") or "1"
    if not text.isdecimal() or int(text) < 1:
        raise AskTellError(f"ASKTELL_BLAS_THREADS must be a whole number from 1 up, not {text!r}.")
    return int(text)


@functools.cache
def _controller(scipy_is_loaded: bool) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is redone only once SciPy has brought its own BLAS."""
    return ThreadpoolController()
