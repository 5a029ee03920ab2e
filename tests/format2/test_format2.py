"""Files of format 2, written in mid-run by release 1.1, open whole and go on."""

import json
import shutil
from pathlib import Path

import pytest
from format_kit import run, without_additions
from plugin_kit import Shrink

import asktell as at
from asktell.algorithms import registry

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def _plugin(monkeypatch):
    monkeypatch.setattr(registry, "_registered", dict(registry._registered))
    at.register(Shrink)


def assert_whole(target, name):
    """Against the file as plain JSON, so that none of our own reading is taken on trust."""
    stored, now = json.loads((HERE / f"{name}.json").read_text(encoding="utf-8")), json.loads(target.to_json())
    assert stored["format"] == 2 and set(stored["trials"]["state"]) == {"pending", "complete", "failed", "retracted"}
    for field in ("seed", "state", "origin", "value"):
        assert [getattr(trial, field) for trial in target.trials] == stored["trials"][field]
    for part in ("settings", "space", "trials", "history", "search"):
        assert without_additions(now[part], stored[part]) == stored[part]


@pytest.mark.parametrize("name", ["spaces", "front", "fit", "select", "plugin"])
def test_a_snapshot_and_a_study_open_whole_and_go_on(name, tmp_path):
    folder = shutil.copytree(HERE / name, tmp_path / name)
    for target in (at.load(HERE / f"{name}.json"), at.Study.open(folder)):
        assert_whole(target, name)
        target.release()
        run(target, until=22)
        assert len(target.trials) >= 22 and not target.pending and target.best() is not None
        assert name == "select" or [trial.origin for trial in target.trials].count("enqueued") == 2
    assert (folder / "journal.jsonl").read_bytes().startswith((HERE / name / "journal.jsonl").read_bytes())


@pytest.mark.parametrize(("name", "kept"), [("spaces", ("trend", "local")), ("front", ("trend",))])
def test_the_parts_that_auto_no_longer_has_are_dropped_from_without(name, kept):
    stored = json.loads((HERE / f"{name}.json").read_text(encoding="utf-8"))
    stored["settings"]["options"]["without"] = ["zoom", "trend", "local"]
    optimizer = at.from_json(json.dumps(stored))
    optimizer.update(budget=60)
    assert optimizer.options.without == kept
    assert len(optimizer.ask(1)) == 1
