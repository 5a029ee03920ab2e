"""Today's design beside every kind of answer, and what is shown after the goal has changed."""

import html
import itertools
import re

import numpy as np
import pytest
from cli_kit import cli, strict_json
from goal_kit import GOALS, SQUARE, driven, trade
from matplotlib.figure import Figure
from pilot_kit import piloted, watching

import asktell as at
from asktell.core.recorder import state_of
from asktell.report import plot_convergence, plot_deltas, plot_front
from asktell.views.live.progress import Meter

TODAY = {"x": 0.6, "y": 0.95}
KINDS = {
    "optimum": {"direction": "minimize", "objective": "cost"},
    "front": {"objectives": GOALS},
    "fit": {"fit": {"level": at.Observed([0.2, 0.3, 0.5], sd=0.05)}},
}
SCORES = {"optimum": ["cost"], "front": ["cost", "service"], "fit": ["χ²"]}
# The header of each kind's overview, and words that only its panels have.
SIGNS = {
    "optimum": ("minimize cost", "Convergence"),
    "front": ("maximize service", "knee"),
    "fit": ("fit 'level'", "χ²"),
}
FIELDS = {"params", "mean", "stderr", "low", "high", "basis", "feasibility", "notices", "failure_chance"}


def simulate(params, seed):
    return trade(params) | {"level": [params["x"], params["y"], params["x"] + params["y"]]}


def searched(folder, kind, simulator=simulate, **settings):
    optimizer = at.create("auto", SQUARE, **{"budget": 30, "seed": 1, "noise": 0} | KINDS[kind] | settings)
    return at.Study.create(folder, driven(optimizer, simulator, workers=3, until=12))


def report_of(study, file):
    cli("report", study.folder, file)
    return html.unescape(file.read_text(encoding="utf-8"))


@pytest.mark.parametrize("kind", KINDS)
@piloted
async def test_todays_design_is_beside_the_answer_everywhere(kind, tmp_path):
    study = searched(tmp_path / "s", kind, baseline=TODAY)
    baseline = study.best().baseline
    fields = strict_json(cli("best", study.folder, "--json").stdout)
    added = {"ranges", "confounded", "fitted"} if kind == "fit" else set()
    assert fields.keys() == FIELDS | {"outputs", "improvement", "baseline"} | added
    assert fields["baseline"] == strict_json(cli("status", study.folder, "--json").stdout)["baseline"]
    assert fields["baseline"]["params"] == TODAY and fields["baseline"]["outputs"]["cost"]["mean"] == 1.0225
    gains = {name: gain["mean"] for name, gain in fields["baseline"]["improvements"].items()}
    assert gains == {name: baseline.improvements[name].mean for name in SCORES[kind]}

    score = "χ² +674" if kind == "fit" else "cost +1.0225"
    assert re.search(f"today +{score}.* at x = 0.6, y = 0.95", cli("status", study.folder).stdout)
    text = cli("best", study.folder).stdout
    row = score.replace(" +", " .* ")
    assert "gainst today's design" in text.splitlines()[0] and "(today: 0.95)" in text and re.search(row, text)
    for page in (report_of(study, tmp_path / "report.html"), html.unescape(study._repr_html_())):
        assert all(part in page for part in (text.splitlines()[0], ">0.95<", ">1.0225<", "mprovement<"))
    async with watching(study.folder, size=(120, 50)) as viewer:
        assert "today's" in viewer.text and ("■ baseline" in viewer.text) == (kind == "front")
        dialog = await viewer.press("b")
        assert "today: 0.95" in dialog and re.search(row, dialog)


def test_todays_design_is_marked_on_the_front_however_far_from_it(tmp_path):
    study = searched(tmp_path / "s", "front", baseline={"x": 0.5, "y": 3})
    (axes,) = plot_front(study, figure=Figure()).axes
    (mark,) = [line for line in axes.lines if line.get_label() == "baseline"]
    assert mark.get_xydata().tolist() == [list(trade({"x": 0.5, "y": 3}).values())]
    assert cli("best", study.folder).stdout.startswith("Against today's design: better in cost and service.")
    points = strict_json(cli("front", study.folder, "--json").stdout)
    assert points[0].keys() == FIELDS | {"knee", "outputs"}


