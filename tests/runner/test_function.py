import dataclasses
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from cli_kit import cli, optimizer, states, wait_for

import asktell as at
from asktell.core.events import Timing
from asktell.runner import adapters
from asktell.runner.executors.workers import Workers
from asktell.runner.results import run_of


def bowl(params, seed):
    return (params["x"] - 0.5) ** 2 + (params["y"] - 0.6) ** 2


def crash(params, seed):
    print("about to divide")
    return 1 / 0


@pytest.fixture(params=["in memory", "on disk"])
def target(request, tmp_path):
    def make(*arguments, **keywords):
        made = optimizer(*arguments, **keywords)
        return made if request.param == "in memory" else at.Study.create(tmp_path, made)

    return make


def test_one_worker_asks_what_the_plain_loop_does(target):
    run, plain = target("gps-c", budget=20), optimizer("gps-c", budget=20)
    while not plain.done:
        for trial in plain.ask(1):
            plain.tell(trial, bowl(trial.params, trial.seed))
    assert at.optimize(bowl, run) == plain.best()
    assert run.to_json() == plain.to_json()


@pytest.mark.parametrize("name", ["random", "spsa", "gass", "auto"])
def test_several_workers_spend_the_budget_of_any_algorithm(name):
    run = optimizer(name, budget=24, confirm=3)
    assert at.optimize(lambda params, seed: bowl(params, seed), run, workers=4).basis == "confirmed"
    assert run.status().complete == 24


@pytest.mark.parametrize("how", [lambda: {"workers": 3}, lambda: {"executor": ThreadPoolExecutor(3)}])
def test_one_slow_run_leaves_the_other_workers_busy(target, how):
    run, together, finished = target(budget=12), threading.Barrier(3, timeout=60), []
    first = run.ask(3)
    run.release()

    def function(params, seed):
        if seed in first.seeds:
            together.wait()
        if seed == first.seeds[0]:
            wait_for(lambda: len(finished) == 11)
        finished.append(seed)
        return 1.0

    at.optimize(function, run, **how())
    assert run.status().complete == 12 and finished[-1] == first.seeds[0]


def test_a_pool_of_processes_works_and_its_faults_cost_no_budget(target):
    problem = at.problems.branin()
    run = target(space=problem.space, budget=6)
    with ProcessPoolExecutor(2) as pool, pytest.raises(at.AskTellError, match="top of a module"):
        at.optimize(lambda params, seed: 1.0, run, workers=1, executor=pool)
    dying = ProcessPoolExecutor(1, initializer=os._exit, initargs=[1])
    with dying, pytest.raises(at.AskTellError, match="BrokenProcessPool"):
        at.optimize(problem, run, executor=dying)
    with ProcessPoolExecutor(2) as pool:
        at.optimize(problem, run, executor=pool)
    assert [trial.value for trial in run.trials] == [problem(trial.params, trial.seed) for trial in run.trials]


def test_an_exception_is_a_failed_trial_with_its_traceback_and_log(tmp_path, capsys):
    study = at.Study.create(tmp_path, optimizer(budget=6))
    at.optimize(lambda params, seed: (crash if params["x"] > 0.5 else bowl)(params, seed), study, workers=2)
    failed = [trial for trial in study.trials if trial.params["x"] > 0.5]
    assert failed and len(failed) == study.status().failed == capsys.readouterr().out.count("about to divide")
    for trial in failed:
        log = (tmp_path / "runs" / str(trial.id) / "run.log").read_text()
        assert trial.reason.startswith("ZeroDivisionError") and "return 1 / 0" in trial.reason
        assert log.count("about to divide") == 1 and "return 1 / 0" in log


def test_if_every_trial_fails_there_is_no_answer_and_the_message_says_why(target):
    run = target(budget=5)
    with pytest.warns(UserWarning, match="all 5 finished trials failed.*ZeroDivisionError"):
        assert at.optimize(crash, run) is None
    run.update(budget=None)
    with pytest.raises(at.AskTellError, match="ZeroDivisionError"):
        at.optimize(crash, run)


def test_the_search_learns_to_avoid_where_the_simulator_crashes():
    run = optimizer("auto", budget=60)
    at.optimize(lambda p, seed: (crash if p["x"] + p["y"] > 1.2 else bowl)(p, seed), run)
    assert sum(trial.state == "failed" for trial in run.trials[30:]) < 0.32 * 30


@pytest.mark.parametrize("result", ["abc", [1, 2], None, {"wait": 1}])
def test_a_result_of_the_wrong_form_is_refused_as_tell_refuses_it(target, result):
    run = target(budget=5, objective="cost")
    with pytest.raises(at.AskTellError) as by_runner:
        at.optimize(lambda params, seed: result, run)
    with pytest.raises(at.AskTellError) as by_tell:
        run.tell(0, result)
    assert str(by_tell.value) in str(by_runner.value)
    at.optimize(bowl, run)
    assert run.status().complete == 5


def test_a_dict_may_carry_a_standard_error_and_a_gradient():
    run = optimizer(budget=1)
    at.optimize(lambda params, seed: {"value": 1, "stderr": 0.5, "gradient": [2, 3]}, run)
    assert (run.trials[0].value, run.trials[0].stderr, run.trials[0].gradient) == (1, 0.5, {"x": 2, "y": 3})


