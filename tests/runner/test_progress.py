"""`optimize`'s callback and its progress."""

import pytest
from cli_kit import optimizer

import asktell as at


def sometimes_failing(params, seed):
    assert params["x"] > 0.2
    return params["x"]


@pytest.mark.parametrize("workers", [1, 4])
def test_the_callback_gets_each_result_once_it_is_stored(tmp_path, workers):
    study, seen = at.Study.create(tmp_path / "study", optimizer(budget=20)), []

    def callback(trial):
        assert at.Study.open(study.folder).trials[trial.id] == trial
        seen.append(trial)

    at.optimize(sometimes_failing, study, workers, callback=callback)
    assert sorted(seen, key=lambda trial: trial.id) == list(study.trials)
    assert {trial.state for trial in seen} == {"complete", "failed"}


def test_a_true_callback_stops_a_search_that_then_goes_on_as_if_it_had_not():
    run, whole = optimizer(budget=20), optimizer(budget=20)
    assert at.optimize(lambda params, seed: params["x"], run, callback=lambda trial: trial.id == 6) is not None
    assert (len(run.trials), len(run.pending), run.done) == (7, 0, False)
    for target in (run, whole):
        at.optimize(lambda params, seed: params["x"], target)
    assert run.trials.x.tolist() == whole.trials.x.tolist()


def test_a_callback_that_raises_loses_no_result():
    run, calls = optimizer(budget=20), []
    with pytest.raises(ZeroDivisionError):
        at.optimize(lambda params, seed: calls.append(seed) or 1.0, run, callback=lambda trial: 1 / (trial.id - 3) > 9)
    assert run.status().complete == len(calls) == 4


def test_progress_is_silent_where_nobody_looks_unless_it_is_asked_for(capsys):
    at.optimize(sometimes_failing, optimizer(budget=20))
    assert capsys.readouterr() == ("", "")
    at.optimize(sometimes_failing, run := optimizer(budget=20), progress=True)
    out, err = capsys.readouterr()
    assert not out and err.splitlines()[-1].startswith(f"20/20 runs, {run.status().failed} failed")


@pytest.mark.parametrize("wrong", [{"progress": "yes"}, {"callback": [print]}])
def test_a_wrong_argument_is_refused_before_any_run(wrong):
    with pytest.raises(at.AskTellError, match=f"{next(iter(wrong))} must be"):
        at.optimize(sometimes_failing, run := optimizer(budget=2), **wrong)
    assert not run.trials
