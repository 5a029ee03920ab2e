"""An algorithm is pure: it resumes bit for bit, and looking at a run never changes it."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np

from asktell.arrays import Floats
from asktell.core.results.trials import Batch
from asktell.testing.check import check
from asktell.testing.subject import (
    PURE,
    Search,
    Subject,
    exact,
    expect,
    expect_equal,
    expect_same_state,
    noisy,
    reloaded,
    strict_json,
    watched,
)


@check("Before the first result trials.y is empty: draw from trials.region then.")
def the_first_ask_needs_no_result(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create()
    expect(len(optimizer.ask()), "the first ask gave nothing")
    optimizer.ask(2)
    expect_equal("the answer before any result", optimizer.best(), None)
    yield optimizer


@check("Take points from trials.region, which works on the unit cube, and return states as new objects.")
def methods_are_pure(subject: Subject) -> Iterator[Search]:
    yield subject.run(watched(subject.create(), twice=True), until=subject.budget // 2)


@check("Draw only from trials.rng, never from np.random or a generator of your own.")
def the_seed_decides_the_run(subject: Subject) -> Iterator[Search]:
    drawn = subject.create(seed=None)
    twin, other = subject.create(seed=drawn.settings.seed), subject.create(seed=drawn.settings.seed + 1)
    first = drawn.ask()
    expect(first == twin.ask(), "two searches with one seed asked different trials")
    expect(set(first.seeds).isdisjoint(other.ask().seeds), "two searches with different seeds gave a trial the same")

    def path(seed: int) -> Floats:
        return subject.run(subject.create(seed=seed), exact, until=subject.budget // 4).trials.x

    if np.array_equal(usual := path(1), path(2)):  # which is right for an algorithm that draws nothing
        with mock.patch("numpy.random.default_rng", lambda *_, **__: np.random.Generator(np.random.MT19937(1))):
            expect(np.array_equal(usual, path(1)), "the points are random, but the same for every seed")
    yield drawn


@check(PURE)
def a_reload_around_every_call_changes_nothing(subject: Subject) -> Iterator[Search]:
    def with_three_pending(between: Callable[[Search], Search]) -> Search:
        optimizer = subject.create()
        while not optimizer.done:
            offered = len(optimizer.ask(max(2, subject.budget // 15)))
            optimizer = between(optimizer)
            finished = optimizer.pending[:-3] if offered else optimizer.pending
            subject.tell(optimizer, finished)
            optimizer = between(optimizer)
        return optimizer

    straight, broken = with_three_pending(lambda optimizer: optimizer), with_three_pending(reloaded)
    expect_same_state(straight, broken)
    expect_equal("the answer after reloads", broken.best(), straight.best())
    yield straight


@check("Change nothing in learn, recommend or surrogate, and let a cache's key cover all that its value depends on.")
def looking_between_calls_changes_nothing(subject: Subject) -> Iterator[Search]:
    straight = subject.run(subject.create(noise=0), exact)
    seen = subject.create(noise=0)
    looks = 0
    while not seen.done:
        batch = seen.ask(subject.goal.batch)
        half = len(batch) // 2
        subject.tell(seen, batch[:half], exact)
        if len(seen.trials) >= looks * (subject.budget // 6):
            looks += 1
            _ = seen.best()
            status = seen.status()
            _ = seen.history
            if seen.has_surrogate and status.complete:
                seen.predict([{"x": 0.5, "y": 0.5}])
        subject.tell(seen, batch[half:], exact)
    expect_same_state(straight, seen)
    yield straight


@check(PURE)
def a_snapshot_alone_restores_the_search(subject: Subject) -> Iterator[Search]:
    optimizer = subject.run(subject.create(direction="maximize"), until=subject.budget // 2)
    pending = optimizer.ask(3)
    twin = reloaded(optimizer)
    expect_equal("the pending trials after a reload", twin.pending, pending)
    expect_equal("the space after a reload", twin.space, subject.square())
    for name in ("options", "settings", "trials", "history"):
        expect_equal(f"the {name} after a reload", getattr(twin, name), getattr(optimizer, name))
    expect_equal("the answer after a reload", twin.best(), optimizer.best())
    expect_equal("the status after a reload", twin.status(), optimizer.status())
    yield optimizer


@check("Annotate each field of the State with its exact type, and do not rely on the order of a dict.")
def a_snapshot_survives_tools_that_rewrite_json(subject: Subject) -> Iterator[Search]:
    def failing(batch: Batch) -> Floats:
        return np.where(batch.ids % 7 == 2, np.array([np.nan, np.inf, -np.inf])[batch.ids % 3], noisy(batch))

    def as_javascript_would(digits: str) -> float:
        return int(number) if (number := float(digits)).is_integer() and abs(number) < 1e15 and number else number

    optimizer = subject.run(subject.create(), failing, until=subject.budget // 2)
    strict_json(text := optimizer.to_json())
    rewritten = json.dumps(json.loads(text, parse_float=as_javascript_would), sort_keys=True, indent=1)
    expect(reloaded(optimizer, rewritten).ask() == optimizer.ask(), "the rewritten snapshot asked other trials")
    yield optimizer
