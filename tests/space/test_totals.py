import math

import numpy as np
import pytest

import asktell as at

PARAMETERS = {
    "n": at.Integer(1, 3),
    "cap": at.Real(5, 20),
    "w": at.Real(1, 2),
    "t1": at.Real(1, 10),
    "t2": at.Real(1, 10, when="n >= 2"),
    "t3": at.Real(1, 10, when="n >= 3"),
}
POINTS = at.create("random", at.Space(PARAMETERS), direction="minimize", seed=1).ask(300)


def within_12(t, p):
    return sum(t) <= 12


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("t1 + t2 + t3 <= 12", within_12),
        ("t3 <= 12 - t1 - t2", within_12),
        ("0 <= 24 - 2*(t1 + (t2 + t3))", within_12),
        ("(t1 + t2 + t3) / -3 >= -4", within_12),
        ("8 <= t1 + t2 + t3 <= cap", lambda t, p: 8 <= sum(t) <= p["cap"]),
        ("t3 <= cap - t1 - t2", lambda t, p: sum(t) <= p["cap"]),
        ("w*t1 + w*t2 + w*t3 <= 12", lambda t, p: p["w"] * sum(t) <= 12),
        ("(t1 + t2 + t3) / n <= 4", lambda t, p: sum(t) / len(t) <= 4),
        ("1/t1 + 1/t2 + 1/t3 <= 0.4", lambda t, p: sum(1 / each for each in t) <= 0.4),
        ("cap / (t1 + t2 + t3) <= 2", lambda t, p: p["cap"] / sum(t) <= 2),
        ("sqrt((t1-5)**2 + (t2-5)**2 + (t3-5)**2) <= 3", lambda t, p: math.dist(t, [5] * len(t)) <= 3),
        ("max(t1, t2, t3) - min(t1, t2, t3) <= 2", lambda t, p: max(t) - min(t) <= 2),
        ("t1 + min(t3, 4) <= 8", lambda t, p: t[0] + min(p.get("t3", 0), 4) <= 8),
        ("t1 + cap <= 15 + t3", lambda t, p: t[0] + p["cap"] <= 15 + p.get("t3", 0)),
        ("t1 * (1 + t3) <= 8", lambda t, p: t[0] * (1 + p.get("t3", 0)) <= 8),
        ("t1 / (1 + t3) <= 2", lambda t, p: t[0] / (1 + p.get("t3", 0)) <= 2),
        ("sum(t1, -t3) <= 3", lambda t, p: t[0] - p.get("t3", 0) <= 3),
        ("sum(t2, t3) >= 5", lambda t, p: sum(t[1:]) >= 5),
        ("t2 + t3 >= 5", lambda t, p: len(t) < 2 or sum(t[1:]) >= 5),
        ("t2 >= t1", lambda t, p: len(t) < 2 or t[1] >= t[0]),
        ("t1 <= t2 <= t3", lambda t, p: t == sorted(t)),
        ("t2 - t1 >= 1", lambda t, p: len(t) < 2 or t[1] - t[0] >= 1),
        ("t3 - t2 <= 1", lambda t, p: len(t) < 3 or t[2] - t[1] <= 1),
        ("t3 >= t1 - 3", lambda t, p: len(t) < 3 or t[2] >= t[0] - 3),
        ("t3 >= t1 + t2 - 3", lambda t, p: len(t) < 3 or t[2] >= t[0] + t[1] - 3),
        ("abs(t3 - t1) <= 2", lambda t, p: len(t) < 3 or abs(t[2] - t[0]) <= 2),
        ("t1 * t3 <= 20", lambda t, p: len(t) < 3 or t[0] * t[2] <= 20),
        (
            "t1 + log(t2 - 5) + t3 <= 12",
            lambda t, p: len(t) < 2 or (t[1] > 5 and sum(t[::2]) + math.log(t[1] - 5) <= 12),
        ),
    ],
)
def test_inactive_terms_drop_out_of_a_total_and_switch_off_a_comparison(text, holds):
    wanted = [holds([it.params[f"t{i + 1}"] for i in range(it.params["n"])], it.params) for it in POINTS]
    assert at.Space(PARAMETERS, [text]).contains(POINTS.x).tolist() == wanted


@pytest.mark.parametrize("text", ["t1 - t3 <= 3", "t1 <= 3 + t3", "t1 == t3 + 3", "t3 - t1 - w >= 1"])
def test_a_constraint_with_two_readings_is_refused_with_both_spellings(text):
    with pytest.raises(at.AskTellError, match=r"two ways where 't3' is inactive.*sum\(x, -y\).*y >= x - 12"):
        at.Space(PARAMETERS, [text])


def test_an_exact_total_holds_to_rounding_in_a_short_branch():
    parameters = {"n": at.Integer(1, 3), "t1": at.Real(1, 2, step=0.1)}
    parameters |= {"t2": at.Real(1, 2, step=0.1, when="n >= 2"), "t3": at.Integer(1, 2, when="n >= 3")}
    space = at.Space(parameters, ["2 * (t1 + t2 + t3) == 4.6"])
    points = space.cube.from_unit(space.region.lattice)[:, 1:3]
    assert points == pytest.approx(np.array([[1, 1.3], [1.1, 1.2], [1.2, 1.1], [1.3, 1]]))


def test_a_search_ends_on_the_limit_of_a_total():
    space = at.Space({name: PARAMETERS[name] for name in ("n", "t1", "t2", "t3")}, ["t1 + t2 + t3 <= 12"])
    search = at.create("auto", space, direction="maximize", noise=0, budget=12, seed=1)
    best = at.optimize(lambda params, seed: sum(params.values()) - 2 * params["n"], search)
    assert np.nansum(search.trials.x[:, 1:], axis=1).max() <= 12
    assert (best.params["n"], best.mean) == (2, pytest.approx(10, abs=0.1))
