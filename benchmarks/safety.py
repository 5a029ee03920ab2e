"""Whether the default answer is right where runs are treacherous: python benchmarks/safety.py [PART ...]

Every problem is drawn from its seed. The parts are events, penalty, losses, failures and limits.
"""

import argparse
import itertools
import math
import zlib
from collections import defaultdict

import numpy as np
from common import print_table
from scipy.special import expit, ndtr

import asktell as at

DIMS = (1, 2, 3, 5)


def search(simulate, dim, seed, algorithm, obeys_seeds=True, **settings):
    """`simulate` takes a point of the unit cube and a generator."""
    space = at.Space({f"x{i}": at.Real(0, 1) for i in range(dim)})
    optimizer = at.create(algorithm, space, direction="minimize", seed=seed, **settings)
    while not optimizer.done:
        trial = optimizer.ask(1)[0]
        x = point(trial)
        rng = np.random.default_rng([trial.seed, 0 if obeys_seeds else zlib.crc32(x.tobytes())])
        optimizer.tell(trial, simulate(x, rng))
    return optimizer


def point(answer):
    return np.array(list(answer.params.values()))


def holds(estimate, truth):
    return estimate.low is not None and estimate.low <= truth <= estimate.high


def drawn_bowl(rng, dim):
    """A cost from 0 to 1, and where it is lowest."""
    centre = rng.uniform(0.15, 0.85, dim)
    top = np.sum(np.maximum(centre, 1 - centre) ** 2)
    return lambda x: np.sum((x - centre) ** 2) / top, centre


def drawn_risk(rng, centre):
    """The chance of an event. It falls along one direction, and is 2 % to 80 % where the bowl is lowest."""
    way = rng.standard_normal(len(centre))
    way *= np.sign(0.5 - centre) * np.sign(way) * rng.uniform(4, 10) / np.linalg.norm(way)
    there = math.exp(rng.uniform(math.log(0.02), math.log(0.8)))
    if rng.random() < 0.5:
        return lambda x: min(0.95, there * math.exp(-way @ (x - centre)))
    return lambda x: there / (there + (1 - there) * math.exp(way @ (x - centre)))


def summary(title, columns, groups):
    rows = [[name, len(found), *np.nanmean(found, axis=0).tolist()] for name, found in sorted(groups.items())]
    print_table([title, "Searches", *columns], rows)


