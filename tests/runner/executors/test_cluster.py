"""A real scheduler and worker processes, on loopback."""

import os
import shutil
import signal
import socket
import threading
from pathlib import Path

import pytest
from cli_kit import ASKTELL, cli, is_running, not_on_windows, optimizer, started, states, wait_for, write_config
from steering_kit import held

import asktell as at
from asktell import limits
from asktell.runner.executors.workers import Threads
from asktell.runner.external.dask import cluster, remote
from asktell.study.runners import Runners
from asktell.views.live.workers import log_tail

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path_factory.mktemp("d"),
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **settings) as local, local.get_client() as client:
        yield client


def test_a_client_is_an_executor(client):
    run, offset = optimizer(budget=10), 1000
    at.optimize(lambda params, seed: os.getpid() + offset, run, executor=client)
    assert {trial.value - offset for trial in run.trials} <= set(client.run(os.getpid).values())
    run.update(budget=12)
    at.optimize(lambda params, seed: 1.0, run, executor=client.get_executor())
    assert run.status().complete == 12


def test_workers_read_later_runs_of_a_function_for_a_new_goal(client):
    run = optimizer("auto", objective="cost", budget=4)
    fit = {"level": at.Observed([0.5, 0.5], sd=0.1)}

    def model(params, seed):
        return {"cost": 1.0, "level": [params["x"], params["y"]]}

    at.optimize(model, run, 1, client, callback=lambda trial: run.update(fit=fit))
    assert ["level" in trial.outputs for trial in run.trials] == [False, True, True, True]


def test_workers_read_later_runs_of_a_program_for_a_new_goal(client, tmp_path):
    model = f"""
        open({str(tmp_path / "started")!r}, "w").close()
        while not os.path.exists({str(tmp_path / "go")!r}):
            time.sleep(0.01)
        print('{{"cost": 1, "level": [%s, %s]}}' % (args[0], args[1]))
    """
    config = write_config(tmp_path / "project", model, top='algorithm = "auto"\nobjective = "cost"\nbudget = 3')
    options = ["--config", config, "--dask", client.scheduler.address, "--workers", 1]
    running = Threads(1).submit(cli, "run", tmp_path / "s", *options)
    wait_for((tmp_path / "started").exists)
    study = at.Study.open(tmp_path / "s")
    study.update(fit={"level": at.Observed([0.5, 0.5], sd=0.1)})
    (tmp_path / "go").touch()
    running.result(60)
    assert ["level" in trial.outputs for trial in study.trials] == [False, True, True]


def test_a_function_that_cannot_reach_the_workers_is_refused_before_any_run(client):
    class Unknown:
        def __reduce__(self):
            return __import__, ("my_models.pump",)

    run, lock, unknown = optimizer(budget=2), threading.Lock(), Unknown()
    with pytest.raises(at.AskTellError, match=r"cannot be sent to Dask workers.*lock"):
        at.optimize(lambda params, seed: lock.locked(), run, executor=client)
    with pytest.raises(at.AskTellError, match=r"No module named 'my_models'\. Install my_models there"):
        at.optimize(lambda params, seed: id(unknown), run, executor=client)
    assert not run.trials and len(client.nthreads()) == 2


def before_connecting(monkeypatch, change):
    """The inputs have been packed by then, so this stands for what differs on the workers' machines."""

    def connect(address, connect=cluster._connect):
        change()
        return connect(address)

    monkeypatch.setattr(cluster, "_connect", connect)


def test_inputs_travel_and_logs_come_back(client, tmp_path, monkeypatch):
    here, study = tmp_path / "my models", tmp_path / "study"
    model = """
        print("in", here)
        assert args[2] != "3", "bad point"
        print(float(open("x.in").read()) + int(open("data/n.txt").read()) + int(open(args[3][4:]).read()))
    """
    simulator = "templates = { 'x.in' = 'x.tpl' }\ncopy = ['data']"
    config = write_config(here, model, top="budget = 6", simulator=simulator, arguments="{x} {y} {id} --t={here}/t")
    (here / "data").mkdir()
    for name, text in {"x.tpl": "{x}", "data/n.txt": "10", "t": "100"}.items():
        (here / name).write_text(text)
    before_connecting(monkeypatch, lambda: shutil.rmtree(here))
    cli("run", study, "--config", config, "--dask", client.scheduler.address)
    for trial in at.Study.open(study).trials:
        log = (study / "runs" / str(trial.id) / "run.log").read_text()
        (place,) = (Path(line[3:]) for line in log.splitlines() if line.startswith("in "))
        assert place.is_absolute() and place.name == here.name and place != here
        assert "bad point" in log if trial.id == 3 else trial.value == pytest.approx(trial.params["x"] + 110)


