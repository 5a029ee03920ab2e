"""Keep every worker busy until the search is done, and lose no finished run, however it ends."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import queue
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future

from msgspec.structs import replace

from asktell.core.results.trials import Trial
from asktell.core.settings import Settings
from asktell.errors import AskTellError, listed
from asktell.runner.adapters import Adapter
from asktell.runner.executors.task import Task
from asktell.runner.executors.workers import Workers
from asktell.runner.goal_changes import GoalWatch
from asktell.runner.interrupts import Interrupts
from asktell.runner.outages import Outages
from asktell.runner.results import Lost, Run, RunError, failure
from asktell.runner.startup import StartupCheck
from asktell.study.runners import RunnerStatus
from asktell.study.storage.owners import this_process

_Ended = tuple[int, Run | BaseException]  # by trial

_PROBE = -1  # stands for a trial's id
_POLL = 0.25  # seconds between looks at what other processes have done
_ASKS_REMEMBERED = 200  # few asks refit a model, and those are the slow ones
_MOST_LOSSES = 3  # of one trial, which by then is the likely cause


@dataclasses.dataclass(frozen=True)
class Hooks:
    on_turn: Callable[[], None] = lambda: None  # after results have come, and a few times a second
    on_result: Callable[[Trial], object] | None = None  # once it is stored; a true value stops the search
    lingers: Callable[[], bool] = lambda: False  # whether to stay when the study is done, in case it is given more


class Loop:
    """`settings` are those with which the workers were set up."""

    def __init__(
        self,
        adapter: Adapter,
        workers: Workers,
        settings: Settings,
        startup: StartupCheck,
        outages: Outages,
        hooks: Hooks,
    ) -> None:
        self._adapter = adapter
        self._workers = workers
        self._hooks = hooks
        self._startup = startup
        self._outages = outages
        self._goal = GoalWatch(adapter.state, settings)
        self._under_way: dict[int, Trial] = {}  # by id
        self._of_todays_goal: set[int] = set()  # those that have started since the goal last changed
        self._tasks: dict[int, Task] = {}  # of those that have been handed to the workers
        self._cancelled: set[int] = set()
        self._is_paused = self._is_stopping = False
        self._unreported: deque[int] = deque()
        self._began = time.monotonic()
        self._accepted = 0
        self._ask_seconds = deque([0.0], maxlen=_ASKS_REMEMBERED)
        # Before Python 3.13, a SimpleQueue waits for ever if a signal's handler returns after the timeout.
        self._finished: queue.Queue[_Ended] = queue.Queue()
        self._untold: dict[int, Run] = {}
        self._losses: Counter[int] = Counter()
        self._interrupts = Interrupts()
        self._first_new = len(adapter.target.trials)
        self._names = adapter.target.space.names
        self._added = list[str]()

    def run(self) -> None:
        """Run trials until the study is done, or someone has stopped it."""
        with self._interrupts.caught(), self._adapter.running(self._status):
            try:
                while self._turn():
                    self._report()
                    self._hooks.on_turn()
                if self._is_stopping:
                    self._wind_down()
                else:
                    self._workers.stop()
                self._interrupts.check()  # or a signal that came during the last turn would be swallowed
            except BaseException as error:
                self._wind_down()
                if isinstance(error, KeyboardInterrupt):
                    error.add_note(self._adapter.how_to_resume())
                    self._report()
                raise

    def _turn(self) -> bool:
        self._interrupts.check()
        self._steer()
        if not (self._is_paused or self._is_stopping):
            self._probe(is_end=False)
            self._fill()
        if self._under_way:
            self._collect(self._next(0) or self._wait())
        elif self._is_stopping:
            self._adapter.rest()
            return False
        elif self._is_paused:
            self._adapter.rest()
            self._sleep()
        elif self._added:
            raise RunError(
                f"An update has added {listed(self._added)}, which this run's simulator was not set up for. "
                "Every result is saved. Start the run again."
            )
        elif self._outages.is_down:
            self._outages.check_wait(self._adapter.target.pending.ids.tolist())
            self._sleep()
        elif held := self._goal.check.flush() or self._startup.flush():
            self._untold |= held
        elif not self._probe(is_end=True):
            if not (self._hooks.lingers() if self._adapter.target.done else self._adapter.can_wait()):
                return False
            self._sleep()
        self._tell()
        return True

    def _follow_goal(self) -> None:
        before = self._goal.new_settings
        if refused := self._goal.look(self._adapter.state):
            self._adapter.target.release(refused)
        if self._goal.new_settings is not before:
            self._of_todays_goal.clear()

    def _steer(self) -> None:
        self._follow_goal()
        steering = self._adapter.steering()
        self._is_paused = steering.is_paused
        self._is_stopping |= steering.must_stop
        for id in self._tasks.keys() & steering.cancelled:
            self._cancelled.add(id)
            self._tasks[id].abort()
        if self._is_paused or self._is_stopping:
            for task in self._tasks.values():
                task.withdraw()

    def _status(self) -> RunnerStatus:
        tasks = list(self._tasks.items())  # in one step, for this is another thread
        starts = {id: start for id, task in tasks if (start := task.start) is not None}
        probe = starts.pop(_PROBE, None)
        return RunnerStatus(this_process(), starts, probe, self._outages.trouble or self._workers.trouble())

    def _report(self) -> None:
        while self._unreported and (on_result := self._hooks.on_result) is not None:
            trial = self._adapter.trial(self._unreported.popleft())
            with contextlib.nullcontext() if self._interrupts.arrived else self._interrupts.allowed():
                self._is_stopping |= bool(on_result(trial))

    def _sleep(self) -> None:
        with self._interrupts.allowed():
            time.sleep(_POLL)

    def _probe(self, is_end: bool) -> bool:
        if (trial := self._outages.probe_due(is_end)) is not None:
            self._under_way[_PROBE] = trial
            self._start(_PROBE, replace(trial, state="complete"))
        return trial is not None

    def _fill(self) -> None:
        now = time.monotonic()
        rate = self._accepted / (now - self._began + 1e-3)
        with self._interrupts.allowed():
            free = self._workers.capacity(rate, max(self._ask_seconds)) - len(self._under_way)
        wants_more = self._startup.wants_more and self._goal.check.wants_more and self._outages.wants_more
        if free <= 0 or self._added or not wants_more:
            return
        # Someone may have released a trial that is still ours.
        trials = [
            trial for trial in self._adapter.ask(free, self._interrupts.allowed) if trial.id not in self._under_way
        ]
        self._ask_seconds.append(time.monotonic() - now)
        # This simulator was set up without them, and its results would be stored as if it had read them.
        self._added = sorted({name for trial in trials for name in trial.params}.difference(self._names))
        if self._added:
            self._adapter.target.release(trials)
            return
        self._follow_goal()  # it may have changed while the ask waited for the study's lock
        self._under_way |= {trial.id: trial for trial in trials}
        for trial in trials:
            if (run := self._adapter.spooled(trial.id)) is not None:
                self._finished.put((trial.id, run))
            else:
                self._outages.started(trial.id)
                self._start(trial.id, trial)

    def _start(self, id: int, trial: Trial) -> None:
        task = self._tasks[id] = self._workers.task(trial, self._goal.new_settings)
        self._of_todays_goal.add(id)
        try:
            with self._interrupts.allowed():
                task.launch()
        except Exception as error:
            raise _explained(error) from error
        task.future.add_done_callback(functools.partial(self._on_done, id))

    def _on_done(self, id: int, future: Future[Run]) -> None:
        """Queue the outcome of a run. After a signal it is dropped, because the signal may have cut the run short."""
        try:
            run = self._goal.checked(future.result())
            if self._interrupts.arrived:
                return
            if id != _PROBE:
                self._adapter.spool(id, run)
        except BaseException as error:
            self._finished.put((id, error))
        else:
            self._finished.put((id, run))

    def _next(self, timeout: float) -> list[_Ended]:
        """Wait for a run to end, and return all that have. An interrupt is held back, so that none is dropped."""
        ended: list[_Ended] = []
        with contextlib.suppress(queue.Empty):
            while True:
                ended.append(self._finished.get(timeout=0 if ended else timeout))
        return ended

    def _wait(self) -> list[_Ended]:
        """Wait briefly for runs. Windows delivers a signal only afterwards, and it may have ended those runs."""
        ended = self._next(_POLL)
        if not self._interrupts.arrived:
            return ended
        self._adapter.discard(id for id, _ in ended)
        return []

    def _collect(self, ended: list[_Ended]) -> None:
        """Take in every result before raising any error. A trial that is left under way is released at the end."""
        for id, run in ended:
            if id == _PROBE and (isinstance(run, Run) or _is_loss(run)):
                self._leave(id)
                self._outages.probed(run if isinstance(run, Run) else None)
            elif id in self._cancelled and (_is_loss(run) or (isinstance(run, Run) and not run.succeeded)):
                self._release(id)  # in case it has been retried meanwhile
            elif _is_loss(run):
                self._lose(id, run)
            elif isinstance(run, Run) and not (run.broke and self._interrupts.arrived):
                self._accept(id, run)
        for _, error in ended:
            if isinstance(error, BaseException) and not _is_loss(error):
                raise _explained(error)

    def _leave(self, id: int) -> Trial:
        self._tasks.pop(id, None)
        self._cancelled.discard(id)
        self._of_todays_goal.discard(id)
        return self._under_way.pop(id)

    def _accept(self, id: int, run: Run) -> None:
        if run.outcomes.gradients and self._adapter.target.space.names != self._names:
            # Its slopes are in the order of the space before an update.
            run = dataclasses.replace(run, outcomes=replace(run.outcomes, gradients={}))
        is_of_todays_goal = id in self._of_todays_goal
        if run.is_of_wrong_form and id in self._tasks and not is_of_todays_goal:
            self._release(id)  # it may well serve the goal that has come since
            return
        trial = self._leave(id)
        if is_of_todays_goal:
            passed = self._goal.check.accept(id, run, is_rerun=False)
            if passed.pop(id, None) is None:
                self._outages.lost(id)  # a result of the wrong form is no sign of an outage
                return
            self._untold |= passed
        self._outages.ended(trial, run)
        # A baseline or an enqueued point is run many times over, which says little of the other points.
        is_rerun = id < self._first_new or trial.origin in ("baseline", "enqueued")
        self._untold |= self._startup.accept(id, run, is_rerun)
        self._accepted += 1

    def _lose(self, id: int, loss: object) -> None:
        self._losses[id] += getattr(loss, "had_started", True)
        if self._losses[id] < _MOST_LOSSES:
            self._release(id)
        else:
            self._accept(id, Run(failure(f"its worker was lost {_MOST_LOSSES} times"), broke=True))

    def _release(self, id: int) -> None:
        self._adapter.target.release(id)
        self._outages.lost(self._leave(id).id)

    def _tell(self, is_end: bool = False) -> None:
        retries = self._outages.take_retries(is_end)
        if self._untold or retries:
            results = {id: run for id, run in self._untold.items() if id not in retries}
            self._adapter.tell(results, again=retries)
            self._untold = {}
            if self._hooks.on_result is not None:
                self._unreported += results

    def _wind_down(self) -> None:
        """Tell what has finished, end what has not, tell what finished meanwhile, and release the rest."""
        for task in self._tasks.values():
            task.withdraw()
        try:
            self._tell_successes()
        finally:
            self._workers.stop()
        self._tell_successes()
        self._adapter.target.release(sorted({*self._under_way, *self._startup.held, *self._goal.check.held} - {_PROBE}))

    def _tell_successes(self) -> None:
        self._collect([(id, run) for id, run in self._next(0) if isinstance(run, Run) and not run.broke])
        self._tell(is_end=True)


def _is_loss(run: object) -> bool:
    return isinstance(run, Lost) or type(run).__name__ == "KilledWorker"  # Dask's, which is not imported here


def _explained(error: BaseException) -> BaseException:
    """Word an error of the executor for the user. A simulator's own errors are caught where it runs."""
    if isinstance(error, AskTellError) or not isinstance(error, Exception):
        return error
    message = f"The executor could not run a trial: {type(error).__name__}: {str(error).rstrip('.')}."
    if "pickle" in message.lower():
        message += " A pool of processes needs a function defined at the top of a module."
    explained = RunError(message)
    explained.__cause__ = error
    return explained
