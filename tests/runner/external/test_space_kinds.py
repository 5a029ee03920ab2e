"""What a program gets for catalogues, and for conditional and periodic parameters."""

import pytest
from cli_kit import cli, strict_json, write_config

import asktell as at
from asktell.runner.external.dask.bundle import packed, unpacked
from asktell.runner.external.program import Program
from asktell.study.config import read_config

PARAMETERS = """
timed = { choices = [true, false] }
bore = { type = "ordinal", choices = [80, 40, 25], when = "timed" }
rule = { choices = ["fifo", "lifo"], when = "timed" }
cycle = { low = 30, high = 120, when = "timed" }
"""


def test_an_inactive_placeholder_gets_the_first_value_and_params_json_leaves_it_out(tmp_path):
    config = write_config(
        tmp_path,
        "open('args', 'w').write(args[0]); print(1)",
        top="budget = 6",
        parameters=PARAMETERS,
        arguments="{rule} {timed}",
        simulator='templates = { "in.txt" = "in.tpl" }',
    )
    (tmp_path / "in.tpl").write_text("{bore:3d}{cycle:6.1f}")
    cli("run", tmp_path / "study", "--config", config)
    trials = at.Study.open(tmp_path / "study").trials
    assert {trial.params["timed"] for trial in trials} == {True, False}
    for trial in trials:
        folder, filled = (
            tmp_path / "study/runs" / str(trial.id),
            {"bore": 80, "rule": "fifo", "cycle": 30} | trial.params,
        )
        assert strict_json((folder / "params.json").read_text()) == trial.params
        assert len(trial.params) == (4 if trial.params["timed"] else 1)
        assert (folder / "in.txt").read_text() == "{bore:3d}{cycle:6.1f}".format(**filled)
        assert (folder / "args").read_text() == filled["rule"]


@pytest.mark.parametrize(
    ("parameter", "placeholder", "message"),
    [
        ('type = "ordinal", choices = [1, 2, 2.5, 3, 100]', "{x:d}", "takes a whole number, not 2.5"),
        ('type = "ordinal", choices = ["low", "high"]', "{x:d}", "takes a number, not 'low'"),
        ("low = 0, high = 100, when = 'n == 7'", "{x:4.1f}", "100.0 needs 5"),
        ("low = 0, high = 120, periodic = true", "{x:4.1f}", "120.0 needs 5"),
        ('type = "integer", low = 0, high = 10, periodic = true', "{x:1d}", "10 needs 2"),
    ],
)
def test_a_format_is_tried_on_every_kind_before_the_first_run(tmp_path, parameter, placeholder, message):
    parameters = f'n = {{ type = "integer", low = 0, high = 9 }}\nx = {{ {parameter} }}'
    config = write_config(tmp_path, "print(1)", parameters=parameters, arguments=f"{placeholder} {{n}}")
    assert message in cli("run", tmp_path / "study", "--config", config, code=2).stderr


def test_a_bundle_for_dask_keeps_the_conditions(tmp_path):
    config = read_config(write_config(tmp_path, "print(1)", parameters=PARAMETERS, arguments="{bore:3d}"))
    search = config.optimizer
    program = Program.load(config.simulator, tmp_path, search.space, search.settings)
    assert unpacked(packed(program), tmp_path / "worker").space == search.space
