import contextlib
import itertools
import random
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from cli_kit import PROCESSES, not_on_windows, optimizer, stored, strict_json
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell as at
from asktell.study import Reader
from asktell.study.storage import store


def filled(folder, count=6):
    study = at.Study.create(folder, optimizer(objective="cost"))
    for _ in range(count):
        (trial,) = study.ask(1)
        study.tell(trial, {"cost": trial.id + 0.5, "wait": 1}, gradient=[1, 2])
    return study


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return stored(filled(tmp_path_factory.mktemp("study")).folder)


def values(folder):
    return [trial.value for trial in at.Study.open(folder).trials if trial.state == "complete"]


def test_every_line_is_strict_json_that_names_its_event(journal):
    lines = [strict_json(line) for line in journal.splitlines()]
    assert [line["event"] for line in lines[:4]] == ["created", "asking", "asked", "told"]
    assert lines[0]["format"] == 3


@settings(max_examples=40)
@given(st.data())
def test_a_journal_cut_anywhere_keeps_its_whole_lines_and_takes_more(journal, data):
    kept = journal[: data.draw(st.integers(journal.index(b"\n") + 1, len(journal)))]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "journal.jsonl").write_bytes(kept)
        at.Study.open(folder).add({"x": 0, "y": 0}, 99)
        told = sum(b'"told"' in line and line + b"\n" in journal for line in kept.split(b"\n"))
        assert values(folder) == [*(id + 0.5 for id in range(told)), 99]


@settings(max_examples=150)
@given(st.data())
def test_a_changed_byte_is_reported_by_line_and_never_overwritten(journal, data):
    position = data.draw(st.sampled_from(range(len(journal) - 1)))
    byte = data.draw(st.integers(0, 255).filter(lambda byte: byte != journal[position]))
    damaged = journal[:position] + bytes([byte]) + journal[position + 1 :]
    line = journal.count(b"\n", 0, position) + 1
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "journal.jsonl").write_bytes(damaged)
        try:
            assert values(folder) == [id + 0.5 for id in range(6)]  # only the checksum's own label was hit
            assert b',"check":"' in journal[max(0, position - 9) : position + 10]
        except at.AskTellError as error:
            assert f"line {line}:" in str(error) or (line == 1 and "format" in str(error))
        assert stored(folder) == damaged


@pytest.mark.parametrize("edit", [lambda line: [], lambda line: [line, line], lambda line: [b"{}\n"]])
def test_a_lost_doubled_or_replaced_line_stops_writers(tmp_path, journal, edit):
    lines = journal.splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_bytes(damaged := b"".join([*lines[:4], *edit(lines[4]), *lines[5:]]))
    with pytest.raises(at.AskTellError, match=r"line [56]:"):
        at.Study.create(tmp_path, optimizer(objective="cost", budget=50), exist_ok=True)
    assert stored(tmp_path) == damaged


def test_a_blank_line_is_named_as_such(tmp_path, journal):
    (tmp_path / "journal.jsonl").write_bytes(journal + b"\n")
    with pytest.raises(at.AskTellError, match=f"line {len(journal.splitlines()) + 1}: it is blank"):
        at.Study.open(tmp_path)


def test_a_line_is_repaired_by_correcting_it_and_dropping_its_check(tmp_path, journal):
    lines = journal.splitlines(keepends=True)
    lines[3] = b'{"event": "told", "ids": [0], "outcomes": {"failed": [false], "outputs": {"cost": [7]}}}\n'
    (tmp_path / "journal.jsonl").write_bytes(b"".join(lines))
    assert values(tmp_path)[:2] == [7, 1.5]


def test_a_journal_that_went_through_windows_goes_on(tmp_path, journal):
    (tmp_path / "journal.jsonl").write_bytes(b"\xef\xbb\xbf" + journal.replace(b"\n", b"\r\n"))
    at.Study.open(tmp_path).add({"x": 0, "y": 0}, 99)
    assert len(values(tmp_path)) == 7


def test_a_later_format_is_refused_untouched(tmp_path, journal):
    (tmp_path / "journal.jsonl").write_bytes(later := journal.replace(b'"format":3', b'"format":999'))
    with pytest.raises(at.AskTellError, match=r"format 999.*Upgrade"):
        at.Study.open(tmp_path)
    assert stored(tmp_path) == later


