"""What the tests of outside algorithms share."""

import numpy as np

import asktell as at

SQUARE = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)})


class Shrink(at.Algorithm):
    name = "shrink"

    class Options(at.Options, frozen=True):
        rate: float = 0.9

    class State(at.State, frozen=True):
        spread: float = 0.3

    def propose(self, state, trials, n):  # n may be None: the algorithm's own batch
        rng = trials.rng("draw")
        if not len(trials.y):
            return at.Proposal(trials.region.draw(rng, n or 1), state)
        centres = np.tile(trials.u[trials.y.argmax()], (n or 1, 1))
        return at.Proposal(
            trials.region.near(centres, state.spread, rng), self.State(spread=state.spread * self.options.rate)
        )


class Uniform(at.Algorithm):
    name = "uniform"

    def propose(self, state, trials, n):
        return at.Proposal(trials.region.draw(trials.rng("draw"), n or 1), state)


def variant(base=Uniform, **members):
    return type("Variant", (base,), {"name": "variant", **members})


def create(algorithm, space=SQUARE, **settings):
    return at.create(algorithm, space, **{"direction": "minimize", "budget": 30, "seed": 1} | settings)


def declare(folder, package, entry_points, code=None):
    """The files of an installed package, in a folder for `sys.path`."""
    (info := folder / f"{package}-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[asktell.algorithms]\n{entry_points}\n")
    if code is not None:
        (folder / f"{package}.py").write_text(code)
    return folder
