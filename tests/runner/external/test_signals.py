"""Runners that are signalled or killed while their simulators run."""

import os
import signal
import sys
import threading

import psutil
import pytest
from cli_kit import ASKTELL, PYTHON, cli, is_running, not_on_windows, optimizer, started, states, wait_for, write_config
from steering_kit import held

import asktell as at
from asktell.runner.adapters import StudyAdapter
from asktell.study.runners import Runners

posix = not_on_windows("Windows has no SIGTERM or SIGHUP")

PARTIAL = """
    import signal
    signal.signal(signal.SIGTERM, lambda *_: (print(-999, flush=True), sys.exit(0)))
    if args[2] == "1" and not os.path.exists(here + "/pid"):
        time.sleep(0.2)
        open(here + "/new", "w").write(str(os.getpid()))
        os.rename(here + "/new", here + "/pid")
        time.sleep(120)
    print(1)
"""

OPTIMIZE = """
import subprocess, sys
import asktell as at
folder, workers, *command = sys.argv[1:]
study = at.Study.open(folder)
def function(params, seed):
    id = study.trials.seeds.tolist().index(seed)
    return float(subprocess.run([*command, "", "", str(id)], capture_output=True).stdout)
at.optimize(function, study, int(workers))
"""

HELD_UP = """
import signal, sys, threading, time
import asktell as at
signal.signal(signal.SIGUSR1, lambda *_: (signal.raise_signal(signal.SIGTERM), time.sleep(0.5)))
def function(params, seed):
    time.sleep(0.6)  # until the loop waits
    signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
    time.sleep(2)
    return 1.0
study = at.Study.open(sys.argv[1])
try:
    at.optimize(function, study, 2)
except KeyboardInterrupt:
    sys.exit(130)
"""


def signal_the_simulator_first(here, runner):
    wait_for((here / "pid").exists)
    os.kill(pid := int((here / "pid").read_text()), signal.SIGTERM)
    wait_for(lambda: not is_running(pid))
    runner.send_signal(signal.SIGTERM)
    runner.wait(60)


@posix
def test_what_a_signalled_simulator_prints_is_not_stored(tmp_path):
    study, config = tmp_path / "study", write_config(tmp_path, PARTIAL, top="budget = 2")
    with started(*ASKTELL, "run", study, "--config", config) as runner:
        signal_the_simulator_first(tmp_path, runner)
    assert runner.returncode == 130 and states(study) == ["complete", "pending"]
    cli("run", study)
    assert [trial.value for trial in at.Study.open(study).trials] == [1, 1]


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_nor_is_it_when_a_function_runs_the_simulator(tmp_path, workers):
    study = tmp_path / "study"
    cli("init", study, "--config", write_config(tmp_path, PARTIAL, top="budget = 2"))
    with started(sys.executable, "-c", OPTIMIZE, study, workers, *PYTHON, tmp_path / "model.py") as runner:
        signal_the_simulator_first(tmp_path, runner)
    cli("run", study)
    assert [trial.value for trial in at.Study.open(study).trials] == [1, 1]


@posix
def test_a_signal_that_is_handled_after_the_loops_wait_is_over_still_ends_the_run(tmp_path):
    """A busy machine may hold the runner up so. Here a slow handler does."""
    study = tmp_path / "study"
    cli("init", study, "--config", write_config(tmp_path, PARTIAL, top="budget = 1"))
    with started(sys.executable, "-c", HELD_UP, study) as runner:
        assert runner.wait(60) == 130
    assert states(study) == ["pending"]


@posix
@pytest.mark.parametrize(("steer", "name"), [("pause", "SIGINT"), ("stop", "SIGTERM")])
def test_a_signal_ends_a_runner_that_only_waits_for_its_last_run(tmp_path, steer, name):
    with held(tmp_path, budget=9) as run:
        wait_for(lambda: run.pid(0) and run.pid(1))
        getattr(at.Study.open(run.study), steer)()
        run.finish(0)
        wait_for(lambda: states(run.study)[0] == "complete")
        run.process.send_signal(getattr(signal, name))
        assert run.exit_code() == 130 and not is_running(run.pid(1))
    assert states(run.study)[:2] == ["complete", "pending"]


@posix
@pytest.mark.parametrize("steer", ["pause", "stop"])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_and_so_it_does_in_optimize(tmp_path, steer, name):
    study, gone = at.Study.create(tmp_path, optimizer(budget=9)), threading.Event()
    first = study.ask(1).seeds[0]
    study.release()

    def function(params, seed):
        if seed != first:
            getattr(study, steer)()
            assert gone.wait(60)
        else:
            wait_for(lambda: study.paused or Runners(tmp_path).was_stopped())
        return 1.0

    def signal_soon(trial):
        threading.Timer(0.05, os.kill, [os.getpid(), getattr(signal, name)]).start()

    with pytest.raises(KeyboardInterrupt):
        at.optimize(function, study, workers=2, callback=signal_soon)
    gone.set()
    assert states(tmp_path) == ["complete", "pending"]


