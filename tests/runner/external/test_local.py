import json
import shutil
import signal
import sys

import pytest
from cli_kit import ASKTELL, WINDOWS, cli, is_running, not_on_windows, started, states, wait_for, write_config

import asktell as at
from asktell import limits


@pytest.fixture
def here(tmp_path):
    return tmp_path / "my models"


@pytest.fixture
def study(tmp_path):
    return tmp_path / "my study"


def log_of(study, id):
    return (study / "runs" / str(id) / "run.log").read_text()


def test_a_run_gets_its_inputs_in_a_folder_of_its_own(here, study, monkeypatch):
    model = """
        x, rest = open("in/model.in").read().split(" ", 1)
        assert rest == '{"seed": %s} {other}' % os.environ["ASKTELL_SEED"] and open("data/n.txt").read() == "net"
        open("out put.txt", "w", encoding="utf-16").write(f"cost = {x}\\r\\n")
    """
    simulator = """
        templates = { "in/model.in" = "model.tpl" }
        copy = ["data"]
        result = { file = "out put.txt", pattern = 'cost = (.*)$' }
    """
    config = write_config(here, model, simulator=simulator, arguments="")
    (here / "model.tpl").write_text('{x} {"seed": {seed}} {other}')
    (here / "data").mkdir()
    (here / "data" / "n.txt").write_text("net")
    monkeypatch.chdir(here)
    assert "no placeholder stands for 'y'" in cli("run", study, "--config", config.name).stderr
    monkeypatch.chdir("/")
    cli("update", study, "--budget", 6)
    assert "best value" in cli("run", study).stdout
    trials = at.Study.open(study).trials
    assert [trial.value for trial in trials] == trials.x[:, 0].tolist() and len(trials) == 6
    assert json.loads((study / "runs" / "5" / "params.json").read_text()) == trials[5].params


def test_a_value_reaches_the_simulator_as_one_literal_argument(here, study):
    choices = ["a b; echo x", "$(id)", "`id` | 'x' \"y\" *", "{seed}", ""]
    parameters = f"c = {{ choices = {json.dumps(choices)} }}"
    config = write_config(here, "print(args); print(1)", top="noise = 0", parameters=parameters, arguments="{c}")
    cli("run", study, "--config", config)
    trials = at.Study.open(study).trials
    assert sorted(log_of(study, trial.id).splitlines()[1] for trial in trials) == sorted(str([c]) for c in choices)


def test_a_stale_file_is_never_a_result(here, study):
    model = "if args[2] == '0': open('out.txt', 'w').write('1')"
    config = write_config(here, model, top="budget = 3", simulator="result = { file = 'out.txt' }\ncopy = ['out.txt']")
    (here / "out.txt").write_text("-5")
    (study / "runs" / "1").mkdir(parents=True)
    shutil.copy(here / "out.txt", study / "runs" / "1")
    cli("run", study, "--config", config)
    assert states(study) == ["complete", "failed", "failed"]
    assert [path.name for path in (study / "runs" / "1").iterdir()] == ["out.txt"]  # a stranger's folder is left alone
    assert "wrote no 'out.txt'" in at.Study.open(study).trials[1].reason


def test_retries_start_afresh_and_keep_every_log(here, study):
    model = """
        assert not os.path.exists("litter")
        open("litter", "w").close()
        if args[2] == "1":
            print("fail: unstable")
        elif open("run.log").read().count("flaked") < 2:
            sys.exit("flak" + "ed")
        else:
            print(1)
    """
    cli("run", study, "--config", write_config(here, model, top="budget = 2", simulator="retries = 2"))
    assert states(study) == ["complete", "failed"]
    assert [log_of(study, id).count("model.py") for id in (0, 1)] == [3, 1]


def test_only_the_best_and_the_failed_keep_their_folders(here, study):
    model = "print('fail' if args[2] == '2' else args[0])"
    cli(
        "run", study, "--config", write_config(here, model, top="budget = 8", simulator="keep = 'best'"), "--workers", 3
    )
    best = min((trial for trial in at.Study.open(study).trials if trial.value), key=lambda trial: trial.value)
    assert {path.name for path in (study / "runs").iterdir()} == {"2", str(best.id)}


def test_runs_at_one_time_have_different_slots(here, study):
    model = """
        slot = os.path.join(here, "slot" + os.environ["ASKTELL_WORKER"])
        os.mkdir(slot)
        time.sleep(0.05)
        os.rmdir(slot)
        print(os.environ["ASKTELL_WORKER"])
    """
    cli("run", study, "--config", write_config(here, model, top="budget = 9"), "--workers", 3)
    assert {trial.value for trial in at.Study.open(study).trials} == {0, 1, 2}


