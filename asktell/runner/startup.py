"""Tell a simulator that can never work from one that fails at some points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

from asktell.runner.results import Run, RunError

_COMMAND_FAILURES = 8
_FUNCTION_FAILURES = 25
_REFUSALS_OF_NEW_GOAL = 3  # few, since this simulator is known to work, and its runs may be long


class StartupCheck(ABC):
    """The check lasts until one run works. Whatever it still holds when the loop ends is released, not failed."""

    def __init__(self, passed: bool) -> None:
        self.held: dict[int, Run] = {}
        self._passed = passed
        self._new_runs = 0

    @property
    def wants_more(self) -> bool:
        return self._passed or not self._has_seen_enough()

    def accept(self, id: int, run: Run, is_rerun: bool) -> dict[int, Run]:
        """Take in a run that has ended, and return the results that can now be told."""
        self._passed |= not run.broke
        self._new_runs += not is_rerun  # so each resume tries new points, and gets out of a corner in the end
        if self._passed:
            return {**self._take(), id: run}
        if self._holds(run):
            self.held[id] = run
            return {}
        return {id: run}

    def flush(self) -> dict[int, Run]:
        """Return the held results when nothing runs or can start. Raise RunError if the simulator cannot work."""
        if not self._passed and (error := self._error()) is not None:
            raise RunError(error)
        return self._take()

    def _take(self) -> dict[int, Run]:
        taken = self.held
        self.held = {}
        return taken

    @abstractmethod
    def _holds(self, run: Run) -> bool: ...

    @abstractmethod
    def _has_seen_enough(self) -> bool: ...

    @abstractmethod
    def _error(self) -> str | None: ...


class CommandStartup(StartupCheck):
    """Every failure is held back, so that a typo or a lapsed licence costs no budget."""

    def __init__(self, passed: bool, advice: Callable[[int], str]) -> None:
        super().__init__(passed)
        self._advice = advice

    def _holds(self, run: Run) -> bool:
        return True

    def _has_seen_enough(self) -> bool:
        return self._new_runs >= _COMMAND_FAILURES

    def _error(self) -> str | None:
        if not self.held:
            return None
        id = min(self.held)
        runs = "its only run" if len(self.held) == 1 else f"all {len(self.held)} runs"
        return f"The simulator failed in {runs}. Trial {id}: {self.held[id].outcomes.reason}\n{self._advice(id)}"


class FunctionStartup(StartupCheck):
    """An exception is a failed trial at once. Only a result of the wrong form is held back."""

    def __init__(self, passed: bool, is_done: Callable[[], bool], explain: Callable[[], str]) -> None:
        super().__init__(passed)
        self._is_done = is_done
        self._explain = explain

    def _holds(self, run: Run) -> bool:
        return run.refused

    def _has_seen_enough(self) -> bool:
        return bool(self.held) or self._new_runs >= _FUNCTION_FAILURES

    def _error(self) -> str | None:
        if self.held:
            return f"The result of trial {min(self.held)} was refused. {self.held[min(self.held)].outcomes.reason}"
        if self._has_seen_enough() and not self._is_done():
            return f"{self._explain()}\nFix the function, or give a start at which it works."
        return None


class NewGoalStartup(StartupCheck):
    """After a change of the goal, a result that does not serve it is held back, so that it costs no budget."""

    def _holds(self, run: Run) -> bool:
        return run.is_of_wrong_form

    def _has_seen_enough(self) -> bool:
        return len(self.held) >= _REFUSALS_OF_NEW_GOAL

    def _error(self) -> str | None:
        if not self.held:
            return None
        id = min(self.held)
        return (
            f"The goal has changed, and the simulator does not give what it needs. Trial {id}: "
            f"{self.held[id].outcomes.reason}\nNo budget is lost. Change the simulator or the goal, and run again."
        )
