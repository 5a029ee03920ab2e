"""`asktell.testing` passes sound algorithms, however plain, and names the faults of others."""

import subprocess
import sys

import numpy as np
import pytest
from plugin_kit import Shrink, Uniform, variant

import asktell as at
from asktell.algorithms import available
from asktell.testing import CHECKS, check_algorithm

BY_NAME = {check.__name__: check for check in CHECKS}


class Sweep(at.Algorithm):
    """It draws nothing, takes only steps, and converges when it may."""

    name = "sweep"

    def check(self):
        if not self.space.cube.is_discrete.all() or self.space.constraints:
            raise at.AskTellError("sweep needs a plain grid. Use auto.")

    def propose(self, state, trials, n):
        count = 0 if self.settings.deterministic and trials.next_id > 7 else 1
        return at.Proposal(np.full((count, self.space.dim), trials.next_id * 0.618 % 1), state)


@pytest.mark.parametrize("algorithm", [Shrink, Uniform, Sweep])
def test_a_sound_algorithm_passes_and_stays_unregistered(algorithm):
    before = available()
    check_algorithm(algorithm, budget=30)
    assert available() == before


def test_a_check_takes_a_name_a_budget_and_options():
    at.register(Shrink)
    (optimizer,) = BY_NAME["failures_do_not_stall_the_search"]("shrink", budget=31, rate=0.5)
    assert (len(optimizer.trials), optimizer.options.rate) == (31, 0.5)


def drawing(points, **members):
    return variant(propose=lambda self, state, trials, n: at.Proposal(points(self, trials), state), **members)


def draw(trials):
    return trials.region.draw(trials.rng("draw"), 1)


def counts_on_self(self, trials):
    self.calls = getattr(self, "calls", 0) + 1
    return trials.region.draw(trials.stream("draw", self.calls), 1)


def keeps_a_generator(self, trials):
    return trials.region.draw(vars(self).setdefault("rng", trials.rng("draw")), 1)


class Mutates(Uniform):
    class State(at.State, frozen=True):
        asked: list[int] = []  # noqa: RUF012

    def propose(self, state, trials, n):
        state.asked.append(trials.next_id)
        return super().propose(state, trials, n)


def indexes_by_id(self, trials):
    if len(trials.y):
        trials.y[trials.next_id - 1]
    return draw(trials)


def waits_for_failures(self, trials):
    return draw(trials)[: int(not len(trials.failed))]


class RemembersItsBest(Uniform):
    class State(at.State, frozen=True):
        row: int | None = None

    def learn(self, state, trials):
        return self.State(int(trials.y.argmax())) if len(trials.y) else None

    def recommend(self, state, trials):
        return None if state.row is None else at.Recommendation(trials.u[state.row], trials.y[state.row])

    def propose(self, state, trials, n):
        if state.row is not None:
            trials.u[state.row]
        return super().propose(state, trials, n)


def caches_the_top(self, state, trials):
    top = self.top = max(getattr(self, "top", -np.inf), trials.y.max())
    return at.Recommendation(trials.u[trials.y.argmax()], top)


def repeats_its_best_result(self, trials):
    results = trials.results
    return results.u[[results.y.argmax()]] if len(results) > 5 else draw(trials)


def repeats_point_and_seed(self, state, trials, n):
    return at.Proposal(np.full((1, self.space.dim), 0.5), state, seed_from=np.array([0]))


FAULTS = {
    "np.random": (drawing(lambda *_: np.random.random((1, 2))), "methods_are_pure", "two answers.*trials.rng"),  # noqa: NPY002
    "unseeded": (drawing(lambda *_: np.random.default_rng().random((1, 2))), "the_seed_decides", "trials.rng"),
    "self-seeded": (
        drawing(lambda _, trials: np.random.default_rng(trials.next_id).random((1, 2))),
        "the_seed_decides",
        "same for every seed",
    ),
    "generator on self": (drawing(keeps_a_generator), "a_reload_around", "differ in.*not on self"),
    "counter on self": (drawing(counts_on_self), "a_reload_around", "differ in.*not on self"),
    "mutation": (Mutates, "methods_are_pure", "propose changed the state.*new State"),
    "infeasible": (
        drawing(lambda self, trials: trials.rng("draw").random((1, self.space.dim))),
        "bounds_steps_and_constraints",
        "breaks a constraint.*project",
    ),
    "user's units": (drawing(lambda _, trials: 10 * draw(trials)), "methods_are_pure", "outside the unit cube"),
    "same point and seed": (variant(propose=repeats_point_and_seed), "the_search_does_not", "the same point"),
    "no results": (
        drawing(lambda _, trials: trials.u[[trials.y.argmax()]]),
        "the_first_ask",
        r"ValueError in <lambda> \(test_testing.py:\d+\).*is empty",
    ),
    "pending": (drawing(indexes_by_id), "late_results", "IndexError in indexes_by_id.*pending"),
    "failed": (drawing(indexes_by_id), "failures_do_not", "IndexError in indexes_by_id.*failed"),
    "stalls": (drawing(waits_for_failures), "failures_do_not", "converged after 2 of 30"),
    "retracted": (RemembersItsBest, "with_every_result_retracted", "IndexError.*vanish"),
    "stale answer": (variant(recommend=caches_the_top), "a_retracted_result", "rests on a retracted"),
    "moved space": (drawing(repeats_its_best_result), "after_the_bounds_move", "outside the unit cube.*inside"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_fix(fault):
    algorithm, start, message = FAULTS[fault]
    (check,) = (check for check in CHECKS if check.__name__.startswith(start))
    with pytest.raises(AssertionError, match=f"^{check.__name__}: .*{message}"):
        check(algorithm, budget=30)


def test_one_error_names_every_failed_check_and_a_shared_cause_once():
    with pytest.raises(AssertionError, match=rf"Variant fails \d+ of {len(CHECKS)} checks") as caught:
        check_algorithm(FAULTS["no results"][0], budget=30)
    message = str(caught.value)
    assert message.count("ValueError") == 1 and isinstance(caught.value.__cause__, ValueError)
    assert sum(name in message for name in BY_NAME) == int(message.split()[2]) > 20


def refuses(self):
    raise at.AskTellError("It takes nothing. Use auto.")


@pytest.mark.parametrize(
    ("algorithm", "keywords", "message"),
    [
        (Shrink, {"rat": 1}, "Did you mean 'rate'"),
        (Shrink, {"budget": 5}, "budget"),
        (Shrink, {"noise": 0}, "choose 'noise' themselves"),
        (variant(check=refuses), {}, "takes nothing"),
        ("shrink", {}, "no algorithm 'shrink'"),
    ],
)
def test_wrong_arguments_are_no_failed_checks(algorithm, keywords, message):
    with pytest.raises(at.AskTellError, match=message):
        check_algorithm(algorithm, **keywords)


def test_it_needs_no_assert_no_test_framework_and_no_import_of_its_own():
    code = """if True:
        import sys, asktell as at
        class Still(at.Algorithm):
            name = "still"
            def propose(self, state, trials, n):
                return at.Proposal([[0.0] * self.space.dim], state)
        try:
            at.testing.asking.the_search_does_not_stand_still(Still, budget=30)
        finally:
            print({"pytest", "hypothesis"} & set(sys.modules), "testing" in at.__all__)
    """
    done = subprocess.run([sys.executable, "-O", "-c", code], capture_output=True, text=True)
    assert "the_search_does_not_stand_still: every ask gave the same point" in done.stderr
    assert done.stdout == "set() False\n"