def test_a_signal_after_the_last_result_is_not_swallowed(tmp_path, monkeypatch):
    study = at.Study.create(tmp_path, optimizer(budget=9))
    monkeypatch.setattr(StudyAdapter, "rest", lambda self: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        at.optimize(lambda params, seed: 1.0, study, callback=lambda trial: True)
    assert states(tmp_path) == ["complete"]


@posix
def test_closing_the_terminal_ends_a_run_as_an_interrupt_does(tmp_path):
    import pty

    study, config = tmp_path / "study", write_config(tmp_path, PARTIAL, top="budget = 2")
    window, terminal = pty.openpty()
    streams = {"stdin": terminal, "stdout": terminal, "stderr": terminal, "preexec_fn": lambda: os.login_tty(0)}
    with started(*ASKTELL, "run", study, "--config", config, **streams) as runner:
        os.close(terminal)
        wait_for(lambda: os.read(window, 2**16) and (tmp_path / "pid").exists())
        os.close(window)
        assert runner.wait(60) == 130
    assert states(study) == ["complete", "pending"] and not is_running((tmp_path / "pid").read_text())


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has Ctrl-Break")
def test_ctrl_break_is_an_interrupt():
    run = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", budget=3)
    with pytest.raises(KeyboardInterrupt):
        at.optimize(lambda params, seed: (len(run.trials) == 2 and signal.raise_signal(signal.SIGBREAK)) or 1.0, run)
    assert [trial.state for trial in run.trials] == ["complete", "pending"]


WAITING = """
    open(here + "/calls", "a").write(args[2])
    open(f"{here}/{os.getpid()}.pid", "w")
    while not os.path.exists(f"{here}/go{args[2]}"):
        time.sleep(0.02)
    print(args[0])
"""


def kill_runner_of(here, config, runs):
    """Returns the processes that it leaves."""
    with started(*ASKTELL, "run", here / "study", "--config", config, "--workers", runs):
        wait_for(lambda: len(list(here.glob("*.pid"))) == runs)
        simulators = [psutil.Process(int(path.stem)) for path in here.glob("*.pid")]
        return [*simulators, simulators[0].parent()]


def test_a_killed_runners_simulators_end_at_their_timeout_and_their_results_are_collected(tmp_path):
    left = kill_runner_of(tmp_path, write_config(tmp_path, WAITING, top="budget = 2", simulator="timeout = 3"), 2)
    (tmp_path / "go0").touch()
    wait_for(lambda: not any(is_running(process.pid) for process in left))
    (tmp_path / "go1").touch()
    cli("run", tmp_path / "study")
    trials = at.Study.open(tmp_path / "study").trials
    assert [trial.value for trial in trials] == trials.x[:, 0].tolist() and all(trial.seconds for trial in trials)
    assert sorted((tmp_path / "calls").read_text()) == ["0", "1", "1"]


def test_a_resume_waits_for_a_run_that_is_still_within_its_timeout(tmp_path):
    kill_runner_of(tmp_path, write_config(tmp_path, WAITING, top="budget = 1", simulator="timeout = 100"), 1)
    with started(*ASKTELL, "run", tmp_path / "study") as runner:
        assert "outlived its runner" in runner.stderr.readline()
        (tmp_path / "go0").touch()
        assert runner.wait(60) == 0
    assert states(tmp_path / "study") == ["complete"] and (tmp_path / "calls").read_text() == "0"


@posix
def test_an_orphan_that_a_resume_ends_leaves_no_result(tmp_path):
    study, config = tmp_path / "study", write_config(tmp_path, PARTIAL, top="budget = 2")
    with started(*ASKTELL, "run", study, "--config", config):
        wait_for((tmp_path / "pid").exists)
        supervisor = psutil.Process(int((tmp_path / "pid").read_text())).ppid()
    cli("run", study)
    wait_for(lambda: not is_running(supervisor))
    assert [trial.value for trial in at.Study.open(study).trials] == [1, 1]
    assert [path.name for path in study.glob("runs/1/.*")] == [".asktell-run"]


def test_a_killed_supervisors_run_is_ended_and_made_again(tmp_path):
    config = write_config(tmp_path, WAITING, top="budget = 1")
    with started(*ASKTELL, "run", tmp_path / "study", "--config", config) as runner:
        first = int(wait_for(lambda: list(tmp_path.glob("*.pid")))[0].stem)
        psutil.Process(first).parent().kill()
        wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        assert not is_running(first)
        (tmp_path / "go0").touch()
        assert runner.wait(60) == 0
    assert states(tmp_path / "study") == ["complete"]
