"""Whether another thread of the caller's program could still tell a result."""

from __future__ import annotations

import sys
import threading
import traceback


def is_busy(thread: threading.Thread) -> bool:
    """The threads of a `concurrent.futures` pool outlive its tasks, and only their stacks show that they are idle.

    Should those functions be renamed, such a thread counts as busy, so that a trial is awaited rather than run twice.
    """
    if not thread.is_alive():
        return False
    if getattr(thread, "pending_work_items", None):  # as the manager of a pool of processes
        return True
    if (top := sys._current_frames().get(thread.ident or 0)) is None:  # it has just ended
        return False
    calls = [(frame.f_globals.get("__name__"), frame.f_code.co_name) for frame, _ in traceback.walk_stack(top)]
    return (
        calls[0] != ("concurrent.futures.thread", "_worker")
        and ("concurrent.futures.process", "wait_result_broken_or_wakeup") not in calls
    )