def write_forever(folder, acknowledge):
    study = at.Study.open(folder)
    while True:
        (trial,) = study.ask(1)
        study.tell(trial, trial.id)
        acknowledge.send(trial.id)


def test_a_writer_killed_at_thirty_random_moments_loses_no_acknowledged_result(tmp_path):
    at.Study.create(tmp_path, optimizer()).ask(0)
    rng, acknowledged = random.Random(1), []
    for _ in range(30):
        source, sink = PROCESSES.Pipe(duplex=False)
        writer = PROCESSES.Process(target=write_forever, args=[tmp_path, sink])
        writer.start()
        sink.close()
        acknowledged.append(source.recv())
        time.sleep(rng.uniform(0, 0.02))
        writer.kill()
        writer.join()
        with source, contextlib.suppress(EOFError):
            while True:
                acknowledged.append(source.recv())
    told = values(tmp_path)
    assert len(set(acknowledged)) == len(acknowledged) and set(acknowledged) <= set(told)
    assert told == list(range(len(told))) and at.Study.open(tmp_path).status().pending <= 1


def fill_the_disk(folder):
    import resource

    study, (_, hard) = at.Study.open(folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    batch = study.ask(20)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(stored(folder)) + 500, hard))
    with pytest.raises(at.AskTellError, match="free space"):
        for count in itertools.count():
            study.tell(batch[count], 1.0)
    assert study.status().complete == count
    resource.setrlimit(resource.RLIMIT_FSIZE, (hard, hard))
    study.tell(batch[count], 2.0)
    return count


@not_on_windows("a process cannot limit the size of its files there")
def test_a_full_disk_refuses_a_tell_and_later_takes_it(tmp_path):
    at.Study.create(tmp_path, optimizer())
    with PROCESSES.Pool(1) as pool:
        acknowledged = pool.apply(fill_the_disk, [tmp_path])
    assert acknowledged > 0 and values(tmp_path) == [1.0] * acknowledged + [2.0]


@pytest.fixture
def indexed(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_LINES_BEFORE_INDEX", 10)
    study = filled(tmp_path, 12)
    study.fail(study.ask(3)[0], "no luck")
    for _ in range(12):
        study.add({"x": 0, "y": 0}, 1)
    assert (tmp_path / "index.bin").exists()
    return study


@pytest.mark.parametrize("spoil", [None, lambda data: b"", lambda data: data[:-9] + b"X" + data[-8:]])
def test_the_index_changes_nothing_and_can_be_thrown_away(tmp_path, indexed, spoil):
    fast = Reader.open(tmp_path)
    assert fast._store._indexed.lines > 30
    index = tmp_path / "index.bin"
    index.unlink() if spoil is None else index.write_bytes(spoil(index.read_bytes()))
    slow = Reader.open(tmp_path)
    assert fast.optimizer().to_json() == slow.optimizer().to_json() == indexed.to_json()
    assert fast.contents.notes == slow.contents.notes
    np.testing.assert_array_equal(fast.contents.times, slow.contents.times)
    assert fast.optimizer().ask(2) == slow.optimizer().ask(2)


def test_the_index_hides_no_damage(tmp_path, indexed):
    (tmp_path / "journal.jsonl").write_bytes(stored(tmp_path).replace(b'":[0.5]', b'":[0.6]'))
    with pytest.raises(at.AskTellError, match="line 4:"):
        at.Study.open(tmp_path)


def test_an_earlier_format_is_continued_in_the_newest_and_every_reader_follows(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "format1/study", tmp_path / "study")
    reader, first, second = Reader.open(folder), at.Study.open(folder), at.Study.open(folder)
    before, id = stored(folder), int(first.pending.ids[0])
    first.update(budget=500)
    second.tell(id, {"cost": 3.0, "load": 1.0})
    added = [strict_json(line) for line in stored(folder).removeprefix(before).splitlines()]
    assert [line.get("format") for line in added] == [3, None, None]
    assert reader.refresh()
    assert reader.optimizer().to_json() == first.to_json() == Reader.open(folder).optimizer().to_json()
    assert first.trials[id].value == 3.0

    later = stored(folder).replace(b'"format":3', b'"format":4')
    (folder / "journal.jsonl").write_bytes(later)
    with pytest.raises(at.AskTellError, match=r"format 4.*Upgrade"):
        at.Study.open(folder)
