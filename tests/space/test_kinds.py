"""Ordinals, and conditional and periodic parameters."""

from collections import Counter

import numpy as np
import pytest

import asktell as at

NESTED = at.Space(
    {
        "gain": at.Real(0.1, 9, log=True, when="law != 'fixed'"),  # before its parent
        "kind": at.Choice(["off", "timed", "smart"]),
        "green": at.Ordinal([10, 20, 60], when="kind in ['timed', 'smart']"),
        "law": at.Choice(["fixed", "adaptive"], when="kind == 'smart'"),
        "lanes": at.Integer(2, 2, when="kind == 'timed'"),
    }
)


def random(space, **settings):
    return at.create("random", space, direction="minimize", seed=1, **settings)


@pytest.mark.parametrize(
    "choices", [[1, 2.5, 3, 1000], [36, 30, 8, 0], ["low", "mid", "high", "top"], [1, 2, 4, "any"]]
)
def test_an_ordinals_entries_are_drawn_equally_often_and_as_they_were_listed(choices):
    counts = Counter(repr(trial.params["d"]) for trial in random(at.Space({"d": at.Ordinal(choices)})).ask(2000))
    assert counts.keys() == set(map(repr, choices))
    assert all(430 < count < 570 for count in counts.values())


def test_numbers_keep_their_distances_in_the_cube_and_labels_are_evenly_spaced():
    space = at.Space({"d": at.Ordinal([25, 40, 50, 80]), "g": at.Ordinal(list("abcd"))})
    u = space.cube.to_unit(
        np.array([space.row({"d": d, "g": g}) for d, g in zip([25, 40, 50, 80], "abcd", strict=True)])
    )
    assert np.diff(u, axis=0) / np.ptp(u, axis=0) == pytest.approx(np.array([[15, 10, 30], [55 / 3] * 3]).T / 55)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: at.Ordinal([40, 25, 80]), "out of order"),
        (lambda: at.Ordinal([1, 1.0]), "twice"),
        (lambda: at.Ordinal({1, 2}), "must be a list"),
        (lambda: at.Ordinal([1e-20, 1e-19, 1]), "Give log=True"),
        (lambda: at.Ordinal([0, 1], log=True), "above 0"),
        (lambda: at.Ordinal(["a", "b"], log=True), "above 0"),
        (lambda: at.Real(1, 9, log=True, periodic=True), "not both"),
        (lambda: at.Real(0, 360, step=7, periodic=True), "does not divide"),
        (lambda: at.Real(0, 360, periodic=360), "true or false"),
        (lambda: at.Choice([1, 2], periodic=True), "no keyword"),
        (lambda: at.Space({"d": at.Ordinal([25, 40])}).row({"d": 30}), "one of 25, 40"),
        (lambda: NESTED.row({"kind": "smart", "green": 10}), "lacks 'law'.+that is active"),
        (lambda: NESTED.row({"kind": "smrt", "green": 10}), "must be one of"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(make, message):
    with pytest.raises(at.AskTellError, match=message):
        make()


def test_a_catalogue_on_a_log_scale_is_spaced_by_ratios_and_drawn_evenly():
    farads = [1e-15, 1e-12, 1e-11, 1]
    space = at.Space({"c": at.Ordinal(farads, log=True)})
    u = space.region.lattice.ravel()
    assert np.diff(u) / np.ptp(u) == pytest.approx(np.array([3, 1, 11]) / 15)
    assert space.cube.from_unit(u[:, None]).ravel().tolist() == farads
    assert np.unique(random(space).ask(2000).x, return_counts=True)[1] == pytest.approx([500] * 4, abs=70)


def test_a_number_between_two_entries_can_be_kept_but_is_never_the_answer():
    optimizer = random(at.Space({"d": at.Ordinal([0.1, 0.3])}))
    assert optimizer.add({"d": 0.2}, 0.0, outside="keep").params == {"d": 0.2}
    optimizer.add({"d": 0.1 + 0.2}, 1.0)
    assert at.from_json(optimizer.to_json()).best().params == {"d": 0.3}


def test_an_inactive_parameter_is_absent_and_takes_its_children_along():
    batch = random(NESTED).ask(300)
    assert {(trial.params["kind"], trial.params.get("law"), *trial.params) for trial in batch} == {
        ("off", None, "kind"),
        ("timed", None, "kind", "green", "lanes"),
        ("smart", "fixed", "kind", "green", "law"),
        ("smart", "adaptive", "gain", "kind", "green", "law"),
    }
    assert np.isnan(batch.x).tolist() == [[name not in trial.params for name in NESTED.names] for trial in batch]


def test_a_value_for_an_inactive_parameter_is_ignored():
    assert random(NESTED).add({"kind": "off", "green": None, "law": "adaptive", "gain": 99}, 1.0).params == {
        "kind": "off"
    }


def test_points_that_differ_only_in_inactive_parameters_are_one_point():
    space = at.Space({"on": at.Choice([False, True]), "n": at.Integer(1, 3, when="on")})
    optimizer = at.create("auto", space, direction="minimize", budget=20, noise=0, seed=1)
    assert at.optimize(lambda params, seed: params.get("n", 0), optimizer).params == {"on": False}
    assert (len(optimizer.trials), optimizer.status().stop_reason) == (4, "exhausted")


def test_a_queue_a_baseline_and_reruns_hold_inactive_parameters():
    optimizer = at.create("auto", NESTED, direction="minimize", budget=24, confirm=6, baseline={"kind": "off"}, seed=1)
    optimizer.enqueue({"kind": "timed", "green": 60}, runs=2)
    optimizer = at.from_json(optimizer.to_json())
    best = at.optimize(lambda params, seed: -5.0 * (params["kind"] == "timed") + seed % 7 / 70, optimizer)
    assert [trial.params.get("green") for trial in optimizer.trials[:3]] == [60, 60, None]
    assert (best.basis, best.params["kind"], best.improvement.mean) == ("confirmed", "timed", pytest.approx(5))


@pytest.mark.parametrize(
    ("parameter", "given", "held"),
    [
        (at.Real(0, 360, periodic=True), [360, 370, -10, -1e-20], [0, 10, 350, 0]),
        (at.Real(-180, 180, step=90, periodic=True), [180, 270, 179.9999999], [-180, -90, -180]),
        (at.Integer(0, 23, periodic=True), [23, 24, -1], [23, 0, 23]),
    ],
)
def test_a_periodic_value_is_brought_into_its_period(parameter, given, held):
    space = at.Space({"a": parameter})
    assert [space.params(space.row({"a": value}))["a"] for value in given] == held


def test_the_two_ends_of_a_stepped_period_are_one_value():
    space = at.Space({"a": at.Real(0, 360, step=90, periodic=True)})
    assert space.cube.from_unit(space.region.lattice).ravel().tolist() == [0, 90, 180, 270]


@pytest.mark.parametrize(
    "space",
    [
        at.Space({"x": at.Real(0, 1), "k": at.Choice([1, 2])}, ["2*x <= 1"]),
        at.Space({"x": at.Real(0, 1)}, ["x*x <= 0.5"]),
        at.Space({"x": at.Real(0, 1, periodic=True)}),
        at.Space({"x": at.Ordinal([1, 2])}),
        NESTED,
    ],
)
def test_each_kind_of_space_reads_back(space):
    text = random(space).to_json()
    assert (again := at.from_json(text).space) == space
    assert repr(again) == repr(space)
