"""An outside algorithm works wherever a built-in one does, and its mistakes damage nothing."""

import copy
import json

import numpy as np
import pytest
from contract_kit import assert_same_state, bowl, exact, noisy, point, run
from plugin_kit import SQUARE, Shrink, Uniform, create, variant

import asktell as at
from asktell.arrays import Ints


def test_a_registered_class_is_created_saved_and_loaded(tmp_path):
    assert at.register(Shrink) is Shrink
    straight, first = run(create("shrink", rate=0.8)), run(create(Shrink, rate=0.8), until=11)
    first.save(tmp_path / "state.json")
    resumed = at.load(tmp_path / "state.json")
    assert type(resumed.algorithm) is Shrink
    assert_same_state(run(resumed), straight)
    assert_same_state(run(copy.deepcopy(first)), straight)
    assert len(first.trials) == 11
    assert bowl(point(straight.best())) < 0.05
    assert json.loads(straight.to_json())["format"] == 3


def test_a_study_resumes_it_from_the_journal(tmp_path):
    at.register(Shrink)
    at.Study.create(tmp_path, create("shrink", rate=0.8))
    while not (study := at.Study.open(tmp_path)).done:
        study.tell(batch := study.ask(), noisy(batch))
    assert study.options == Shrink.Options(rate=0.8)
    assert_same_state(study, run(create("shrink", rate=0.8)))
    assert json.loads((tmp_path / "journal.jsonl").read_text().splitlines()[0])["format"] == 3
    with pytest.raises(at.AskTellError, match=r"the option rate is 0\.8 there"):
        at.Study.create(tmp_path, create("shrink"), exist_ok=True)


def test_constraints_choices_and_moved_bounds_hold():
    def space(low):
        return at.Space({"x": at.Real(low, 2), "n": at.Integer(0, 5), "how": at.Choice(["a", "b"])}, ["x + n <= 4"])

    optimizer = run(create(Shrink, space(0)), lambda batch: batch.x[:, 0] - batch.x[:, 1], until=15)
    optimizer.update(space=space(1.5))
    points = [trial.params for trial in run(optimizer, lambda batch: -batch.x[:, 1]).trials]
    assert all(p["x"] + p["n"] <= 4 + 1e-9 and p["how"] in "ab" for p in points)
    assert min(p["x"] for p in [*points[15:], optimizer.best().params]) >= 1.5


def test_the_view_cannot_change_the_trials_and_rng_differs_from_ask_to_ask():
    views, draws = [], []

    def propose(self, state, trials, n):
        views.append(trials)
        draws.append(tuple(trials.rng(purpose).random() for purpose in "aab"))
        return Uniform.propose(self, state, trials, n)

    optimizer = run(create(variant(propose=propose)), until=4)
    optimizer.fail(optimizer.ask(2)[0])
    assert all(a == again != b for a, again, b in draws) and len(set(draws)) == len(draws)
    view, before, ids = views[-1], optimizer.to_json(), np.arange(4)
    assert (view.u.shape, view.pending.shape, view.failed.shape) == ((4, 2), (1, 2), (1, 2))
    assert np.array_equal(view.y, -noisy(optimizer.trials[:4]))
    for array in (view.u, view.y, view.status, view.origin, view.inside, *vars(view.results).values()):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        view.y = None
    for own in (view.pending, view.failed, view.points(ids), view.values(ids), *vars(view.results_of(ids)).values()):
        own[:] = 0
    assert optimizer.to_json() == before


class Remembers(Uniform):
    class State(at.State, frozen=True):
        last: np.ndarray
        ids: Ints

    def start(self, trials):
        return self.State(np.zeros((1, self.space.dim)), np.zeros(0, int))

    def propose(self, state, trials, n):
        assert (state.last.dtype, state.last.shape, state.ids.dtype) == (float, (1, 2), np.int64)
        u = trials.region.near(state.last, 0.1, trials.rng("draw"))
        return at.Proposal(u, self.State(u, np.append(state.ids, trials.next_id)))


def test_a_state_may_hold_arrays():
    at.register(Remembers)
    assert_same_state(run(at.from_json(run(create(Remembers), until=9).to_json())), run(create(Remembers)))


