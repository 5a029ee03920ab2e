"""Fitting to data, from Python."""

import copy
import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from cli_kit import PROCESSES
from goal_kit import DATA, DECAY, SD, TIMES, TRUTH, decay, driven, fitting, noisy_decay, trading
from scipy.optimize import curve_fit

import asktell as at
from asktell.goals.fit import chi_squared_of_reruns


def exactly(params, seed):
    return {"level": decay(params)}


def chi_squared(params):
    return np.square((decay(params) - DATA) / SD).sum()


def by_scipy(data=DATA, sd=SD):
    """The best fit, and its standard errors."""
    sigma = None if sd is None else np.broadcast_to(sd, data.shape)[~np.isnan(data)]
    times, data = TIMES[~np.isnan(data)], data[~np.isnan(data)]
    found, covariance = curve_fit(lambda t, h, r: h * np.exp(-r * t), times, data, [5, 1], sigma, sd is not None)
    return dict(zip(TRUTH, found, strict=True)), np.sqrt(covariance.diagonal())


def kinds(best):
    return [notice.kind for notice in best.notices]


@pytest.fixture(scope="module")
def fitted():
    return driven(fitting(budget=40), noisy_decay, workers=2)


def test_without_noise_the_fit_and_its_ranges_are_those_of_least_squares():
    data, sd = np.where(np.arange(12) == 4, np.nan, DATA), np.linspace(0.15, 0.1, 12)
    optimizer = driven(fitting(fit={"level": at.Observed(data, sd=sd)}, noise=0, budget=20), exactly)
    best, (params, errors) = optimizer.best(), by_scipy(data, sd)
    assert best.params == pytest.approx(params, rel=1e-3) and best.notices == ()
    assert best.mean == pytest.approx(np.nansum(((decay(best.params) - data) / sd) ** 2))
    assert np.ptp(list(best.ranges.values()), axis=1) == pytest.approx(2 * 1.96 * errors, rel=0.04)
    assert min(trial.value for trial in optimizer.trials[:12]) < best.mean + 0.1
    assert np.isnan(best.fitted["level"].mean[4])


def test_under_noise_the_answer_is_the_fit_of_the_mean_outputs(fitted):
    best, (params, errors) = fitted.best(), by_scipy()
    assert chi_squared(best.params) - chi_squared(params) < 0.7 and best.low <= chi_squared(best.params) <= best.high
    widths = np.ptp(list(best.ranges.values()), axis=1) / (2 * 1.96 * errors)
    assert ((widths > 0.9) & (widths < 1.3)).all() and best.notices == () and best.confounded == ()
    assert all(low < TRUTH[name] < high for name, (low, high) in best.ranges.items())
    assert "The data allow rate: 0." in repr(best) and copy.deepcopy(best).ranges == best.ranges


def test_the_fitted_series_has_a_band_that_holds_the_truth(fitted):
    best = fitted.best()
    level, (mean, sd) = best.fitted["level"], fitted.predict([best.params], output="level")
    assert level.mean == pytest.approx(decay(best.params), abs=SD) and level.mean == pytest.approx(mean[0])
    assert ((level.low < decay(TRUTH)) & (decay(TRUTH) < level.high)).all() and (sd < SD / 2).all()
    assert level.residuals == pytest.approx((DATA - level.mean) / SD)
    assert fitted.ranking(3)[0].params == best.params and len(fitted.ranking(3)) == 3


def test_noise_that_grows_with_a_parameter_does_not_pull_the_fit_toward_quiet_values():
    """The mean of a run's squared error is least at 4, where the mean output is 2 below the data."""

    def simulate(params, seed):
        return params["level"] * (1 + 0.7 * np.random.default_rng(seed).normal(size=40))

    optimizer = fitting(at.Space({"level": at.Real(1, 10)}), fit={"y": at.Observed([6.0] * 40, sd=1)}, budget=30)
    assert driven(optimizer, simulate, workers=3).best().params["level"] == pytest.approx(6, abs=0.4)


def test_an_absent_sd_is_estimated_and_the_ranges_use_students_quantile():
    best = driven(fitting(fit={"level": at.Observed(DATA)}, noise=0, budget=20), exactly).best()
    params, errors = by_scipy(sd=None)
    assert best.fitted["level"].sd[0] == pytest.approx(np.sqrt(np.square(decay(params) - DATA).sum() / 10), rel=1e-3)
    assert np.ptp(list(best.ranges.values()), axis=1) == pytest.approx(2 * 2.228 * errors, rel=0.04)
    assert best.mean == pytest.approx(10, rel=1e-3)


