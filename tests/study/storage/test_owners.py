"""Whether the process that asked for a trial still lives, when clocks and host names change."""

import platform
import sys

import pytest
from cli_kit import PROCESSES, optimizer
from msgspec.structs import replace

import asktell as at
from asktell.study import Reader
from asktell.study.storage import owners

linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a process's start does not move with the clock")


def ask_and_wait(folder, asked, go):
    at.Study.open(folder).ask(1)
    asked.set()
    go.wait(60)


@pytest.fixture
def asker(tmp_path):
    """The stored owner of a trial, and a function that ends its process."""
    at.Study.create(tmp_path, optimizer())
    asked, go = PROCESSES.Event(), PROCESSES.Event()
    (process := PROCESSES.Process(target=ask_and_wait, args=[tmp_path, asked, go])).start()

    def end():
        go.set()
        process.join()

    assert asked.wait(60)
    (reader := Reader(tmp_path)).refresh()
    yield reader.contents.notes.owners[0], end
    end()


@linux
@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_step_of_the_clock_changes_nothing(asker, step):
    owner, end = asker
    owner = replace(owner, started=owner.started + step)
    assert owner.is_alive()
    end()
    assert not owner.is_alive()


def test_nor_does_a_new_host_name(tmp_path, asker, monkeypatch):
    monkeypatch.setattr(platform, "node", lambda: "laptop.on.another.network")
    assert at.Study.open(tmp_path).ask(1)[0].id == 1
    asker[1]()
    assert at.Study.open(tmp_path).ask(1)[0].id == 0


@linux
def test_a_later_process_with_the_same_pid_is_another(asker):
    owner, _ = asker
    assert not replace(owner, ticks=owner.ticks - 1).is_alive()
    assert not replace(owner, boot="an earlier boot").is_alive()


def test_a_process_of_another_machine_counts_as_alive(asker):
    owner, end = asker
    end()
    assert replace(owner, host="elsewhere", machine="another", boot="another").is_alive()


def test_an_owner_that_has_only_a_host_and_a_start_is_still_judged(asker):
    owner, end = asker
    plain = owners.Owner(owner.host, owner.pid, owner.started)
    assert plain.is_alive()
    end()
    assert not plain.is_alive()
