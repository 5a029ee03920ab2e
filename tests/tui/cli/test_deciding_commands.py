"""The decision on the command line, in the report and in its sentences."""

import csv
import html

import pytest
from cli_kit import cli, optimizer, stored, strict_json, write_config
from contract_kit import noisy, run

import asktell as at
from asktell.views.goals import view_of

MODEL = """
import json, random
n, rng = int(args[0]), random.Random(int(args[1]))
print(json.dumps({"cost": 10 + 3 * abs(n - 2) + rng.gauss(0, 0.3 + 0.1 * n), "wait": 9 - n + rng.gauss(0, 0.1)}))
"""
AGAINST = "against today's design"
TOP = 'algorithm = "auto"\nobjective = "cost"\nbudget = 20\nbaseline = { n = 7 }'


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    config = write_config(
        folder, MODEL, top=TOP, parameters='n = { type = "integer", low = 0, high = 5 }', arguments="{n} {seed}"
    )
    # One worker: with more, the runs depend on the order in which results arrive, and so does the ranking's verdict.
    return folder / "study", cli("run", folder / "study", "--config", config, "--workers", 1).stdout


def test_the_improvement_leads_the_summary_and_the_report(searched, tmp_path):
    study, summary = searched
    headline = summary.splitlines()[0]
    assert headline.startswith("Cuts the cost by 1") and headline.endswith(") against today's design.")
    assert "wait" in summary.partition("where")[2]
    fields, best = strict_json(cli("best", study, "--json").stdout), at.Study.open(study).best()
    assert (fields["improvement"]["low"], fields["outputs"]["wait"]["mean"]) == (
        best.improvement.low,
        best.outputs["wait"].mean,
    )
    cli("report", study, tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    parts = [headline, "Mean cost at the best point", "<h2>Outputs", "Leading designs", "Can the search stop?"]
    assert sorted(parts, key=page.index) == parts


def test_status_and_ranking(searched):
    study = at.Study.open(searched[0])
    assert "(95 %, if the model is right)" in cli("status", study.folder).stdout
    assert strict_json(cli("status", study.folder, "--json").stdout)["regret"] == study.status().regret
    lines = cli("ranking", study.folder, "-n", 3).stdout.splitlines()
    assert lines[0] == "The first is clearly better than each of the others." and lines[2].endswith("n = 2")
    listed = strict_json(cli("ranking", study.folder, "--json").stdout)
    assert [(e["params"], e["chance"], e["difference"]["mean"]) for e in listed] == [
        (e.params, e.chance, e.difference.mean) for e in study.ranking()
    ]


def test_select_settles_the_leading_points_on_fresh_seeds_and_resumes(searched):
    search, before = at.Study.open(searched[0]), stored(searched[0])
    command = ("select", search.folder, "--tolerance", 1, "--top", 3, "--workers", 2)
    assert "the leader is within 1 of the best with 0 % confidence" in cli(*command, "--budget", 12).stderr
    assert "no design is better by more than 1, with 95 % confidence" in cli(*command).stderr
    settled = at.Study.open(f"{search.folder}-select")
    assert settled.best().params == {"n": 2} and settled.best().improvement.low > 10
    assert {trial.params["n"] for trial in settled.trials} == {7, *(e.params["n"] for e in search.ranking(3))}
    assert not set(settled.trials.seeds) & set(search.trials.seeds) and stored(search.folder) == before


def test_select_leaves_a_study_without_a_simulator_to_be_driven(tmp_path):
    study = at.Study.create(tmp_path / "s", optimizer(budget=9))
    assert "fewer than two points" in cli("select", study.folder, "--tolerance", 1, code=2).stderr
    run(study, noisy)
    assert "asktell ask" in cli("select", study.folder, "--tolerance", 1, "--into", tmp_path / "t").stderr
    assert at.Study.open(tmp_path / "t").ask(1)[0].params == study.best().params


def test_enqueue(tmp_path):
    space = at.Space({"n": at.Integer(0, 9), "kind": at.Choice(["a=b", "7", True])})
    study = at.Study.create(tmp_path / "s", optimizer(space=space, budget=4)).folder
    cli("enqueue", study, "n=3", "kind=a=b", "--runs", 2)
    cli("enqueue", study, "kind=7", "n=1")
    cli("enqueue", study, "--params", '{"n": 2, "kind": true}')
    assert "4 runs will be asked next" in cli("status", study).stdout
    before = stored(study)
    for words, message in {(): "either", ("n",): "NAME=VALUE", ("n=1",): "lacks", ("n=1", "kind=7"): "budget"}.items():
        assert message in cli("enqueue", study, *words, code=2).stderr
    assert stored(study) == before
    asked = [list(strict_json(line)["params"].values()) for line in cli("ask", study, "-n", 4).stdout.splitlines()]
    assert asked == [[3, "a=b"], [3, "a=b"], [1, "7"], [2, True]]


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ('objective = "cots"', "no group for the output 'cots'. Did you mean 'cost'?"),
        ('algorithm = "auto"\nobjective = "cost"\nrequire = ["wiat <= 3"]', "Did you mean 'wait'?"),
        ("baseline = { x = 0.5 }", "lacks 'y'"),
        ('algorithm = "select"\ntolerance = 1', "cannot count the designs"),
    ],
)
def test_a_mistake_is_refused_before_any_run(top, message, tmp_path):
    config = write_config(tmp_path, "", top=top, simulator="result = { pattern = '(?P<cost>.) (?P<wait>.)' }")
    assert message in cli("run", tmp_path / "s", "--config", config, code=2).stderr
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize(
    ("direction", "gain", "sentence"),
    [
        ("minimize", (12.3, 1.3, 9.8, 14.8), "Cuts the cost by 12.3 (95 %: 9.8 to 14.8) against today's design."),
        ("maximize", (12.3, 1.3, 9.8, 14.8), "Raises the cost by 12.3 (95 %: 9.8 to 14.8) against today's design."),
        ("minimize", (-3, 1, -5, -1), f"Raises the cost by 3.0 (95 %: 1.0 to 5.0) {AGAINST}, which is worse."),
        ("minimize", (1, 1, -1, 3), f"Cuts the cost by 1.0 (95 %: -1.0 to 3.0) {AGAINST}, which may be chance."),
        ("minimize", (2, 0, 2, 2), "Cuts the cost by 2 against today's design."),
        ("minimize", (0, 0, 0, 0), "Gives the same cost as today's design."),
    ],
)  # fmt: skip
def test_the_headline(direction, gain, sentence):
    settings = optimizer(direction=direction, objective="cost", baseline={"x": 0, "y": 0}).settings
    assert view_of(settings).headline({"cost": at.Estimate(*gain)}) == sentence