def test_an_older_state_gives_way_and_a_newer_one_is_refused():
    at.register(variant(Shrink, state_version=2))
    text = run(create("variant"), until=9).to_json()
    at.register(variant(state_version=3))
    with pytest.raises(at.AskTellError, match="no option 'rate'"):
        at.from_json(text)
    at.register(variant(Remembers, Options=Shrink.Options, state_version=3))
    assert len(run(at.from_json(text)).trials) == 30
    at.register(variant(Shrink))
    with pytest.raises(at.AskTellError, match="Upgrade the package that gives variant"):
        at.from_json(text)


@pytest.mark.parametrize("call", [lambda: Shrink(SQUARE, direction="minimize"), lambda: Shrink(space=SQUARE, budget=9)])
def test_calling_the_class_points_to_create(call):
    with pytest.raises(at.AskTellError, match=r"at\.create\(Shrink, space"):
        call()


def proposing(u=((0.1, 0.1),), state=None, seed_from=None):
    return variant(Shrink, propose=lambda self, old, trials, n: at.Proposal(u, state or old, seed_from))


def recommending(answer):
    return variant(recommend=lambda self, state, trials: answer)


MISTAKES = [
    (variant(propose=lambda *_: np.zeros((1, 2))), r"Return Proposal\(points, state\)"),
    (proposing([0.1, 0.1]), r"shape \(n, 2\)"),
    (proposing([[0.1, np.nan]]), "finite points"),
    (proposing([{"x": 0.1, "y": 0.1}]), "finite points"),
    (proposing([[0.9, 0.9]]), "breaks a constraint"),
    (proposing(state={"spread": 1}), "instance of its State"),
    (proposing(state=Shrink.State(np.nan)), "does not read back.*spread"),
    (proposing(state=Shrink.State(object())), "does not read back"),
    *((proposing(seed_from=ids), "wrong seed_from") for ids in ([2], [-1], [0.0], [0, 0])),
    (variant(start=lambda *_: None), "returned None as its state"),
    (variant(learn=lambda *_: 3), "returned 3 as its state"),
    (recommending((0, 1.0)), r"Return Recommendation\(point, mean\)"),
    (recommending(at.Recommendation(0, 1.0, basis="confirmed")), "wrong basis"),
    (recommending(at.Recommendation(0, 1.0, -1.0)), "stderr from 0 up"),
    (recommending(at.Recommendation(0, np.ones(1))), "not a number"),
    (recommending(at.Recommendation(0, 1.0, np.ones(2))), "not a number"),
    (recommending(at.Recommendation(0, 1.0, measures={"phase": "late"})), "not a number"),
    (recommending(at.Recommendation(0, 1.0, measures={1: 2.0})), "names"),
    (recommending(at.Recommendation(0, 1.0, feasibility=np.nan)), "feasibility"),
    (recommending(at.Recommendation(0, 1.0, 1.0, quantile=np.inf)), "quantile"),
    (recommending(at.Recommendation(5, 1.0)), "trial 5, which is not in the space"),
    (recommending(at.Recommendation([0.9, 0.9], 1.0)), "recommended a point that breaks"),
    (recommending(at.Recommendation([0.1], 1.0)), "finite points"),
    (variant(deltas=lambda *_: (1.0, 2.0)), "four numbers"),
]


@pytest.mark.parametrize(("algorithm", "message"), MISTAKES)
def test_a_mistake_is_named_and_leaves_the_journal_alone(algorithm, message, tmp_path):
    study = at.Study.create(tmp_path, create(at.register(algorithm), at.Space(SQUARE.parameters, ["x + y <= 1"])))
    study.add({"x": 0.2, "y": 0.2}, 1.0)
    before = (tmp_path / "journal.jsonl").read_bytes()
    with pytest.raises(at.AskTellError, match=f"The algorithm variant .*{message}"):
        study.ask()
    assert (tmp_path / "journal.jsonl").read_bytes() == before


def test_numpy_numbers_and_lists_are_stored_as_plain_ones():
    answer = at.Recommendation(np.int64(0), np.float32(1), np.float32(2), measures={"step": np.int64(3)})
    kind = at.register(variant(recommending(answer), deltas=lambda *_: np.arange(4)))
    row = at.from_json(run(create(kind), exact, until=3).to_json()).history[0]
    assert (row.mean, row.stderr, row.measures, row.deltas) == (-1, 2, {"step": 3}, (0, 1, 2, 3))
