"""How often `best().ranges` hold the true parameters of made data, and how wide they are beside the exact model's own.

python ranges.py [--fits 204] [--noise 1] [--first-seed 0] [--development] [--estimate-sd]

The exact model's ranges are its 95 % profile-likelihood intervals, with the data's true sd.
"""

import argparse
import os
from collections import defaultdict

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from problems import DEVELOPMENT, SCORED, Problem
from scipy.optimize import brentq, least_squares
from solvers import search

import asktell as at

RISE, BUDGET = 3.841, 60


def exact_range(problem, axis):
    least, ends = problem.chi_squared(problem.best), []
    for bound in (0.0, 1.0):
        others = np.delete(problem.best, axis)

        def excess(value, others=others):
            found = least_squares(
                lambda u: problem.residuals(np.insert(u, axis, value)), others, bounds=(0, 1), ftol=1e-4
            )
            others[:] = found.x
            return np.sqrt(max(2 * found.cost - least, 0)) - np.sqrt(RISE)

        inner, step = problem.best[axis], np.copysign(0.004, bound - 0.5)
        while excess(outer := np.clip(inner + step, 0, 1)) < 0 and outer != bound:
            inner, step = outer, 3 * step
        is_bracket = excess(outer) > 0 > excess(inner)
        ends.append(brentq(excess, inner, outer, xtol=0.02 * abs(step)) if is_bracket else outer)
    return ends


def main(arguments):
    models, rows = DEVELOPMENT if arguments.development else SCORED, defaultdict(list)
    for fit in range(arguments.fits):
        problem = Problem(model := models[fit % len(models)], arguments.first_seed + fit // len(models))
        data = {"y": at.Observed(problem.data, sd=None if arguments.estimate_sd else problem.sd)}
        best = search(
            problem, problem.simulator(arguments.noise), BUDGET, problem.seed, not arguments.noise, fit=data
        ).best()
        alarm = any(notice.kind == "misfit" for notice in best.notices)
        holds = best.low - 1e-9 <= problem.chi_squared(list(best.params.values())) <= best.high + 1e-9
        for axis, (low, high) in enumerate(best.ranges.values()):
            truth, (least, most) = problem.truth[axis], exact_range(problem, axis)
            row = low <= truth <= high, least <= truth <= most, (high - low) / (most - least), alarm, holds
            rows[model.name].append(row)
    print("| Model | Ranges | Hold | The exact ones hold | Median width | 90th percentile | Said to miss | χ² held |")
    print("|---" * 8 + "|")
    for name, found in (*rows.items(), ("all", [row for each in rows.values() for row in each])):
        ours, exact, widths, alarms, held = np.array(found, float).T
        shares = [f"{100 * column.mean():.1f} %" for column in (ours, exact, alarms, held)]
        cells = [name, len(found), *shares[:2], *np.quantile(widths, [0.5, 0.9]).round(2), *shares[2:]]
        print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fits", type=int, default=204)
    parser.add_argument("--noise", type=float, default=1.0, help="of a run, in units of the data's errors")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--estimate-sd", action="store_true")
    main(parser.parse_args())
