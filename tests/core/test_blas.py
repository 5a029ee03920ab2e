import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from contract_kit import create, run
from threadpoolctl import threadpool_info, threadpool_limits

import asktell as at

KITS = Path(__file__).parents[1] / "kits"


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    create("gps-c")  # which loads SciPy's BLAS
    with threadpool_limits(2, "blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no thread count to set")
        yield


@pytest.mark.parametrize(("setting", "inside"), [("", 1), ("3", 3)])
def test_the_callers_threads_return_even_after_an_error(two_threads, monkeypatch, setting, inside):
    def crash(*_):
        raise ZeroDivisionError(threads())

    monkeypatch.setenv("ASKTELL_BLAS_THREADS", setting)
    monkeypatch.setattr(at.GPSC.algorithm_type, "propose", crash)
    with pytest.raises(ZeroDivisionError) as error:
        create("gps-c").ask()
    assert (error.value.args[0], threads()) == ({inside}, {2})


def test_optimizers_in_several_threads_run_as_alone_and_restore_the_setting():
    """In a process of its own, where no earlier limit decides which thread may set one."""
    script = """
from concurrent.futures import ThreadPoolExecutor
from contract_kit import create, run
from threadpoolctl import threadpool_info
create("gps-c")
before = threadpool_info()
with ThreadPoolExecutor(3) as pool:
    snapshots = set(pool.map(lambda _: run(create("gps-c")).to_json(), range(3)))
assert threadpool_info() == before
assert snapshots == {run(create("gps-c")).to_json()}
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], cwd=KITS, env=environment, check=True)


def test_a_bad_thread_count_is_refused(monkeypatch):
    monkeypatch.setenv("ASKTELL_BLAS_THREADS", "many")
    with pytest.raises(at.AskTellError, match="ASKTELL_BLAS_THREADS"):
        create("random").ask()


def test_a_caller_may_trap_floating_point_errors():
    with np.errstate(all="raise"):
        assert run(create("gps-c")).status().complete == 30
        assert np.geterr()["under"] == "raise"
