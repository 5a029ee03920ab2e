"""A real scheduler and worker processes, on loopback."""

import os
import shutil
import signal
import socket

import pytest
from cli_kit import ASKTELL, cli, is_running, optimizer, started, states, wait_for, write_config

import asktell as at
from asktell.runner import cluster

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

    def connect_without_shared_folder(address, connect=cluster._connect):
        shutil.rmtree(here)
        return connect(address)

    monkeypatch.setattr(cluster, "_connect", connect_without_shared_folder)
    cli("run", study, "--config", config, "--dask", client.scheduler.address)
    for trial in at.Study.open(study).trials:
        log = (study / "runs" / str(trial.id) / "run.log").read_text()
        assert "in /" in log and f"in {here}" not in log
        assert "bad point" in log if trial.id == 3 else trial.value == pytest.approx(trial.params["x"] + 110)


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


def test_a_lost_workers_trial_runs_again(client, tmp_path):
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
