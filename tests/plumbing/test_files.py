import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from cli_kit import cli, optimizer
from hypothesis import given
from hypothesis import strategies as st

import asktell as at
from asktell import limits
from asktell.plumbing import files

TEXT = "größe = 1.5 €\nnext line\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_reads_the_same_however_it_was_saved(encoding, line_end):
    assert files.decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_snapshot_loads_from_any_encoding(tmp_path, encoding):
    original = optimizer(space=at.Space({"größe": at.Real(0, 1)}))
    original.ask(2)
    text = json.dumps(json.loads(original.to_json()), indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "s.json").write_bytes(text.encode(encoding))
    assert at.load(tmp_path / "s.json").to_json() == original.to_json()


@pytest.mark.parametrize("second", ["привет".encode("cp1251"), "注文の量".encode("cp932"), "größe".encode() + b"\xe9"])
def test_text_that_would_be_garbled_is_refused_by_line(second):
    with pytest.raises(at.AskTellError, match=r"line 2 .* UTF-8"):
        files.decode_file(b"first\n" + second, "a.toml")


def test_utf_16_that_nothing_marks_is_refused_and_not_misread():
    with pytest.raises(at.AskTellError, match="Save it as UTF-8"):
        files.decode_file("温度 = {temperature}\n".encode("utf-16-le"), "a.tpl")


def test_text_that_is_padded_with_zeros_is_read():
    assert files.decode_file(b"rye\0\0\0\0\0\0\0\0\n", "a.tpl") == "rye" + "\0" * 8 + "\n"


def test_a_cut_through_a_letter_spoils_no_other_letter():
    assert files.decode("Δ = 5 °C".encode()[1:]) == "\ufffd = 5 °C"


def test_a_snapshot_with_sorted_keys_keeps_its_order_of_parameters():
    original = optimizer(space=at.Space({"y": at.Real(0, 1), "x": at.Real(0, 1)}))
    original.tell(original.ask(1), [1.0])
    original.ask(1)
    assert at.from_json(json.dumps(json.loads(original.to_json()), sort_keys=True)).to_json() == original.to_json()


@pytest.mark.parametrize(("name", "kind"), [("gass", at.Real), ("discrete-gass", at.Integer)])
def test_a_snapshot_survives_a_tool_that_writes_every_number_as_a_double(name, kind):
    original = optimizer(name, at.Space({"x": kind(0, 9), "y": kind(1, 9)}), budget=500)
    batch = original.ask()
    original.tell(batch, batch.x.sum(axis=1))
    original.ask(2)
    resumed = at.from_json(json.dumps(json.loads(original.to_json(), parse_int=float)))
    assert resumed.best() == original.best() and list(resumed.ask(3)) == list(original.ask(3))


def test_a_snapshot_whose_history_lacks_a_parameter_is_refused():
    original = optimizer()
    original.tell(original.ask(1), [1.0])
    original.ask(1)
    document = json.loads(original.to_json())
    del document["history"][0]["params"]["y"]
    with pytest.raises(at.AskTellError, match="row 1 of the history has other parameters"):
        at.from_json(json.dumps(document))


@given(st.binary(max_size=40))
def test_any_bytes_decode(data):
    assert "\r" not in files.decode(data)


@pytest.mark.parametrize("depth", [100, 300, 900, 1_000_000])
def test_a_deeply_nested_result_is_refused_with_a_message(tmp_path, depth):
    study = at.Study.create(tmp_path, optimizer())
    study.ask(1)
    cli("tell", tmp_path, "--id", 0, "--outputs", '{"value": ' + "[" * depth + "]" * depth + "}", code=2)
    assert study.status().complete == 0


def test_a_deeply_nested_snapshot_is_refused():
    with pytest.raises(at.AskTellError, match="nested"):
        at.from_json('{"format": 1, "record": ' + "[" * 1_000_000)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(at.AskTellError, match="limit of 1 GiB"):
        at.load(tmp_path / "huge")


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(at.AskTellError, match="No space left"):
        files.write_atomically(tmp_path / "a", b"new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_saving_goes_on_while_a_viewer_reads(tmp_path):
    path, is_over, sizes = tmp_path / "state.json", threading.Event(), set()
    files.write_atomically(path, b"0" * 1000)

    def view():
        while not is_over.wait(0.001):
            sizes.add(len(files.read_bytes(path)))

    with ThreadPoolExecutor() as pool:
        viewer = pool.submit(view)
        try:
            for count in range(300):
                files.write_atomically(path, b"%1000d" % count)
        finally:
            is_over.set()
    assert viewer.result() is None and sizes == {1000} and int(path.read_bytes()) == 299