def events(seeds, algorithm):
    """Costly events of 10 to 10⁶ times the ordinary range, whose chance depends on x."""
    groups = defaultdict(list)
    for seed in seeds:
        rng = np.random.default_rng([1, seed])
        dim, sd, size = DIMS[seed % 4], 0.03 * (seed // 4 % 2), 10 ** rng.uniform(1, 6)
        bowl, centre = drawn_bowl(rng, dim)
        risk, scatter = drawn_risk(rng, centre), rng.choice([0, 0, 0.5])

        def simulate(x, rng, bowl=bowl, risk=risk, sd=sd, size=size, scatter=scatter):
            loss = size * rng.lognormal(-(scatter**2) / 2, scatter) * (rng.random() < risk(x))
            return bowl(x) + sd * rng.normal() + loss

        optimizer = search(simulate, dim, seed, algorithm, rng.random() < 0.7, budget=int(rng.choice([60, 100])))
        if max(trial.value for trial in optimizer.trials) > 2:
            x = point(best := optimizer.best())
            row = holds(best, bowl(x) + size * risk(x)), risk(x) > 0.5, risk(x)
            sizes = "10 to 10²" if size < 100 else "10² to 10⁶"
            for name in ("all", f"size {sizes}", "with other noise" if sd else "without other noise"):
                groups[name].append(row)
    summary("Met an event", ["Interval held", "Most runs meet it at the answer", "Its mean chance there"], groups)


def penalty(seeds, algorithm):
    """A constant 10¹² beyond a plane, which lies far from the optimum or cuts it off."""
    groups = defaultdict(list)
    for seed in seeds:
        rng = np.random.default_rng([2, seed])
        dim, cuts = DIMS[seed % 4], seed // 4 % 2
        bowl, centre = drawn_bowl(rng, dim)
        way = np.sign(centre - 0.5) * rng.uniform(0.3, 1, dim) * (1 if cuts else -1)
        way /= np.linalg.norm(way)
        edge = way @ centre - 0.1 if cuts else np.quantile(rng.random((999, dim)) @ way, 0.75)
        lowest = bowl(centre - 0.1 * way) if cuts else 0.0

        def simulate(x, rng, bowl=bowl, way=way, edge=edge):
            return 1e12 if way @ x > edge else bowl(x) + 0.01 * rng.normal()

        optimizer = search(simulate, dim, seed, algorithm, False, budget=60)
        x = point(best := optimizer.best())
        is_penalized = way @ x > edge
        gap = np.nan if is_penalized else math.log10(max(bowl(x) - lowest, 1e-5))
        wasted = np.mean([trial.value == 1e12 for trial in optimizer.trials])
        row = holds(best, bowl(x)), best.high - best.low < 1, is_penalized, gap, wasted
        groups["cuts it off" if cuts else "far from the optimum"].append(row)
    summary("The penalty", ["Interval held", "Is under 1 wide", "Answer in it", "log₁₀ gap", "Runs in it"], groups)


def losses(seeds, algorithm):
    """No noise but a loss in one run in ten, in the objective or in another output."""
    groups = defaultdict(list)
    for seed in seeds:
        rng = np.random.default_rng([3, seed])
        dim, size, in_objective = DIMS[seed % 4], rng.choice([0.3, 2, 20]), seed // 4 % 2
        bowl = drawn_bowl(rng, dim)[0]

        def simulate(x, rng, bowl=bowl, size=size, in_objective=in_objective):
            lossy = bowl(x) + size * (rng.random() < 0.1)
            return {"cost": lossy if in_objective else bowl(x), "other": lossy}

        best = search(simulate, dim, seed, algorithm, budget=60, objective="cost").best()
        found = best if in_objective else best.outputs["other"]
        row = holds(found, bowl(point(best)) + size / 10), found.low == found.high
        groups[f"{'objective' if in_objective else 'another output'}, {size:g} times its range"].append(row)
    summary("The loss is in", ["Interval held", "Has no width"], groups)


def failures(seeds, algorithm):
    """Runs that fail more often where the cost is lower, or as often everywhere, or always beyond a plane."""
    groups = defaultdict(list)
    kinds = {
        "chance 0.6x": lambda x: 0.6 * x[0],
        "chance rises past 0.5": lambda x: 0.9 * expit(12 * (x[0] - 0.7)),
        "chance 0.1": lambda x: 0.1,
        "chance 0.3": lambda x: 0.3,
        "always past 0.7": lambda x: 1.0 * (x[0] > 0.7),
        "never": lambda x: 0.0,
    }
    for seed, (name, risk) in itertools.product(seeds, kinds.items()):
        dim, sd = DIMS[seed % 3], 0.02 * (seed // 3 % 3 > 0)

        def cost(x):
            return 1 - x[0] + np.sum((x[1:] - 0.4) ** 2)

        def simulate(x, rng, risk=risk, sd=sd):
            return math.nan if rng.random() < risk(x) else cost(x) + sd * rng.normal()

        best = search(simulate, dim, seed, algorithm, seed % 2, budget=60, noise="constant" if sd else 0).best()
        x = point(best)
        groups[name].append((risk(x), risk(x) <= 0.2, getattr(best, "failure_chance", np.nan), cost(x), cost(x) < 0.05))
    summary("A run fails", ["At the answer", "At most 0.2", "Stated", "Cost", "Cost under 0.05"], groups)


def limits(seeds, algorithm):
    """An exact cost, and a limit on the mean of a noisy output."""
    groups = defaultdict(list)
    for seed in seeds:
        rng = np.random.default_rng([4, seed])
        dim, kind = DIMS[seed % 4], ("normal", "yes or no", "skewed", "yes or no")[seed // 4 % 4]
        prices, weights = rng.uniform(1, 3, (2, dim))
        level, slope, sd = rng.choice([0.7, 0.8, 0.9, 0.95]), rng.uniform(4, 8), rng.uniform(0.01, 0.06)

        def service(x, weights=weights, slope=slope):
            return ndtr(slope * (weights @ np.sqrt(x) / weights.sum() - 0.5))

        def simulate(x, rng, prices=prices, kind=kind, sd=sd, service=service):
            if kind == "normal":
                return {"cost": prices @ x, "service": service(x) + sd * rng.normal()}
            lost = 1.0 * (rng.random() > service(x)) if kind == "yes or no" else (1 - service(x)) * rng.exponential()
            return {"cost": prices @ x, "service": 1 - lost}

        settings = {"objective": "cost", "require": [f"service >= {level}"], "confirm": 10 * (seed % 5 == 0)}
        best = search(simulate, dim, seed, algorithm, budget=80, **settings).best()
        truth, output, is_said = service(point(best)), best.outputs["service"], best.meets_requirements
        # The interval must lie on the side that the chance names, and straddle the limit if that is in doubt.
        contradicts = (best.feasibility > 0.5) != (output.mean > level)
        contradicts |= (best.feasibility > 0.976 and output.low < level) or (not is_said and output.low > level)
        row = (
            is_said,
            truth >= level if is_said else np.nan,
            contradicts,
            holds(output, truth),
            best.mean / prices.sum(),
        )
        for name in ("all", kind):
            groups[name].append(row)
    summary("The output", ["Said to meet", "Of those, do", "Contradicts outputs", "Interval held", "Cost"], groups)


PARTS = {events: 200, penalty: 64, losses: 96, failures: 36, limits: 200}  # with the number of seeds

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first-seed", type=int, default=0, help="develop on 1000 and up")
    parser.add_argument("--algorithm", default="auto")
    args = parser.parse_args()
    for part, count in PARTS.items():
        if part.__name__ in args.parts or not args.parts:
            part(range(args.first_seed, args.first_seed + (args.seeds or count)), args.algorithm)
