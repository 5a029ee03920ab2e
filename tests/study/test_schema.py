"""The JSON Schema in the manual. Run this file to write it anew."""

import json
from pathlib import Path

import jsonschema
import msgspec
import pytest
from cli_kit import optimizer

import asktell as at
from asktell.algorithms import ALGORITHMS
from asktell.core.storage.snapshot import Snapshot

PUBLISHED = Path(__file__).parents[2] / "docs" / "snapshot.schema.json"


def settled(node):
    """Versions of msgspec differ in how they order alternatives and indent docstrings."""
    if "anyOf" in node:
        node["anyOf"].sort(key=lambda alternative: json.dumps(alternative, sort_keys=True))
    if "description" in node:
        node["description"] = " ".join(node["description"].partition("Args:")[0].split())  # those are for Python
    return node


def generated():
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **msgspec.json.schema(Snapshot)}
    return json.dumps(json.loads(json.dumps(schema), object_hook=settled), indent=1, sort_keys=True) + "\n"


def test_the_published_schema_is_current():
    jsonschema.Draft202012Validator.check_schema(json.loads(generated()))
    assert PUBLISHED.read_text(encoding="utf-8") == generated(), (
        "run PYTHONPATH=tests/kits python tests/study/test_schema.py"
    )


@pytest.mark.parametrize("name", ALGORITHMS)
def test_real_snapshots_validate(name):
    validator = jsonschema.Draft202012Validator(json.loads(PUBLISHED.read_text(encoding="utf-8")))
    discrete = "real" not in ALGORITHMS[name].spaces
    space = at.Space({"x": at.Integer(0, 50) if discrete else at.Real(0, 50), "y": at.Integer(3, 3)})
    options = {"tolerance": 1, "baseline": {"x": 60}} if name == "select" else {}
    run = optimizer(name, space, objective="cost", stop=at.Stop(seconds=1e6), **options)
    validator.validate(json.loads(run.to_json()))
    for _ in range(12):
        for trial in run.ask(2):
            run.tell(trial, {"cost": trial.params["x"], "wait": 1}, stderr=1, gradient=[1, 0])
    run.retract(0)
    run.fail(0, "no mesh")
    run.release(run.ask(1))
    run.enqueue({"x": 1}, runs=2)
    validator.validate(document := json.loads(run.to_json()))
    document["trials"]["state"][0] = "lost"
    assert not validator.is_valid(document)


if __name__ == "__main__":
    PUBLISHED.write_text(generated(), encoding="utf-8", newline="\n")