def with_links(here, monkeypatch):
    """A small one, and one that is too large to send and that the command also names."""
    model = "print(len(open('small').read()) + len(open('large/mesh').read()) + len(open(args[0]).read()))"
    config = write_config(here, model, simulator="link = ['large', 'small']", arguments="{here}/large/mesh {x} {y}")
    (here / "large").mkdir()
    (here / "large" / "mesh").write_text("m" * 2000)
    (here / "small").write_text("s")
    monkeypatch.setattr(limits, "TRAVELLING_BYTES", 1000)
    return config


@pytest.mark.parametrize(
    "missing", [[], pytest.param(["small"], marks=not_on_windows("a symbolic link needs developer mode"))]
)
def test_a_small_link_travels_and_a_large_one_stays_on_the_shared_disk(client, tmp_path, monkeypatch, missing):
    config = with_links(tmp_path, monkeypatch)
    before_connecting(monkeypatch, lambda: [(tmp_path / name).unlink() for name in missing])
    cli("run", tmp_path / "study", "--config", config, "--dask", client.scheduler.address)
    assert [trial.value for trial in at.Study.open(tmp_path / "study").trials] == [4001] * 4
    assert (tmp_path / "large" / "mesh").stat().st_size == 2000  # the workers have cleaned up


def test_a_large_link_that_no_worker_sees_is_named_and_nothing_is_stored(client, tmp_path, monkeypatch):
    config = with_links(tmp_path, monkeypatch)
    before_connecting(monkeypatch, lambda: shutil.rmtree(tmp_path / "large"))
    result = cli("run", tmp_path / "study", "--config", config, "--dask", client.scheduler.address, code=1)
    assert "large is too large to send" in " ".join(result.stderr.split()) and not (tmp_path / "study").exists()


@not_on_windows("SIGINT cannot be sent to one process")
def test_an_interrupt_ends_the_runs_on_the_workers(client, tmp_path):
    model = "open(f'{here}/{os.getpid()}.{os.getenv(\"ASKTELL_WORKER\")}.pid', 'w'); time.sleep(120)"
    config = write_config(tmp_path, model, top="budget = 9")
    with started(*ASKTELL, "run", tmp_path / "study", "--config", config, "--dask", client.scheduler.address) as runner:
        wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 4)
        runner.send_signal(signal.SIGINT)
        assert runner.wait(60) == 130
    pids, slots = zip(*(path.stem.split(".") for path in tmp_path.glob("*.pid")), strict=True)
    assert not any(map(is_running, pids)) and sorted(slots) == ["0", "1", "2", "3"]
    assert states(tmp_path / "study") == ["pending"] * 4


def test_the_trial_of_a_killed_supervisor_runs_again(client, tmp_path):
    model = """
        if args[2] == "1" and not os.path.exists(here + "/killed"):
            open(here + "/killed", "w")
            os.kill(os.getppid(), 9)
            sys.exit(1)
        print(1)
    """
    config = write_config(tmp_path, model, top="budget = 6")
    cli("run", tmp_path / "study", "--config", config, "--dask", client.scheduler.address)
    assert (tmp_path / "killed").exists() and states(tmp_path / "study") == ["complete"] * 6


def test_an_absent_scheduler_is_named_and_nothing_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = cli(
            "run", tmp_path / "study", "--config", write_config(tmp_path, "print(1)"), "--dask", address, code=2
        )
    assert address in result.stderr and not (tmp_path / "study").exists()


def test_a_run_on_a_worker_shows_its_place_and_its_log_and_can_be_cancelled(client, tmp_path):
    client.run(lambda: setattr(remote, "_TAIL_SECONDS", 0.1))
    with held(tmp_path, "--dask", client.scheduler.address, "--workers", 2, budget=3) as run:
        wait_for(lambda: run.is_running(0, 1))
        wait_for(lambda: b"step 1 of trial 1" in (log_tail(run.study, 1, True) or b""))
        (runner,) = Runners(run.study).alive()
        assert all(start.place for start in runner.status.starts.values())
        cli("cancel", run.study, "--id", 0)
        wait_for(lambda: run.is_running(1, 2))
        wait_for(lambda: not is_running(run.pid(0)))
        run.finish("all")
        assert run.exit_code() == 0
    assert states(run.study) == ["failed", "complete", "complete"]
