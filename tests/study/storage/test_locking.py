"""A study's lock, also on file systems that have no flock."""

import errno
import os
import threading
import time

import pytest
from cli_kit import PROCESSES, not_on_windows, optimizer, wait_for

import asktell as at
from asktell.study import layout
from asktell.study.storage import locking


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(locking, "_FIRST_NOTICE", 0.05)
    monkeypatch.setattr(locking, "_ABANDONED", 0.2)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)


def die_holding(folder):
    with locking.locked(folder / layout.LOCK):
        os._exit(0)


def lock_left_in(folder):
    (process := PROCESSES.Process(target=die_holding, args=[folder])).start()
    process.join()
    (marker,) = (path for path in folder.glob("journal.*") if path.read_text().startswith(f"{process.pid}\n"))
    return marker


@not_on_windows("Windows has no flock to lack")
class TestWithoutFlock:
    def test_the_lock_of_a_killed_process_is_cleared(self, tmp_path, no_flock):
        study = at.Study.create(tmp_path, optimizer())
        marker = lock_left_in(tmp_path)
        assert len(study.ask(1)) == 1 and not marker.exists()

    def test_one_from_another_host_is_named(self, tmp_path, no_flock):
        study = at.Study.create(tmp_path, optimizer())
        (marker := lock_left_in(tmp_path)).write_text("4711\nnode7\n")
        with pytest.raises(at.AskTellError, match=rf"{marker.name}.* 4711 on node7.* delete the file"):
            study.ask(1)
        marker.unlink()
        assert len(study.ask(1)) == 1

    def test_a_live_writer_on_this_host_is_waited_for(self, tmp_path, no_flock, caplog):
        study = at.Study.create(tmp_path, optimizer())
        asker = threading.Thread(target=study.ask, args=[1])
        with locking.locked(tmp_path / layout.LOCK):
            asker.start()
            wait_for(lambda: caplog.text.count("Waiting for") >= 3 or not asker.is_alive())
        asker.join()
        assert len(study.trials) == 1

    def test_writers_still_take_turns(self, tmp_path, no_flock):
        at.Study.create(tmp_path, optimizer())

        def write():
            for _ in range(10):
                at.Study.open(tmp_path).add({"x": 0.5, "y": 0.5}, 1.0)

        writers = [PROCESSES.Process(target=write) for _ in range(3)]
        for step in ("start", "join"):
            for writer in writers:
                getattr(writer, step)()
        assert len(at.Study.open(tmp_path).trials) == 30 and [writer.exitcode for writer in writers] == [0, 0, 0]


def test_whoever_waits_says_so_and_goes_on(tmp_path, caplog):
    study = at.Study.create(tmp_path, optimizer())
    with locking.locked(tmp_path / layout.LOCK):
        (asker := threading.Thread(target=study.ask, args=[1])).start()
        wait_for(lambda: "Waiting for" in caplog.text and layout.LOCK in caplog.text)
        time.sleep(2 * locking._ABANDONED)  # a live writer may think for as long as it likes
    asker.join()
    assert len(study.trials) == 1