def test_an_export_says_which_runs_are_the_baselines_and_imports_again(searched, tmp_path):
    cli("export", searched[0], tmp_path / "trials.csv")
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert {(row["n"] == "7", row["trial origin"]) for row in rows} == {(True, "baseline"), (False, "asked")}
    copy = at.Study.create(tmp_path / "s", optimizer(space=at.Study.open(searched[0]).space, objective="cost"))
    cli("import", copy.folder, tmp_path / "trials.csv", "--outside", "keep")
    assert [trial.outputs for trial in copy.trials] == [trial.outputs for trial in at.Study.open(searched[0]).trials]


def test_select_refuses_a_search_with_limits_and_makes_no_study(tmp_path):
    limited = at.create("auto", optimizer().space, direction="minimize", objective="cost", require=["wait <= 1"])
    study = at.Study.create(tmp_path / "s", limited)
    assert "misses the limits" in cli("select", study.folder, "--tolerance", 1, code=2).stderr
    assert list(tmp_path.iterdir()) == [study.folder]


def test_there_is_no_yes_without_a_tolerance_and_no_verdict_without_a_bound(searched):
    assert "That depends on what gain matters to you: no design is better by" in cli("status", searched[0]).stdout
    exact = at.create(
        "auto", optimizer().space, direction="minimize", noise=0, budget=20, seed=1, stop=at.Stop(regret=9)
    )
    run(exact, noisy)
    verdict = view_of(exact.settings).verdict(exact.status())
    assert verdict == "No verdict: no bound is known to hold without noise, so the rule regret cannot stop it."
    assert exact.status().stop_reason == "budget"
