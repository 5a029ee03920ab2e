import copy
import math
import time

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState

import asktell as at
from asktell.integrations.optuna import AskTellSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def study_with(algorithm="gps-c", direction="minimize", study=None, **settings):
    return optuna.create_study(
        sampler=AskTellSampler(algorithm, seed=1, **settings), direction=direction, **study or {}
    )


def parabola(trial):
    x = trial.suggest_float("x", -1, 1)
    return (x - 0.3) ** 2 + np.random.default_rng(trial.number).normal(0, 0.05)


def ours(study):
    study.sampler.best(study)
    return study.sampler._search.optimizer.trials


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_one_changed_line_gives_a_noise_aware_answer(direction, sign):
    study = optuna.create_study(sampler=AskTellSampler(seed=1), direction=direction)
    assert study.sampler.best(study) is None
    study.optimize(lambda trial: sign * parabola(trial), n_trials=25)
    best = study.sampler.best(study)
    assert best.params["x"] == pytest.approx(0.3, abs=0.12)
    assert abs(best.mean) < abs(study.best_value)
    assert [trial.origin for trial in ours(study)] == ["added"] + ["asked"] * 24


def test_every_kind_of_parameter_is_searched():
    def objective(trial):
        if trial.suggest_categorical("value", ["a", None, math.nan]) == "a":
            trial.suggest_float("only with a", 0, 1)
        trial.suggest_int("fixed", 3, 3)
        steps = trial.suggest_float("p", 0, 0.3, step=0.1) + trial.suggest_int("seed", 0, 9, step=3)
        return steps + trial.suggest_int("n", 1, 99, log=True) + trial.suggest_float("rate", 1e-4, 0.2, log=True)

    study = study_with("random", noise=0)
    study.optimize(objective, n_trials=30)
    best = study.sampler.best(study)
    assert {trial.params["p"] for trial in study.trials} == {0, 0.1, 0.2, 0.3}
    assert best.params == study.best_params
    assert [type(best.params[name]) for name in ("fixed", "seed", "p")] == [int, int, float]
    assert "added" not in {trial.origin for trial in ours(study)[8:]}


@pytest.mark.parametrize("pruner", [optuna.pruners.NopPruner(), optuna.pruners.HyperbandPruner(max_resource=9)])
def test_failed_and_pruned_trials_give_no_value(pruner):
    def objective(trial):
        if trial.number == 2:
            raise KeyError("before any parameter")
        value = parabola(trial)
        trial.report(-100, 0)
        trial.should_prune()
        if trial.number in (0, 5):
            raise optuna.TrialPruned
        if trial.number == 6:
            raise KeyError("after the parameters")
        return math.inf if trial.number == 7 else value

    study = study_with(study={"pruner": pruner, "study_name": "pruning"})
    study.optimize(objective, n_trials=15, catch=KeyError)
    assert sorted(trial.state for trial in ours(study)) == ["complete"] * 10 + ["failed"] * 4
    assert study.sampler.best(study).mean > -1


def test_enqueued_and_added_trials_count_at_their_own_points():
    def objective(trial):
        return trial.suggest_float("x", 0, 1) + trial.suggest_float("y", 0, 1)

    study = study_with("random", noise=0)
    study.optimize(objective, n_trials=3)
    study.enqueue_trial({"x": 0.5, "y": 0.5})
    study.enqueue_trial({"x": 0.25})
    study.optimize(objective, n_trials=4)
    distributions = study.trials[0].distributions
    study.add_trial(optuna.trial.create_trial(params={"x": 0.0, "y": 0.0}, distributions=distributions, value=0))
    assert sorted(ours(study).x.tolist()) == sorted([trial.params["x"], trial.params["y"]] for trial in study.trials)
    assert all(trial.value == sum(trial.params.values()) for trial in ours(study))
    assert study.sampler.best(study).params == {"x": 0, "y": 0}


def test_a_stored_study_resumes_and_may_move_its_range(tmp_path):
    def opened():
        storage = JournalStorage(JournalFileBackend(str(tmp_path / "optuna.log")))
        return study_with(study={"storage": storage, "study_name": "stored", "load_if_exists": True})

    opened().optimize(parabola, n_trials=12)
    study = opened()
    study.optimize(parabola, n_trials=3)
    assert [trial.origin for trial in ours(study)] == ["added"] * 12 + ["asked"] * 3
    assert len({trial.params["x"] for trial in study.trials}) == 15
    study.optimize(lambda trial: (trial.suggest_float("x", 0.5, 2) - 0.3) ** 2, n_trials=4)
    assert 0.5 <= study.sampler.best(study).params["x"] < 1


