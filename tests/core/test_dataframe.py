"""`trials.to_pandas()`."""

import pandas as pd
from cli_kit import optimizer
from goal_kit import driven, fitting, noisy_decay
from picture_kit import pipes

import asktell as at


def test_each_trial_is_a_row_with_its_own_values():
    trials = pipes(count=30).trials
    frame = trials.to_pandas()
    assert frame.index.tolist() == frame["id"].tolist() == list(range(30))
    for trial, row in zip(trials, frame.to_dict("records"), strict=True):
        known = {name: cell for name, cell in row.items() if not pd.isna(cell)}
        own = {"id": trial.id, "seed": trial.seed, "state": trial.state, "origin": trial.origin}
        result = {"cost": trial.value} if trial.reason is None else {"reason": trial.reason}
        assert known == own | trial.params | result
    assert frame["bore"].dtype == "int64" and frame["cycle"].isna().any()
    assert trials[3:5].to_pandas().index.tolist() == [3, 4]


def test_the_users_names_win_over_ours():
    run = optimizer(space=at.Space({"origin": at.Choice(["TX"]), "x": at.Real(0, 1)}), objective="cost")
    run.tell(run.ask(1), {"cost": [2.0], "id": [7.0], "x": [9.0]})
    (row,), (trial,) = run.trials.to_pandas().to_dict("records"), run.trials
    assert [row[name] for name in ("origin", "x", "cost", "id")] == ["TX", trial.params["x"], 2, 7]
    assert [row[name] for name in ("trial origin", "trial id", "output x")] == ["asked", 0, 9]


def test_a_series_is_one_cell_and_no_trials_are_no_rows():
    run = fitting()
    assert run.trials.to_pandas().empty and {"height", "rate"} <= set(run.trials.to_pandas())
    driven(run, noisy_decay, until=2)
    assert run.trials.to_pandas()["level"].tolist() == [trial.outputs["level"] for trial in run.trials]
