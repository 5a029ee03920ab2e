"""Dask workers that come late, leave or are killed. Each is a real process, on loopback."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Future

import psutil
import pytest
from cli_kit import PYTHON, cli, is_running, optimizer, started, states, wait_for, write_config
from pilot_kit import piloted, watching

import asktell as at
from asktell.runner.executors import dask, roster, workers
from asktell.runner.executors.workers import Threads, Workers
from asktell.runner.external.dask import remote
from asktell.supervisor.trees import MARKER

distributed = pytest.importorskip("distributed")

WORKER = "from distributed.cli.dask_worker import main; main()"
WITHOUT_ASKTELL = """
import sys
class Finder:
    def find_spec(name, *_):
        if name == "asktell":
            raise ModuleNotFoundError("No module named 'asktell'", name=name)
sys.meta_path.insert(0, Finder)
"""
# It leaves its pid, its parent's and its slot, and waits for `go`.
WAITING = """
    open(f"{here}/{os.getpid()}.{os.getppid()}.{os.environ['ASKTELL_WORKER']}.run", "w").close()
    while not os.path.exists(here + "/go"):
        time.sleep(0.02)
    print(args[0])
"""


@pytest.fixture
def client(tmp_path, monkeypatch):
    """Of a cluster that has no workers yet."""
    monkeypatch.setattr(workers, "_RECOUNT", 0.1)
    monkeypatch.setattr(dask, "_REVIEW", 0.1)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "dask"}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **settings) as local, local.get_client() as client:
        try:
            yield client
        finally:
            (tmp_path / "go").touch()


def worker(client, tmp_path, prelude=""):
    options = ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--local-directory", tmp_path / "w"]
    options += ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return started(sys.executable, "-c", prelude + WORKER, client.scheduler.address, *options, **quiet)


def command(client, tmp_path, budget, count=None) -> Future:
    config = write_config(tmp_path, WAITING, top=f"budget = {budget}")
    options = ["--dask", client.scheduler.address, *(["--workers", count] if count else [])]
    return Threads(1).submit(cli, "run", tmp_path / "study", "--config", config, *options)


def function(client, tmp_path, budget, count=None) -> Future:
    def waiting(params, seed):
        (tmp_path / f"{os.getpid()}.{seed}.0.run").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.02)
        return params["x"]

    study = at.Study.create(tmp_path / "study", optimizer(budget=budget))
    return Threads(1).submit(at.optimize, waiting, study, count, client)


def runs(tmp_path):
    return {tuple(map(int, path.stem.split("."))) for path in tmp_path.glob("*.run")}


def finish(run, tmp_path, budget):
    (tmp_path / "go").touch()
    run.result(60)
    assert states(tmp_path / "study") == ["complete"] * budget
    assert all(trial.value == trial.params["x"] for trial in at.Study.open(tmp_path / "study").trials)


@pytest.fixture
def said(monkeypatch):
    """Warnings. The command line takes the logger's handlers for itself."""
    lines = []
    monkeypatch.setattr(dask.logger, "warning", lambda text, *values: lines.append(text % values))
    return lines


@pytest.mark.parametrize(("start", "count"), [(command, None), (function, 2)])
def test_an_adaptive_cluster_grows(client, tmp_path, monkeypatch, start, count):
    monkeypatch.setattr(workers, "_SETTLING", 0 if count is None else 600)
    client.cluster.adapt(maximum=2, interval="100ms", target_duration="100ms", wait_count=600)
    run = start(client, tmp_path, 4, count)
    wait_for(lambda: len(runs(tmp_path)) == 2)
    finish(run, tmp_path, 4)


@pytest.mark.parametrize("start", [command, function])
def test_it_says_what_it_waits_for_and_leaves_a_worker_without_asktell_alone(client, tmp_path, said, start):
    run = start(client, tmp_path, 3)
    wait_for(lambda: said)
    assert f"{client.scheduler.address} has no workers. Waiting for one" in said[0]
    with worker(client, tmp_path, WITHOUT_ASKTELL):
        (notice,) = wait_for(lambda: [line for line in said if "not used" in line])
        assert "worker tcp://127.0.0.1:" in notice and "No module named 'asktell'. Install asktell there" in notice
        (unfit,) = client.nthreads()
        with worker(client, tmp_path):
            finish(run, tmp_path, 3)
        assert client.submit(abs, -1, workers=[unfit]).result(60) == 1


def test_a_shared_clusters_other_worker_gets_no_trial_while_ours_is_replaced(client, tmp_path, said):
    with worker(client, tmp_path, WITHOUT_ASKTELL), contextlib.ExitStack() as ours:
        (unfit,) = wait_for(client.nthreads)
        ours.enter_context(worker(client, tmp_path))
        client.wait_for_workers(2, timeout=60)
        run = function(client, tmp_path, 3, count=3)
        wait_for(lambda: runs(tmp_path))
        ours.close()
        wait_for(lambda: "has no workers that can take the job" in said[-1])
        with worker(client, tmp_path):
            finish(run, tmp_path, 3)
        assert client.run(lambda dask_worker: len(dask_worker.state.log), workers=[unfit]) == {unfit: 0}


