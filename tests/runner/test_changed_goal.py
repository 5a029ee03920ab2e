"""A goal that changes between two runs of a study, or during one."""

import json
import threading
from concurrent.futures import ProcessPoolExecutor

import pytest
from cli_kit import PROCESSES, cli, optimizer, states, stored, wait_for, write_config

import asktell as at
from asktell.runner.executors.workers import Threads
from asktell.study.study import reading

BOTH = 'x = float(args[0])\nprint(\'{"cost": %r, "wait": %r}\' % (x, 1 - x))'


def both(params, seed):
    return {"cost": params["x"], "wait": 1 - params["x"], "level": [params["x"], params["y"]]}


def changing_after(study, count, **goal):
    """A callback for `optimize` that changes the goal once so many trials have ended."""

    def callback(trial):
        if study.status().complete == count:
            study.update(**goal)

    return callback


@pytest.mark.parametrize("executor", [lambda: Threads(2), lambda: ProcessPoolExecutor(2, mp_context=PROCESSES)])
def test_later_runs_are_read_for_the_new_goal(tmp_path, executor):
    study = at.Study.create(tmp_path, optimizer("auto", objective="cost", budget=9))
    fit = {"level": at.Observed([0.5, 0.5], sd=0.1)}
    with executor() as pool:
        at.optimize(both, study, executor=pool, callback=lambda trial: study.update(fit=fit))
    assert states(tmp_path) == ["complete"] * 9
    assert "level" not in study.trials[0].outputs and "level" in study.trials[8].outputs


@pytest.mark.parametrize(
    ("first", "changes", "name"),
    [
        ({"objective": "cost"}, [{"objective": "wait"}], "cost"),
        ({}, [{"objective": "cost"}, {"objective": "wait"}], "cost"),
        ({"objective": "cost"}, [{"require": ["wait <= 1"]}], "cost"),
    ],
)
def test_a_plain_number_stays_the_output_that_it_was_run_for(tmp_path, first, changes, name):
    study = at.Study.create(tmp_path, optimizer("auto", budget=20, **first))

    def plain(params, seed):
        if len(study.trials) == 2:
            for change in changes:
                study.update(**change)
        return params["x"]

    for _ in range(2):  # a new runner knows it too
        with pytest.raises(at.AskTellError, match=r"(?s)The goal has changed.*'wait'.*No budget is lost"):
            at.optimize(plain, study)
        assert states(tmp_path) == ["complete"] * 2 + ["pending"] * 3
    assert [trial.outputs for trial in study.trials[:2]] == [{name: t.params["x"]} for t in study.trials[:2]]


def test_an_objective_that_gets_its_name_during_a_run_keeps_its_plain_numbers():
    search = optimizer(budget=4)

    def plain(params, seed):
        if len(search.trials) == 2:
            search.update(objective="cost")
        return params["x"]

    at.optimize(plain, search)
    assert [trial.outputs for trial in search.trials] == [{"cost": trial.params["x"]} for trial in search.trials]


def test_a_run_under_way_keeps_a_result_that_lacks_a_newly_needed_output(tmp_path):
    study = at.Study.create(tmp_path, optimizer("auto", objective="cost", budget=4))
    has_changed = threading.Event()
    slow_point = study.ask(1)[0].params
    study.release()

    def model(params, seed):
        if params == slow_point:
            assert has_changed.wait(60)
            return {"cost": 7.0}
        return both(params, seed)

    def change(trial):
        study.update(require=["wait <= 2"])
        has_changed.set()

    at.optimize(model, study, workers=2, callback=change)
    assert states(tmp_path) == ["complete"] * 4 and study.trials[0].outputs == {"cost": 7}


def test_an_output_that_is_absent_at_one_point_is_one_failure(tmp_path):
    study = at.Study.create(tmp_path, optimizer("auto", objective="cost", budget=5))

    def model(params, seed):
        return {"cost": 1.0} if len(study.trials) == 3 else both(params, seed)

    at.optimize(model, study, callback=changing_after(study, 2, objective="wait"))
    assert states(tmp_path) == ["complete", "complete", "failed", "complete", "complete"]