def test_outputs_in_other_units_are_weighed_by_their_own_estimated_errors():
    rough = 1000 * (TRUTH["rate"] * TIMES + 0.5 * np.random.default_rng(1).normal(size=12))
    optimizer = fitting(fit={"level": at.Observed(DATA), "rough": at.Observed(rough)}, noise=0)
    best = driven(optimizer, lambda p, seed: {"level": decay(p), "rough": 1000 * p["rate"] * TIMES}).best()
    assert best.params == pytest.approx(by_scipy()[0], rel=0.01) and 200 < best.fitted["rough"].sd[0] < 700


def test_single_numbers_are_fitted_and_too_few_to_estimate_an_sd_say_so():
    optimizer = fitting(fit={"peak": at.Observed(6), "half": at.Observed(1, sd=0.05)}, noise=0, budget=16)
    best = driven(optimizer, lambda p, seed: {"peak": p["height"], "half": 0.7 / p["rate"], "other": 3}).best()
    assert best.params == pytest.approx(TRUTH, rel=0.01) and kinds(best) == ["assumed-error"]
    assert best.ranges == {name: (each.low, each.high) for name, each in optimizer.space.parameters.items()}
    assert best.outputs["peak"].mean == pytest.approx(6, rel=0.01) and best.outputs["other"].mean == 3


def test_parameters_that_the_data_cannot_tell_apart_or_do_not_see_are_named():
    space = at.Space({"a": at.Real(1, 5), "b": at.Real(1, 5), "rate": at.Real(0.1, 2), "idle": at.Real(0, 1)})
    optimizer = fitting(space, noise=0, budget=40)
    best = driven(optimizer, lambda p, seed: decay({"height": p["a"] * p["b"], "rate": p["rate"]}), workers=2).best()
    assert best.confounded == (("a", "b"),) and kinds(best) == ["confounded", "undetermined"]
    assert "'idle'" in best.notices[1].text and np.ptp(best.ranges["a"]) > 3 and np.ptp(best.ranges["rate"]) < 0.1


@pytest.mark.parametrize(("sd", "cause"), [(SD, "χ² is"), (None, "run in streaks")])
def test_a_model_that_misses_the_data_is_said_to(sd, cause):
    times = np.linspace(0, 4, 60)
    optimizer = fitting(fit={"level": at.Observed(decay(TRUTH, times) + np.sin(3 * times), sd=sd)}, noise=0, budget=14)
    (notice,) = driven(optimizer, lambda params, seed: decay(params, times)).best().notices
    assert notice.kind == "misfit" and cause in notice.text


def test_integers_choices_constraints_failures_and_requirements_are_honoured():
    kind = {
        "shape": at.Choice(["line", "decay", "flat"]),
        "height": at.Integer(1, 10),
        "rate": at.Real(0.1, 2, log=True),
    }
    space = at.Space(kind, ["height + rate <= 10"])

    def simulate(p, seed):
        level = {"line": p["height"] - p["rate"] * TIMES, "decay": decay(p), "flat": p["height"] + 0 * TIMES}[
            p["shape"]
        ]
        return (
            np.nan if p["rate"] > 1.5 else {"level": level + noisy_decay(p, seed)["level"] - decay(p), "r": p["rate"]}
        )

    best = driven(fitting(space, budget=40, require=["r >= 0.5"]), simulate, workers=4).best()
    assert best.params == {"shape": "decay", "height": 6, "rate": pytest.approx(0.7, abs=0.04)}
    assert best.ranges["shape"] == ("decay",) and best.ranges["height"] == (6, 6) and best.meets_requirements


@pytest.mark.parametrize("noise", [0, "constant"])
def test_a_requirement_that_binds_holds_the_fit_back(noise):
    optimizer = fitting(require=["top <= 5"], noise=noise, budget=18)
    best = driven(optimizer, lambda p, seed: {"level": decay(p), "top": p["height"]}, workers=2).best()
    assert 4.8 < best.params["height"] <= 5 and "misfit" in kinds(best)


def test_a_run_that_blows_up_does_not_spoil_the_fit():
    def simulate(params, seed):
        return np.full(12, 1e200) if params["rate"] < 0.3 else noisy_decay(params, seed)

    optimizer = fitting(budget=30, start={"height": 5, "rate": 0.2})
    assert driven(optimizer, simulate, workers=2).best().params == pytest.approx(TRUTH, rel=0.06)


