"""Files of format 1, written in mid-run by the first release, open whole and go on."""

import json
import shutil
from pathlib import Path

import msgspec
from cli_kit import cli
from contract_kit import bowl, each, noise
from format_kit import without_additions

import asktell as at

HERE = Path(__file__).parent


def assert_whole(target, path):
    """Against the file as plain JSON, so that none of our own reading is taken on trust."""
    stored = json.loads(path.read_text(encoding="utf-8"))
    columns, trials = stored["trials"], target.trials
    assert set(columns["state"]) == {"pending", "complete", "failed", "retracted"}
    assert trials.x.tolist() == columns["x"]
    for field in ("seed", "state", "origin", "value", "stderr"):
        assert [getattr(trial, field) for trial in trials] == columns[field]
    assert [trial.outputs.get("load") for trial in trials] == columns["outputs"]["load"]
    assert trials[0].reason == "it crashed"
    rows = json.loads(msgspec.json.encode([row for row in target.history if not row.provisional]))
    assert [without_additions(*pair) for pair in zip(rows, stored["history"], strict=True)] == stored["history"]
    now = json.loads(target.to_json())
    for part in ("settings", "space", "trials"):
        assert without_additions(now[part], stored[part]) == stored[part]
    assert target.ask(1).ids.tolist() == columns["queued"]


@each()
def test_a_snapshot_opens_whole_and_goes_on(name):
    optimizer = at.load(HERE / f"{name}.json")
    assert optimizer.name == name
    assert_whole(optimizer, HERE / f"{name}.json")
    optimizer.release()
    rows = len(optimizer.history)
    while len(optimizer.history) < rows + 2:
        batch = optimizer.ask()
        assert len(batch)
        optimizer.tell(batch, {"cost": bowl(batch.x[:, :2]) + 0.01 * noise(batch.seeds), "load": batch.x[:, 1]})
    assert optimizer.space.contains(optimizer.trials.x).all()
    assert optimizer.best().mean < 0.5


def test_a_study_opens_whole_and_its_simulator_runs_it_to_the_end(tmp_path):
    folder = shutil.copytree(HERE / "study", tmp_path / "study")
    assert_whole(study := at.Study.open(folder), HERE / "study.json")
    study.release()
    cli("run", folder)
    assert (study.status().stop_reason, study.status().failed, study.best().basis) == ("budget", 1, "confirmed")
    assert (folder / "journal.jsonl").read_bytes().startswith((HERE / "study/journal.jsonl").read_bytes())
