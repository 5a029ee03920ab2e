"""What the arena does not measure of `auto`: python benchmarks/auto.py [honesty] [pending] [traps] [hills] [large]"""

import resource
import sys
import time

import numpy as np
from common import print_table
from simulators import SIMULATORS, reals, valley, vector, with_noise

import asktell as at

SEEDS = range(28)
CONFIRMING = 10


def create(simulator, budget, seed, **settings):
    return at.create("auto", simulator.space, direction="minimize", budget=budget, seed=seed, **settings)


def study(simulator, seed):
    """One search of 50, 100 or 150 runs: its history, its answer, and the answer after confirming runs."""
    budget = 50 * (1 + seed % 3)
    optimizer = create(simulator, budget + CONFIRMING, seed, confirm=CONFIRMING)
    for _ in range(budget):
        (trial,) = optimizer.ask(1)
        optimizer.tell(trial, simulator.run(trial.params, trial.seed))
    return optimizer.history, optimizer.best(), at.optimize(simulator.run, optimizer)


def intervals(simulator, answers):
    """The share of intervals that hold the true mean, and their median half-width over the RMS error."""
    mean, low, high, truth = np.array([(a.mean, a.low, a.high, simulator.truth(a.params)) for a in answers]).T
    return np.mean((low <= truth) & (truth <= high)), np.median(high - low) / 2 / np.sqrt(np.mean((mean - truth) ** 2))


def stops(simulator, histories, delta, share):
    """Where a threshold on a Δ would have stopped each search: its runs, and its true gap in the noise's sd.

    The thresholds of Δ₂ and Δ₄ are in units of the noise at the answer.
    """
    for history in histories:
        noise = np.std([simulator.run(history[-1].params, seed) for seed in range(1, 101)])
        threshold = share * (noise if delta in (2, 4) else 1)
        if row := next((row for row in history if row.deltas and row.deltas[delta - 1] <= threshold), None):
            yield row.runs, (simulator.truth(row.params) - simulator.optimum) / noise


def honesty():
    rows, histories = [], []
    for simulator in SIMULATORS:
        history, searched, confirmed = zip(*(study(simulator, seed) for seed in SEEDS), strict=True)
        rows.append([simulator.name, *intervals(simulator, searched), *intervals(simulator, confirmed)])
        histories.append(history)
    rows.append([f"All {len(rows) * len(SEEDS)} studies", *np.mean([row[1:] for row in rows], axis=0)])
    print_table(["Simulator", "Held", "Half-width / RMSE", "Held, confirmed", "Half-width / RMSE"], rows)

    rows = []
    for delta, shares in {1: (1e-2, 1e-3), 2: (1e-2, 1e-3, 1e-4), 3: (0.2, 0.1), 4: (0.1, 0.03, 0.01)}.items():
        for share in shares:
            found = [stop for pair in zip(SIMULATORS, histories, strict=True) for stop in stops(*pair, delta, share)]
            runs, gaps = np.array(found or [(np.nan, np.nan)]).T
            stopped = len(found) / len(SIMULATORS) / len(SEEDS)
            rows.append([f"Δ{delta}", share, stopped, np.median(runs), *np.quantile(gaps, [0.5, 0.9])])
    print_table(["Rule", "Threshold", "Share stopped", "Median runs", "Median gap", "90th percentile"], rows)


def gap_with_workers(simulator, seed, workers):
    """A trial is asked whenever one ends, and they end in random order."""
    optimizer, rng = create(simulator, 200, seed), np.random.default_rng(seed)
    while not optimizer.done:
        optimizer.ask(workers - len(optimizer.pending))
        trial = optimizer.pending[rng.integers(len(optimizer.pending))]
        optimizer.tell(trial, simulator.run(trial.params, trial.seed))
    return simulator.truth(optimizer.best().params) - simulator.optimum


def pending():
    rows = []
    for simulator in SIMULATORS:
        one, eight = (np.mean([gap_with_workers(simulator, seed, n) for seed in range(6)]) for n in (1, 8))
        rows.append([simulator.name, one, eight, eight / one])
    rows.append(["Geometric mean", "", "", np.exp(np.mean(np.log([row[-1] for row in rows])))])
    print_table(["Simulator", "Mean gap, one at a time", "8 pending", "Ratio"], rows)


