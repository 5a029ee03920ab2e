"""A name brings back the class that it was given to, or an error."""

import json
import sys

import msgspec
import pytest
from cli_kit import cli
from plugin_kit import Shrink, Uniform, create, declare, variant

import asktell as at
from asktell.algorithms import ALGORITHMS, available


def with_option(name):
    return variant(Options=msgspec.defstruct("Options", [(name, int, 1)], bases=(at.Options,)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (dict, "subclass of asktell.Algorithm"),
        (len, "subclass of asktell.Algorithm"),
        (type("Nameless", (at.Algorithm,), {}), "Nameless needs a name"),
        (variant(name="my.module:Class"), "needs a name"),
        (variant(name="auto"), "'auto' belongs to asktell"),
        (variant(name="shrink"), "'shrink' belongs to plugin_kit.Shrink"),
        (type("Mine", (at.GPSC,), {}), "subclass of asktell.Algorithm"),
        (variant(at.Algorithm), "lacks 'propose'"),
        (variant(Options=dict), r"Options\(at.Options, frozen=True\)"),
        (variant(State=at.Options), r"State\(at.State, frozen=True\)"),
        *(
            (with_option(name), f"clash.*'{name}'")
            for name in ("budget", "space", "fill", "algorithm", "baseline", "fit")
        ),
    ],
)
def test_an_incomplete_class_or_a_taken_name_is_refused(given, message):
    at.register(Shrink)
    before = available()
    with pytest.raises(at.AskTellError, match=message):
        at.register(given)
    assert available() == before


def test_a_new_definition_replaces_the_old_as_in_a_notebook():
    at.register(variant())
    again = at.register(at.register(variant(Shrink, __doc__="CMA-ES, in short.\n\nAt length.")))
    assert type(create("variant").algorithm) is again
    assert available()["variant"].use == "CMA-ES, in short"


@pytest.mark.parametrize(
    ("kind", "message"),
    [(Uniform, "Uniform is not registered.*@at.register"), (type("Mine", (at.GPSC,), {}), "'gps-c' belongs to")],
)
def test_a_study_refuses_an_unregistered_class_before_it_writes(kind, message, tmp_path):
    space = at.Space({"x": at.Real(0, 1)})
    optimizer = create(kind, space) if kind is Uniform else kind(space, direction="minimize")
    with pytest.raises(at.AskTellError, match=message):
        at.Study.create(tmp_path / "study", optimizer)
    assert list(tmp_path.iterdir()) == []


def test_a_study_refuses_a_class_that_only_hides_an_installed_one(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(declare(tmp_path / "site", "other", "shrink = plugin_kit:Shrink"))
    with pytest.raises(at.AskTellError, match="would take 'shrink' to be 'plugin_kit:Shrink'"):
        at.Study.create(tmp_path / "study", create(at.register(variant(name="shrink"))))
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("name", ["bystander", "bystander.Shrink", "bystander:Shrink"])
def test_a_file_that_names_a_module_imports_nothing(name, tmp_path, monkeypatch):
    (tmp_path / "bystander.py").write_text("from plugin_kit import Shrink")
    monkeypatch.syspath_prepend(tmp_path)
    stored = json.loads(create(Shrink).to_json())
    stored["settings"]["algorithm"] = name
    with pytest.raises(at.AskTellError, match="There is no algorithm"):
        at.from_json(json.dumps(stored))
    config = tmp_path / "study.toml"
    config.write_text(f'algorithm = "{name}"\ndirection = "minimize"\n[parameters]\nx = {{ low = 0, high = 1 }}')
    assert "There is no algorithm" in cli("init", tmp_path / "study", "--config", config, code=2).stderr
    assert "bystander" not in sys.modules


BROKEN = {
    "absent": ("nowhere:Class", None, "ModuleNotFoundError"),
    "raises": ("raises:Class", "raise RuntimeError('no licence\\nat all')", "RuntimeError: no licence at all"),
    "exits": ("exits:Class", "raise SystemExit('no GPU')", "SystemExit: no GPU"),
    "wrong": ("json:loads", None, "subclass of asktell.Algorithm"),
    "misnamed": ("plugin_kit:Uniform", None, "whose name is 'uniform'"),
    "twice": ("plugin_kit:Shrink", None, "Several packages"),
}


def test_a_broken_plug_in_is_listed_with_its_cause_and_breaks_nothing_else(tmp_path, monkeypatch):
    for name, (value, code, _) in BROKEN.items():
        declare(tmp_path, name, f"{name} = {value}", code)
    declare(tmp_path, "other", "twice = plugin_kit:Uniform\nshrink = plugin_kit:Shrink\nrandom = nowhere:Class")
    monkeypatch.syspath_prepend(tmp_path)
    lines = {line.split()[0]: line for line in cli("algorithms").stdout.splitlines()[1:]}
    assert list(lines) == [*ALGORITHMS, *sorted([*BROKEN, "shrink"])]
    for name, (*_, cause) in BROKEN.items():
        assert "broken" in lines[name] and cause in lines[name]
        with pytest.raises(at.AskTellError, match=cause):
            create(name)
    assert type(create("random")) is at.RandomSearch
    assert type(create("shrink").algorithm) is Shrink
    with pytest.raises(at.AskTellError, match="Did you mean 'shrink'"):
        create("shrinc")


def test_a_renamed_option_opens_its_stored_search():
    stored = at.create(with_option("level"), at.Space({"x": at.Real(0, 1)}), direction="minimize", level=4).to_json()
    options = msgspec.defstruct("Options", [("depth", int, msgspec.field(default=1, name="fit"))], bases=(at.Options,))
    at.register(variant(Options=options))
    resumed = at.from_json(stored.replace('"level"', '"fit"'))
    assert resumed.options.depth == 4 and resumed.settings.options == {"fit": 4}
