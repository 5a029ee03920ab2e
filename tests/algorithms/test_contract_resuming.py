"""Every algorithm resumes bit for bit, and looking at a run never changes it."""

import json

import numpy as np
from contract_kit import assert_same_state, create, each, exact, noisy, run, runs_for, square, strict_json

import asktell as at
from asktell.algorithms import ALGORITHMS


def reloaded(optimizer):
    return at.from_json(optimizer.to_json())


def looked_at(optimizer):
    optimizer.best(), optimizer.status(), optimizer.history
    if optimizer.has_surrogate and optimizer.status().complete:
        optimizer.predict([{"x": 0.5, "y": 0.5}])
    return optimizer


def with_three_pending(optimizer, between, simulate):
    """The oldest results arrive first, while the newest three runs are still under way."""
    size = max(2, optimizer.settings.budget // 15)
    while not optimizer.done:
        offered = len(optimizer.ask(size))
        optimizer = between(optimizer)
        finished = optimizer.pending[:-3] if offered else optimizer.pending
        optimizer.tell(finished, simulate(finished))
        optimizer = between(optimizer)
    return optimizer


@each()
def test_a_reload_around_every_call_changes_nothing(name):
    straight = with_three_pending(create(name), lambda optimizer: optimizer, noisy)
    broken = with_three_pending(create(name), reloaded, noisy)
    assert len(straight.history) >= 2
    assert_same_state(straight, broken)
    assert straight.best() == broken.best()


@each()
def test_looking_between_calls_changes_nothing(name):
    straight, watched = run(create(name, noise=0), exact), create(name, noise=0)
    every, looks = runs_for(name) // 6, 0
    while not watched.done:
        batch = watched.ask()
        half = len(batch) // 2
        watched.tell(batch[:half], exact(batch[:half]))
        if len(watched.trials) >= looks * every:
            looks += 1
            looked_at(watched)
        watched.tell(batch[half:], exact(batch[half:]))
    assert_same_state(straight, watched)


@each()
def test_a_snapshot_alone_restores_the_algorithm_and_its_pending_trials(name, tmp_path):
    optimizer = run(create(name, direction="maximize"), until=runs_for(name) // 2)
    pending = optimizer.ask(3)
    optimizer.save(tmp_path / "state.json")
    resumed = at.load(tmp_path / "state.json")
    assert type(resumed) is getattr(at, ALGORITHMS[name].class_name)
    assert (resumed.options, resumed.settings, resumed.space) == (optimizer.options, optimizer.settings, square(name))
    assert resumed.pending == pending
    assert resumed.trials == optimizer.trials
    assert (resumed.best(), resumed.status()) == (optimizer.best(), optimizer.status())
    assert resumed.history == optimizer.history


@each()
def test_a_snapshot_survives_tools_that_sort_keys_and_drop_decimal_points(name):
    def failing(batch):
        values = np.array([np.nan, np.inf, -np.inf])[batch.ids % 3]
        return np.where(batch.ids % 7 == 2, values, noisy(batch))

    def as_javascript_would(digits):
        return int(number) if (number := float(digits)).is_integer() and abs(number) < 1e15 and number else number

    optimizer = run(create(name), failing, until=runs_for(name) // 2)
    assert optimizer.status().failed >= 2
    assert strict_json(optimizer.to_json())["format"] == 1
    rewritten = json.dumps(json.loads(optimizer.to_json(), parse_float=as_javascript_would), sort_keys=True, indent=1)
    assert at.from_json(rewritten).ask() == optimizer.ask()


@each()
def test_the_seed_decides_the_run(name):
    drawn = create(name, seed=None)
    twin, other = create(name, seed=drawn.settings.seed), create(name, seed=drawn.settings.seed + 1)
    first = drawn.ask()
    assert first == twin.ask()
    assert set(first.seeds).isdisjoint(other.ask().seeds)
