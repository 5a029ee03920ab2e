"""The true hypervolume that a solver's reported front misses after 80 runs, against recorded runs of the peers.

python fronts.py run asktell --out ours.jsonl [--noise 0.1] [--seeds 10] [--first-seed 0] [--only NAME] [--development]
python fronts.py table ours.jsonl
python fronts.py speed

`run` skips what --out holds. To record a peer, run it with --out peers.jsonl.
"""

import argparse
import json
import os
import time
from collections import defaultdict
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from problems import DEVELOPMENT, PROBLEMS, SCORED
from solvers import SOLVERS

BUDGET = 80
PEERS = Path(__file__).with_name("peers.jsonl")


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def run(arguments):
    problems = [PROBLEMS[name] for name in arguments.only] or (DEVELOPMENT if arguments.development else SCORED)
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        for problem in problems:
            for noise in arguments.noise:
                key = {"solver": arguments.solver, "problem": problem.name, "noise": noise, "seed": seed}
                if any(key.items() <= record.items() for record in records(arguments.out)):
                    continue
                began = time.process_time()
                solve = SOLVERS[arguments.solver]
                front, further = solve(problem, problem.simulator(noise, seed), BUDGET, seed, not noise)
                found = {"missed": round(problem.missed(front), 6), "points": len(front)} | further
                with arguments.out.open("a") as file:
                    print(json.dumps(key | found | {"cpu": round(time.process_time() - began, 2)}), file=file)


def table(arguments):
    """The mean over the seeds, their number, and the ratio of the first solver's mean to the best peer's."""
    ours, peers, missed = records(arguments.file), records(PEERS), defaultdict(list)
    for record in (*ours, *peers):
        missed[record["noise"], record["problem"], record["solver"]].append(record["missed"])
    own, rivals = (list(dict.fromkeys(record["solver"] for record in each)) for each in (ours, peers))
    for noise in dict.fromkeys(record["noise"] for record in ours):
        print(f"\nNoise {noise}\n\n| Problem | {' | '.join([*own, *rivals])} | Ratio |")
        print("|---" * (len(own) + len(rivals) + 2) + "|")
        ratios = []
        for name in dict.fromkeys(record["problem"] for record in ours):
            scores = [missed[noise, name, solver] for solver in (*own, *rivals)]
            means = [np.mean(each or np.nan) for each in scores]
            ratios.append(means[0] / min((mean for mean in means[len(own) :] if mean > 0), default=1))
            cells = [f"{np.mean(each):.2%} ({len(each)})" if each else "not run" for each in scores]
            print(f"| {name} | {' | '.join(cells)} | {ratios[-1]:.2f} |")
        print(f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):.3g}")
        if noise and (first := [it for it in ours if it["noise"] == noise and it["solver"] == own[0] and "held" in it]):
            run = np.exp(np.mean([np.log(it["missed by the points run"] / it["missed"]) for it in first]))
            print(f"Intervals that held: {np.mean([it['held'] for it in first]):.1%}. Only points run: {run:.2f} times")


def speed(arguments):
    """The CPU time of whole searches with two objectives and noise, the final front included, in one process."""
    problems, steps = [problem for problem in SCORED if len(problem.width) == 2], {}
    for name in ("asktell", "optuna-gp"):
        SOLVERS[name](problems[0], problems[0].simulator(0.1, 0), 14, 0, False)  # imports
        began = time.process_time()
        for problem in problems:
            SOLVERS[name](problem, problem.simulator(0.1, 0), BUDGET, 0, False)
        steps[name] = 1000 * (time.process_time() - began) / BUDGET / len(problems)
        print(f"{name}: {steps[name]:.1f} ms a step")
    print(f"Ratio: {steps['optuna-gp'] / steps['asktell']:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    running = commands.add_parser("run")
    running.add_argument("solver", choices=SOLVERS)
    running.add_argument("--out", type=Path, required=True)
    running.add_argument("--noise", type=float, nargs="+", default=[0.1, 0.0], help="as a share of the front's width")
    running.add_argument("--seeds", type=int, default=10)
    running.add_argument("--first-seed", type=int, default=0)
    running.add_argument("--only", nargs="+", choices=PROBLEMS, default=[])
    running.add_argument("--development", action="store_true")
    running.set_defaults(command=run)
    printing = commands.add_parser("table")
    printing.add_argument("file", type=Path)
    printing.set_defaults(command=table)
    commands.add_parser("speed").set_defaults(command=speed)
    arguments = parser.parse_args()
    arguments.command(arguments)
