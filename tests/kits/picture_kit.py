"""Studies to draw. They are made of fixed events and have a model in closed form, so no algorithm shapes them."""

import os
from types import SimpleNamespace

import numpy as np

import asktell as at
from asktell.core.events import Asked, Outcomes, Told
from asktell.core.progress import Progress
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.optimizer import holding, resumed

SAVED = 1_700_000_000.0
HOSTILE = "[red]<script>\x1b[2J$_$"
HOSTILE_AS_TEXT = r"[red]<script>\x1b[2J$_$"

SHOP = {
    "reorder": at.Real(0, 2000),
    "rate": at.Real(1e-4, 0.2, log=True),
    "servers": at.Integer(1, 12),
    "policy": at.Choice(["fifo", "lifo"]),
}

# At the answer of a bowl, `control` is "manual", and so `cycle` is inactive.
PIPES = {
    "bore": at.Ordinal([25, 40, 50, 80, 200]),
    "grade": at.Ordinal(["low", "mid", "high"]),
    "wall": at.Real(1, 9),
    "control": at.Choice(["manual", "[b]timed"]),
    "cycle": at.Real(30, 120, when="control == '[b]timed'"),
    "angle": at.Real(0, 360, periodic=True, when="control == 'manual'"),
}


class Bowl(at.RandomSearch.algorithm_type):
    """Its model is the true mean, offset + scale · Σ ((uⱼ - 0.37) / j)², with a deviation that grows away from x*."""

    name = "bowl"
    has_surrogate = True
    regret_parameters = 4  # so that the screens with three parameters show a bound
    offset, scale = 0.0, 1.0

    def height(self, u):
        return (((u - 0.37) / np.arange(1, u.shape[1] + 1)) ** 2).sum(axis=1)

    def surrogate(self, state, trials):
        def predict(u):
            return -(self.offset + self.scale * self.height(u)), self.scale * (0.004 + 0.2 * self.height(u))

        return SimpleNamespace(predict=predict)

    def recommend(self, state, trials):
        return at.Recommendation(np.full(self.space.dim, 0.37), -self.offset, 0.004 * self.scale)


def spread_evenly(count, width):
    """Points of the unit cube by whole-number arithmetic, which every machine does alike."""
    index = np.arange(1, count + 1)[:, None]
    return (index * (np.arange(1, width + 1) ** 2 * 3571 + 2617) % 10007 + 0.5) / 10007


def bowl(parameters=SHOP, count=60, offset=500.0, scale=100.0, failed=lambda id: id % 23 == 5, **settings):
    """`count` finished trials that close in on the minimum, and a progress row after every fifth and the last."""
    reason, feasibility = settings.pop("reason", "exit code 1: the solver diverged"), settings.pop("feasibility", None)
    space = at.Space(parameters, settings.pop("constraints", ()))
    settings = {"budget": 100, "objective": "cost", "stop": at.Stop(delta4=0.002 * scale or None)} | settings
    state = OptimizerState(space, Settings(algorithm="bowl", direction="minimize", seed=1, **settings))
    optimizer = resumed(holding(type("Bowl", (Bowl,), {"offset": offset, "scale": scale})), state)
    for id, (*draw, noise) in enumerate(spread_evenly(count, space.dim + 1)):
        u = 0.37 + (np.array([draw]) - 0.37) / (1 + (id / 25) ** 2)
        value = np.nan if failed(id) else offset + scale * (optimizer.algorithm.height(u)[0] + 0.04 * (noise - 0.5))
        outputs = {"service": np.array([0.8 + 0.25 * noise])} if feasibility is not None else {}
        state.apply(Asked(space.cube.from_unit(u), np.array([1000 + id])))
        outputs[state.goal.value_output] = np.array([value])
        state.apply(Told(np.array([id]), Outcomes(np.isnan([value]), outputs, reason=reason)))
        if (id % 5 == 4 or id == count - 1) and np.isfinite(state.table.value).any():
            state.apply(Asked(progress=_row(optimizer, id + 1, feasibility)))
    return optimizer


def _row(optimizer, runs, feasibility):
    space, scale = optimizer.space, optimizer.algorithm.scale
    mean, stderr = optimizer.algorithm.offset + scale * 3.1 / (runs + 3) ** 2, scale * 0.11 / (runs + 3)
    return Progress(
        params=space.params(space.cube.from_unit(np.full(space.dim, 0.37))),
        mean=mean,
        stderr=stderr,
        low=mean - 1.96 * stderr,
        high=mean + 1.96 * stderr,
        basis="model",
        feasibility=feasibility,
        iteration=len(optimizer._state.history) + 1,
        runs=runs,
        deltas=(0.31 / runs**2, 0.043 * scale / runs**2, 0.13 + 0.3 / runs, 0.17 * scale / runs),
    )


def save(optimizer, path):
    optimizer.save(path)
    os.utime(path, (SAVED, SAVED))
    return path


_LONG = {
    "the reorder point of the central warehouse in the northern region": at.Real(0, 2000),
    "補充点（中央倉庫・北部地域・繁忙期の在庫）": at.Real(0, 1),
    "Скорость обслуживания": at.Integer(1, 9),
    "πολιτική": at.Choice(["先入れ先出し方式で処理する", "last in, first out, with a limit on waiting"]),
}
_LIMITS = {"require": ["service >= 0.9"]}

CASES = {
    "usual": lambda: bowl(constraints=["reorder + 50*servers <= 2300"]),
    "no-trials": lambda: bowl(count=0),
    "one-trial": lambda: bowl({"x": at.Real(-1, 1)}, count=1),
    "all-failed": lambda: bowl(count=12, failed=lambda id: True),
    "constant": lambda: bowl(scale=0.0, budget=60),
    "huge": lambda: bowl(offset=1e12),
    "tiny": lambda: bowl({"gap": at.Real(1e-12, 1e-9), "dose": at.Real(0, 1e12)}, offset=2e-12, scale=1e-12),
    "fifty-parameters": lambda: bowl({f"x{j}": at.Real(0, 10) for j in range(1, 51)}),
    "long-names": lambda: bowl(_LONG, objective="年間の総費用 (total cost of a year, all sites)"),
    "feasible": lambda: bowl(feasibility=0.97, **_LIMITS),
    "infeasible": lambda: bowl(feasibility=0.41, **_LIMITS),
}


def pipes(**settings):
    return bowl(PIPES, constraints=["bore * wall <= 500"], **settings)


def hostile():
    parameters = {HOSTILE: at.Real(0, 1), "mode": at.Choice([HOSTILE, "b"])}
    return bowl(parameters, count=10, failed=lambda id: id == 9, reason=HOSTILE, objective=HOSTILE)


def small_run(algorithm, budget=40):
    """A real optimizer after a short search, on a space that it accepts."""
    options = {"tolerance": 1} if algorithm == "select" else {}
    for kind in (at.Real, at.Integer):
        space = at.Space({"a": kind(0, 20), "b": kind(0, 20)})
        try:
            optimizer = at.create(algorithm, space, direction="maximize", budget=budget, seed=1, **options)
            break
        except at.AskTellError:
            continue
    rng = np.random.default_rng(0)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, rng.normal(-((batch.x - 7) ** 2).sum(axis=1)))
    return optimizer
