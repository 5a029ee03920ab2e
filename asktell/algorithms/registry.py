"""From an algorithm's name to its class. A module is imported only when its algorithm is used."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import Any

from asktell.core import snapshot
from asktell.core.optimizer import Optimizer
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, brief, suggest
from asktell.files import StrPath, read_text
from asktell.space import Space


@dataclass(frozen=True)
class Entry:
    module: str
    class_name: str
    spaces: str  # what it can search
    use: str  # when to choose it


ALGORITHMS = {
    "auto": Entry("auto", "Auto", "any", "the default: the best answer for a budget of runs"),
    "gps-c": Entry("gps_c", "GPSC", "any", "global search with a convergence proof, in a few dimensions"),
    "gps": Entry("gps", "GPS", "integer, stepped", "huge lattices, with runs cheap enough to replicate"),
    "gp-ucb-pe": Entry("gp_ucb_pe", "GPUCBPE", "any", "batches of parallel runs"),
    "gp-bucb": Entry("gp_bucb", "GPBUCB", "any", "batches; the competitor of gp-ucb-pe"),
    "sa": Entry("sa", "SA", "real", "local refinement, or a simulator that gives gradients"),
    "spsa": Entry("spsa", "SPSA", "real", "local refinement of many parameters, at two runs a step"),
    "sawgp": Entry("sawgp", "SAwGP", "real", "sa, sped up by a surrogate of its own results"),
    "sawgp-simple": Entry("sawgp", "SAwGPSimple", "real", "sawgp without its extra sampling step"),
    "gass": Entry("gass", "GASS", "real", "up to hundreds of parameters, with very many cheap runs"),
    "gass-avg": Entry("gass", "GASSAvg", "real", "gass with averaging, for a steadier path"),
    "gass-2t": Entry("gass_2t", "GASS2T", "real", "gass under noise, with small populations"),
    "discrete-gass": Entry("discrete_gass", "DiscreteGASS", "discrete", "many integers or choices, with cheap runs"),
    "annealing-gass": Entry("annealing_gass", "AnnealingGASS", "discrete", "annealing that sets its own temperature"),
    "ce": Entry("cross_entropy", "CrossEntropy", "real", "the cross-entropy baseline of gass"),
    "random": Entry("random_search", "RandomSearch", "any", "the baseline, or an even sample of the space"),
}


def optimizer_class(name: str) -> type[Optimizer[Any, Any]]:
    if not isinstance(name, str) or name not in ALGORITHMS:
        raise AskTellError(f"There is no algorithm {brief(name)}. {suggest(name, ALGORITHMS)}")
    entry = ALGORITHMS[name]
    return getattr(importlib.import_module(f"asktell.algorithms.{entry.module}"), entry.class_name)


def create(name: str, space: Space, **settings: Any) -> Optimizer[Any, Any]:
    """A new optimizer by its algorithm's name. See `Optimizer` for the keywords."""
    return optimizer_class(name)(space, **settings)


def optimizer_over(state: OptimizerState) -> Optimizer[Any, Any]:
    return optimizer_class(state.settings.algorithm)._over(state)


def from_json(text: str | bytes) -> Optimizer[Any, Any]:
    """Resume the optimizer whose `to_json` gave `text`."""
    if not isinstance(text, str | bytes):
        raise AskTellError(f"from_json takes the text of a snapshot, not {brief(text)}. For a file, use load.")
    return optimizer_over(snapshot.loads(text))


def load(path: StrPath) -> Optimizer[Any, Any]:
    """Resume the optimizer that `save` wrote to `path`."""
    text = read_text(path)
    try:
        return from_json(text)
    except AskTellError as error:
        raise AskTellError(f"{path}: {error}") from None
