"""Random sequences of calls, made on two optimizers and on a plain dict.

One optimizer is left in peace. The other is looked at and reloaded. They must agree with each other bit for
bit, and with the dict on what became of every trial.
"""

import numpy as np
from contract_kit import (
    EXACT_GP,
    ONE_OF_EACH_FAMILY,
    assert_same_state,
    axis,
    create,
    each,
    each_other_goal,
    noisy,
    point,
    runs_for,
)
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import asktell as at
from asktell.testing.goals import GOALS

picks = st.integers(0, 10**6)
shares = st.sampled_from([0.0, 0.25, 0.5, 1.0])


class Calls(RuleBasedStateMachine):
    def __init__(self, name, goal):
        super().__init__()
        self.name = name
        self.goal = goal
        self.states, self.costs = [], {}
        self.queued, self.cancelled, self.added = set(), set(), 0

    def both(self, call, *args, **keywords):
        answer, other = (getattr(optimizer, call)(*args, **keywords) for optimizer in (self.calm, self.restless))
        assert answer == other
        return answer

    def ids(self, *states):
        return [id for id, state in enumerate(self.states) if state in states]

    def result(self, id, cost, x):
        return GOALS[self.goal].result(cost, x)

    def usable(self):
        """Return the complete trials that have all that the goal needs."""
        return self.ids("complete")

    def record(self, ids, costs):
        x = self.calm.trials.x[:, 0]
        self.both("tell", ids, [self.result(id, cost, x[id]) for id, cost in zip(ids, costs, strict=True)])
        for id, cost in zip(ids, costs, strict=True):
            self.states[id] = "complete"
            self.costs[id] = cost
        self.queued -= set(ids)

    @initialize(noise=st.sampled_from(["constant", 0, "varying", 0.01]), confirm=st.sampled_from([0, 3]), seed=picks)
    def begin(self, noise, confirm, seed):
        self.calm = create(self.name, goal=self.goal, noise=noise, confirm=confirm, seed=seed)
        self.restless = create(self.name, goal=self.goal, noise=noise, confirm=confirm, seed=seed)

    @rule(n=st.integers(0, 9))
    def ask(self, n):
        for id in sorted(self.queued) if n else []:  # an ask for nothing changes nothing
            if not self.calm.space.contains(self.calm.trials.x[[id]]).all():  # the bounds moved away from it
                self.states[id] = "retracted"
                self.queued.remove(id)
                self.cancelled.add(id)
        batch = self.both("ask", n)
        again = [id for id in batch.ids.tolist() if id < len(self.states)]
        assert again == sorted(self.queued)[:n]
        assert len(batch) <= n
        assert self.calm.space.contains(batch.x[len(again) :]).all()
        self.queued -= set(again)
        self.states += ["pending"] * (len(batch) - len(again))

    @rule(share=st.sampled_from([1.0, 0.9, 0.5]), order=picks)
    def ask_many_and_tell_most(self, share, order):
        for _ in range(2):
            self.ask(runs_for(self.name) // 8)
            self.tell(share, order)

    @rule(share=shares, order=picks)
    def tell(self, share, order):
        rows = np.random.default_rng(order).permutation(len(pending := self.calm.pending))
        rows = rows[: int(np.ceil(share * len(rows)))]
        self.record(pending.ids[rows].tolist(), noisy(pending)[rows].tolist())

    @precondition(lambda self: self.ids("pending"))
    @rule(pick=picks, what=st.sampled_from(["fail", "release"]))
    def fail_or_release(self, pick, what):
        pending = self.ids("pending")
        self.both(what, id := pending[pick % len(pending)])
        if what == "fail":
            self.states[id] = "failed"
            self.queued.discard(id)
        else:
            self.queued.add(id)

    @precondition(lambda self: self.ids("complete"))
    @rule(pick=picks)
    def retract(self, pick):
        complete = self.ids("complete")
        self.both("retract", id := complete[pick % len(complete)])
        self.states[id] = "retracted"

    @precondition(lambda self: self.ids("failed", "retracted"))
    @rule(pick=picks)
    def tell_anew(self, pick):
        open_again = self.ids("failed", "retracted")
        self.record([open_again[pick % len(open_again)]], [0.25])

    @rule(x=st.sampled_from([0.5, 0.75, 1.0]), y=shares)
    def add(self, x, y):
        trial = self.both("add", {"x": x, "y": y}, self.result(len(self.states), x * y, x))
        assert trial.id == len(self.states)
        self.states.append("complete")
        self.costs[trial.id] = x * y
        self.added += 1

    @rule(low=st.sampled_from([None, 0.5, 0.0]), more=st.integers(0, 5))
    def update(self, low, more):
        space = None if low is None else at.Space({"x": axis(self.name, low, low + 1), "y": axis(self.name)})
        self.both("update", budget=self.calm.settings.budget + more, space=space)

    @rule()
    def look(self):
        best, status = self.restless.best(), self.restless.status()
        counts = [len(self.ids(state)) for state in ("complete", "pending", "failed")]
        assert [status.complete, status.pending, status.failed] == counts
        if self.calm.space.contains(self.calm.trials.x[self.usable()]).any():
            assert self.calm.space.contains(point(best)[None]).all()
            assert np.isfinite(best.mean)
            assert best.low is None or best.low <= best.mean <= best.high

    @rule()
    def reload(self):
        self.restless = at.from_json(self.restless.to_json())

    @invariant()
    def the_budget_holds_and_nothing_is_forgotten(self):
        assert len(self.states) - self.added - len(self.cancelled) <= self.calm.settings.budget
        assert self.calm.pending.ids.tolist() == self.ids("pending")

    def teardown(self):
        if not hasattr(self, "calm"):
            return
        assert_same_state(self.calm, self.restless)
        assert self.calm.best() == self.restless.best()
        trials = list(self.calm.trials)
        assert [trial.state for trial in trials] == self.states
        assert all(GOALS[self.goal].is_value_of(trials[id].value, self.costs[id]) for id in self.usable())
        if not self.calm.done and not self.ids("pending"):
            assert len(self.calm.ask()) or self.calm.done


class CallsWithChangesOfGoal(Calls):
    """Some results have every output, and others only those that the goal needed when they were told."""

    def __init__(self):
        super().__init__("auto", "require")
        self.outputs = {}
        self.tells_everything = True

    def needed(self):
        return {"objective": {"cost"}, "fit": {"level"}}.get(self.goal, {"cost", "load"})

    def result(self, id, cost, x):
        outputs = GOALS["require"].result(cost, x) | GOALS["fit"].result(cost, x)
        self.outputs[id] = outputs if self.tells_everything else {name: outputs[name] for name in sorted(self.needed())}
        return self.outputs[id]

    def usable(self):
        return [id for id in self.ids("complete") if self.needed() <= self.outputs[id].keys()]

    @rule(goal=st.sampled_from(list(GOALS)), tells_everything=st.booleans(), order=picks)
    def change_the_goal(self, goal, tells_everything, order):
        """Runs come first, and some stay pending, since a change is of most interest when there are both."""
        self.ask_many_and_tell_most(0.5, order)
        named = {"objective": "cost"} if goal == "objective" else {}
        self.both("update", **{"require": None} | named | GOALS[goal].keywords())
        self.goal = goal
        self.tells_everything = tells_everything
        self.look()

    @invariant()
    def every_output_is_kept(self):
        for id in self.ids("complete"):
            np.testing.assert_equal(dict(self.restless.trials[id].outputs), self.outputs[id])


def make_calls(machine, examples):
    quick = settings(max_examples=examples, stateful_step_count=30, phases=[Phase.generate], derandomize=False)
    run_state_machine_as_test(seed(1)(machine), settings=settings(quick, database=None))


@each(ONE_OF_EACH_FAMILY)
def test_any_sequence_of_calls_keeps_the_contract(name):
    make_calls(lambda: Calls(name, "objective"), 5 if name in EXACT_GP else 8)


@each_other_goal()
def test_any_sequence_of_calls_keeps_the_contract_under_other_goals(goal):
    make_calls(lambda: Calls("auto", goal), 3)


def test_any_sequence_of_calls_keeps_the_contract_while_the_goal_changes():
    make_calls(lambda: CallsWithChangesOfGoal(), 6)
