#!/usr/bin/env python3
"""How often `status().regret` is given, and how often the true gap is within it.

bound.py --suite development-half --algorithms auto gps-c --seeds 3
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path

import arena
import numpy as np
from regret import gap
from solvers import space_of

import asktell as at

BUDGET, LOOKS = 100, (50, 75, 100)
SIZES = {2: "1 or 2", 4: "3 or 4", 6: "5 or 6", 10: "7 to 10", np.inf: "over 10"}  # by the most parameters


def looks(problem, algorithm: str, seed: int) -> list[float]:
    """At each look, whether the bound held; NaN where none was given."""
    space = space_of(problem)
    if algorithm == "gps" and not problem.integer:  # it searches lattices only
        space = at.Space(
            {name: at.Real(p.low, p.high, step=(p.high - p.low) / 50) for name, p in space.parameters.items()}
        )
    optimizer, found = at.create(algorithm, space, direction="maximize", budget=BUDGET, seed=seed), []
    for number in range(1, BUDGET + 1):
        (trial,) = optimizer.ask(1)
        optimizer.tell(trial, problem.simulate(problem.snap(list(trial.params.values())), trial.seed))
        if number in LOOKS:
            bound = optimizer.status().regret
            found.append(np.nan if bound is None else gap(problem, optimizer.best().params) <= bound)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--suite", default="")
    parser.add_argument("--algorithms", nargs="+", default=["auto"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--most-parameters", type=int, default=100)
    args = parser.parse_args()
    problems = arena.load_problems(Path(__file__).parent / args.suite)
    print(f"{'':14}{'parameters':>10}{'looks':>7}{'given':>7}{'held':>7}")
    for algorithm in args.algorithms:
        groups = defaultdict(list)
        for problem in (p for p in problems if not p.exact and len(p.low) <= args.most_parameters):
            size = min(most for most in SIZES if len(problem.low) <= most)
            for seed in range(args.first_seed, args.first_seed + args.seeds):
                try:
                    groups[size] += looks(problem, algorithm, seed)
                except at.AskTellError:  # it cannot search this space
                    break
        for size, found in sorted(groups.items()):
            given = [held for held in found if not np.isnan(held)]
            share = f"{np.mean(given):.0%}" if given else "-"
            print(f"{algorithm:14}{SIZES[size]:>10}{len(found):7}{len(given):7}{share:>7}", flush=True)


if __name__ == "__main__":
    main()
