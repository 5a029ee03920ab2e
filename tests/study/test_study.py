import copy
import inspect
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from cli_kit import PROCESSES, optimizer, started, stored

import asktell as at
from asktell.study import Reader


def exercise(get):
    """Every call that changes something, on whatever `get` returns each time."""
    get().add({"x": 0.5, "y": 0.5}, {"cost": 0.3, "wait": 2})
    for step in range(12):
        for trial in get().ask(2):
            if trial.id == 4:
                get().fail(trial, "crashed")
            elif trial.id != 6:
                get().tell(trial, {"cost": trial.params["x"] ** 2, "wait": 1}, stderr=0.1)
        get().best()
        if step == 5:
            get().retract(2)
            get().release()
        if step == 8:
            get().update(budget=40, space=at.Space({"x": at.Real(0, 2), "y": at.Real(0, 1)}))
    return get().to_json()


@pytest.mark.parametrize("name", ["random", "gps-c", "spsa", "auto"])
def test_a_study_reopened_for_every_call_equals_an_optimizer_in_memory(tmp_path, name):
    plain = optimizer(name, budget=30, objective="cost")
    at.Study.create(tmp_path, plain)
    assert exercise(lambda: at.Study.open(tmp_path)) == exercise(lambda: plain)
    study = at.Study.open(tmp_path)
    assert (study.best(), study.status(), study.history) == (plain.best(), plain.status(), plain.history)


def test_a_study_has_every_call_of_an_optimizer():
    calls = inspect.getmembers(at.Optimizer, lambda member: inspect.isfunction(member) or isinstance(member, property))
    assert {name for name, _ in calls if not name.startswith("_")} <= set(dir(at.Study))


@pytest.mark.parametrize("name", ["tell", "add", "update", "predict", "best", "pending"])
def test_help_on_a_study_describes_the_optimizers_call(name):
    ours, theirs = getattr(at.Study, name), getattr(at.Optimizer, name)
    assert ours.__doc__ == theirs.__doc__ is not None
    assert isinstance(ours, property) or inspect.signature(ours) == inspect.signature(theirs)


def test_a_study_has_its_algorithms_options_and_they_are_read_only(tmp_path):
    at.Study.create(tmp_path, plain := optimizer("spsa", replications=3))
    study = at.Study.open(tmp_path)
    assert study.options == plain.options and study.options.replications == 3
    for name in ("options", "space"):
        with pytest.raises(AttributeError):
            setattr(study, name, None)


def test_settings_cannot_be_changed_in_place(tmp_path):
    made = optimizer("gass", start={"x": 0.5, "y": 0.5})
    for settings in (made.settings, at.Study.create(tmp_path, made).settings, copy.deepcopy(made.settings)):
        assert settings.start == {"x": 0.5, "y": 0.5}
        with pytest.raises(TypeError, match="cannot be changed"):
            settings.start["x"] = 0.1
        with pytest.raises(TypeError, match="cannot be changed"):
            settings.options.clear()


def test_bad_input_changes_nothing(tmp_path):
    study = at.Study.create(tmp_path, optimizer())
    study.tell(study.ask(1)[0], 1.5)
    before = stored(tmp_path)
    study.tell(0, 1.5)
    with pytest.raises(at.ConflictError):
        study.tell(0, 2.0)
    for call in (lambda: study.tell(7, 1.0), lambda: study.ask(-1), lambda: study.save(tmp_path / "journal.jsonl")):
        with pytest.raises(at.AskTellError):
            call()
    assert stored(tmp_path) == before


SCRIPT = """
import os, sys, asktell as at
def simulate(params, seed):
    print("ran", flush=True)
    if len(study.trials) == int(sys.argv[3]):
        os.kill(os.getpid(), 9)
    return params["x"]
optimizer = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", budget=int(sys.argv[2]))
study = at.Study.create(sys.argv[1], optimizer, exist_ok=True)
while not study.done:
    for trial in study.ask():
        study.tell(trial, simulate(trial.params, trial.seed))
"""


def test_a_killed_script_goes_on_to_its_budget_and_then_to_a_higher_one(tmp_path):
    def runs(budget, killed_at=0):
        with started(sys.executable, "-c", SCRIPT, tmp_path, budget, killed_at) as process:
            return process.communicate()[0].count("ran")

    assert runs(20, killed_at=9) == 9
    assert runs(20) == 12
    assert runs(30) == 10
    assert at.Study.open(tmp_path).status().complete == 30


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        ({"direction": "maximize"}, "direction"),
        ({"seed": 2}, "seed"),
        ({"noise": 0}, "noise"),
        ({"batch": 3}, "option batch"),
        ({"name": "random"}, "algorithm"),
        ({"space": at.Space({"x": at.Real(0, 2), "y": at.Real(0, 1)})}, "parameter 'x'"),
        ({"space": at.Space({"x": at.Real(0, 1), "z": at.Real(0, 1)})}, "'z'"),
        ({"space": at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)}, ["x <= y"])}, "constraints"),
    ],
)
def test_exist_ok_refuses_other_differences_by_name(tmp_path, changed, named):
    at.Study.create(tmp_path, optimizer("gps-c", budget=5))
    before = stored(tmp_path)
    with pytest.raises(at.AskTellError, match=named):
        at.Study.create(tmp_path, optimizer(**{"name": "gps-c", "budget": 9} | changed), exist_ok=True)
    assert stored(tmp_path) == before


