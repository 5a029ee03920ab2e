"""What is handed on has a failure's message, and none of the code or commands that its traceback or log quotes."""

import subprocess
import traceback
import warnings

import pytest
from cli_kit import PYTHON, cli, optimizer, write_config

import asktell as at
from asktell.core.results.reasons import message_of
from asktell.supervisor.output import LineSearch

SECRET = "hunter2"
EXITED = "it exited with code 1\n"


def connect(*_):
    raise ConnectionError("the database refused")


def logs_in(params, seed):
    return connect("admin", "hunter2") if params["x"] > 0.9 else 1.0


def wraps(params, seed):
    try:
        connect("hunter2")
    except OSError as error:
        raise ValueError("no data\nfor this site") from error


def groups(params, seed):
    try:
        connect("hunter2")
    except OSError as error:
        raise ExceptionGroup("two sites", [error]) from None


def compiles(params, seed):
    compile("connect('hunter2' 1)", "deck", "exec")


def recurses(params, seed, depth=60):
    return connect("hunter2") if not depth else (lambda: recurses("hunter2", seed, depth - 1))()


def runs_a_program(params, seed):
    subprocess.run([*PYTHON, "-c", "raise SystemExit(3)", "hunter2", "x" * 600], check=True)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (wraps, "ValueError: no data\nfor this site"),
        (groups, "ExceptionGroup: two sites (1 sub-exception)"),
        (compiles, "SyntaxError: invalid syntax. Perhaps you forgot a comma?"),
        (recurses, "ConnectionError: the database refused"),
        (runs_a_program, "subprocess.CalledProcessError: Command returned non-zero exit status 3."),
    ],
)
def test_a_snapshot_has_an_exceptions_message_and_the_trial_its_traceback(function, message):
    run = optimizer(budget=1)
    with warnings.catch_warnings(action="ignore"):
        at.optimize(function, run)
    loaded = at.from_json(run.to_json())
    assert loaded.trials[0].reason == message and loaded.to_json() == run.to_json()
    assert SECRET in run.trials[0].reason


@pytest.mark.parametrize(
    ("printed", "message"),
    [
        ("    hunter2)\n    ^^^^^^^^\nKeyError: 'x'", "KeyError: 'x'"),
        ('  File "m.py", line 2, in f\n    f("hunter2")\nDiverged: step 7\nlogging hunter2 out', "Diverged: step 7"),
        ("m.py:3: UserWarning: slow\n  f('hunter2')", "m.py:3: UserWarning: slow"),
        ("m.js:1\nf('hunter2')\n^\n\nTypeError: no f\n    at m.js:1:1\n\nNode.js v20.1.0", "TypeError: no f"),
        ("using the key hunter2\n mesh too coarse\n+ logout hunter2", "mesh too coarse"),
        ("no mesh\nrun.sh: line 3:  812 Segmentation fault      solver hunter2", "no mesh"),
        ('Error in connect("hunter2") : refused\nCalls: f -> connect\nExecution halted', "Error: refused"),
        ("│ ❱ 2 │ f('hunter2') │\n╰──╯\n\x1b[1;91mKeyError: \x1b[0m'x'", "KeyError: 'x'"),
        ("no route to db://admin:hunter2@db/x?token=hunter2&n=1", "no route to db://***@db/x?token=***&n=1"),
    ],
)
def test_one_line_of_a_programs_last_words_is_kept(printed, message):
    for is_from_run in (True, False):  # a snapshot does not say which trials a runner ran
        assert message_of(EXITED + printed, is_from_run) == EXITED + message


def test_a_reason_that_is_told_stays_whole_unless_it_holds_a_traceback():
    run, note = optimizer(), "three things:\n  - the pump\n+ the valve\ntoken=7 was lost"
    first, second = run.ask(2)
    run.fail(first, note)
    try:
        connect("hunter2")
    except OSError:
        run.fail(second, traceback.format_exc())
    assert [trial.reason for trial in at.from_json(run.to_json()).trials] == [
        note,
        "ConnectionError: the database refused",
    ]


def test_an_older_snapshots_tracebacks_are_not_handed_on():
    run = optimizer()
    run.fail(run.ask(1), "REASON")
    stored = r"KeyError: 1\nTraceback (most recent call last):\n  File \"m.py\", line 2\n    f('hunter2')\nKeyError: 1"
    assert at.from_json(run.to_json().replace("REASON", stored)).to_json() == run.to_json().replace(
        "REASON", "KeyError: 1"
    )


@pytest.mark.parametrize(("pattern", "reason"), [("Error", "OSError: refused"), ("on_Error", "it matched fail_if")])
def test_fail_if_quotes_no_source_line(pattern, reason):
    search = LineSearch(pattern)
    for line in ("Traceback (most recent call last):", "    f('hunter2', on_Error=1)", "OSError: refused"):
        search.write(f"{line}\n".encode())
    assert search.found() == reason


@pytest.mark.parametrize("simulator", ["function", "program"])
def test_no_file_that_is_handed_on_has_a_source_line_the_command_or_the_environment(tmp_path, simulator, monkeypatch):
    folder = tmp_path / "study"
    if simulator == "function":
        at.optimize(logs_in, at.Study.create(folder, optimizer(budget=3)))
    else:
        monkeypatch.setenv("LICENCE", SECRET)
        model = """
            print(os.environ["LICENCE"], *args, file=sys.stderr)
            def connect(word):
                raise ConnectionError("the database refused")
            print(connect("hunter2") if args[2] == "1" else 1)
        """
        config = write_config(tmp_path, model, top="budget = 3", arguments="{x} {y} {id} hunter2")
        cli("run", folder, "--config", config)
    study = at.Study.open(folder)
    texts = [study.trials.to_pandas().to_csv()]
    for command, name in {"export": "runs.csv", "snapshot": "s.json", "report": "r.html"}.items():
        cli(command, folder, tmp_path / name)
        texts.append((tmp_path / name).read_text(encoding="utf-8"))
    assert all("ConnectionError: the database refused" in text and SECRET not in text for text in texts)
    assert SECRET not in study._repr_html_()
    failed = next(trial for trial in study.trials if trial.state == "failed")
    assert SECRET in failed.reason and SECRET in (folder / "runs" / str(failed.id) / "run.log").read_text()