def test_a_seed_repeats_the_study_and_so_does_a_copy():
    one, other = study_with(), study_with()
    one.optimize(parabola, n_trials=14)
    other.optimize(parabola, n_trials=7)
    other.sampler.best(other)
    other.sampler = copy.deepcopy(other.sampler)
    other.optimize(parabola, n_trials=7)
    assert [trial.params for trial in one.trials] == [trial.params for trial in other.trials]


@pytest.mark.parametrize(("seed", "earlier"), [(1, 0), (1, 3), (None, 3)])
def test_copies_that_were_reseeded_ask_different_points(seed, earlier):
    original = optuna.create_study(sampler=AskTellSampler("random", seed=seed))
    original.optimize(parabola, n_trials=earlier)
    points = set()
    for study in (original, copy.deepcopy(original), copy.deepcopy(original)):
        study.sampler.reseed_rng()
        study.optimize(parabola, n_trials=4)
        points |= {trial.params["x"] for trial in study.trials[earlier:]}
    assert len(points) == 12


def test_reseeding_before_every_trial_keeps_the_search_and_the_budget():
    study = study_with(budget=12, confirm=3)
    for _ in range(12):  # as n_jobs does
        study.sampler.reseed_rng()
        study.optimize(parabola, n_trials=1)
    assert [trial.origin for trial in ours(study)][:9] == ["added"] + ["asked"] * 8
    assert study.sampler.best(study).basis == "confirmed"


def test_a_sampler_forgets_one_study_for_the_next():
    sampler = AskTellSampler("random", noise=0)
    for offset, name in ((0, "first"), (10, "second"), (20, "second")):
        study = optuna.create_study(sampler=sampler, study_name=name)
        study.optimize(lambda trial, offset=offset: offset + parabola(trial), n_trials=4)
        assert sampler.best(study).mean == study.best_value


@pytest.mark.parametrize("algorithm", ["gps-c", "spsa"])
def test_threads_and_trials_told_out_of_order_lose_nothing(algorithm):
    study = study_with(algorithm)
    study.optimize(parabola, n_trials=12, n_jobs=3)
    running = [study.ask() for _ in range(9)]
    for trial, value in reversed([(trial, parabola(trial)) for trial in running]):
        study.tell(trial, value)
    assert sorted(trial.value for trial in ours(study)) == sorted(trial.value for trial in study.trials)


def test_the_budget_ends_the_study_with_confirming_runs_on_new_seeds():
    study, seeds = study_with(budget=12, confirm=3), []

    def objective(trial):
        value = parabola(trial)
        seeds.append(study.sampler.seed_for(trial))
        return value

    study.optimize(objective, n_trials=50)
    assert (len(study.trials), len(set(seeds)), study.sampler.best(study).basis) == (12, 12, "confirmed")
    assert seeds[1:] == ours(study).seeds[1:].tolist()


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="constraints came with Optuna 5")
def test_constraints_become_requirements():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_constraint("at least a half", 0.5 - x)
        return x

    study = study_with("auto")
    study.optimize(objective, n_trials=15)
    assert 0.5 <= study.sampler.best(study).params["x"] < 0.6


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="constraints came with Optuna 5")
@pytest.mark.parametrize("when_met", [None, 0])
def test_a_constraint_that_only_tells_when_it_is_broken_holds(when_met):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if x < 0.5 or when_met is not None:
            trial.set_constraint("at least a half", max(0.5 - x, 0))
        return x

    study = study_with("auto", budget=20)
    study.optimize(objective)
    best = study.sampler.best(study)
    assert 0.5 <= best.params["x"] < 0.6 and best.meets_requirements and best.failure_chance == 0


