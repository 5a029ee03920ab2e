import sys

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from picture_kit import CASES, bowl, small_run

import asktell as at
from asktell import report


def test_convergence_holds_the_history_in_the_users_units():
    optimizer = bowl()
    figure = report.plot_convergence(optimizer)
    assert figure is pyplot.gcf()
    pyplot.close(figure)
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[row.runs, row.mean] for row in optimizer.history]


def test_each_figure_has_its_panels():
    optimizer = bowl()
    assert [ax.get_yscale() for ax in report.plot_deltas(optimizer, figure=Figure()).axes] == ["log"] * 4
    slices = report.plot_slices(optimizer, ["rate", "policy"], figure=Figure()).axes
    assert [(ax.get_xlabel(), ax.get_xscale()) for ax in slices] == [("rate", "log"), ("policy", "linear")]
    assert [label.get_text() for label in slices[1].get_xticklabels()] == ["fifo", "lifo"]
    assert report.plot_map(optimizer, "rate", "servers", layer="sd", figure=Figure()).axes[0].get_ylabel() == "servers"
    assert report.plot_importance(optimizer, figure=Figure()).axes[0].get_yticklabels()[0].get_text() == "reorder"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: report.plot_slices(bowl(), ["raet"]), "Did you mean 'rate'"),
        (lambda: report.plot_map(bowl(), "rate", "rate"), "two different parameters"),
        (lambda: report.plot_map(bowl(), "rate", "servers", layer="means"), "Did you mean 'mean'"),
        (lambda: report.plot_slices(CASES["all-failed"]()), "12 runs failed"),
        (lambda: report.plot_deltas(small_run("random")), "no Δ"),
        (lambda: report.plot_importance(small_run("random")), "needs a surrogate"),
        (lambda: report.plot_convergence(3), "Expected an optimizer"),
    ],
)
def test_what_cannot_be_drawn_is_refused(call, message):
    with pytest.raises(at.AskTellError, match=message):
        call()
    assert not pyplot.get_fignums()


def test_a_missing_extra_names_its_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for call in (lambda: report.plot_convergence(bowl()), lambda: report.write_report(bowl(), tmp_path / "r.html")):
        with pytest.raises(at.AskTellError, match=r'pip install "\.\[plot\]"'):
            call()