@piloted
async def test_viewers_are_told_of_a_wait_for_workers_while_it_lasts(client, tmp_path):
    run = function(client, tmp_path, 3)
    async with watching(tmp_path / "study", size=(200, 30)) as viewer:
        await viewer.press("w")
        await viewer.sees(f"Waiting for workers: the cluster at {client.scheduler.address} has had none")
        assert "waiting for workers" in cli("status", tmp_path / "study").output
        with worker(client, tmp_path):
            await viewer.until(lambda: "RUNNING" in viewer.text and "for workers" not in viewer.text)
            finish(run, tmp_path, 3)


def test_a_cluster_that_only_brings_workers_without_asktell_is_given_up(client, tmp_path, monkeypatch, said):
    monkeypatch.setattr(roster, "_MOST_UNFIT", 2)
    run = function(client, tmp_path, 3)
    wait_for(lambda: said)
    with worker(client, tmp_path, WITHOUT_ASKTELL), worker(client, tmp_path, WITHOUT_ASKTELL):
        error = run.exception(60)
    assert "Install asktell there" in str(error) and set(states(tmp_path / "study")) == {"pending"}


def test_a_scheduler_that_stops_is_named_and_no_trial_fails(client, tmp_path):
    run = function(client, tmp_path, 3)
    wait_for(lambda: client.cluster.scheduler.tasks)
    client.cluster.close()
    assert "The Dask scheduler" in str(run.exception(90)) and set(states(tmp_path / "study")) == {"pending"}


@pytest.mark.parametrize("with_supervisor", [False, True])
def test_a_killed_workers_simulator_ends_before_its_slot_is_used_again(client, tmp_path, with_supervisor):
    with worker(client, tmp_path):
        client.wait_for_workers(1, timeout=60)
        run = command(client, tmp_path, 2, count=1)
        (first,) = wait_for(lambda: runs(tmp_path))
        simulator, supervisor, slot = first
        (pid,) = client.run(os.getpid).values()
        doomed = [psutil.Process(each) for each in [pid, *[supervisor] * with_supervisor]]
        for act in (psutil.Process.suspend, psutil.Process.kill):  # so that neither sees the other go
            for process in doomed:
                act(process)
    if not with_supervisor:
        wait_for(lambda: not is_running(simulator))
    with worker(client, tmp_path):
        ((*_, next_slot),) = wait_for(lambda: runs(tmp_path) - {first})
        assert next_slot == slot and not is_running(simulator)
        finish(run, tmp_path, 2)


def test_a_trial_whose_workers_keep_leaving_is_named_and_does_not_fail(client, tmp_path, said):
    """As they do at the end of their --lifetime."""
    with contextlib.ExitStack() as stack:
        for _ in range(4):
            stack.enter_context(worker(client, tmp_path))
        client.wait_for_workers(4, timeout=60)
        run = command(client, tmp_path, 1)
        for count in (1, 2, 3):
            wait_for(lambda: len(runs(tmp_path)) == count)  # noqa: B023
            client.retire_workers([address for address, tasks in client.processing().items() if tasks])
        wait_for(lambda: len(runs(tmp_path)) == 4)
        finish(run, tmp_path, 1)
        wait_for(lambda: not any(is_running(pid) for pid, *_ in runs(tmp_path)))
    assert len(said) == 1 and "Trial 0 has started 3 times" in said[0] and "--lifetime" in said[0]


def test_a_trial_that_outlasts_every_worker_fails_in_the_end(client, said):
    with dask.Tasks(client, prepare=None) as tasks:
        task = tasks.task(optimizer().ask(1)[0])
        task.launch()
        for port in range(12):
            task.started(f"tcp://127.0.0.1:{port}", "here")
        assert not task.future.done() and len(said) == 4
        task.started("tcp://127.0.0.1:12", "here")
        assert "raise the wall time" in task.future.result(0).outcomes.reason
        wait_for(lambda: not client.cluster.scheduler.tasks)


@pytest.mark.parametrize("size", [8, 10, 12])
def test_no_more_trials_than_were_asked_for_wait_on_a_cluster_that_may_grow(size):
    assert Workers(None, lambda: size, limit=10, may_grow=True).capacity(rate=100, ask_seconds=1) == 10


def test_closing_ends_what_killed_workers_left_and_nothing_else(tmp_path, monkeypatch):
    markers = ["under way", "left", ""]  # a full disk leaves an empty note, and every other process has that marker
    monkeypatch.setattr(remote, "unpacked", lambda bundle, folder: None)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    busy, closing = (remote.RemoteProgram("slots", b"", str(tmp_path)) for _ in range(2))
    with busy._slot(), contextlib.ExitStack() as stack:
        runs = []
        for slot, marker in enumerate(markers):
            (tmp_path / "slots" / f"{slot}.marker").write_text(marker)
            sleeper = started(
                *PYTHON, "-uc", "print(); input()", stdin=subprocess.PIPE, env=os.environ | {MARKER: marker}
            )
            runs.append(stack.enter_context(sleeper))
            runs[-1].stdout.readline()
        monkeypatch.setattr(psutil, "pids", lambda: [run.pid for run in runs])  # nothing else can come to harm
        closing.close()
        monkeypatch.undo()
        assert [is_running(run.pid) for run in runs] == [True, False, True]
