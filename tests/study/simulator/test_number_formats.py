"""The point that a study stores is the point that its simulator receives through a number format."""

import numpy as np
import pytest
from cli_kit import cli, write_config

import asktell as at
from asktell.core.points.rounding import rounded
from asktell.study.config import read_config
from asktell.study.simulator.relocation import configured
from asktell.study.study import configure

AB = "a = { low = 0.05, high = 3 }\nb = { low = 0.05, high = 3 }"


def config_of(folder, arguments, top="", parameters=AB, model="print(-float(args[0]) * float(args[1]))", **more):
    return write_config(folder, model, top=top, parameters=parameters, arguments=arguments, **more)


@pytest.mark.parametrize("spec", [".1f", "10.4f", ".3E"])
def test_trials_and_the_answer_are_written_exactly_and_obey_the_constraint(tmp_path, spec):
    top = "algorithm = 'auto'\nbudget = 9\nconstraints = ['a*b <= 2']\nstart = { a = 1.45000001, b = 1.37 }"
    config = config_of(tmp_path, f"{{a:{spec}}}", top, simulator="templates = { deck = 'deck.tpl' }")
    (tmp_path / "deck.tpl").write_text(f"{{b:{spec}}}")
    study = read_config(config).create(tmp_path / "study", exist_ok=False)
    study.enqueue({"a": 1.2 if spec == ".1f" else 3**0.5, "b": 1.1 if spec == ".1f" else 2 / 3**0.5 - 1e-9})
    at.optimize(lambda params, seed: seed % 7 / 100 - params["a"] * params["b"], study)
    study = at.Study.open(study.folder)
    for each in (*study.trials, study.best(), *study.ranking(3)):
        a, b = (float(format(value, spec)) for value in each.params.values())
        assert each.params == {"a": a, "b": b} and a * b <= 2 + 1e-12 and min(a, b) >= 0.05


def test_a_study_that_stored_its_points_before_rounding_asks_about_them(tmp_path):
    config = read_config(config_of(tmp_path, "{a:.3f} {b:.3f}", "constraints = ['a*b <= 2']\nbudget = 1"))
    study = at.Study.create(tmp_path / "study", config.optimizer)
    configure(study, configured(config.simulator, config.path, study.folder))  # as release 1.1 did
    study.enqueue({"a": 3, "b": 0.66666})
    study.tell(study.ask(1)[0], -2.001)
    assert "formats moved 1 of the old ones" in cli("run", study.folder, code=2).stderr


def test_a_program_and_check_receive_the_stored_point(tmp_path):
    config = config_of(tmp_path, "{a:.1f} {b:9.2e}", "budget = 3")
    cli("run", tmp_path / "study", "--config", config)
    trials = at.Study.open(tmp_path / "study").trials
    assert [trial.value for trial in trials] == (-trials.x.prod(axis=1)).tolist()
    said = cli("check", config, "--at", "a=1", "--at", "b=1.23456", "--runs", 1).stdout
    assert "b = 1.23\n" in said and "= -1.23\n" in said


@pytest.mark.parametrize(
    ("parameter", "placeholder", "top", "message"),
    [
        ("low = 1e-6, high = 1, log = true", "{a:10.4f}", "", "too coarse for the range from 1e-06 to 1"),
        ("low = 0, high = 0.02", "{a:.1f}", "", "too coarse"),
        ("low = 1000, high = 1001", "{a:.2e}", "", "too coarse"),
        ("low = 0, high = 9, step = 0.25", "{a:.1f}", "", "in place of"),
        ("type = 'integer', low = 0, high = 5000", "{a:.2e}", "", "in place of"),
        ("choices = [1, 0.125]", "{a:.2f}", "", "0.12 in place of 0.125"),
        ("low = 0, high = 9", "{a:.3f}", "baseline = { a = 0.12345 }", "0.123 in place of 0.12345"),
        ("low = 0, high = 9", "{a:.1f}", "constraints = ['0.51 <= a <= 0.59']", "too coarse for the constraints"),
        ("low = 0, high = 1", "{a:.1f}", "algorithm = 'spsa'", "too coarse for the range"),
        ("low = 0, high = 9", "{a:.3f}", "constraints = ['0.5001 <= a <= 0.5009']", "too coarse for the constraints"),
    ],
)
def test_a_format_that_is_too_coarse_is_refused_before_any_run(tmp_path, parameter, placeholder, top, message):
    config = config_of(tmp_path, placeholder, top, f"a = {{ {parameter} }}")
    assert message in cli("run", tmp_path / "study", "--config", config, code=2).stderr
    assert message in cli("check", config, code=2).stderr and not (tmp_path / "study").exists()


@pytest.mark.parametrize(
    ("constraints", "names"),
    [(["a + b + c == 1"], "abc"), (["a + 0.37*b + c == 1"], "ab"), (["a*a + b*b <= 0.5", "a - b <= 1e-3"], "abc")],
)
def test_rounding_keeps_equalities_and_corners_and_stays_near(constraints, names):
    space = at.Space(dict.fromkeys("abc", at.Real(0, 1)), constraints)
    x = space.cube.from_unit(space.region.project(np.random.default_rng(0).uniform(0, 1, (12, 3))))
    found = rounded(x, space, dict.fromkeys(names, (".3f",)))
    assert space.contains(found).all() and np.abs(found - x).max() < 0.004
    assert (found[:, : len(names)] == found[:, : len(names)].round(3)).all()
