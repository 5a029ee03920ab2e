"""Which workers of a Dask cluster can take the job. The others may be someone else's, so they are only left alone."""

from __future__ import annotations

import logging
import threading
from collections.abc import Mapping
from typing import Any

from asktell.runner.results import RunError

logger = logging.getLogger("asktell")

_MOST_UNFIT = 8  # workers in a row; an adaptive cluster would replace each with its like for ever


class Roster:
    """A worker counts as usable until it has shown otherwise. Any thread may call it."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._lock = threading.Lock()
        self._unfit: set[str] = set()  # by address, of the workers that are still there
        self._unfit_since_result = 0
        self.usable: dict[str, int] = {}  # the number of threads, by address

    @property
    def has_unfit(self) -> bool:
        return bool(self._unfit)

    def allowed(self) -> frozenset[str] | None:
        """Return the addresses to which a task must be kept, or None if any worker will do."""
        with self._lock:
            return frozenset(self.usable) if self._unfit else None

    def refresh(self) -> None:
        """Ask the scheduler which workers it has now."""
        with self._lock:
            self._refresh()

    def exclude(self, problems: Mapping[str, str]) -> None:
        """Stop using these workers, each given with its problem. Raise RunError if no usable one is likely to come."""
        with self._lock:
            if not (new := sorted(problems.keys() - self._unfit)):
                return
            self._unfit.update(new)
            self._unfit_since_result += len(new)
            self._refresh()
            if not self.usable and self._unfit_since_result >= _MOST_UNFIT:
                raise RunError(problems[new[0]])
        which = "That worker is" if len(new) == 1 else f"That worker and {len(new) - 1:,} more are"
        logger.warning("%s %s not used, and the run goes on.", problems[new[0]], which)

    def note_result(self) -> None:
        self._unfit_since_result = 0

    def _refresh(self) -> None:
        threads = self._client.nthreads()
        self._unfit &= threads.keys()  # a worker that comes back under the same address may have been mended
        self.usable = {address: count for address, count in threads.items() if address not in self._unfit}