def two_wells(params):
    """The deeper well is narrow, and the search starts in the other."""
    right, wrong = (((vector(params) - centre) ** 2).sum() for centre in ([0.3, 0.7], [0.8, 0.2]))
    return -np.exp(-right / 0.02) - 0.7 * np.exp(-wrong / 0.1)


def traps():
    """The parts that guard against rare misfortunes, on problems where those are the rule."""
    square = at.Space(reals(2, 0, 1))
    wells = with_noise("", square, two_wells, -1, lambda g, rng: g + 0.02 * rng.normal())
    glitches = with_noise("", square, two_wells, -1, lambda g, rng: g + 0.02 * rng.normal() - 5 * (rng.random() < 0.03))

    def found(simulator, without):
        settings = {"start": {"x0": 0.8, "x1": 0.2}, "without": without}
        answers = [at.optimize(simulator.run, create(simulator, 70, seed, **settings)) for seed in range(20)]
        return sum(two_wells(answer.params) < -0.9 for answer in answers)

    parts = [], ["exploration"], ["foothills"], ["reruns"]
    rows = [[", ".join(without) or "nothing", found(wells, without), found(glitches, without)] for without in parts]
    print_table(["Without", "Deeper well found, of 20", "With glitches"], rows)


def five_hills(dim, seed):
    """Hills of random places and shapes, whose highest is the narrowest. Its gap to the second is 0.1."""
    rng = np.random.default_rng([seed, dim])
    centres, heights = rng.uniform(0.12, 0.88, (5, dim)), np.array([1, 0.9, 0.75, 0.6, 0.5])
    widths = np.exp(rng.normal(0, 0.35, (5, dim))) * 0.085 * dim**0.5 * np.array([0.85, 1.15, 1, 1, 1])[:, None]
    turns = np.linalg.qr(rng.normal(size=(5, dim, dim)))[0]

    def depth(params):
        z = np.einsum("hij,hj->hi", turns, vector(params) - centres) / widths
        return -np.max(heights * np.exp(-0.5 * (z**2).sum(axis=1)))

    return with_noise("", at.Space(reals(dim, 0, 1)), depth, -1, lambda g, rng: g + 0.05 * rng.normal())


def hills():
    """The parts that only a longer search has use for."""

    def found(dim, seed, without):
        simulator = five_hills(dim, seed)
        return simulator.truth(at.optimize(simulator.run, create(simulator, 500, seed, without=without)).params) < -0.95

    rows = [
        [", ".join(without) or "nothing", sum(found(dim, seed, without) for dim in (3, 5) for seed in range(8))]
        for without in ([], ["foothills"], ["exploration"])
    ]
    print_table(["Without", "Highest hill found, of 16"], rows)


def large():
    """The ends of the range: a noisy valley, with the gap as a share of an average point's."""
    rows = []
    for dim, budget in ((1, 20), (6, 20), (100, 500), (6, 100_000)):
        simulator = with_noise("", at.Space(reals(dim, -4, 4)), valley, 1, lambda g, rng: g + rng.normal())
        usual = np.mean([valley(dict(enumerate(x))) for x in np.random.default_rng(0).uniform(-4, 4, (1000, dim))]) - 1
        optimizer, began = create(simulator, budget, 0), time.process_time()
        while not optimizer.done:
            batch = optimizer.ask(max(1, budget // 1000))
            optimizer.tell(batch, [simulator.run(trial.params, trial.seed) for trial in batch])
        gap, megabytes = valley(optimizer.best().params) - 1, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        rows.append([dim, budget, gap / usual, time.process_time() - began, megabytes])
    print_table(["Parameters", "Runs", "Gap left", "CPU s", "Peak MB"], rows)


if __name__ == "__main__":
    for experiment in (honesty, pending, traps, hills, large):
        if experiment.__name__ in sys.argv or len(sys.argv) == 1:
            experiment()