def test_it_is_said_whether_todays_design_meets_the_limits(tmp_path):
    study = searched(tmp_path / "s", "optimum", baseline=TODAY, require=["service >= 0.4"])
    assert re.search(r"feasible +100 % +0 %", cli("best", study.folder).stdout)
    assert "cost 1.0225, feasible with chance 0 % at x = 0.6" in cli("status", study.folder).stdout


@pytest.mark.parametrize(("old", "new"), itertools.permutations(KINDS, 2))
@piloted
async def test_an_open_dashboard_follows_a_change_of_goal(old, new, tmp_path):
    study = searched(tmp_path / "s", old)
    earlier_rows = sum(not row.provisional for row in study.history)
    async with watching(study.folder, size=(140, 30)) as viewer:
        await viewer.press("4", "1", "right", "b")
        study.update(**KINDS[new])
        await viewer.sees(SIGNS[new][0])
        await viewer.until(lambda: SIGNS[old][1] not in viewer.text)
        text = await viewer.settle()
        assert SIGNS[new][1] in text and SIGNS[old][1] not in text and "could not be computed" not in text
        assert "Point" not in text or "the knee" in text
        assert re.findall(r"│ +(~?\d+) +12 ", await viewer.press("2")) == [f"~{earlier_rows + 1}"]
        assert re.search(r"level +[\d.]+, ", await viewer.press("3", "enter"))
        assert f"Mean {SCORES[new][0]}" in await viewer.press("escape", "4")


def test_no_plot_or_progress_line_shows_the_rows_of_an_earlier_goal(tmp_path):
    optimizer = at.create("auto", SQUARE, budget=30, seed=1, noise=0, **KINDS["optimum"])
    driven(optimizer, simulate, workers=3, until=18)
    optimizer.update(direction="maximize", objective="service")
    best = max(trial.outputs["service"] for trial in optimizer.trials)
    assert f"best {best:.4g} (one run)" in Meter(state_of(optimizer)).read(state_of(optimizer)).text
    driven(optimizer, simulate, workers=3, until=21)
    for draw in (plot_convergence, plot_deltas):
        assert draw(optimizer, figure=Figure()).axes[0].lines[0].get_xdata().tolist() == [18, 21]
    assert "Improving" not in report_of(at.Study.create(tmp_path / "s", optimizer), tmp_path / "report.html")


@pytest.mark.parametrize(
    "goal",
    [
        {"objective": "wait"},
        {"require": ["wait <= 9"]},
        {"objectives": {"wait": "minimize", "cost": "minimize"}},
        {"fit": {"wait": at.Observed(0.5, sd=0.1)}},
    ],
    ids=lambda goal: next(iter(goal)),
)
@piloted
async def test_a_result_that_lacks_a_needed_output_is_no_failure(goal, tmp_path):
    study = searched(tmp_path / "s", "optimum", baseline=TODAY)
    lacking = "12 results without 'wait', which the goal needs"
    async with watching(study.folder, size=(140, 40)) as viewer:
        study.update(**goal)
        await viewer.sees("No answer yet: 12 results without")
        assert lacking in cli("status", study.folder).stdout and lacking in html.unescape(study._repr_html_())
        assert lacking in report_of(study, tmp_path / "before.html")
        for x, y in np.random.default_rng(0).random((6, 2)).tolist():
            study.add({"x": x, "y": y}, simulate({"x": x, "y": y}, 0) | {"wait": x + y})
        await viewer.until(lambda: "No answer" not in viewer.text)
        screens = [await viewer.press(*keys.split()) for keys in ("1", "b", "escape 2", "4", "3 s r", "end enter")]
    assert screens[-2].count("✓ without 'wait'") == 12 and "which the goal needs" in screens[-1]
    texts = [cli(command, study.folder).stdout for command in ("best", "status")]
    assert "Today's design has too few results" in texts[0] or "require" in goal or "objectives" in goal
    assert strict_json(cli("status", study.folder, "--json").stdout)["incomplete"] == 12
    for text in (*screens, texts[0]):
        assert not re.search(r"failed|misses limits|\bnan\b|could not be computed", text)
    assert "No run failed." in report_of(study, tmp_path / "after.html")
