"""A simulator that stops working, against one that crashes in a part of the space."""

import random
import time

import pytest
from cli_kit import ASKTELL, cli, optimizer, started, states, wait_for, write_config
from pilot_kit import piloted, watching

import asktell as at
from asktell.runner import loop, outages
from asktell.views.live.watcher import Watcher
from asktell.views.live.workers import holdups

LICENSED = """
    open(here + "/calls", "a").write(args[2] + "\\n")
    if len(open(here + "/calls").readlines()) > 5 and not os.path.exists(here + "/licence"):
        sys.exit("no licence")
    print(args[0])
"""


class Licensed:
    """It fails from call `first` to call `last`."""

    def __init__(self, first, last=10**9):
        self.first, self.last, self.calls = first, last, 0

    def __call__(self, params, seed):
        self.calls += 1
        if self.first <= self.calls <= self.last:
            raise ConnectionError("no licence")
        return params["x"]


class Blind(at.Algorithm):
    """Even draws, and no iterations: for each row of its history, `random` would model where runs fail."""

    name = "blind"

    def learn(self, state, trials):
        return None

    def propose(self, state, trials, n):
        return at.Proposal(trials.region.draw(trials.rng("draw"), n or 1), state)


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(outages, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(loop, "_POLL", 0.01)


@pytest.mark.parametrize("workers", [1, 4])
def test_an_outage_stops_the_run_and_a_resume_completes_the_budget(tmp_path, workers):
    study, config = tmp_path / "study", write_config(tmp_path, LICENSED, top="budget = 30")
    for _ in range(2):
        message = cli("run", study, "--config", config, "--workers", workers, code=1).stderr
        assert "no licence" in message and "No budget is lost" in message
        assert "failed" not in states(study) and states(study).count("complete") <= 5 and len(states(study)) < 20
    (tmp_path / "licence").touch()
    cli("run", study, "--workers", workers)
    trials = at.Study.open(study).trials
    assert [trial.value for trial in trials] == trials.x[:, 0].tolist() and len(trials) == 30
    assert sorted(path.name for path in (study / "runs").iterdir()) == sorted(map(str, range(30)))


def test_an_outage_is_waited_out(tmp_path):
    model = LICENSED.replace("> 5 and", "in range(6, 12) and")
    config = write_config(tmp_path, model, top="budget = 12", simulator="wait = 60")
    message = cli("run", tmp_path / "study", "--config", config).stderr
    assert "The simulator is down" in message and "works again" in message
    assert states(tmp_path / "study") == ["complete"] * 12


@pytest.mark.parametrize("name", ["random", "auto", "spsa", "gass"])
@pytest.mark.parametrize("workers", [1, 3])
def test_optimize_does_the_same(name, workers):
    run, function = optimizer(name, budget=30), Licensed(6)
    with pytest.raises(at.AskTellError, match=r"stopped working.*ConnectionError: no licence"):
        at.optimize(function, run, workers)
    assert function.calls < 20 and (run.status().complete, run.status().failed) == (5, 0)
    run = at.from_json(run.to_json())
    at.optimize(Licensed(1, 9), run, workers, wait=60)
    assert (run.status().complete, len(run.trials)) == (30, 30)


@pytest.mark.parametrize("last", range(8, 13))
@pytest.mark.parametrize("workers", [1, 3])
def test_an_outage_that_ends_while_it_is_probed_costs_no_budget(last, workers):
    run = optimizer(budget=30)
    at.optimize(Licensed(6, last + 2 * (workers - 1)), run, workers, wait=60)
    assert (run.status().complete, len(run.trials)) == (30, 30)


def test_failures_from_before_an_interrupt_are_part_of_the_outage(tmp_path):
    study, function = at.Study.create(tmp_path / "study", optimizer(budget=30)), Licensed(6)

    def interrupted(params, seed):
        if function.calls == 7:
            raise KeyboardInterrupt
        return function(params, seed)

    with pytest.raises(KeyboardInterrupt):
        at.optimize(interrupted, study)
    assert study.status().failed == 2
    with pytest.raises(at.AskTellError, match="stopped working"):
        at.optimize(function, study)
    assert study.status().failed == 0


def test_the_pauses_grow_and_the_wait_ends(caplog):
    with pytest.raises(at.AskTellError, match=r"waited for 1\.2 s"):
        at.optimize(Licensed(6), optimizer(budget=30), wait=1.2)
    pauses = [record.args[0] for record in caplog.records]
    assert pauses[0] == 0.001 < pauses[1] and sum(pauses) <= 1.2


def test_an_outage_in_the_last_runs_is_noticed():
    run = optimizer(budget=20)
    with pytest.raises(at.AskTellError, match="trials 18, 19 will be offered again"):
        at.optimize(Licensed(19), run)


def test_a_run_under_way_finishes_before_an_outage_stops_the_search():
    run, function = optimizer(budget=30), Licensed(6)

    def one_is_slow(params, seed):
        result = function(params, seed)
        while seed == run.trials[0].seed and function.calls < 9:
            time.sleep(0.3)
        return result

    with pytest.raises(at.AskTellError, match="stopped working"):
        at.optimize(one_is_slow, run, workers=2)
    assert run.trials[0].state == "complete" and not run.status().failed


def test_a_crash_region_is_no_outage():
    calls = []
    for seed in range(20):
        run = optimizer(budget=100, seed=seed)
        at.optimize(lambda params, _: calls.append(1) or 1 / (params["x"] < 0.5), run)
        assert run.done
    assert len(calls) < 1.05 * 2000


def test_nor_are_crashes_by_chance():
    rng = random.Random(1)
    for seed in range(20):
        run = optimizer(Blind, budget=100, seed=seed)
        at.optimize(lambda params, _: 1 / (rng.random() > 0.3), run)
        assert run.done and run.status().failed > 10


def test_a_search_that_stays_in_a_crash_region_is_probed_ever_more_seldom():
    run, calls = optimizer(budget=200), []
    first = run.ask(1)[0]
    run.tell(first, 1.0)
    at.optimize(lambda params, seed: calls.append(seed) or 1 / (seed == first.seed), run)
    assert run.status().failed == 199 and 1 <= calls.count(first.seed) <= 6


def test_failed_trials_are_retried_by_command(tmp_path):
    model = "print('fail: disk full' if args[2] in '135' and not os.path.exists(here + '/room') else args[0])"
    study, config = tmp_path / "study", write_config(tmp_path, model, top="budget = 7")
    assert "asktell retry" in cli("run", study, "--config", config).stderr
    before = at.Study.open(study).trials.x.tolist()
    (tmp_path / "room").touch()
    assert "only a failed trial" in cli("retry", study, "--id", 0, code=2).stderr
    assert "trial 3 again" in cli("retry", study, "--id", 3).stderr
    assert "trials 1, 5 again" in cli("retry", study).stderr
    cli("run", study)
    assert states(study) == ["complete"] * 7 and at.Study.open(study).trials.x.tolist() == before
    assert "No trial has failed" in cli("retry", study).stderr


@pytest.mark.parametrize("wait", [-1, "long", float("nan")])
def test_a_wrong_wait_is_refused(wait):
    with pytest.raises(at.AskTellError, match="wait"):
        at.optimize(Licensed(9), optimizer(budget=3), wait=wait)


@pytest.fixture
def outage(tmp_path):
    """A study, and the process that runs it and waits for a licence."""
    model = LICENSED.replace("no licence", "[b]no licence")
    config, study = write_config(tmp_path, model, top="budget = 30", simulator="wait = 600"), tmp_path / "study"
    with started(*ASKTELL, "run", study, "--config", config) as process:
        yield study, process


def test_an_outage_is_told_to_viewers_in_words(outage):
    study, process = outage
    watcher = Watcher(study)
    wait_for(lambda: "the simulator, which is down" in watcher.poll(time.time()).activity.detail)
    (words,) = holdups(watcher.poll(time.time()).work, time.time())
    assert words.startswith("Outage") and "no licence" in words
    cli("stop", study)
    assert process.wait(60) == 0
    assert "failed" not in states(study)


@piloted
async def test_the_dashboard_and_status_show_an_outage_while_it_lasts(outage, tmp_path):
    study, _ = outage
    wait_for((tmp_path / "calls").exists)
    async with watching(study, size=(200, 30)) as viewer:
        await viewer.press("w")
        await viewer.sees("for the simulator, which is down")
        await viewer.sees("It said: it exited with code 1: [b]no licence")
        assert "waiting out an outage" in cli("status", study).output
        (tmp_path / "licence").touch()
        await viewer.sees("DONE")
        assert "Outage" not in await viewer.settle()