def test_an_option_that_is_left_out_must_have_its_default_in_the_study(tmp_path):
    at.Study.create(tmp_path, optimizer("spsa", perturbation_decay=0.05))
    with pytest.raises(at.AskTellError, match=r"option perturbation_decay is 0\.05 there"):
        at.Study.create(tmp_path, optimizer("spsa"), exist_ok=True)


def test_creating_twice_and_opening_nothing_are_refused(tmp_path):
    with pytest.raises(at.AskTellError, match="no study"):
        at.Study.open(tmp_path / "a")
    assert not (tmp_path / "a").exists()
    at.Study.create(tmp_path / "a", optimizer())
    with pytest.raises(at.AskTellError, match="exist_ok"):
        at.Study.create(tmp_path / "a", optimizer())


def ask_and_tell(study, pairs=25):
    ids = []
    for _ in range(pairs):
        (trial,) = study.ask(1)
        study.tell(trial, trial.id)
        ids.append(trial.id)
    return ids


def create_and_work(folder):
    return ask_and_tell(at.Study.create(folder, optimizer(), exist_ok=True))


def test_eight_processes_share_one_study(tmp_path):
    with PROCESSES.Pool(8) as pool:
        ids = [id for ids in pool.map(create_and_work, [tmp_path] * 8, 1) for id in ids]
        assert pool.apply(ask_and_tell, [at.Study.open(tmp_path), 1]) == [200]
    assert sorted(ids) == list(range(200))
    assert [trial.value for trial in at.Study.open(tmp_path).trials] == list(range(201))


def test_threads_share_one_study_object(tmp_path):
    study = at.Study.create(tmp_path, optimizer())
    with ThreadPoolExecutor(4) as pool:
        assert sorted(id for ids in pool.map(ask_and_tell, [study] * 4) for id in ids) == list(range(100))


def ask_and_linger(study, asked):
    study.ask(2)
    asked.set()
    time.sleep(60)


def test_only_a_dead_process_loses_its_trials(tmp_path):
    study = at.Study.create(tmp_path, optimizer())
    asked = PROCESSES.Event()
    child = PROCESSES.Process(target=ask_and_linger, args=[study, asked])
    child.start()
    assert asked.wait(60)
    assert study.ask(1).ids.tolist() == [2]
    child.kill()
    child.join()
    assert study.ask(3).ids.tolist() == [0, 1, 3]


def test_the_seconds_rule_skips_the_time_after_a_process_has_gone(tmp_path, monkeypatch):
    study = at.Study.create(tmp_path, optimizer(stop=at.Stop(seconds=1000)))
    child = PROCESSES.Process(target=ask_and_tell, args=[study, 2])
    child.start()
    child.join()
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 5000)
    assert len(study.ask(1)) == 1


@pytest.mark.parametrize("name", ["study", "snapshot.json"])
def test_a_reader_waits_follows_and_writes_nothing(tmp_path, name):
    reader = Reader(tmp_path / name)
    assert not reader.refresh() and reader.state is None
    study = at.Study.create(tmp_path / "study", optimizer())
    for count in (1, 2):
        ask_and_tell(study, 1)
        study.save(tmp_path / "snapshot.json")
        before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
        assert reader.refresh() and not reader.refresh()
        assert reader.optimizer().status().complete == count
        assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


def test_a_reader_notices_that_the_study_was_replaced(tmp_path):
    ask_and_tell(at.Study.create(tmp_path, optimizer()), 2)
    reader = Reader.open(tmp_path)
    (tmp_path / "journal.jsonl").unlink()
    study = at.Study.create(tmp_path, optimizer(seed=2))
    ask_and_tell(study, 5)
    assert reader.refresh() and reader.optimizer().to_json() == study.to_json()


def test_a_copy_of_a_state_is_left_alone_by_later_events(tmp_path):
    study = at.Study.create(tmp_path, optimizer())
    study.ask(1)
    reader = Reader.open(tmp_path)
    copy = reader.state.copy()
    study.tell(0, 1.0)
    study.ask(1)
    reader.refresh()
    assert (copy.table.state.tolist(), len(copy.history)) == ([0], 0)
    assert (reader.state.table.state.tolist(), len(reader.state.history)) == ([1, 0], 1)
