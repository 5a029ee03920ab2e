import os

import pytest
from cli_kit import optimizer
from hypothesis import given
from hypothesis import strategies as st

from asktell.runner.external.results import read_run
from asktell.runner.external.templates import Template, fill

PLAIN, NAMED = optimizer(), optimizer(objective="cost")


def read(text, pattern=None, of=PLAIN):
    return read_run(text, pattern, of.space, of.settings)


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("1.5D+02\n", None, 150),
        ("step 1\nstep 2\n  -1.5e-3  \n\n", None, -0.0015),
        ("\x1b[32m7\x1b[0m", None, 7),
        ('chatter\n{"value": 3, "note": "ok"}', None, 3),
        ("cost = 9\ncost = 4\ndone", r"cost\s*=\s*(\S+)", 4),
        ("a\n12\nb", r"^\d+$", 12),
    ],
)
def test_the_result_is_found(text, pattern, value):
    assert read(text, pattern).outcomes.outputs["value"].tolist() == [value]


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ('{"cost": 1, "wait": 2, "stderr": 0.5, "name": "a", "path": [1]}', None),
        ('chatter {\n{\n "cost": 1,\n "wait": 2, "stderr": 0.5, "more": {\n"a": 1}\n}', None),
        ("1 ± 0.5, 2", r"(?P<cost>\S+) ± (?P<stderr>\S+), (?P<wait>\S+)"),
    ],
)
def test_several_outputs_are_found(text, pattern):
    outcomes = read(text, pattern, NAMED).outcomes
    assert (outcomes.stderr, outcomes.outputs) == ({"cost": [0.5]}, {"cost": [1], "wait": [2]})


@pytest.mark.parametrize(
    ("text", "pattern"),
    [("fail", None), ("FAILED: unstable", None), ("fail", "c=(.*)"), ("c=fail", "c=(.*)"), ('{"cost": NaN}', None)],
)
def test_a_simulator_may_say_that_a_point_has_no_result(text, pattern):
    run = read(text, pattern, NAMED)
    assert not run.succeeded and not run.broke


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("abc", "must be a number, not 'abc'"),
        ("[1, 2]", "must be a number"),
        ("", "an empty output"),
        ("5\ndone", "result.pattern"),
        ("1,5", "decimal point"),
        ('{"wait": 1}', "lacks the output 'cost'"),
        ('{"cost": "abc"}', "must be a number"),
        ("{'cost': 1}", "not valid JSON"),
        ('{"cost":' * 1_000_000 + "}", "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_no_result_says_why(text, reason):
    run = read(text, of=NAMED)
    assert run.broke and reason in run.outcomes.reason


@given(st.text('{}[]":, \n1cost'))
def test_no_output_crashes_the_reader(text):
    run = read(text, of=NAMED)
    assert run.succeeded or run.outcomes.reason


@given(st.lists(st.sampled_from(["{x}", "{a b}"]) | st.text("{}$% y\n\\", max_size=4)), st.text("{}x\\1$"))
def test_only_known_names_are_replaced_and_only_once(parts, value):
    expected = "".join({"{x}": value, "{a b}": "{x}"}.get(part, part) for part in parts)
    assert fill("".join(parts), {"x": value, "a b": "{x}"}) == expected


@pytest.mark.parametrize(
    ("saved", "encoding", "written"),
    [
        *(("é {x}\r\n".encode(name), None, f"é 1{os.linesep}".encode()) for name in ("utf-8-sig", "utf-16", "cp1252")),
        ("é {x}\r\n".encode("cp1252"), "cp1252", b"\xe9 1\r\n"),
        (b'<?xml version="1.0" encoding="latin1"?>\xe9{x}', None, b'<?xml version="1.0" encoding="latin1"?>\xe91'),
    ],
)
def test_a_template_becomes_utf8_unless_its_encoding_is_named(tmp_path, saved, encoding, written):
    (tmp_path / "in.tpl").write_bytes(saved)
    Template.read(tmp_path / "in.tpl", encoding).write(tmp_path / "in", {"x": "1"})
    assert (tmp_path / "in").read_bytes() == written
