#!/usr/bin/env python3
"""Whether Stop(regret=ε) stops with a true gap within ε, and how long after the gap got there for good.

regret.py --suite development-half --budget 300 --seeds 3
"""

from __future__ import annotations

import argparse
import time
from collections import defaultdict
from pathlib import Path

import arena
import numpy as np
from solvers import space_of

import asktell as at

SHARES = (0.3, 0.1, 0.03)  # ε, as a share of the gap of the median random point that does not crash
WITHIN_REACH = 1 / 3  # of the budget, by which the gap must be within ε for good, so that three times as long fits


def gap(problem, params) -> float:
    return float(np.nan_to_num(problem.optimum - problem.truth(problem.snap(list(params.values()))), nan=np.inf))


def epsilons_of(problem) -> np.ndarray:
    space = space_of(problem)
    points = space.cube.from_unit(space.region.draw(np.random.default_rng(0), 200))
    gaps = np.array([gap(problem, space.params(x)) for x in points])
    return np.median(gaps[np.isfinite(gaps)]) * np.array(SHARES)


def search(problem, epsilons: np.ndarray, algorithm: str, budget: int, seed: int) -> list[tuple[float, float, float]]:
    """For each ε: the runs that the gap needed, the runs at the stop, and whether the gap was then within ε.

    A stop rule does not change what is asked. So one search serves all: it goes on from each stop with the next ε.
    """
    space = space_of(problem)
    start, stops = dict(zip(space.names, problem.start, strict=True)), []
    optimizer = at.create(algorithm, space, direction="maximize", budget=budget, seed=seed, start=start)
    for epsilon in [*epsilons, None]:
        optimizer.update(stop=at.Stop(regret=epsilon))
        while trials := optimizer.ask(1):
            optimizer.tell(trials[0], problem.simulate(problem.snap(list(trials[0].params.values())), trials[0].seed))
        has_stopped = optimizer.status().stop_reason == "regret"
        is_within = has_stopped and gap(problem, optimizer.best().params) <= epsilon
        stops.append((len(optimizer.trials), is_within) if has_stopped else (np.inf, np.nan))
    runs, gaps = np.array([(row.runs, gap(problem, row.params)) for row in optimizer.history]).T
    worst_from_here = np.maximum.accumulate(gaps[::-1])[::-1]
    needed = [runs[worst_from_here <= epsilon].min(initial=np.inf) for epsilon in epsilons]
    return [(need, *stop) for need, stop in zip(needed, stops, strict=False)]


def cost_of_bound(problem, budget: int) -> float:
    """The time of status() over that of the row it needs anyway, after a result at each of the last 20 steps."""
    optimizer = at.create("auto", space_of(problem), direction="maximize", seed=0)
    ratios = []
    for number in range(budget):
        trial = optimizer.ask(1)[0]
        optimizer.tell(trial, problem.simulate(problem.snap(list(trial.params.values())), trial.seed))
        if number >= budget - 20:
            times = [time.process_time()]
            for look in (lambda: optimizer.history[-1], optimizer.status):
                look()
                times.append(time.process_time())
            ratios.append((times[2] - times[0]) / (times[1] - times[0]))
    return float(np.median(ratios))


def summary(name: str, rows: list[tuple[float, float, float]], budget: int) -> str:
    needed, stopped, is_within = np.array(rows).T
    reach, cells = needed <= WITHIN_REACH * budget, []
    for part in (reach, ~reach):
        stops = part & np.isfinite(stopped)
        cells += [part.sum(), stops.sum(), f"{is_within[stops].mean():.0%}" if stops.any() else "-"]
    ratios = stopped[reach] / needed[reach] if reach.any() else np.array([np.nan])
    return "{:16}{:7}{:7}{:>7}{:9.1f}{:8.0%}{:>12}{:7}{:>7}".format(
        name, *cells[:3], np.median(ratios), np.mean(ratios <= 3), *cells[3:]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--suite", default="")
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--budget", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    problems = arena.load_problems(Path(__file__).parent / args.suite)
    problems = [p for p in problems if not p.exact and len(p.low) <= at.Algorithm.regret_parameters]
    families = defaultdict(list)
    for problem in problems:
        epsilons = epsilons_of(problem)
        for seed in range(args.first_seed, args.first_seed + args.seeds):
            families[problem.family or problem.name] += search(problem, epsilons, args.algorithm, args.budget, seed)
    print(f"{'':16}{'ε within reach':38}{'':6}ε out of reach")
    print(f"{'':16}  cases  stops  right    ratio     ≤ 3       cases  stops  right")
    families["all"] = [row for family in families.values() for row in family]
    for name, rows in families.items():
        print(summary(name, rows, args.budget))
    print("ratio: the median of the runs at the stop over the runs that the gap needed; no stop counts as infinite")
    costs = [cost_of_bound(problem, 100) for problem in problems[::4]]
    print(f"status() costs {np.median(costs):.2f} times as much with the bound, and {max(costs):.2f} at most")


if __name__ == "__main__":
    main()
