"""The kinds of study that are timed: the rows of the matrix. To add one, add an entry to KINDS.

Only public calls are used here and in cells.py, so that both also run on an older checkout.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SIZES = (100, 1000)  # results in a study: a usual number, and ten times it
NAMES = ("a", "b", "c", "d")
TIMES = np.linspace(0, 4, 24)
DESIGNS = [dict.fromkeys(NAMES, 0.3 + index / 1000) for index in range(10)]  # too close for `select` to part them


def cost(x, rng, sd=0.05):
    return float(((x - 0.3) ** 2).sum() + 0.1 * np.sin(6 * x[0]) + sd * rng.normal())


def cost_and_load(x, rng):
    return {"cost": cost(x, rng), "load": float(1 - x[0] * x[1] + 0.02 * rng.normal())}


def curve(x):
    return (1 + x[0]) * np.exp(-x[1] * TIMES) + x[2] * np.sin(TIMES) + x[3]


def noisy_curve(x, rng):
    return {"level": (curve(x) + 0.05 * rng.normal(size=len(TIMES))).tolist()}


@dataclass(frozen=True)
class Kind:
    settings: str  # the lines of study.toml that set it apart
    simulate: Callable  # from a point, as an array, and a generator to a result
    compares_with: str = "ranking"  # the call and the command that list its leading points
    can_be_settled: bool = False  # whether `asktell select` takes it
    takes_added_results: bool = True


MEASURED = noisy_curve(np.full(len(NAMES), 0.4), np.random.default_rng(0))["level"]
DESIGNS_IN_TOML = json.dumps(DESIGNS).replace(":", " =")

KINDS = {
    "noisy": Kind('direction = "minimize"', cost, can_be_settled=True),
    "exact": Kind('direction = "minimize"\nnoise = 0', lambda x, rng: cost(x, rng, sd=0)),
    "limits": Kind('direction = "minimize"\nobjective = "cost"\nrequire = ["load <= 0.8"]', cost_and_load),
    "front": Kind('objectives = { cost = "minimize", load = "minimize" }', cost_and_load, compares_with="front"),
    "fit": Kind(f"fit.level = {{ values = {MEASURED}, sd = 0.05 }}", noisy_curve),
    "select": Kind(
        f'algorithm = "select"\ndirection = "minimize"\noptions = {{ tolerance = 1e-4, designs = {DESIGNS_IN_TOML} }}',
        cost,
        takes_added_results=False,
    ),
}


class Case:
    """A study of one kind and size, in a folder that also has its config, its snapshot and its export.

    The ids below `size` are complete, and the id `size` is pending.
    """

    def __init__(self, kind: str, size: int, folder: Path) -> None:
        self.kind = KINDS[kind]
        self.size = size
        self.config = folder / "study.toml"
        self.snapshot = folder / "snapshot.json"
        self.study = folder / "study"
        self.table = folder / "table.csv"

    def result(self, params, seed):
        x = np.array([params[name] for name in NAMES])
        return self.kind.simulate(x, np.random.default_rng([seed, int(1e6 * x[0])]))

    def write_config(self):
        """The simulator prints one fixed result, so that `run` is timed and not the simulator."""
        command = ["sh", "-c", 'cat "$0"', "{here}/result.json", *(f"{{{name}}}" for name in NAMES)]
        lines = [
            f"seed = 1\nbudget = {2 * self.size}",
            self.kind.settings,
            "[parameters]",
            *(f"{name} = {{ low = 0, high = 1 }}" for name in NAMES),
            f"[simulator]\ncommand = {json.dumps(command)}",
        ]
        self.config.write_text("\n".join(lines))
        self.config.with_name("result.json").write_text(json.dumps(self.result(DESIGNS[0], 1)))

    def add_results(self, search):
        rng = np.random.default_rng(1)
        if self.kind.takes_added_results:
            for x in rng.random((self.size - 2, len(NAMES))):
                search.add(dict(zip(NAMES, x.tolist(), strict=True)), self.kind.simulate(x, rng))

    def fill(self, search):
        """Give a new search its results. Most are added, which is cheap, and the last few are asked."""
        self.add_results(search)
        while len(search.trials) < self.size:
            trial = search.ask(1)[0]
            search.tell(trial, self.result(trial.params, trial.seed))