def test_confirm_gives_the_chi_squared_of_the_mean_and_not_the_mean_chi_squared():
    optimizer = driven(fitting(budget=40, confirm=16), noisy_decay, workers=4)
    best, reruns = optimizer.best(), optimizer.trials[24:]
    assert best.basis == "confirmed" and all(trial.params == best.params for trial in reruns)
    assert best.low < chi_squared(best.params) < best.high < np.mean([trial.value for trial in reruns])
    residuals = np.array([trial.outputs["level"] for trial in reruns]) / SD - DATA / SD
    unbiased = np.square(residuals.mean(axis=0)).sum() - residuals.var(axis=0, ddof=1).sum() / 16
    assert best.mean == pytest.approx(unbiased) == chi_squared_of_reruns(residuals).mean


@pytest.mark.parametrize("settings", [{"confirm": 3}, {"noise": 0, "fit": {"level": at.Observed(DATA)}}])
def test_it_resumes_exactly_and_looking_changes_nothing(settings):
    whole, broken = driven(fitting(budget=16, **settings), noisy_decay, 2), fitting(budget=16, **settings)
    for until in (2, 4, 8, 12, 16):
        assert driven(broken, noisy_decay, 2, until).best().ranges.keys() == TRUTH.keys()
        broken = broken if until == 8 else at.from_json(broken.to_json())
    assert broken.to_json() == whole.to_json() and json.loads(whole.to_json())["format"] == 3
    assert broken.best().ranges == whole.best().ranges


def test_a_study_keeps_long_series_to_the_bit_and_finds_them_through_its_index(tmp_path):
    times = np.linspace(0, 4, 10_000)
    study = at.Study.create(tmp_path, fitting(fit={"level": at.Observed(decay(TRUTH, times), sd=1)}, budget=22))
    best = at.optimize(lambda p, seed: {"level": decay(p, times), "name": "x"}, study, workers=2)
    again = at.Study.open(tmp_path)
    assert best.params == pytest.approx(TRUTH, rel=0.01) and len(list(tmp_path.glob("index*"))) == 1
    assert again.to_json() == study.to_json() and (tmp_path / "journal.jsonl").stat().st_size < 3e6
    assert again.trials[3].outputs == {"level": decay(again.trials[3].params, times).tolist()}


def test_series_come_back_from_other_processes():
    with ProcessPoolExecutor(2, PROCESSES) as pool:
        at.optimize(noisy_decay, optimizer := fitting(budget=4), executor=pool)
    assert [t.outputs["level"] for t in optimizer.trials] == [
        noisy_decay(t.params, t.seed)["level"].tolist() for t in optimizer.trials
    ]


def test_white_noise_in_a_long_series_is_taken_out_of_chi_squared():
    """Left in, the noise of these 20 runs would add 4 × 4,000 / 20 = 800."""
    times, rng = np.linspace(0, 4, 4000), np.random.default_rng(0)
    data = decay(TRUTH, times) + SD * rng.normal(size=4000)
    optimizer = fitting(fit={"level": at.Observed(data, sd=SD)}, budget=20)
    best = driven(optimizer, lambda p, seed: decay(p, times) + 2 * SD * rng.normal(size=4000), workers=2).best()
    assert best.mean == pytest.approx(np.square((decay(best.params, times) - data) / SD).sum(), abs=200)
    assert best.notices == ()


def test_before_enough_runs_nothing_is_ruled_out():
    optimizer = driven(fitting(), noisy_decay, until=1)
    best = optimizer.best()
    assert best.ranges == {"height": (1, 10), "rate": (0.1, 2)} and kinds(best) == ["few-runs"] and best.low is None
    assert optimizer.predict([TRUTH])[0][0] > 0


@pytest.mark.parametrize(
    ("level", "reason"),
    [
        (DATA[:11], "'level' has 11 values, but its data have 12"),
        (1.5, "'level' has 1 values, but its data have 12"),
        ([1, None, *DATA[2:]], "value 2 of the output 'level' was not a finite number"),
        (np.nan, "was not a finite number"),
    ],
)
def test_a_bad_series_fails_that_run_alone(level, reason):
    optimizer = fitting()
    optimizer.tell(optimizer.ask(2), [{"level": level}, {"level": pd.Series(DATA)}])
    bad, good = optimizer.trials
    assert bad.state == "failed" and reason in bad.reason and (good.state, good.value) == ("complete", 0)