@pytest.mark.parametrize(
    ("jobs", "pruner"), [(1, None), (4, None), (1, optuna.pruners.HyperbandPruner(max_resource=27))]
)
def test_the_budget_counts_every_trial_also_when_the_script_runs_again(jobs, pruner):
    runs = []

    def objective(trial):
        value = parabola(trial)
        runs.append(trial.number)
        trial.report(0, 0)
        trial.should_prune()
        time.sleep(0.005)  # so that the jobs overlap
        return value

    study = study_with("random", study={"pruner": pruner, "study_name": "budget"}, budget=16, confirm=3)
    study.optimize(objective, n_trials=2)
    for x in (0.1, 0.2, 0.3):
        study.enqueue_trial({"x": x})
    study.optimize(objective, n_trials=50, n_jobs=jobs)
    assert (len(runs), [trial.origin for trial in ours(study)].count("confirming")) == (16, 3)
    for budget in (16, 20):
        study.sampler = AskTellSampler("random", budget=budget)
        study.optimize(objective, n_trials=50, n_jobs=jobs)
        assert len(runs) == budget


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_the_free_parameters_are_searched_under_a_partial_fixed_sampler():
    def objective(trial):
        centre = {"a": 0.2, "b": 0.7}[trial.suggest_categorical("kind", ["a", "b"])]
        return (trial.suggest_float("x", 0, 1) - centre) ** 2 + trial.suggest_float("y", 0, 1)

    study = study_with("auto", noise=0, budget=15)
    study.optimize(objective, n_trials=3)
    sampler = study.sampler
    study.sampler = optuna.samplers.PartialFixedSampler({"kind": "b", "y": 0.9}, sampler)
    study.optimize(objective)
    assert sampler.best(study).params == {"kind": "b", "x": pytest.approx(0.7, abs=0.005), "y": 0.9}


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_mean_allows_for_the_unlucky_runs_that_were_pruned(direction, sign):
    def objective(trial):
        cost = trial.suggest_categorical("cost", [0, 9])
        early, late = np.random.default_rng(trial.number).normal(0, [1, 0.3])
        trial.report(sign * (cost + early), 0)
        if early > 0:
            raise optuna.TrialPruned
        return sign * (cost + early + late)

    study = study_with("random", direction)
    study.optimize(objective, n_trials=120)
    best = study.sampler.best(study)
    assert (
        sign * np.mean([it.value for it in study.get_trials(states=[TrialState.COMPLETE]) if abs(it.value) < 5]) < -0.6
    )
    assert abs(best.mean) < 0.25
    assert best.failure_chance == pytest.approx(0.5, abs=0.15)


def test_messages_use_the_studys_own_names():
    study = study_with()
    study.optimize(lambda trial: parabola(trial) / 99 + trial.suggest_float("wall thickness", 1, 2), n_trials=22)
    notices = " ".join(map(str, study.sampler.best(study).notices))
    assert "'wall thickness'" in notices and "x0" not in notices
    with pytest.raises(at.AskTellError, match="unlike 'layers'"):
        study_with("gass").optimize(lambda trial: trial.suggest_int("layers", 1, 9), n_trials=2)


def test_what_cannot_work_is_refused():
    for settings in ({"algorithm": "tpe"}, {"seed": -1}, {"direction": "minimize"}):
        with pytest.raises(at.AskTellError):
            AskTellSampler(**settings)
    study = optuna.create_study(sampler=AskTellSampler("random"), directions=["minimize", "minimize"])
    with pytest.raises(at.AskTellError, match="one objective"):
        study.optimize(lambda trial: (parabola(trial), 0), n_trials=1)
    assert study.trials[0].state == TrialState.FAIL


def test_several_objectives_give_a_front_in_the_studys_own_names():
    def objective(trial):
        x, waste = trial.suggest_float("x", 0, 1), (trial.suggest_float("y", 0, 1) - 0.3) ** 2
        return x + waste, x**0.5 - waste

    study = optuna.create_study(sampler=(sampler := AskTellSampler(seed=1)), directions=["minimize", "maximize"])
    assert sampler.front(study) == []
    study.optimize(objective, n_trials=24)
    front, best = sampler.front(study), sampler.best(study)
    assert len(front) > 10 and sorted(abs(point.params["y"] - 0.3) for point in front)[len(front) // 2] < 0.05
    assert best.params in [point.params for point in front if point.knee]
    assert best.outputs["value_1"].mean == pytest.approx(best.params["x"] ** 0.5, abs=0.03)


def test_a_baseline_is_refused():
    with pytest.raises(at.AskTellError, match="cannot pair runs with a baseline"):
        AskTellSampler(baseline={"x": 0})
