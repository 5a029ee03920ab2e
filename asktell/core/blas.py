"""One BLAS thread inside our calls: the matrices are small, and the cores belong to the simulator."""

from __future__ import annotations

import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

from asktell.errors import AskTellError

_lock = threading.Lock()
_inside = 0  # calls under way; the setting is the whole process's, so the last to leave restores it
_restore = ExitStack()


@contextmanager
def limited_threads() -> Iterator[None]:
    global _inside
    with _lock:
        if not _inside:
            controller = _controller("scipy.linalg" in sys.modules)
            _restore.enter_context(controller.limit(limits=_thread_count(), user_api="blas"))
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if not _inside:
                _restore.close()


def _thread_count() -> int:
    text = os.environ.get("ASKTELL_BLAS_THREADS", "1")
    if not text.isdecimal() or int(text) < 1:
        raise AskTellError(f"ASKTELL_BLAS_THREADS must be a whole number from 1 up, not {text!r}.")
    return int(text)


@functools.cache
def _controller(scipy_is_loaded: bool) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is redone only once SciPy has brought its own BLAS."""
    return ThreadpoolController()