def test_a_flood_of_output_is_cut_in_the_log_and_ended_at_the_limit(here, study, monkeypatch):
    monkeypatch.setattr(limits, "PRINTED_BYTES", 30_000_000)
    model = """
        print("first")
        for _ in range(20 if args[2] == "0" else 10**9):
            print("x" * 10**6)
        print(5)
    """
    cli("run", study, "--config", write_config(here, model, top="budget = 2"))
    chatty, endless = at.Study.open(study).trials
    assert chatty.value == 5 and "printed more than the limit" in endless.reason and len(endless.reason) < 3000
    log = log_of(study, 0)
    assert len(log) < limits.LOG_BYTES + 100 and "\nfirst\n" in log and "left out" in log and log.endswith("\n5\n")


def test_early_crashes_among_parallel_runs_do_not_abort(here, study):
    model = """
        if int(args[2]) < 10:
            open(os.path.join(here, "crashed" + args[2]), "w")
            sys.exit(3)
        while sum(name.startswith("crashed") for name in os.listdir(here)) < 10:
            time.sleep(0.05)
        time.sleep(0.3)
        print(1)
    """
    cli("run", study, "--config", write_config(here, model, top="budget = 16"), "--workers", 16)
    assert states(study) == ["failed"] * 10 + ["complete"] * 6


@pytest.mark.parametrize(("algorithm", "workers"), [("random", 1), ("random", 4), ("spsa", 1)])
def test_a_mistyped_command_stops_early_with_its_error_and_costs_no_budget(here, study, algorithm, workers):
    config = write_config(here, "print(args[0])", top=f"algorithm = '{algorithm}'\nbudget = 14")
    right = config.read_text()
    config.write_text(right.replace("{here}/", ""))
    message = cli("run", study, "--config", config, "--workers", workers, code=1).stderr
    assert "can't open file" in message and "write {here}/model.py" in message
    assert set(states(study)) == {"pending"} and len(states(study)) < 14
    config.write_text(right)
    cli("run", study, "--config", config)
    assert states(study) == ["complete"] * 14


def test_a_search_that_starts_where_the_simulator_crashes_gets_out_on_a_resume(here, study):
    config = write_config(here, "print(1 / (int(args[2]) > 8))", top="budget = 10")
    cli("run", study, "--config", config, code=1)
    cli("run", study)
    assert states(study) == ["failed"] * 9 + ["complete"]


def test_a_baseline_that_always_crashes_does_not_stop_the_search(here, study):
    top = "baseline = { x = 0, y = 0 }\nbudget = 13"
    config = write_config(here, "print(1 / (float(args[0]) > 0))", top=top)
    cli("init", study, "--config", config)
    cli("enqueue", study, "x=0", "y=0", "--runs", 4)
    cli("run", study)
    assert states(study)[:9] == ["failed"] * 8 + ["complete"]


def test_if_every_trial_fails_the_message_says_why(here, study):
    result = cli("run", study, "--config", write_config(here, "print('fail: no mesh')"), code=1)
    assert "no answer" in result.stderr and "no mesh" in result.stderr
    best = cli("best", study, "--json")
    assert best.stdout == "null\n" and "no mesh" in best.stderr


def test_ownerless_trials_are_named_and_run_once_released(here, study):
    cli("init", study, "--config", write_config(here, "print(1)"))
    cli("ask", study)
    assert "asked for elsewhere has no result yet, and was not run: trial 0." in cli("run", study, code=1).stderr
    cli("release", study)
    cli("run", study)
    assert states(study) == ["complete"] * 4


# Trial 1 leaves one grandchild that ignores SIGTERM, one in a group of its own, and a daemon that has no parent.
WRAPPER = """
    import signal
    if args[2] == "1" and not os.path.exists(here + "/pids"):
        pids = []
        for escape in (lambda: signal.signal(signal.SIGTERM, signal.SIG_IGN), os.setpgrp, os.setsid):
            source, sink = os.pipe()
            if not os.fork():
                escape()
                if escape is os.setsid and os.fork():
                    os._exit(0)
                os.write(sink, b"%d" % os.getpid())
                time.sleep(120)
            pids.append(os.read(source, 20).decode())
        print("hanging", flush=True)
        open(here + "/new", "w").write(" ".join([*pids, str(os.getpid())]))
        os.rename(here + "/new", here + "/pids")
        time.sleep(float(args[3]))
    print(1)
"""
# On Windows it leaves a child, and a grandchild that has no parent.
if WINDOWS:
    WRAPPER = """
        import subprocess
        if args[2] == "1" and not os.path.exists(here + "/pids"):
            sleeper = f"subprocess.Popen({[sys.executable, '-c', 'import time; time.sleep(120)']}, stdout=-3).pid"
            orphan = subprocess.check_output([sys.executable, "-c", f"import subprocess; print({sleeper})"]).decode()
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
            print("hanging", flush=True)
            open(here + "/pids", "w").write(f"{orphan} {child.pid} {os.getpid()}")
            time.sleep(float(args[3]))
        print(1)
    """


