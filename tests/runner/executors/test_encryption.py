"""The manual's Dask recipe as it is written, on loopback, and the clusters that asktell will not join."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from cli_kit import cli, not_on_windows, started, states, write_config

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

MANUAL = (Path(__file__).parents[3] / "docs" / "parallel.md").read_text(encoding="utf-8")


def ports_of(process):
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    return [each.laddr for member in family for each in member.net_connections() if each.status == psutil.CONN_LISTEN]


@not_on_windows("the recipe is for a POSIX shell")
@pytest.mark.skipif(not shutil.which("openssl"), reason="it needs openssl")
def test_the_manuals_cluster_takes_only_its_certificate_and_listens_only_on_its_host(tmp_path):
    (script,) = re.findall(r"(?s)```bash\n(.*?)```", MANUAL)
    subprocess.run(["bash", "-c", script], env=os.environ | {"HOME": str(tmp_path)}, check=True, capture_output=True)
    environment = os.environ | {"DASK_CONFIG": str(tmp_path / "dask-tls"), "TMPDIR": str(tmp_path)}
    (loopback,) = [name for name, each in psutil.net_if_addrs().items() if "127.0.0.1" in {a.address for a in each}]
    recipe = MANUAL.replace("HOST", "127.0.0.1").replace("eth0", loopback)
    scheduler_line, worker_line = re.findall(r"\$ (dask .*)", recipe)
    with contextlib.ExitStack() as stack:

        def start(line):
            return stack.enter_context(started(sys.executable, "-m", *shlex.split(line), env=environment))

        scheduler = start(f"{scheduler_line} --port 0")
        address = next(line for line in scheduler.stderr if "Scheduler at" in line).split()[-1]
        worker = start(worker_line.replace("tls://127.0.0.1:8786", address))
        run = ["run", tmp_path / "study", "--config", write_config(tmp_path, "print(1)"), "--dask"]
        assert "names no certificate" in " ".join(cli(*run, address, code=2).stderr.split())
        assert not (tmp_path / "study").exists()
        with dask.config.set(dask.config.merge(dask.config.config, dask.config.collect([tmp_path / "dask-tls"]))):
            cli(*run, address)
        assert states(tmp_path / "study") == ["complete"] * 4
        assert [port.ip for port in ports_of(scheduler) + ports_of(worker)] == ["127.0.0.1"] * 5


@pytest.mark.parametrize(
    ("address", "required", "is_joined"),
    [
        ("tcp://node7.invalid:8786", None, False),
        ("node7.invalid:8786", None, False),
        ("tcp://node7.invalid:8786", False, True),
        ("tls://node7.invalid:8786", None, True),
        ("tcp://localhost:8786", None, True),
        ("tcp://[::1]:8786", None, True),
    ],
)
def test_no_file_crosses_a_network_in_the_clear_unless_that_is_asked_for(
    tmp_path, monkeypatch, address, required, is_joined
):
    def connect(*_, **__):
        raise OSError("it tried to connect")

    monkeypatch.setattr(distributed, "Client", connect)
    settings = {"require-encryption": required, "tls.ca-file": "cert.pem", "tls.client.cert": "cert.pem"}
    with dask.config.set({f"distributed.comm.{key}": value for key, value in settings.items()}):
        result = cli("run", tmp_path / "s", "--config", write_config(tmp_path, "print(1)"), "--dask", address, code=2)
    assert ("it tried to connect" if is_joined else "does not use TLS") in " ".join(result.stderr.split())
    assert not (tmp_path / "s").exists()
