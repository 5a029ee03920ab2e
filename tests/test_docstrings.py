import doctest
import inspect
import re

import numpy as np
import pytest

import asktell as at

PUBLIC = {name: getattr(at, name) for name in at.__all__}


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_the_example_in_a_docstring_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"at": at, "np": np}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_every_public_call_names_its_arguments_in_its_docstring():
    calls = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
    for kind in (at.Optimizer, at.Study):
        calls |= {f"{kind.__name__}.{name}": call for name, call in inspect.getmembers(kind, inspect.isroutine)}
    calls |= {name: PUBLIC[name] for name in ("Optimizer", "Space", "Real", "Integer", "Choice", "Stop", "Proposal")}
    missing = [
        f"{name}({argument})"
        for name, call in calls.items()
        if "._" not in name
        for argument in inspect.signature(call).parameters.keys() - {"self"}
        if not re.search(rf"\b{argument}\b", call.__doc__ or "")
    ]
    assert missing == []
