import pickle

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from asktell.integrations import optuna as adapter
from asktell.integrations.optuna import AskTellSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def study_with(algorithm="random", study=None, **settings):
    return optuna.create_study(sampler=AskTellSampler(algorithm, seed=1, **settings), **study or {})


def forked(trial):
    if trial.suggest_categorical("kind", ["a", "b"]) == "a":
        return 0.3 + trial.suggest_float("p", 0, 1)
    return 4 * (trial.suggest_float("q", 0, 1) - 0.3) ** 2 + 0 * trial.suggest_int("fixed", 2, 2)


def optimizer_of(study):
    study.sampler.best(study)
    return study.sampler._search.optimizer


@pytest.fixture
def searches(monkeypatch):
    """Each that is built."""
    built, build = [], adapter.Search.__init__

    def counted(search, *arguments):
        build(search, *arguments)
        built.append(search)

    monkeypatch.setattr(adapter.Search, "__init__", counted)
    return built


def test_a_branch_is_modelled_and_the_answer_holds_it_alone(searches):
    study, rng = study_with("auto", budget=24, confirm=2), np.random.default_rng(1)
    study.optimize(lambda trial: forked(trial) + rng.normal(0, 0.01), n_trials=50)
    best = study.sampler.best(study)
    assert best.params == {"kind": "b", "q": pytest.approx(0.3, abs=0.05), "fixed": 2}
    assert (len(study.trials), best.basis, len(searches)) == (24, "confirmed", 2)


def test_one_name_has_a_range_in_each_branch(searches):
    def objective(trial):
        low, high = {"a": (1, 2), "b": (10, 20), "c": (5, 5)}[trial.suggest_categorical("kind", ["a", "b", "c"])]
        return trial.suggest_float("rate", low, high)

    study = study_with(noise=0)
    study.optimize(objective, n_trials=20)
    built = len(searches)
    study.optimize(objective, n_trials=20)
    assert len(searches) == built
    assert [trial.value for trial in optimizer_of(study).trials] == [trial.value for trial in study.trials]
    assert study.sampler.best(study).params == study.best_params


def test_what_chance_decides_is_drawn_and_rebuilds_nothing(searches):
    def objective(trial):
        value = forked(trial)
        return value + (trial.suggest_float("luck", 0, 1) if rng.random() < 0.5 else 0)

    study, rng = study_with(), np.random.default_rng(1)
    study.optimize(objective, n_trials=80)
    assert len(searches) <= 6 and "luck" not in study.sampler.best(study).params
    assert len(optimizer_of(study).space.conditions) == 3


def test_every_value_that_may_open_a_branch_is_tried():
    def objective(trial):
        return trial.suggest_float(f"p{trial.suggest_categorical('kind', range(16))}", 0, 1)

    study = study_with()
    study.optimize(objective, n_trials=32)
    assert len({trial.params["kind"] for trial in study.trials}) == 16


def test_an_algorithm_that_refuses_conditions_searches_the_shared_parameters(searches):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return (x - 0.5) ** 2 + (0.01 * trial.suggest_float("p", 0, 1) if x > 0.5 else 0)

    study = study_with("spsa")
    study.optimize(objective, n_trials=40)
    assert study.sampler._search.tree.refused is not None
    assert list(study.sampler.best(study).params) == ["x"] and len(searches) <= 2


def test_trials_that_end_early_are_failures_and_change_no_condition():
    def objective(trial):
        trial.suggest_categorical("kind", ["a", "b"])
        if trial.number % 3 == 1:
            raise optuna.TrialPruned
        return forked(trial)

    study = study_with()
    study.optimize(objective, n_trials=21)
    study.sampler = AskTellSampler("random")
    assert [trial.state for trial in optimizer_of(study).trials] == ["complete", "failed", "complete"] * 7
    assert len(optimizer_of(study).space.conditions) == 3


def test_a_branch_that_always_fails_is_not_asked_for_ever():
    def objective(trial):
        if trial.suggest_categorical("broken", [False, True]):
            trial.suggest_float("never complete", 0, 1), trial.suggest_float("p", 5, 6)
            raise KeyError
        return forked(trial)

    study = study_with()
    study.optimize(objective, n_trials=40, catch=KeyError)
    assert sum(trial.value is not None for trial in study.trials[20:]) >= 5


def test_enqueued_trials_count_in_their_own_branches():
    study = study_with(noise=0)
    study.optimize(forked, n_trials=8)
    for params in ({"kind": "a"}, {"kind": "b"}, {"kind": "b", "q": 0.3, "p": 0.5}):
        study.enqueue_trial(params)
    study.optimize(forked, n_trials=5)
    assert sorted(trial.value for trial in optimizer_of(study).trials) == sorted(t.value for t in study.trials)
    assert study.sampler.best(study).params == {"kind": "b", "q": 0.3, "fixed": 2}


def test_a_stored_study_resumes_with_its_branches(tmp_path):
    def opened():
        storage = JournalStorage(JournalFileBackend(str(tmp_path / "optuna.log")))
        return study_with(study={"storage": storage, "study_name": "stored", "load_if_exists": True})

    (first := opened()).optimize(forked, n_trials=8)
    (second := opened()).optimize(forked, n_trials=2)
    assert optimizer_of(second).space == optimizer_of(first).space
    assert [trial.origin for trial in optimizer_of(second).trials] == ["added"] * 8 + ["asked"] * 2


def test_a_saved_sampler_goes_on():
    one, other = study_with(), study_with()
    one.optimize(forked, n_trials=14)
    other.optimize(forked, n_trials=7)
    other.sampler = pickle.loads(pickle.dumps(other.sampler))
    other.optimize(forked, n_trials=7)
    assert [trial.params for trial in one.trials] == [trial.params for trial in other.trials]


def test_a_branch_that_turns_up_while_trials_run_keeps_the_budget():
    study = study_with(budget=12)
    study.enqueue_trial({"kind": "a"})
    study.optimize(forked, n_trials=1)
    running = [(trial, forked(trial)) for trial in (study.ask() for _ in range(6))]
    study.tell(*running.pop([trial.params["kind"] for trial, _ in running].index("b")))
    study.sampler.best(study)
    for trial, value in running:
        study.tell(trial, value)
    study.optimize(forked, n_trials=50)
    assert len(study.trials) == 12


def test_threads_lose_no_trial():
    study = study_with()
    study.optimize(forked, n_trials=20, n_jobs=3)
    assert sorted(trial.value for trial in optimizer_of(study).trials) == sorted(t.value for t in study.trials)


def test_the_brackets_of_hyperband_share_their_branches(searches):
    def objective(trial):
        value = forked(trial)
        trial.report(0, 0)
        trial.should_prune()
        return value

    study = study_with(study={"pruner": optuna.pruners.HyperbandPruner(max_resource=27), "study_name": "brackets"})
    study.optimize(objective, n_trials=30)
    assert len(searches) <= 3 and len(optimizer_of(study).space.conditions) == 3


def test_each_point_of_a_front_has_its_own_branch():
    def objective(trial):
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return (p := trial.suggest_float("p", 0, 1)), 2 - p
        return 1 + (q := trial.suggest_float("q", 0, 1)), 1 - q

    study = study_with("auto", study={"directions": ["minimize", "minimize"]}, noise=0)
    study.optimize(objective, n_trials=12)
    assert {tuple(point.params) for point in study.sampler.front(study)} == {("kind", "p"), ("kind", "q")}
