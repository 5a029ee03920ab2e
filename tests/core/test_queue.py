"""Runs that the user asks for: enqueued ones, and those of the baseline."""

import json

import numpy as np
import pytest
from cli_kit import format_of, optimizer
from contract_kit import create, each, noisy, run

import asktell as at

HERE, THERE = {"x": 0.25, "y": 0.5}, {"x": 0.75, "y": 0.5}
OUTSIDE = {"x": 3.0, "y": 0.5}


@each()
def test_enqueued_runs_come_next_on_distinct_seeds_and_from_the_budget(name):
    search = create(name, start=THERE)
    search.enqueue(HERE, runs=2)
    first = search.ask(3)
    assert [trial.params for trial in first] == [HERE, HERE, THERE]
    search.tell(first, noisy(first))
    search.tell(batch := search.ask(5), noisy(batch))
    search.enqueue(THERE)
    search.enqueue(HERE, runs=2)
    assert not search.pending
    search = at.from_json(search.to_json())
    later = [*search.ask(2), *at.from_json(search.to_json()).ask(1)]
    assert [(trial.params, trial.origin) for trial in later] == [(p, "enqueued") for p in (THERE, HERE, HERE)]
    assert len({trial.seed for trial in [*first, *later]}) == 6
    search.tell(search.pending, noisy(search.pending))
    assert len(run(search, noisy).trials) == search.settings.budget


def test_the_queue_outlasts_a_stop_but_not_the_budget():
    search = run(optimizer(budget=50, noise=0, stop=at.Stop(target=9)), noisy)
    asked = len(search.trials)
    with pytest.raises(at.AskTellError, match=f"room for {50 - asked} more enqueued runs, not 50. Raise it by {asked}"):
        search.enqueue(HERE, runs=50)
    search.enqueue(HERE, runs=3)
    assert not search.done
    assert len(run(search, noisy).trials) == asked + 3 and search.status().stop_reason == "target"


def test_the_queue_leaves_the_confirming_runs_alone_and_waits_for_a_budget():
    search = optimizer(budget=20, confirm=4)
    search.enqueue(HERE, runs=16)
    with pytest.raises(at.AskTellError, match="room for 0 more"):
        search.enqueue(HERE)
    search.update(budget=10)
    assert [trial.origin for trial in run(search, noisy).trials] == ["enqueued"] * 6 + ["confirming"] * 4
    search.update(budget=30)
    assert [trial.origin for trial in search.ask(11)] == ["enqueued"] * 10 + ["asked"]


def test_new_bounds_drop_the_enqueued_points_that_they_exclude():
    search = optimizer()
    search.enqueue(THERE)
    search.enqueue(HERE)
    search.update(space=at.Space({"x": at.Real(0, 0.5), "y": at.Real(0, 1)}))
    assert [trial.origin for trial in search.ask(2)] == ["enqueued", "asked"] and search.trials[0].params == HERE


@pytest.mark.parametrize(
    ("params", "runs", "message"),
    [({"x": 0.5}, 1, "lacks 'y'"), (OUTSIDE, 1, "'x'"), (HERE, 0, "runs"), (HERE, 10**12, "at most")],
)
def test_a_bad_point_is_not_enqueued(params, runs, message):
    before = (search := optimizer()).to_json()
    with pytest.raises(at.AskTellError, match=message):
        search.enqueue(params, runs)
    assert search.to_json() == before


@pytest.mark.parametrize("queue", [[{"x": [0.5], "runs": 1}], [{"x": [9, 9], "runs": 1}], [{"x": [0, 0], "runs": 0}]])
def test_a_damaged_queue_is_refused(queue):
    document = json.loads(optimizer().to_json())
    document["search"]["queue"] = queue
    with pytest.raises(at.AskTellError, match="damaged"):
        at.from_json(json.dumps(document))


def test_a_study_opens_with_its_queue_and_its_rules(tmp_path):
    for name, change in {"a": lambda s: s.enqueue(HERE), "b": lambda s: s.update(stop=at.Stop(regret=1))}.items():
        change(changed := at.Study.create(tmp_path / name, optimizer("auto")))
        assert format_of(changed.folder) == json.loads(changed.to_json())["format"] == 3
        assert at.Study.open(changed.folder).to_json() == changed.to_json()


@each()
def test_a_baseline_outside_the_space_is_run_but_is_never_the_answer(name):
    search = run(create(name, baseline=OUTSIDE), lambda batch: np.where(batch.x[:, 0] > 1, -50, 0) + noisy(batch))
    assert {trial.origin for trial in search.trials if trial.params == OUTSIDE} == {"baseline"}
    assert len(search.trials) == search.settings.budget and search.best().params["x"] <= 1


@pytest.mark.parametrize("n", [1, 3, 50])
def test_confirming_runs_pair_the_answer_with_the_baseline_on_unused_seeds(n):
    search = optimizer(budget=30, confirm=9, baseline=OUTSIDE)
    while not search.done:
        search = at.from_json(search.to_json())
        search.tell(batch := search.ask(n), noisy(batch))
    reruns, best = search.trials[-9:], search.best()
    assert [trial.params for trial in reruns] == [best.params, OUTSIDE] * 4 + [best.params]
    assert (reruns.seeds[:-1:2] == reruns.seeds[1::2]).all() and len(set(search.trials.seeds)) == 26
    assert best.mean == pytest.approx(np.mean([trial.value for trial in reruns[::2]]))


def test_a_run_of_the_baseline_can_be_released_and_retried():
    search = optimizer(baseline=OUTSIDE)
    search.release(first := search.ask(2))
    assert search.ask(2).ids.tolist() == first.ids.tolist()
    search.fail(first)
    search.retry()
    assert [trial.params for trial in search.ask(2)] == [OUTSIDE] * 2


def test_without_noise_a_baseline_that_is_the_start_runs_once():
    assert [trial.params for trial in optimizer(noise=0, start=HERE, baseline=HERE).ask(3)].count(HERE) == 1


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        ({"x": 0.5}, "baseline .* lacks 'kind'"),
        ({"X": 0, "kind": "a"}, "Did you mean 'x'"),
        ({"x": 0, "kind": "c"}, "one of"),
    ],
)
def test_a_bad_baseline_is_refused(baseline, message):
    with pytest.raises(at.AskTellError, match=message):
        optimizer(space=at.Space({"x": at.Real(0, 1), "kind": at.Choice(["a", "b"])}), baseline=baseline)