def test_a_series_is_told_again_or_replaced_as_any_result_is():
    optimizer = fitting()
    (trial,) = optimizer.ask(1)
    optimizer.tell(trial, DATA + 0.25)
    optimizer.tell(trial, list(DATA + 0.25))
    with pytest.raises(at.ConflictError):
        optimizer.tell(trial, DATA - 0.25)
    with pytest.raises(at.AskTellError, match="Each value of 'level' must be a number, not 'a'"):
        optimizer.add(TRUTH, ["a"] * 12)
    optimizer.retract(trial)
    optimizer.tell(trial, DATA)
    assert optimizer.trials[0].outputs == {"level": DATA.tolist()}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: at.Observed([1, 2, 3], sd=[1, 1]), "There are 3 values, but sd has 2"),
        (lambda: at.Observed([1, 2], sd=[1, 0]), "sd must be above 0, but is 0 for value 2"),
        (lambda: at.Observed([1, 2], keys=[1]), "but keys has 1"),
        (lambda: at.Observed([np.nan]), "have no value"),
        (lambda: at.Observed([[1, 2]]), "Each entry of values must be a finite number"),
        (lambda: at.Observed(np.ones(10_001)), "the limit is 10,000"),
        (lambda: at.Observed([1], std=1), "Did you mean 'sd'"),
        (lambda: fitting(fit={"level": [1, 2]}), "Give them as Observed"),
        (lambda: fitting(direction="minimize"), "fit says what to seek, and takes the place of direction"),
        (lambda: fitting(require=["level <= 3"]), "'level' is a series"),
        (lambda: fitting(stop=at.Stop(regret=1)), "regret cannot go with fit"),
        (lambda: fitting(fit={"y": at.Observed(DATA)}, stop=at.Stop(target=1)), "an estimated sd holds"),
        (lambda: at.create("random", DECAY, fit={"y": at.Observed(1)}), "cannot take fit. Use auto"),
        (lambda: at.optimize(lambda p, seed: {"levle": DATA}, fitting()), "lacks the output 'level'"),
    ],
)
def test_bad_data_and_settings_are_refused_with_the_cause(make, message):
    with pytest.raises(at.AskTellError, match=message):
        make()


def test_a_damaged_series_in_a_snapshot_is_never_taken_for_a_result(fitted):
    def spoiled(spoil):
        document = json.loads(fitted.to_json())
        spoil(document["trials"]["series"]["level"])
        return at.from_json(json.dumps(document))

    with pytest.raises(at.AskTellError, match="damaged: trial 3"):
        spoiled(lambda told: told.pop("3"))
    with pytest.raises(at.AskTellError, match=r"damaged.*level"):
        spoiled(lambda told: told.update({"3": told["3"][:28]}))
    shortened = spoiled(lambda told: told.update({"3": told["3"][:32]}))
    assert shortened.trials[3].value is None
    assert "1 of the results lack 'level'" in shortened.best().notices[-1].text


def test_a_rerun_script_with_changed_data_is_told_which_value_differs(tmp_path):
    at.Study.create(tmp_path, fitting())
    at.Study.create(tmp_path, fitting(), exist_ok=True)
    with pytest.raises(at.AskTellError, match=r"entry 12 in the values of 'level' is \S+ there, but 9.0 here"):
        at.Study.create(tmp_path, fitting(fit={"level": at.Observed([*DATA[:-1], 9], sd=SD)}), exist_ok=True)


@pytest.mark.parametrize(("value", "is_code"), [(3.14159e17, False), (1e30, True)])
def test_a_huge_misfit_is_a_code_for_failure_only_if_the_output_is_one(value, is_code):
    optimizer = fitting(noise=0)
    for rate in (0.3, 0.6, 0.9):
        optimizer.add(params := {"height": 10 * rate, "rate": rate}, {"level": decay(params)})
    optimizer.add({"height": 9, "rate": 2}, {"level": np.full(len(TIMES), value)})
    assert ("sentinel" in kinds(optimizer.best())) == is_code


def test_a_printed_answer_spells_out_control_codes():
    name = "a\x1b[2Jb"
    fit = fitting(at.Space({name: at.Real(0, 1)}), fit={"y": at.Observed(0.5, sd=0.1)}, noise=0)
    front = trading(objectives={name: "minimize", "other": "minimize"}, noise=0)
    fit.add({name: 0.4}, {"y": 0.4})
    front.add({"x": 0, "y": 0}, {name: 1, "other": 2})
    for text in map(repr, (fit.best(), front.best(), front.front())):
        assert "\x1b" not in text and r"a\x1b[2Jb" in text
