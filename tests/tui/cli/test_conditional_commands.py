"""The commands, on a space with catalogues and conditions."""

import csv
import io
import re

from cli_kit import cli, optimizer, strict_json

import asktell as at

SPACE = at.Space(
    {
        "kind": at.Choice(["manual", "timed"]),
        "rule": at.Choice([None, "fifo"], when="kind == 'timed'"),
        "bore": at.Ordinal([25, 40, 80]),
        "grade": at.Ordinal(["low", "mid", "high"]),
    }
)


def searched(folder, model, search):
    study = at.Study.create(folder, search)
    while not study.done:
        for trial in study.ask():
            study.tell(trial, model(trial.params))
    return study


def cost(params):
    return params["bore"] + 100 * (params["kind"] == "timed") + len(params["grade"])


def test_an_inactive_parameter_is_left_out_of_json_and_named_in_text(tmp_path):
    study, point = at.Study.create(tmp_path / "s", optimizer(space=SPACE)), ("kind=manual", "bore=40", "grade=mid")
    assert "lacks 'rule'" in cli("enqueue", study.folder, "kind=timed", *point[1:], code=2).stderr
    cli("enqueue", study.folder, *point)
    assert '"params": {"kind": "manual", "bore": 40, "grade": "mid"}' in cli("ask", study.folder).stdout
    study.tell(0, 1.0)
    assert re.search(r"rule +\(inactive\)\n +bore +40\n", cli("best", study.folder).stdout)
    assert "rule" not in strict_json(cli("best", study.folder, "--json").stdout)["params"]


def test_the_leading_designs_are_ranked_and_settled(tmp_path):
    study = searched(tmp_path / "s", cost, optimizer(space=SPACE, budget=27, noise=0))
    assert "kind = manual, bore = 25, grade = " in cli("ranking", study.folder).stdout
    assert "among 3 designs" in cli("select", study.folder, "--tolerance", 1, "--top", 3).stderr
    assert "rule" not in cli("ask", tmp_path / "s-select").stdout


def test_a_front_keeps_its_columns_and_tells_none_from_inactive(tmp_path):
    def model(params):
        return {"cost": cost(params), "wait": -cost(params) + (params.get("rule") == "fifo")}

    goals = {"cost": "minimize", "wait": "minimize"}
    study = searched(tmp_path / "s", model, at.create("auto", SPACE, objectives=goals, budget=12, noise=0, seed=1))
    rows = list(csv.DictReader(io.StringIO(cli("front", study.folder, "-").stdout)))
    assert {("manual", ""), ("timed", "null")} <= {(row["kind"], row["rule"]) for row in rows}
    assert all(row["bore"] in ("25", "40", "80") for row in rows)
    assert "kind = manual, bore" in cli("front", study.folder).stdout


def test_a_fit_gives_ranges_for_the_active_parameters(tmp_path):
    fit = {"a": at.Observed(30, sd=2), "b": at.Observed(0, sd=0.1)}
    search = at.create("auto", SPACE, fit=fit, budget=14, noise=0, seed=1)
    study = searched(tmp_path / "s", lambda params: {"a": cost(params), "b": float("rule" in params)}, search)
    text = cli("best", study.folder).stdout
    assert re.search(r"rule +\(inactive\)\n +bore +25 +\(95 %: 25.*\n +grade +\w+ +\(95 %: \w+ to \w+\)", text)
