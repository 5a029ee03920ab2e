"""What `tell` and its kin accept, what they refuse, and what they store."""

from decimal import Decimal

import numpy as np
import pytest
from contract_kit import create, strict_json

import asktell as at


def asked(count=3, **settings):
    optimizer = create("random", **settings)
    return optimizer, optimizer.ask(count)


@pytest.mark.parametrize("value", [2, np.float32(2), np.int8(2), np.array(2.0), Decimal(2)])
@pytest.mark.parametrize("id", [1, 1.0, np.int32(1), np.array(1)])
def test_any_kind_of_number_is_an_id_or_a_result(id, value):
    optimizer, _ = asked()
    optimizer.tell(id, value)
    assert repr(optimizer.trials[1].value) == "2.0"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o, b: o.tell(0, "1.5"), "must be a number"),
        (lambda o, b: o.tell(0, True), "must be a number"),
        (lambda o, b: o.tell(0, 1j), "must be a number"),
        (lambda o, b: o.tell(0, np.ones(1)), "must be a number"),
        (lambda o, b: o.tell(0, {"cost": 1}), "none is named as the objective"),
        (lambda o, b: o.tell(-1, 1), "ids run from 0 to 2"),
        (lambda o, b: o.tell(0.5, 1), "whole number"),
        (lambda o, b: o.tell(b[0].params, 1), "a trial or its id"),
        (lambda o, b: o.tell(b, 1), "list of 3 results"),
        (lambda o, b: o.tell(b, [1, 2]), "Expected 3 results, but got 2"),
        (lambda o, b: o.tell(b, {1, 2, 3}), "list of 3 results"),
        (lambda o, b: o.tell(b, [1, 2, "abc"]), "not 'abc'"),
        (lambda o, b: o.tell([0, 0], [1, 1]), "listed twice"),
        (lambda o, b: o.tell(asked(seed=2)[1][0], 1), "another optimizer"),
        (lambda o, b: o.tell(0, 1, stderr=-1), "from 0 up"),
        (lambda o, b: o.tell(0, 1, stderr=np.nan), "from 0 up"),
        (lambda o, b: o.tell(0, 1, gradient=[1]), "Expected 2 slopes"),
        (lambda o, b: o.tell(0, 1, gradient={"x": 1}), "lacks 'y'"),
        (lambda o, b: o.tell(0, 1, gradient=[1, np.inf]), "finite"),
        (lambda o, b: o.retract(0), "no result to retract"),
        (lambda o, b: o.release(3), "no trial 3"),
        (lambda o, b: o.add({"x": 2, "y": 0}, 1), "outside its bounds"),
        (lambda o, b: o.add({"x": 0}, 1), "lacks 'y'"),
        (lambda o, b: o.add({"x": 0, "y": 0}, "abc"), "must be a number"),
        (lambda o, b: o.add({"x": 0, "y": 0}, 1, seed=2**31), "seed lies from 1"),
        (lambda o, b: o.ask(-1), "whole number from 0"),
        (lambda o, b: o.ask("3"), "number of trials"),
        (lambda o, b: o.predict([b[0].params]), "no surrogate"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, message):
    optimizer, batch = asked()
    before = optimizer.to_json()
    with pytest.raises(at.AskTellError, match=message):
        call(optimizer, batch)
    assert optimizer.to_json() == before


def test_a_conflict_in_a_batch_records_none_of_it():
    optimizer, batch = asked()
    optimizer.tell(1, 5.0, stderr=0.1)
    for values, stderr in ([1, 2, 3], None), ([1, 5, 3], 0.2), ([1, np.nan, 3], None):
        with pytest.raises(at.ConflictError, match="Trial 1 already has the result 5"):
            optimizer.tell(batch, values, stderr=stderr)
    assert optimizer.pending.ids.tolist() == [0, 2]
    optimizer.tell(batch, [1, 5, 3])
    assert [(trial.value, trial.stderr) for trial in optimizer.trials] == [(1, None), (5, 0.1), (3, None)]


