"""Tell a simulator that can never work from one that fails at some points."""

from __future__ import annotations

from collections.abc import Callable
from typing import NoReturn

from asktell.core.events import Outcomes
from asktell.runner.results import Run, RunError

_COMMAND_FAILURES = 8
_FUNCTION_FAILURES = 25


class Probation:
    """Until one run works, a command's failures are held back, so that a typo in it costs none of the budget.

    Only first attempts count, so each resume tries new points, and a search that starts where the simulator
    fails gets out in the end.
    """

    def __init__(self, has_worked: Callable[[], bool], explain: Callable[[int], str]) -> None:
        self.held: dict[int, Outcomes] = {}
        self._has_worked, self._explain = has_worked, explain
        self._passed, self._strikes = False, 0

    @property
    def wants_more(self) -> bool:
        return self._passed or self._strikes < _COMMAND_FAILURES

    def admit(self, id: int, run: Run, is_rerun: bool) -> dict[int, Outcomes]:
        """The results to tell, now that this run has ended."""
        self.held[id] = run.outcomes
        self._passed |= not run.broke
        self._strikes += not is_rerun
        return self._take() if self._passed else {}

    def settle(self) -> dict[int, Outcomes]:
        """The results to tell when nothing is running and nothing more can start. It may end the search instead."""
        if self.held and not (self.wants_more and self._has_worked()):
            self._give_up()
        return self._take()

    def _take(self) -> dict[int, Outcomes]:
        taken, self.held = self.held, {}
        return taken

    def _give_up(self) -> NoReturn:
        id = min(self.held)
        raise RunError(
            f"The simulator has not worked in {len(self.held)} of {len(self.held)} runs. "
            f"Trial {id}: {self.held[id].reason}\n{self._explain(id)}"
        )


class FunctionProbation(Probation):
    """An exception is a failed trial at once. A result of the wrong form, or only exceptions, ends the search."""

    def __init__(self, has_worked: Callable[[], bool], is_done: Callable[[], bool]) -> None:
        self.held = {}
        self._is_done = is_done
        self._passed, self._strikes = has_worked(), 0
        self._first_reason: str | None = None

    @property
    def wants_more(self) -> bool:
        return self._passed or (self._strikes < _FUNCTION_FAILURES and not self.held)

    def admit(self, id: int, run: Run, is_rerun: bool) -> dict[int, Outcomes]:
        self._passed |= not run.broke
        self._strikes += 1
        self._first_reason = self._first_reason or run.outcomes.reason
        if run.refused and not self._passed:
            self.held[id] = run.outcomes
            return {}
        return {**(self._take() if self._passed else {}), id: run.outcomes}

    def settle(self) -> dict[int, Outcomes]:
        for id, outcomes in self.held.items():
            raise RunError(f"The function's result for trial {id} was refused. {outcomes.reason}")
        if not self.wants_more and not self._is_done():
            raise RunError(
                f"The function failed in all of its {self._strikes} runs, so there is no answer. "
                f"Fix it, or give a start at which it works. The first failure: {self._first_reason}"
            )
        return {}
