import copy
import json

import pytest
from contract_kit import create, run

import asktell as at


@pytest.fixture(scope="module")
def text():
    optimizer = run(create("gps-c", start={"x": 0.5, "y": 0.5}, design=4, batch=2, stop=at.Stop(patience=9)), until=6)
    optimizer.ask(1)
    return optimizer.to_json()


def test_a_later_format_gets_one_line_and_stays_untouched(text, tmp_path):
    path = tmp_path / "state.json"
    path.write_text(later := json.dumps(json.loads(text) | {"format": 999, "trials": "unheard of"}))
    with pytest.raises(at.AskTellError, match=r"^[^\n]*state.json[^\n]*format 999[^\n]*Upgrade asktell.$"):
        at.load(path)
    assert path.read_text() == later


def test_what_is_cut_short_or_no_snapshot_is_refused(text):
    for wrong in [*(text[:end] for end in range(0, len(text), 97)), "[]", "{}", "null", b"\xff", "[" * 10**5, None]:
        with pytest.raises(at.AskTellError):
            at.from_json(wrong)


def test_a_record_of_an_older_version_gives_way_and_a_newer_one_is_refused(text):
    document = json.loads(text)
    older = at.from_json(json.dumps(document | {"record": {"version": 0, "data": "of another shape"}}))
    older.release()
    assert run(older, until=12).trials[:6] == at.from_json(text).trials[:6]
    with pytest.raises(at.AskTellError, match="newer version of gps-c"):
        at.from_json(json.dumps(document | {"record": {"version": 99, "data": {}}}))


def places(node, path=()):
    """Every field, and the first entry of every list."""
    for key in node if isinstance(node, dict) else range(min(1, len(node))) if isinstance(node, list) else ():
        yield (*path, key)
        yield from places(node[key], (*path, key))


@pytest.mark.parametrize("junk", [None, "junk", -1, 1e30, [], [[1]]], ids=repr)
def test_junk_in_any_field_is_refused_or_harmless(text, junk):
    document, crashes = json.loads(text), []
    for *parents, key in places(document):
        node = damaged = copy.deepcopy(document)
        for parent in parents:
            node = node[parent]
        node[key] = junk
        try:
            optimizer = at.from_json(json.dumps(damaged))
            optimizer.ask(1), optimizer.best(), list(optimizer.trials), optimizer.to_json()
        except at.AskTellError:
            continue
        except Exception as error:
            crashes.append((*parents, key, error))
    assert crashes == []
