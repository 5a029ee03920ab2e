import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, OptimizeWarning, minimize

import asktell as at
from asktell.integrations.scipy import asktell_method

CENTRE = np.array([0.3, 0.7])


def bowl(x, centre=CENTRE):
    return ((x - centre) ** 2).sum()


def solve(fun=bowl, x0=(0.9, 0.9), options=None, **keywords):
    options = {"algorithm": "gps-c", "maxfev": 30, "seed": 1} | (options or {})
    return minimize(fun, x0, method=asktell_method, options=options, **{"bounds": Bounds(0, 1)} | keywords)


def test_the_result_is_the_noise_aware_answer():
    rng, calls = np.random.default_rng(0), []

    def noisy(x, centre):
        calls.append(x.tolist())
        value = bowl(x, centre) + rng.normal(0, 0.02, 1)
        x[:] = np.nan
        return value

    options = {"budget": 30, "seed": 1}
    result = minimize(noisy, [0.9, 0.1], (CENTRE,), method=asktell_method, bounds=[(0, 1), (0, 1)], options=options)
    assert (result.success, result.status, result.nfev, len(calls), calls[0]) == (True, 0, 30, 30, [0.9, 0.1])
    assert (result.x, result.failure_chance) == (pytest.approx(CENTRE, abs=0.1), 0)
    assert result.fun == result.optimizer.best().mean > min(trial.value for trial in result.optimizer.trials)


@pytest.mark.parametrize(
    "constraints",
    [LinearConstraint([1, 1], ub=0.8), [LinearConstraint([1, -2], -0.3, -0.3), LinearConstraint([[0, 1]], 0.45)]],
)
def test_linear_constraints_give_what_slsqp_gives(constraints):
    reference = minimize(bowl, [0.1, 0.2], bounds=Bounds(0, 1), constraints=constraints, method="SLSQP")
    assert solve(constraints=constraints).x == pytest.approx(reference.x, abs=0.02)


def test_integers_and_fixed_entries():
    options = {"integrality": [True, False, True], "noise": 0}
    result = solve(lambda x: bowl(x, 2.2), [0, 1, 0], options, bounds=[(-0.5, 3.5), (1, 1), (0, 2)])
    assert (result.x.tolist(), result.nfev, result.message) == ([2, 1, 2], 12, "Stopped: exhausted.")


def test_a_jacobian_is_told_as_the_gradient():
    result = solve(lambda x: (bowl(x), 2 * (x - CENTRE)), jac=True, options={"algorithm": "sa", "gradient": "told"})
    assert result.x == pytest.approx(CENTRE, abs=0.05)


def test_both_forms_of_callback_are_called_and_can_stop_the_search():
    def halt(intermediate_result):
        if intermediate_result.nfev > 5:
            raise StopIteration

    seen = []
    result = solve(callback=lambda x: seen.append(x), options={"maxiter": 3})
    assert (len(seen), result.nit, seen[-1].tolist()) == (3, 3, result.x.tolist())
    halted = solve(callback=halt)
    assert (halted.success, halted.status, halted.nit) == (False, 99, 2)


def test_tol_stops_early():
    result = solve(tol=1e-2, options={"maxfev": 200})
    assert (result.message, result.nfev < 200) == ("Stopped: delta4.", True)


@pytest.mark.filterwarnings("error")
def test_none_leaves_an_option_at_its_default():
    result = solve(options=dict.fromkeys(["maxiter", "disp", "noise", "batch", "workers"]))
    assert result.optimizer.to_json() == solve().optimizer.to_json()


@pytest.mark.parametrize(("maxiter", "budget", "reason"), [(None, 100, "budget"), (3, None, "maxiter")])
def test_without_maxfev_the_search_still_ends(maxiter, budget, reason):
    result = solve(options={"algorithm": "random", "maxfev": None, "maxiter": maxiter})
    assert (result.optimizer.settings.budget, result.message) == (budget, f"Stopped: {reason}.")


def test_no_limit_gives_way_to_another():
    options = {"budget": 8, "maxfev": 5, "stop": at.Stop(patience=9), "direction": "minimize"}
    result = solve(tol=1e-9, options=options)
    assert (result.nfev, result.optimizer.settings.stop) == (5, at.Stop(patience=9, delta4=1e-9))


def test_an_option_of_other_methods_is_ignored_with_scipys_warning():
    with pytest.warns(OptimizeWarning, match="Unknown solver options: ftol, maxfun") as caught:
        result = solve(options={"ftol": 1e-12, "maxfun": 5})
    assert (result.nfev, caught[0].filename) == (30, __file__)


@pytest.mark.filterwarnings("error")
def test_a_keyword_that_minimize_gains_is_ignored(monkeypatch):
    def later_minimize(fun, x0, method, bounds, options, workers=1):
        return method(fun, x0, bounds=bounds, workers=workers, **options)

    monkeypatch.setattr(scipy.optimize, "minimize", later_minimize)
    assert later_minimize(bowl, [0, 0], asktell_method, Bounds(0, 1), {"algorithm": "random", "maxfev": 5}).nfev == 5


def test_a_function_without_any_value_is_no_success():
    result = solve(lambda x: np.nan)
    assert (result.success, result.x.tolist()) == (False, [0.9, 0.9])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": None}, "finite bounds"),
        ({"bounds": [(0, 1), (0, None)]}, "finite bounds"),
        ({"bounds": [(0, 1)] * 3}, "2 entries"),
        ({"constraints": {"type": "ineq", "fun": sum}}, "LinearConstraint"),
        ({"options": {"bugdet": 5}}, "Did you mean 'budget'"),
        ({"options": {"gradient": "told"}}, "belongs to 'sa'"),
        ({"options": {"maxiter": "3"}}, "maxiter must be"),
        ({"options": {"direction": "maximize"}}, "return the negative"),
        ({"options": {"maximize": True}}, "return the negative"),
        ({"options": {"start": {"x[0]": 0, "x[1]": 0}}}, "starts at x0"),
        ({"options": {"objectives": {"f": "maximize", "g": "maximize"}}}, "cannot take objectives"),
        ({"tol": 0.1, "options": {"stop": at.Stop(delta4=0.2)}}, "Give one of them"),
    ],
)
def test_what_cannot_be_searched_is_refused(keywords, message):
    with pytest.raises(at.AskTellError, match=message):
        solve(**keywords)