def test_a_program_that_never_gives_a_new_output_is_stopped_at_no_cost(tmp_path):
    config = write_config(tmp_path, BOTH, top='objective = "cost"\nbudget = 2', simulator="wait = 600")
    cli("run", tmp_path / "s", "--config", config)
    cli("update", tmp_path / "s", "--objective", "mass", "--budget", 30)
    assert "lacks the output 'mass'" in cli("run", tmp_path / "s", code=1).stderr
    assert states(tmp_path / "s") == ["complete"] * 2 + ["pending"] * 3
    cli("update", tmp_path / "s", "--objective", "wait", "--budget", 5)
    cli("run", tmp_path / "s")
    assert states(tmp_path / "s") == ["complete"] * 5


def test_a_running_program_is_read_for_the_new_goal(tmp_path):
    model = """
        open(f"{here}/started", "w").close()
        while not os.path.exists(f"{here}/go"):
            time.sleep(0.01)
        print('{"cost": %s, "level": [%s, %s]}' % (args[0], args[0], args[1]))
    """
    config = write_config(tmp_path, model, top='algorithm = "auto"\nobjective = "cost"\nbudget = 3')
    running = Threads(1).submit(cli, "run", tmp_path / "s", "--config", config)
    wait_for((tmp_path / "started").exists)
    study = at.Study.open(tmp_path / "s")
    study.update(fit={"level": at.Observed([0.5, 0.5], sd=0.1)})
    (tmp_path / "go").touch()
    running.result(60)
    assert [sorted(trial.outputs) for trial in study.trials] == [["cost"], ["cost", "level"], ["cost", "level"]]


def test_keep_best_follows_the_goal_and_spares_what_it_cannot_judge(tmp_path):
    model = BOTH.replace("\nprint(", "\nprint('{\"cost\": %r}' % -x if int(args[2]) < 2 else ")
    config = write_config(tmp_path, model, top='objective = "cost"\nbudget = 2', simulator='keep = "best"')
    cli("run", tmp_path / "s", "--config", config)
    cli("update", tmp_path / "s", "--objective", "wait", "--direction", "maximize", "--budget", 6)
    cli("run", tmp_path / "s")
    trials = at.Study.open(tmp_path / "s").trials
    best = [min(trials[:2], key=lambda t: t.outputs["cost"]), max(trials[2:], key=lambda t: t.outputs["wait"])]
    assert sorted(int(folder.name) for folder in (tmp_path / "s" / "runs").iterdir()) == [trial.id for trial in best]


@pytest.mark.parametrize(("objective", "change"), [("cost", {}), ("cost", {"objective": "wait"}), (None, {})])
def test_a_result_that_release_1_1_spooled_counts_for_its_own_objective(tmp_path, objective, change):
    study = at.Study.create(tmp_path, optimizer(objective=objective, budget=2))
    study.release(study.ask(1))
    with reading(study) as contents:
        spooled = {"study": contents.notes.created, "outcomes": {"values": [4.5]}}
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / ".0.result").write_text(json.dumps(spooled))
    study.update(**{"objective": "cost"} | change)
    at.optimize(both, study)
    assert study.trials[0].outputs == {"cost": 4.5}


def test_a_config_with_another_goal_is_refused_until_update_takes_it(tmp_path):
    def config(limit, budget):
        top = f'algorithm = "auto"\nobjective = "cost"\nrequire = ["wait <= {limit}"]\nnoise = 0\nbudget = {budget}'
        return write_config(tmp_path, BOTH, top=top, parameters="x = { low = 0, high = 1 }", arguments="{x}")

    cli("run", tmp_path / "s", "--config", config(0.8, 6))
    before = stored(tmp_path / "s")
    refusal = cli("run", tmp_path / "s", "--config", config(0.4, 12), code=2).stderr
    assert "change its goal with update" in refusal and stored(tmp_path / "s") == before
    cli("update", tmp_path / "s", "--config", config(0.4, 12))
    cli("run", tmp_path / "s", "--config", config(0.4, 12))
    assert at.Study.open(tmp_path / "s").best().params["x"] == pytest.approx(0.6, abs=0.02)