def test_a_failure_has_a_reason_and_no_value_and_accepts_a_result():
    optimizer, batch = asked(5)
    optimizer.tell(batch[:4], [np.nan, np.inf, -np.inf, 10**400])
    optimizer.fail(batch[4], OSError("no licence \udcff"))
    assert {(trial.state, trial.value) for trial in optimizer.trials} == {("failed", None)}
    assert strict_json(optimizer.to_json())["trials"]["reasons"]["4"] == r"no licence \udcff"
    optimizer.tell(4, 1.0)
    assert (optimizer.trials[4].state, optimizer.trials[4].reason) == ("complete", None)


def test_released_trials_come_first_and_cost_no_budget():
    optimizer, batch = asked(budget=4)
    optimizer.tell(1, 0.0)
    optimizer.release()
    again = optimizer.ask(9)
    assert (again.ids.tolist(), again[0]) == ([0, 2, 3], batch[0])
    optimizer.release(2)
    optimizer.tell(2, 1.0)
    assert len(optimizer.ask(9)) == 0


def test_of_two_copies_a_success_outranks_a_failure():
    optimizer, _ = asked()
    optimizer.release()
    optimizer.fail(0)
    optimizer.tell([0, 1], [1.0, 2.0])
    optimizer.fail(1)
    assert [trial.value for trial in optimizer.trials[:2]] == [1.0, 2.0]


def test_outputs_are_stored_in_every_form():
    optimizer, batch = asked(6, objective="cost")
    optimizer.tell(batch[0], {"cost": 3, "late": True})
    optimizer.tell(batch[1:3], [{"cost": 2, "late": 0}, {"cost": 1, "queue": np.nan}])
    optimizer.tell(batch[3:5], {"cost": np.array([4, np.nan]), "queue": [7, 8]})
    optimizer.tell(batch[5], 9)
    outputs = [{"cost": 3, "late": 1}, {"cost": 2, "late": 0}, {"cost": 1}, {"cost": 4, "queue": 7}, {"queue": 8}]
    assert [trial.outputs for trial in at.from_json(optimizer.to_json()).trials] == [*outputs, {"cost": 9}]
    assert (optimizer.best().mean, optimizer.status().failed) == (1, 1)
    with pytest.raises(at.ConflictError, match="other outputs"):
        optimizer.tell(0, {"cost": 3, "late": False})


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"kost": 1}, "lacks the output 'cost': it has 'kost'"),
        ({"cost": 1, "note": "ok"}, "output 'note' must be a number"),
        ({"cost": 1, 2: 3}, "output's name"),
        ({"cost": 1, "\udcff": 3}, "output's name"),
        ({"cost": 1} | {f"o{i}": 0 for i in range(2000)}, "the limit is"),
    ],
)
def test_bad_outputs_are_refused(result, message):
    optimizer, _ = asked(objective="cost")
    with pytest.raises(at.AskTellError, match=message):
        optimizer.tell(0, result)


def test_gradients_are_told_by_name_or_in_order():
    optimizer, batch = asked()
    optimizer.tell(0, 1, gradient={"y": 2, "x": 1})
    optimizer.tell(batch[1:], [1, 2], gradient=np.array([[3, 4], [5, 6]]))
    assert [trial.gradient for trial in optimizer.trials] == [{"x": 1, "y": 2}, {"x": 3, "y": 4}, {"x": 5, "y": 6}]


@pytest.mark.parametrize("name", ["random", "gps-c"])
def test_the_largest_doubles_are_kept_and_overflow_nothing(name):
    optimizer, largest = create(name, confirm=3), np.finfo(float).max
    while not optimizer.done:
        batch = optimizer.ask(20)
        optimizer.tell(batch, largest * (-1.0) ** batch.ids)
    resumed = at.from_json(optimizer.to_json())
    assert resumed.trials[0].value == largest
    assert np.isfinite([resumed.best().low, resumed.best().high]).all()