@pytest.mark.parametrize(
    "arguments", [(lambda params: 1,), ("f",), (bowl, 0), (bowl, 1.5), (bowl, 10**6), (bowl, 1, "threads")]
)
def test_bad_arguments_ask_nothing(arguments):
    run = optimizer(budget=3)
    with pytest.raises(at.AskTellError):
        at.optimize(arguments[0], run, *arguments[1:])
    assert not run.trials


@pytest.mark.parametrize("pool_type", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_the_callers_own_pending_trials_are_run_though_an_idle_pool_lives(target, pool_type, monkeypatch):
    monkeypatch.setattr(adapters, "_LEAST_PATIENCE", 0.1)
    run = target(budget=4)
    run.ask(2)
    with pool_type(1) as pool:
        pool.submit(int).result()  # which starts its threads
        at.optimize(bowl, run)
    assert run.status().complete == 4


def test_other_threads_get_longer_than_a_run_takes_to_tell(tmp_path, monkeypatch):
    study = at.Study.create(tmp_path, optimizer(budget=2))
    study.ask(1)
    now = 0.0
    monkeypatch.setattr(adapters, "time", SimpleNamespace(monotonic=lambda: now))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        adapter = adapters.StudyAdapter(study)
        study.ask(1)
        run = run_of(1.0, study.space, study.settings)
        adapter.tell({1: dataclasses.replace(run, timing=Timing(0.0, 100.0, "host"))}, again=[])
        for now, is_offered_again in [(0.0, False), (299.0, False), (300.0, True)]:  # noqa: B007  the clock reads it
            adapter.can_wait()
            assert bool(study.ask(1)) == is_offered_again


def test_ownerless_trials_are_named_and_not_run(tmp_path):
    study = at.Study.create(tmp_path, optimizer(budget=4))
    cli("ask", tmp_path)
    with pytest.raises(at.PendingError, match="not run: trial 0\\. "):
        at.optimize(bowl, study)
    assert states(tmp_path) == ["pending", "complete", "complete", "complete"]


def test_a_live_owner_is_waited_for(tmp_path, caplog):
    study = at.Study.create(tmp_path, optimizer(budget=3))
    study.ask(1)
    owner = threading.Thread(target=lambda: (wait_for(lambda: "Waiting for trial 0" in caplog.text), study.tell(0, 7)))
    owner.start()
    at.optimize(bowl, study)
    owner.join()
    assert study.trials[0].value == 7


def told_once_it_is_awaited(folder):
    wait_for((folder / "awaited").exists)
    at.Study.open(folder).tell(0, 7)


@pytest.mark.parametrize("pool_type", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_a_trial_that_the_caller_gave_to_a_pool_is_waited_for(tmp_path, pool_type, monkeypatch):
    monkeypatch.setattr(adapters.logger, "warning", lambda *_: (tmp_path / "awaited").touch())
    study = at.Study.create(tmp_path, optimizer(budget=3))
    study.ask(1)
    with pool_type(1) as pool:
        pool.submit(told_once_it_is_awaited, tmp_path)
        at.optimize(bowl, study)
    assert study.trials[0].value == 7


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_during_a_slow_ask_tells_what_finished_meanwhile(target, number, monkeypatch):
    run, asking, gone, threads = target(budget=9), threading.Event(), threading.Event(), {}
    seeds = run.ask(3).seeds.tolist()
    run.release()

    def function(params, seed):
        threads[id := seeds.index(seed)] = threading.current_thread()
        if id:
            (asking if id == 1 else gone).wait(60)
        return 1.0

    def slow(*_):
        asking.set()
        wait_for(lambda: threads.get(1)).join()
        signal.raise_signal(number)
        time.sleep(60)

    monkeypatch.setattr(at.RandomSearch.algorithm_type, "propose", slow)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        at.optimize(function, run, workers=3)
    gone.set()
    assert [trial.state for trial in run.trials] == ["complete", "complete", "pending"]
    assert run.ask(1).ids.tolist() == [2] and "every finished result" in interrupt.value.__notes__[0].lower()
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("how", [lambda: {"workers": 8}, lambda: {"workers": 8, "executor": ThreadPoolExecutor(20)}])
def test_trials_that_wait_in_line_never_add_to_the_runs_at_once(how):
    run, running, counts = optimizer(budget=150), set(), []

    def function(params, seed):
        running.add(seed)
        counts.append(len(running))
        time.sleep(0.02)
        running.remove(seed)
        return 1.0

    at.optimize(function, run, **how())
    assert max(counts) <= 8 and run.status().complete == 150


@pytest.mark.parametrize(
    ("size", "limit", "rate", "ask_seconds", "places"),
    [
        (16, None, 13, 0, 22),
        (16, None, 13, 0.25, 29),
        (16, None, 13, 9, 48),
        (16, 16, 0.1, 2, 16),
        (16, 9, 13, 1, 9),
        (4, 4, 99, 1, 4),
    ],
)
def test_trials_wait_in_line_only_where_many_runs_end_quickly(size, limit, rate, ask_seconds, places):
    assert Workers(print, lambda: size, limit).capacity(rate, ask_seconds) == places
