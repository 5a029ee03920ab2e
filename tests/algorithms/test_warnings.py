"""Options that break a paper's condition for convergence are accepted, with a warning."""

import warnings

import pytest
from contract_kit import square

import asktell as at


@pytest.mark.parametrize(
    ("name", "wrong", "right", "words"),
    [
        ("gps", {"exponent": 1.5}, {"exponent": 1}, "exponent above 1"),
        ("gps", {"exponent": 2}, {"exponent": 2, "model": "kriging"}, "exponent above 1"),
        ("gass-2t", {"fast_decay": 0.6, "step_decay": 0.55}, {"fast_decay": 0.55, "step_decay": 0.6}, "timescales"),
        ("gass-2t", {"fast_decay": 1}, {"fast_decay": 0.5}, "timescales"),
        ("sa", {"perturbation_decay": 1 / 6}, {"perturbation_decay": 1 / 6, "noise": 0}, "must exceed"),
        ("spsa", {"gain_decay": 0.5, "common_seeds": True}, {"gain_decay": 0.55, "common_seeds": True}, "0.5 or less"),
        ("sawgp", {"perturbation_decay": 0}, {"perturbation_decay": 0, "gradient": "told"}, "bias"),
    ],
)
def test_the_warning_points_at_the_users_line_and_is_not_repeated_on_loading(name, wrong, right, words):
    with pytest.warns(UserWarning, match=words) as caught:
        optimizer = at.create(name, square(name), direction="minimize", **wrong)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        at.create(name, square(name), direction="minimize", **right)
        assert len(at.from_json(optimizer.to_json()).ask())
