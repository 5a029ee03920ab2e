from types import SimpleNamespace

import msgspec
import pytest
from picture_kit import CASES, bowl

from asktell.views import wording
from asktell.views.plots import history


def convergence(optimizer, **options):
    return history.convergence(optimizer._state, history.outline(optimizer.history), **options)


@pytest.mark.parametrize("outlier", [1e12, -1e12])
def test_an_early_outlier_does_not_flatten_the_plot(outlier):
    optimizer = bowl()
    clean = convergence(optimizer)
    optimizer._state.table.value[0] = outlier
    rows = [msgspec.structs.replace(optimizer.history[0], mean=outlier), *optimizer.history[1:]]
    plot = history.convergence(optimizer._state, rows)
    assert plot.y.high - plot.y.low <= clean.y.high - clean.y.low < 10
    assert plot.y.low < rows[-1].low < rows[-1].high < plot.y.high
    whole = convergence(optimizer, whole_range=True)
    assert whole.y.low < outlier < whole.y.high
    assert whole.off_scale == 0 < plot.off_scale


def test_results_that_miss_a_requirement_are_marked_apart():
    optimizer = CASES["feasible"]()
    missing = [t.id + 1 for t in optimizer.trials if t.state == "complete" and t.outputs["service"] < 0.9]
    marks = {marks.kind: marks.x.tolist() for marks in convergence(optimizer).marks}
    assert marks["misses limits"] == missing
    assert marks["failed"] == [6, 29, 52]
    assert len(marks["result"]) == 57 - len(missing)


def test_the_deltas_carry_their_values_and_thresholds():
    optimizer = bowl()
    trends = history.trends(optimizer._state, optimizer.history)
    assert tuple(trend.latest for trend in trends) == optimizer.status().deltas
    assert [(trend.plot.threshold, trend.plot.y.log) for trend in trends] == [(None, True)] * 3 + [(0.2, True)]


def test_without_deltas_the_measures_are_shown():
    optimizer = bowl()
    rows = [msgspec.structs.replace(row, deltas=None, measures={"spread": 1 / row.runs}) for row in optimizer.history]
    assert [(trend.name, trend.latest) for trend in history.trends(optimizer._state, rows)] == [("spread", 1 / 60)]


def test_an_outline_is_short_and_keeps_both_ends():
    outline = history.outline([SimpleNamespace(runs=runs) for runs in range(100_000)])
    assert (len(outline), outline[0].runs, outline[-1].runs) == (400, 0, 99_999)


@pytest.mark.parametrize(("earlier", "verdict"), [(500.1, "Level"), (510.0, "Improving"), (490.0, "Unsettled")])
def test_recent_change_is_judged_against_the_interval_and_the_direction(earlier, verdict):
    optimizer = bowl()
    *rows, last = optimizer.history
    rows = [*(msgspec.structs.replace(row, mean=earlier) for row in rows), last]
    assert wording.recent_change(rows, optimizer.settings.sign).startswith(f"{verdict}: the last 15 runs")
