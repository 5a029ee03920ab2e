"""The commands that steer a study, beside a real run of it."""

import threading

import pytest
from cli_kit import cli, is_running, optimizer, states, stored, strict_json, wait_for
from steering_kit import held

import asktell as at


def test_a_pause_lets_the_runs_finish_and_starts_no_other(tmp_path):
    with held(tmp_path) as run:
        wait_for(lambda: run.is_running(0, 1))
        assert "asktell resume" in cli("pause", run.study).stderr
        run.finish("all")
        wait_for(run.is_running)
        assert (states(run.study), run.calls, run.process.poll()) == (["complete"] * 2, [0, 1], None)
        assert "paused" in cli("status", run.study).stdout
        assert strict_json(cli("status", run.study, "--json").stdout)["paused"]
        cli("update", run.study, "--add-budget", 2)
        cli("resume", run.study)
        assert run.exit_code() == 0
    assert (states(run.study), run.calls) == (["complete"] * 8, list(range(8)))


def test_a_stop_saves_the_runs_under_way_and_the_next_run_goes_on(tmp_path):
    with held(tmp_path) as run:
        wait_for(lambda: run.is_running(0, 1))
        cli("stop", run.study)
        run.finish("all")
        assert run.exit_code() == 0
    assert states(run.study) == ["complete"] * 2
    assert "Nothing is running" in cli("stop", run.study).stderr
    cli("run", run.study)
    assert run.calls == list(range(6))


def test_a_cancel_ends_one_program_and_a_retry_runs_it_again(tmp_path):
    with held(tmp_path, budget=3) as run:
        stuck, other = run.pid(0), run.pid(1)
        cli("cancel", run.study, "--id", 0)
        wait_for(lambda: not is_running(stuck) and run.is_running(1, 2))
        assert is_running(other) and "cancelled" in at.Study.open(run.study).trials[0].reason
        assert "has finished" in cli("cancel", run.study, "--id", 0, code=2).stderr
        cli("retry", run.study)
        run.finish("all")
        assert run.exit_code() == 0
    assert (states(run.study), run.calls) == (["complete"] * 3, [0, 0, 1, 2])


def test_a_cancel_ends_the_program_of_a_runner_that_was_killed(tmp_path):
    with held(tmp_path, "--workers", 1) as run:
        stuck = run.pid(0)
        run.process.kill()
        run.exit_code()
        cli("cancel", run.study, "--id", 0)
        wait_for(lambda: not is_running(stuck))
    assert states(run.study) == ["failed"]


@pytest.fixture
def study(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer(budget=8, noise=0))
    study.tell(study.ask(3), [3.0, 1.0, 2.0])
    return study


def test_a_variation_keeps_every_digit_of_the_other_values(study):
    cli("enqueue", study.folder, "--like", 2, "x=0.25")
    cli("enqueue", study.folder, "--like", "best", "y=0.5")
    first, second = study.ask(2)
    assert first.params == study.trials[2].params | {"x": 0.25}
    assert second.params == study.trials[1].params | {"y": 0.5}
    assert "trial's id or the word best" in cli("enqueue", study.folder, "--like", "worst", code=2).stderr
    assert "99" in cli("enqueue", study.folder, "--like", 99, code=2).stderr


def test_a_pause_holds_a_loop_that_asks_and_tells(study):
    study.pause()
    assert "paused" in cli("ask", study.folder, code=4).stderr
    assert not study.ask(2)
    threading.Timer(0.3, at.Study.open(study.folder).resume).start()
    assert study.ask() and not study.paused


def test_a_paused_ask_does_not_wait_for_the_caller_itself(study):
    study.ask(1)
    study.pause()
    with pytest.raises(at.PendingError, match="Tell the results of trial 3"):
        study.ask()


def test_a_pause_stops_the_clock_of_a_time_limit(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer(budget=3, stop=at.Stop(seconds=1000)))
    clocks = []

    def clock():
        return strict_json(study.to_json())["search"].get("clock")

    def pause_once(trial):
        if trial.id == 0:
            clocks.append(clock())
            study.pause()
            threading.Thread(target=lambda: wait_for(lambda: clock() is None) and study.resume()).start()

    at.optimize(lambda params, seed: 1.0, study, callback=pause_once)
    assert clocks[0] is not None and study.status().complete == 3


@pytest.mark.parametrize("command", ["pause", "resume", "stop", "retry", "retract --id 0", "enqueue --like 0"])
def test_a_read_only_study_and_a_snapshot_are_left_alone(study, tmp_path, command):
    name, *options = command.split()
    study.save(snapshot := tmp_path / "snapshot.json")
    before = stored(study.folder), snapshot.read_bytes()
    (study.folder / "journal.jsonl").chmod(0o444)
    assert "read-only" in cli(name, study.folder, *options, code=2).stderr
    assert "snapshot" in cli(name, snapshot, *options, code=2).stderr
    assert (stored(study.folder), snapshot.read_bytes()) == before and not study.paused
