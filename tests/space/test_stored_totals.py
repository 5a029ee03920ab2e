"""Release 1.1 switched a total off where a term was inactive, so its studies can hold points that break one."""

import numpy as np
import pytest

import asktell as at
from asktell.space.expressions.totals import Remainder

TOO_MUCH = {"n": 2, "t1": 6, "t2": 6}


def total(params):
    return sum(params.values()) - params["n"]


def as_format_2(text):
    return text.replace('"format":3', '"format":2')


def run(search, count):
    for _ in range(count):
        for trial in search.ask(1):
            search.tell(trial, total(trial.params) + np.random.default_rng(trial.seed).normal(0, 0.01))


@pytest.mark.parametrize(
    ("algorithm", "settings", "earlier"),
    [
        ("gp-ucb-pe", {"budget": 18}, 9),
        ("random", {"budget": 18, "confirm": 3}, 17),
        ("select", {"budget": 200, "tolerance": 1}, 30),
    ],
)
def test_a_stored_study_keeps_the_trials_that_break_a_total_out_of_its_answer(
    tmp_path, monkeypatch, algorithm, settings, earlier
):
    with monkeypatch.context() as patch:
        patch.setattr(Remainder, "applies", property(lambda rest: np.zeros(len(rest.difference), bool)))
        optional = {f"t{i}": at.Integer(2, 6, step=2, when=f"n >= {i}") for i in (2, 3)}
        space = at.Space({"n": at.Integer(1, 3), "t1": at.Integer(2, 6, step=2), **optional}, ["t1 + t2 + t3 <= 8"])
        old = at.Study.create(tmp_path, at.create(algorithm, space, direction="maximize", seed=1, **settings))
        old.enqueue(TOO_MUCH, runs=2)
        run(old, earlier)
        if algorithm == "gp-ucb-pe":
            old.enqueue(TOO_MUCH)
        assert total(old.best().params) > 8
        snapshot, values = old.to_json(), [trial.value for trial in old.trials]
    first, *others = (tmp_path / "journal.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_text("".join([as_format_2(first.rpartition(',"check"')[0]) + "}\n", *others]))

    for search in (at.from_json(as_format_2(snapshot)), at.Study.open(tmp_path)):
        assert [trial.value for trial in search.trials] == values
        assert total(search.best().params) <= 8
        run(search, 3)
        assert all(total(each.params) <= 8 for each in (search.best(), *list(search.trials)[earlier:]))
    assert at.Study.open(tmp_path).to_json() == search.to_json()
