import json
import sys

import pytest
from cli_kit import cli

import asktell as at
from asktell.study.config import read_config

PROGRAM = json.dumps(sys.executable, ensure_ascii=False)  # on Windows, echo is no program
CONFIG = """\
algorithm = "gps-c"
direction = "minimize"
budget = 20
confirm = 2
objective = "cost"
constraints = ["reorder + 50*servers <= 1500"]

[parameters]
reorder = { low = 0, high = 2000 }
servers = { type = "integer", low = 1, high = 20 }
policy = { choices = ["fifo", "café"] }

[stop]
delta4 = 0.01

[options]
batch = 4

[simulator]
command = [PROGRAM, "{reorder}", "{servers}", "{policy}"]
result = { pattern = '^(\\S+)' }
timeout = 600
""".replace("PROGRAM", PROGRAM)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_config_gives_the_keywords_of_create(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes(CONFIG.replace("\n", "\r\n").encode(encoding))
    config = read_config(tmp_path / "study.toml")
    parameters = {"reorder": at.Real(0, 2000), "servers": at.Integer(1, 20), "policy": at.Choice(["fifo", "café"])}
    keywords = {"budget": 20, "confirm": 2, "objective": "cost", "stop": at.Stop(delta4=0.01), "batch": 4}
    space, seed = at.Space(parameters, ["reorder + 50*servers <= 1500"]), config.optimizer.settings.seed
    assert config.optimizer.to_json() == at.GPSC(space, direction="minimize", seed=seed, **keywords).to_json()
    assert (config.simulator.timeout, config.here) == (600, tmp_path.resolve())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgit", "Did you mean 'budget'?"),
        ("[parameters]", "[paramters]", "Did you mean 'parameters'?"),
        ("gps-c", "gpsc", "Did you mean 'gps-c'?"),
        ('direction = "minimize"', "", "direction is required"),
        ("budget = 20", 'budget = "20"', "budget must be"),
        ("budget = 20", "budget = ", "line 3"),
        ("budget = 20", "timeout = 5", "under [simulator]"),
        ("budget = 20", "budget = " + "[" * 5000, "nested too deeply"),
        ("budget = 20", "#" + "x" * 2**22, "limit of 4 MiB"),
        ("budget = 20", "budget = 20000", "Use auto"),
        ('"minimize"', "“minimize”", "straight quotes"),
        ("low = 0, high = 2000", "low = 9, high = 2", "parameter 'reorder': low (9.0) is above high (2.0). Swap"),
        ("low = 0, high = 2000", "low = 0", "lacks high"),
        ("high = 2000", "hihg = 2000", "Did you mean 'high'?"),
        ("{ low = 0, high = 2000 }", "[0, 2000]", "Write it as"),
        ('"integer"', '"int"', "Did you mean 'integer'?"),
        ("50*servers", "50*server", "Did you mean 'servers'?"),
        ("policy =", "seed = 1\npolicy =", "move it above"),
        ("delta4", "delta5", "no stop rule"),
        ("delta4", "DELTA4", "Did you mean 'delta4'"),
        ("delta4 =", "delta4\N{NO-BREAK SPACE}=", "no-break spaces"),
        ("batch", "bacth", "Did you mean 'batch'?"),
        ("batch", "budget", "does not belong under [options]"),
        ("timeout = 600", "timeout = -1", "timeout"),
        ("timeout = 600", "timeuot = 1", "Did you mean 'timeout'?"),
        ("timeout = 600", "seed = 1", "Move it above"),
        ("timeout = 600", 'copy = ["absent.xml"]', "absent.xml to copy"),
        ("timeout = 600", 'templates = { a = "absent.tpl" }', "absent.tpl"),
        ("timeout = 600", 'templates = { "../a" = "study.toml" }', "inside the run's own folder"),
        ("pattern = '^(\\S+)'", "file = '/tmp/out'", "inside the run's own folder"),
        ("'^(\\S+)'", "'(a'", "no regular expression"),
        ("'^(\\S+)'", "'(a)(b)'", "several groups"),
        ("'^(\\S+)'", '"(\\S+)"', "single quotes"),
        (f'[{PROGRAM}, "{{reorder}}", "{{servers}}", "{{policy}}"]', '"echo 1"', "as a list"),
        (PROGRAM, '"ecko"', "no program 'ecko'"),
        (PROGRAM, '"echo 1"', "item of its own"),
        (PROGRAM, '"./study.toml"', "executable"),
    ],
    ids=lambda text: text.replace(PROGRAM, "python")[:30],
)
def test_a_wrong_config_gets_one_message_and_stores_nothing(tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(CONFIG.replace(old, new), encoding="utf-8")
    result = cli("run", tmp_path / "study", "--config", tmp_path / "study.toml", code=2)
    assert message in result.stderr and result.stderr.count("\n") == 1 and not result.stdout
    assert not (tmp_path / "study").exists()