def survivors(here):
    return list(filter(is_running, (here / "pids").read_text().split()))


def test_a_hang_times_out_with_its_whole_tree_and_the_study_goes_on(here, study):
    config = write_config(here, WRAPPER, simulator="timeout = 3", arguments="{x} {y} {id} 120")
    cli("run", study, "--config", config)
    assert states(study) == ["complete", "failed", "complete", "complete"] and not survivors(here)
    assert "timed out after 3 s" in at.Study.open(study).trials[1].reason and "hanging" in log_of(study, 1)


def test_a_run_that_ends_well_leaves_nothing_behind_either(here, study):
    cli("run", study, "--config", write_config(here, WRAPPER, arguments="{x} {y} {id} 0"))
    assert states(study) == ["complete"] * 4 and not survivors(here)


@not_on_windows("only a console can send Ctrl-C there")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_cleans_up_and_says_how_to_resume(here, study, number):
    config = write_config(here, WRAPPER, arguments="{x} {y} {id} 120")
    with started(*ASKTELL, "run", study, "--config", config) as runner:
        wait_for((here / "pids").exists)
        runner.send_signal(number)
        message = runner.communicate(timeout=60)[1]
    assert runner.returncode == 130 and f"asktell run '{study}'" in message and "Traceback" not in message
    assert states(study) == ["complete", "pending"] and not survivors(here)
    cli("run", study)
    assert states(study) == ["complete"] * 4


def test_after_a_kill_the_same_points_and_seeds_run_again_and_the_orphans_end(here, study):
    model = """
        open(here + "/calls", "a").write(f"{os.getpid()} {args}\\n")
        time.sleep(0 if os.path.exists(here + "/go") else 120)
        print(1)
    """

    def calls():
        return [line.split(" ", 1) for line in (here / "calls").read_text().splitlines()]

    config = write_config(here, model, top="budget = 4", arguments="{x} {y} {seed}")
    (here / "calls").touch()
    with started(*ASKTELL, "run", study, "--config", config, "--workers", 4):
        wait_for(lambda: len(calls()) == 4)
    assert "has died" in cli("status", study).stdout
    (here / "go").touch()
    cli("run", study)
    assert states(study) == ["complete"] * 4 and not any(is_running(pid) for pid, _ in calls())
    assert sorted(point for _, point in calls()[:4]) == sorted(point for _, point in calls()[4:])


SLOW_ASK = """
import pathlib, sys, time
import asktell as at
from asktell_tui.cli import main
propose = at.RandomSearch.algorithm_type.propose
def slow(self, state, trials, n):
    if trials.next_id == 2:
        pathlib.Path(sys.argv[-1]).with_name("asking").touch()
        time.sleep(120)
    return propose(self, state, trials, n)
at.RandomSearch.algorithm_type.propose = slow
main()
"""


def test_a_run_that_ends_during_an_ask_survives_a_kill(here, study):
    model = """
        open(here + "/calls", "a").write(args[2])
        while args[2] == "1" and not os.path.exists(here + "/asking"):
            time.sleep(0.02)
        print(7)
    """
    config = write_config(here, model, top="budget = 3")
    with started(sys.executable, "-c", SLOW_ASK, "run", study, "--workers", 2, "--config", config):
        wait_for(lambda: [path for path in study.glob("runs/.1.result") if path.stat().st_size])
    cli("run", study)
    assert states(study) == ["complete"] * 3 and sorted((here / "calls").read_text()) == ["0", "1", "2"]
    assert not list(study.glob("runs/.*"))


def test_a_released_trial_whose_copies_both_report_counts_once(here, study):
    model = """
        open(here + "/started", "w")
        while not os.path.exists(here + "/go"):
            time.sleep(0.02)
        print(1)
    """
    config = write_config(here, model, top="budget = 1")
    with started(*ASKTELL, "run", study, "--config", config) as runner:
        wait_for((here / "started").exists)
        cli("release", study, "--id", 0)
        assert json.loads(cli("ask", study).stdout)["id"] == 0
        cli("tell", study, "--id", 0, "--value", 2)
        (here / "go").touch()
        assert runner.wait(60) == 0
    assert [trial.value for trial in at.Study.open(study).trials] == [2]
