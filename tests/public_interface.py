"""List the public interface, a line for each thing that users rely on. Run this file to rewrite the list."""

import importlib
import inspect
from pathlib import Path
from typing import Literal, get_args, get_origin

import msgspec
import typer

import asktell as at
from asktell.algorithms import ALGORITHMS
from asktell_tui.cli import app

LIST = Path(__file__).with_suffix(".txt")
SINGLE_NAMES = [
    "asktell.integrations.optuna.AskTellSampler",
    "asktell.integrations.gest.AskTellGenerator",
    "asktell.integrations.scipy.asktell_method",
    "asktell.surrogates.gp.standard.fit_hyperparameters",
    "asktell.surrogates.gp.standard.condition",
]
ATTRIBUTES = {  # of instances, which their classes do not show
    "AskTellGenerator": {"optimizer"},
    "Optimizer": {"name", "options"},
    "Space": {"constraints", "names"},
    "Algorithm": {"name", "options", "settings", "space"},
    "Study": {"folder"},
}
# What algorithms use of the public classes.
INTERNAL = {
    "Optimizer": {
        *("algorithm_type", "options_type", "record_type"),
        *("avoids_repeats", "has_surrogate", "record_version", "takes_require"),
    },
    "Space": {"contains", "from_spec", "params", "row", "spec"},
    "Observed": {"data", "errors", "is_series", "known", "residuals"},
    "Stop": {"thresholds"},
    **{name: {"decode", "encode", "levels"} for name in ("Real", "Integer", "Choice")},
}


def signature(function):
    found = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(parameters))


def describe(name, thing):
    if not inspect.isclass(thing):
        yield name + (signature(thing) if callable(thing) else "")
        return
    if issubclass(thing, Exception):
        yield f"{name} is {thing.__base__.__name__}"
        return
    members = {member for base in thing.__mro__ if base.__module__.startswith("asktell") for member in vars(base)}
    members |= set(getattr(thing, "__dataclass_fields__", ()))
    members |= ATTRIBUTES.get(thing.__name__, set())
    is_returned_only = thing.__name__ in (
        "Batch",
        "Best",
        "Fitted",
        "FrontPoint",
        "Problem",
        "Progress",
        "Ranked",
        "Status",
        "Study",
        "Trial",
        "TrialView",
    )
    yield name if is_returned_only else name + signature(thing if thing is not at.Optimizer else thing.__init__)
    for member in sorted(members - INTERNAL.get(thing.__name__, set())):
        if not member.startswith("_"):
            value = getattr(thing, member, None)
            yield f"{name}.{member}{signature(value) if callable(value) and inspect.isroutine(value) else ''}"


def words(kind):
    """The words that an option takes, if it takes any."""
    return list(get_args(kind)) if get_origin(kind) is Literal else [w for part in get_args(kind) for w in words(part)]


def options(prefix, kind):
    for field in msgspec.structs.fields(kind):
        yield f"{prefix}{field.name}"
        yield from (f"{prefix}{field.name}={word!r}" for word in words(field.type))
        for part in (field.type, *get_args(field.type)):
            if inspect.isclass(part) and issubclass(part, msgspec.Struct):
                yield from options(f"{prefix}{field.name}.", part)


def lines():
    classes = {entry.class_name for entry in ALGORITHMS.values()}
    for name in sorted(set(at.__all__) - classes):
        yield from describe(f"asktell.{name}", getattr(at, name))
    for module in ("asktell.problems", "asktell.report", "asktell.acquisition", "asktell.testing"):
        for name in importlib.import_module(module).__all__:
            yield from describe(f"{module}.{name}", getattr(importlib.import_module(module), name))
    for module, name in (path.rsplit(".", 1) for path in SINGLE_NAMES):
        yield from describe(f"{module}.{name}", getattr(importlib.import_module(module), name))
    for name, entry in ALGORITHMS.items():
        yield f"algorithm {name} is asktell.{entry.class_name}"
        yield from options(f"algorithm {name}: ", getattr(at, entry.class_name).options_type)
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        arguments = [p.name.upper() for p in command.params if p.param_type_name == "argument"]
        yield " ".join(["$ asktell", name, *arguments]).strip()
        flags = [flag for p in command.params if p.param_type_name == "option" for flag in (*p.opts, *p.secondary_opts)]
        yield from (" ".join(filter(None, ["$ asktell", name, flag])) for flag in flags)


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in lines()), encoding="utf-8")
