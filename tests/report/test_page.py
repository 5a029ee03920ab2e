import base64
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from picture_kit import CASES, HOSTILE, HOSTILE_AS_TEXT, hostile, pipes, small_run

import asktell as at
from asktell.core.events import Outcomes, Timing, Told
from asktell.report import write_report
from asktell.views.plots import history


class Page(HTMLParser):
    def __init__(self, source, path):
        super().__init__()
        self.tags, self.text, self.pictures = set(), "", []
        write_report(source, path)
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            if name in ("src", "href"):
                kind, data = value.split(",")
                assert kind == "data:image/svg+xml;base64"
                self.pictures.append("".join(ElementTree.fromstring(base64.b64decode(data)).itertext()))

    def handle_data(self, data):
        self.text += f"{data} "


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("case", "pictures", "phrases"),
    [
        ("usual", 5, ["500.08", "499.74 to 500.42", "Δ₄ = 0.283", "solver diverged", "5, 28, 51", "delta4 = 0.2"]),
        ("no-trials", 0, ["No result yet", "No run failed"]),
        ("one-trial", 3, ["1 complete"]),
        ("all-failed", 0, ["12 runs failed, and none succeeded"]),
        ("constant", 4, ["Done: the budget is spent"]),
        ("huge", 5, ["999999999999.74 to 1000000000000.42"]),
        ("tiny", 5, ["2.0008e-12"]),
        ("long-names", 5, ["補充点（中央倉庫・北部地域・繁忙期の在庫）"]),
        ("infeasible", 5, ["service >= 0.9: no probably feasible point; the nearest has chance 41 %"]),
    ],
)
def test_the_report_tells_the_story(case, pictures, phrases, tmp_path):
    page = Page(CASES[case](), tmp_path / "report.html")
    assert len(page.pictures) == pictures
    assert [phrase for phrase in phrases if phrase not in page.text] == []


def test_users_text_stays_text(tmp_path):
    page = Page(hostile(), tmp_path / "report.html")
    assert "script" not in page.tags
    assert "\x1b" not in page.text
    assert page.text.count(HOSTILE_AS_TEXT) >= 5
    assert HOSTILE_AS_TEXT in page.pictures[2]


def test_the_report_gives_times_hosts_the_seeds_limit_and_the_way_to_retry(tmp_path):
    optimizer = at.create("random", at.Space({"x": at.Real(0.1, 1, log=True)}), direction="minimize", max_seed=32767)
    for trial, value, seconds in zip(optimizer.ask(4), [1, 2, 3, np.nan], [20, 30, 70, 0], strict=True):
        timing = Timing(1.7e9, seconds, HOSTILE)
        optimizer._state.commit(
            Told(np.array([trial.id]), Outcomes(np.isnan([value]), {"value": np.array([value], float)}), timing)
        )
    optimizer.add({"x": -1}, 0, outside="keep")
    page = Page(optimizer, tmp_path / "report.html")
    assert f"A run took 20 s to 70 s (median 30 s) on '{HOSTILE_AS_TEXT}' · 1 result outside the space" in page.text
    assert "max_seed 32767" in page.text and "asktell retry STUDY" in page.text and "script" not in page.tags


def test_the_line_of_answers_does_not_run_backwards_after_a_retry():
    optimizer = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", seed=1)
    for value in [1, *[np.nan] * 5]:
        optimizer.tell(optimizer.ask(1)[0], value)
    optimizer.ask(1)
    optimizer.retry()
    assert [row.runs for row in optimizer.history][-2:] == [6, 1]
    assert [row.runs for row in history.outline(optimizer.history)] == [1, 1]


def test_a_study_its_folder_and_its_snapshot_give_one_report(tmp_path):
    study = at.Study.create(tmp_path / "shop", small_run("random"))
    (tmp_path / "saved").mkdir()
    study.save(tmp_path / "saved" / "shop")
    texts = {Page(source, tmp_path / "r.html").text for source in (study, study.folder, tmp_path / "saved" / "shop")}
    assert len(texts) == 1
    assert "may be luck" in texts.pop()


def test_bad_paths_are_refused_and_nothing_is_lost(tmp_path):
    optimizer, snapshot = small_run("random"), tmp_path / "state.json"
    optimizer.save(snapshot)
    study = at.Study.create(tmp_path / "study", optimizer)
    for source, target, message in [
        (tmp_path / "absent", tmp_path / "r.html", "no study"),
        (snapshot, snapshot, "would destroy the study"),
        (study, study.folder / "journal.jsonl", "would destroy the study"),
        (CASES["no-trials"](), tmp_path / "absent" / "r.html", "Cannot write"),
    ]:
        with pytest.raises(at.AskTellError, match=message):
            write_report(source, target)
    assert at.load(snapshot).trials == at.Study.open(study.folder).trials == optimizer.trials


def test_the_dashboard_starts_without_matplotlib_or_scipy():
    code = "import sys, asktell_tui.dashboard; sys.exit(bool({'matplotlib', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_parameter_that_is_inactive_at_the_answer_is_named_and_not_sliced(tmp_path):
    page = Page(pipes(), tmp_path / "report.html")
    assert "cycle (inactive) 30 to 120; when control == '[b]timed'" in page.text
    assert "Blank parts break a constraint" in page.text and "not plotted: 'cycle'" in page.text
    slices, _, importance = page.pictures[-3:]
    assert "angle" in slices and "cycle" not in slices and "cycle" in importance
