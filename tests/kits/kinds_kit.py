"""A study of each kind to draw. As in picture_kit, no fitted model shapes them, so every machine draws the same."""

import msgspec
import numpy as np
from picture_kit import SAVED, Bowl, bowl, spread_evenly

import asktell as at
from asktell.core.events import Asked, Outcomes, Timing, Told
from asktell.core.recorder import state_of
from asktell.core.state import OptimizerState
from asktell.estimates import signed
from asktell.goals.answer import fields_of
from asktell.goals.fit import BestFit
from asktell.goals.front import TradeOff
from asktell.inference.interfaces import AnyGoal, ParetoPoint
from asktell.optimizer import holding, resumed
from asktell.study import layout
from asktell.study.runners import RunnerStatus, Start
from asktell.study.storage.owners import this_process
from asktell.study.study import transaction

PUMP = at.Space({"speed": at.Real(600, 3000), "valve": at.Real(0, 1)})
HOURS = np.arange(12.0)


def around(mean, stderr):
    return at.Estimate(mean, stderr, mean - 1.96 * stderr, mean + 1.96 * stderr)


class AnyGoalBowl(Bowl, AnyGoal):
    def front(self, state, trials):
        return None

    def limit_models(self, state, trials):
        return {}

    def surrogate_of(self, state, trials, output):
        return self.surrogate(state, trials)


class Trading(AnyGoalBowl):
    def front(self, state, trials):
        return [
            ParetoPoint(np.array([u, 0.37]), (around(-100 * u**2, 0.7), around(40 * u, 0.3)), "model")
            for u in (0.37, 0.97, 0.03, 0.67, 0.19, 0.53, 0.83)
        ]

    def completed(self, state, trials, best):
        power, flow = self.front(state, trials)[0].means
        return TradeOff(**fields_of(best), objectives={"power": signed(power, -1), "flow": flow})


class Fitting(AnyGoalBowl):
    def completed(self, state, trials, best):
        data, mean = self.settings.fit["level"].data, 6 / (1 + 0.37 * HOURS)
        fitted = {"level": at.Fitted.of(data, np.full(12, 0.1), mean, mean - 0.13, mean + 0.13)}
        ranges = {"speed": (1344.0, 1632.0), "valve": (0.33, 0.42)}
        return BestFit(**fields_of(best), ranges=ranges, confounded=(), fitted=fitted)


def _modelled_by(algorithm, simulate, **goal):
    """Thirty results on even points, with a progress row after every fifth."""
    settings = at.create("auto", PUMP, budget=50, seed=1, **goal).settings
    state = OptimizerState(PUMP, msgspec.structs.replace(settings, algorithm="bowl", options={}))
    teller = resumed(holding(algorithm), state)
    rows = state_of(bowl(PUMP.parameters, 30, algorithm.offset, algorithm.scale)).history
    for id, u in enumerate(spread_evenly(30, 3)):
        state.apply(Asked(PUMP.cube.from_unit(u[None, :2]), np.array([1000 + id])))
        teller.tell(id, simulate(*u))
        if id % 5 == 4:
            state.apply(Asked(progress=rows[id // 5]))
    return teller


def front():
    def simulate(speed, valve, noise):
        return {"power": 100 * speed**2 + 30 * (valve - 0.37) ** 2, "flow": 40 * speed + 3 * (noise - 0.7)}

    algorithm = type("Trading", (Trading,), {"offset": 13.4, "scale": 100.0})
    return _modelled_by(algorithm, simulate, objectives={"power": "minimize", "flow": "maximize"})


def fit():
    data = 6 / (1 + 0.37 * HOURS) + 0.3 * (spread_evenly(12, 1)[:, 0] - 0.5)
    algorithm = type("Fitting", (Fitting,), {"offset": 9.2, "scale": 900.0})
    observed = {"level": at.Observed(data, sd=0.1)}
    return _modelled_by(algorithm, lambda speed, *_: {"level": 6 / (1 + speed * HOURS)}, fit=observed)


def selection():
    space = at.Space({"layout": at.Choice(["one queue", "a queue each", "express lane", "appointments"])})
    optimizer = at.create("select", space, direction="minimize", objective="wait", tolerance=0.05, budget=200, seed=1)
    noise = spread_evenly(200, 3)[:, 2]
    while len(optimizer.trials) < 90:
        batch = optimizer.ask()
        optimizer.tell(batch, {"wait": np.array([4.1, 9, 4.2, 5.5])[batch.x[:, 0].astype(int)] + 2 * noise[batch.ids]})
    return optimizer


KINDS = {"plain": bowl, "selection": selection, "front": front, "fit": fit}


def at_work(folder):
    """A study with six results and three runs under way, of which the first is slow, as of the time `SAVED`."""
    study = at.Study.create(folder, at.create("random", PUMP, direction="minimize", budget=40, seed=1, noise=0))
    with transaction(study) as contents:
        for id, u in enumerate(spread_evenly(9, 2)):
            began = SAVED - 700 + 80 * id
            contents.state.commit(Asked(PUMP.cube.from_unit(u[None]), np.array([1000 + id]), time=began))
            if id not in (2, 7, 8):
                outcomes, timing = (
                    Outcomes(np.array([False]), {"value": np.array([10 * u.sum()])}),
                    Timing(began, 120 + id, "node1"),
                )
                contents.state.commit(Told(np.array([id]), outcomes, timing, time=began + 120 + id))
    starts = {id: Start(SAVED - 700 + 80 * id, f"node{id % 3 + 1}") for id in (2, 7, 8)}
    (folder / layout.RUNNERS).mkdir()
    status = msgspec.json.encode(RunnerStatus(this_process(), starts))
    (folder / layout.RUNNERS / "0123456789abcdef.json").write_bytes(status)
    lines = [f"step {step}: residual {1 / step:.3e}" for step in range(1, 80)]
    layout.append_log(layout.run_folder(folder, 2), "\n".join([*lines, "\x1b[31m[b]not converging"]).encode())
    return study
