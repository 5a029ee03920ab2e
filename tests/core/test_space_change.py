import numpy as np
import pytest
from cli_kit import cli, write_config
from contract_kit import assert_same_state, axis, create, each, run, runs_for

import asktell as at
from asktell.runner.results import RunError

UNIT = at.Real(0, 1)
KINDS = at.Choice(["fifo", "lifo", "edf"])


def begun(parameters, runs=12, **settings):
    optimizer = create("random", at.Space(parameters), budget=None, **settings)
    return run(optimizer, lambda batch: batch.ids + 1.0, n=1, until=runs)


def points(optimizer):
    return [trial.params for trial in at.from_json(optimizer.to_json()).trials]


@each()
def test_a_parameter_is_added_and_the_search_goes_on_with_every_result(name):
    def simulate(batch):
        return [(trial.params["x"] - 0.3) ** 2 + (trial.params.get("b", 0.9) - 0.5) ** 2 for trial in batch]

    optimizer = create(name, at.Space({"x": axis(name)}), noise=0, start={"x": 0.5})
    before = list(run(optimizer, simulate, n=2, until=min(runs_for(name) // 3, 12)).trials)
    optimizer.update(space=at.Space({"b": axis(name), "x": axis(name)}), fill={"b": 0.9})
    assert [(trial.params, trial.value) for trial in optimizer.trials] == [
        (trial.params | {"b": 0.9}, trial.value) for trial in before
    ]
    assert all(row.params["b"] == 0.9 for row in optimizer.history)
    resumed = at.from_json(optimizer.to_json())
    assert_same_state(run(optimizer, simulate), run(resumed, simulate))
    assert optimizer.best().mean < 0.05


@pytest.mark.parametrize(
    ("more", "fill", "wanted"),
    [
        ({"n": at.Integer(1, 3)}, {"n": 1}, lambda params: params["n"] == 3),
        ({"kind": KINDS, "slack": at.Real(0, 1, when="kind == 'edf'")}, None, lambda params: "slack" in params),
    ],
)
def test_auto_tries_an_added_parameter_at_once(more, fill, wanted):
    parameters = {"x": UNIT, "kind": at.Choice(["fifo", "lifo"])}
    optimizer = run(create("auto", at.Space(parameters), noise=0), lambda batch: batch.x.sum(axis=1), until=12)
    optimizer.update(space=at.Space(parameters | more), fill=fill)
    run(optimizer, lambda batch: batch.x[:, 0], until=15)
    assert any(wanted(trial.params) for trial in optimizer.trials[12:])


def test_all_that_waits_gets_the_fill_too():
    optimizer = begun({"x": UNIT}, baseline={"x": 2.0})
    pending = optimizer.ask(1)[0]
    optimizer.add({"x": 0.1}, 1.0, gradient=[3.0])
    optimizer.enqueue({"x": 0.25})
    optimizer.update(space=at.Space({"x": UNIT, "kind": KINDS}), fill={"kind": "lifo"})
    optimizer = at.from_json(optimizer.to_json())
    optimizer.tell(pending, 0.0)
    assert optimizer.best().params == pending.params | {"kind": "lifo"}
    assert optimizer.settings.baseline == {"x": 2.0, "kind": "lifo"}
    assert optimizer.trials[-1].gradient == {"x": 3.0}
    assert optimizer.ask(1)[0].params == {"x": 0.25, "kind": "lifo"}


def test_a_fill_outside_the_new_range_keeps_the_results_but_none_is_the_answer():
    optimizer = begun({"x": UNIT})
    optimizer.update(space=at.Space({"x": UNIT, "b": UNIT}), fill={"b": 1.5})
    assert ({point["b"] for point in points(optimizer)}, optimizer.best()) == ({1.5}, None)


def test_a_new_branch_or_a_fixed_parameter_needs_no_fill():
    optimizer = begun({"kind": at.Choice(["fifo", "lifo"])})
    before = points(optimizer)
    optimizer.update(
        space=at.Space({"kind": KINDS, "slack": at.Real(0, 1, when="kind == 'edf'"), "n": at.Integer(3, 3)})
    )
    assert points(optimizer) == [point | {"n": 3} for point in before]


def test_a_condition_can_be_added_and_dropped():
    optimizer = begun({"kind": KINDS, "slack": UNIT})
    optimizer.update(space=at.Space({"kind": KINDS, "slack": at.Real(0, 1, when="kind == 'edf'")}))
    assert all(("slack" in point) == (point["kind"] == "edf") for point in points(optimizer))
    with pytest.raises(at.AskTellError, match="needs a value of 'slack'"):
        optimizer.update(space=at.Space({"kind": KINDS, "slack": UNIT}))
    optimizer.update(space=at.Space({"kind": KINDS, "slack": UNIT}), fill={"slack": 0.5})
    assert all((point["slack"] == 0.5) != (point["kind"] == "edf") for point in points(optimizer))


@each(["auto", "random"])
def test_a_choice_is_fixed_and_freed_again_and_nothing_is_lost(name):
    def simulate(batch):
        return [trial.params["x"] + trial.params.get("slack", 2) for trial in batch]

    parameters = {"kind": KINDS, "x": UNIT, "slack": at.Real(0, 1, when="kind == 'edf'")}
    optimizer = run(create(name, at.Space(parameters), budget=24, noise=0), simulate, until=16)
    before, best = points(optimizer), optimizer.best()
    optimizer.update(space=at.Space(parameters | {"kind": at.Choice(["lifo"])}))
    optimizer = run(at.from_json(optimizer.to_json()), simulate)
    assert points(optimizer)[:16] == before
    assert {point["kind"] for point in (*points(optimizer)[16:], optimizer.best().params)} == {"lifo"}
    optimizer.update(space=at.Space(parameters))
    assert (points(optimizer)[:16], optimizer.best().params) == (before, best.params)


@pytest.mark.parametrize(
    ("parent", "fixed", "when", "baseline"),
    [
        (KINDS, at.Choice(["lifo"]), "p == 'edf'", {"p": "edf", "slack": 0.5}),
        (KINDS, at.Choice(["lifo"]), "p != 'edf'", {"p": "edf"}),
        (at.Integer(1, 3), at.Integer(1, 1), "p == 3", {"p": 3, "slack": 0.5}),
    ],
)
def test_a_baseline_keeps_its_own_branch_when_its_parent_is_fixed(parent, fixed, when, baseline):
    others = {"slack": at.Real(0, 1, when=when), "x": UNIT}
    optimizer = begun({"p": parent} | others, runs=20, baseline=baseline | {"x": 0.5})
    before = points(optimizer)
    optimizer.update(space=at.Space({"p": fixed} | others))
    optimizer.update(space=at.Space({"p": fixed} | others | {"n": at.Integer(2, 2)}))
    assert at.from_json(optimizer.to_json()).settings.baseline == baseline | {"x": 0.5, "n": 2}
    assert points(optimizer) == [point | {"n": 2} for point in before]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (at.Integer(1, 4), at.Real(0.5, 9, log=True)),
        (at.Integer(1, 4), at.Ordinal([1, 2, 3, 4, 8])),
        (at.Integer(1, 4), at.Choice([4, 3, 2, 1, "auto"])),
        (at.Real(1, 4, step=1), at.Integer(0, 9)),
        (at.Choice([25, 40, 80]), at.Ordinal([25, 32, 40, 80])),
        (at.Ordinal([25, 40, 80]), at.Real(20, 90)),
        (KINDS, at.Ordinal(["edf", "fifo", "lifo"])),
        (KINDS, at.Choice(["new", "edf", "lifo", "fifo"])),
        (at.Real(0, 360), at.Real(0, 360, periodic=True)),
    ],
)
def test_a_kind_or_scale_changes_where_the_old_values_fit(old, new):
    optimizer = begun({"p": old})
    before, best = points(optimizer), optimizer.best()
    optimizer.update(space=at.Space({"p": new}))
    assert (points(optimizer), optimizer.best().params) == (before, best.params)
    assert optimizer.space.contains(optimizer.trials.x).all()


def test_without_trials_anything_may_change():
    optimizer = create("auto", at.Space({"p": UNIT, "q": KINDS}), start={"p": 0.5, "q": "edf"})
    optimizer.update(space=at.Space({"r": UNIT, "p": KINDS}))
    assert list(at.from_json(optimizer.to_json()).ask(1)[0].params) == ["r", "p"]


@pytest.mark.parametrize(
    ("parameters", "fill", "message"),
    [
        ({"b": UNIT}, None, r"needs a value of 'b' for trial 0.+fill=\{'b'"),
        ({"b": UNIT}, {"B": 1}, "Did you mean 'b'"),
        ({"b": UNIT}, {"b": "high"}, "fill of 'b' must be a finite number"),
        ({"b": UNIT}, [0.9], "by name"),
        ({"b": KINDS}, {"b": "rr"}, "must be one of"),
        ({"b": UNIT}, {"b": 1, "x": 0.5}, "their own values"),
        ({"x": at.Ordinal([0, 1])}, None, "trial 0 has the value 0"),
        ({"kind": UNIT}, None, "trial 0 has the value '"),
        (None, {"b": 1}, "Give space too"),
    ],
)
def test_a_change_that_would_lose_or_invent_a_value_is_refused(parameters, fill, message):
    optimizer, twin = (begun({"x": UNIT, "kind": KINDS}) for _ in range(2))
    with pytest.raises(at.AskTellError, match=message):
        optimizer.update(space=parameters and at.Space({"x": UNIT, "kind": KINDS} | parameters), fill=fill)
    assert_same_state(optimizer, twin)


@pytest.mark.parametrize(("top", "flags"), [("fill = { b = 0.9 }", []), ("", ["--fill", "b=0.9"])])
def test_a_config_adds_a_parameter_to_a_study(tmp_path, top, flags):
    study, model = tmp_path / "study", "import sys; print(sum(map(float, sys.argv[1:])))"
    x, head = "x = { low = 0, high = 1 }", 'algorithm = "random"\nbudget = '
    cli("run", study, "--config", write_config(tmp_path, model, top=f"{head}3", parameters=x, arguments="{x}"))
    more = {"parameters": f'{x}\nb = {{ type = "ordinal", choices = [0.1, 0.9] }}', "arguments": "{x} {b}"}
    config = write_config(tmp_path, model, top=f"{head}6", **more)
    assert "--fill b=VALUE" in cli("update", study, "--config", config, code=2).output
    config = write_config(tmp_path, model, top=f"{head}6\n{top}", **more)
    for _ in range(2):
        cli("update", study, "--config", config, *flags)
    cli("run", study, "--config", config)
    trials = at.Study.open(study).trials
    assert trials.x[:3, 1].tolist() == [0.9] * 3
    assert [trial.value for trial in trials] == pytest.approx([*trials.x[:3, 0], *trials.x[3:].sum(axis=1)])


def test_a_run_under_way_stops_before_it_would_ignore_an_added_parameter(tmp_path):
    study = at.Study.create(tmp_path, create("random", at.Space({"x": UNIT}), budget=9))

    def simulate(params, seed):
        if len(study.trials) == 3:
            at.Study.open(tmp_path).update(space=at.Space({"x": UNIT, "b": UNIT}), fill={"b": 0.9})
        return {"value": params["x"], "gradient": [1.0]}

    with pytest.raises(RunError, match=r"has added 'b'.+Start the run again"):
        at.optimize(simulate, study)
    assert [trial.params["b"] for trial in study.trials if trial.state == "complete"] == [0.9] * 3
    at.optimize(lambda params, seed: params["b"], study)
    assert np.isfinite([trial.value for trial in study.trials]).sum() == 9
