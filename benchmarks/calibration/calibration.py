"""How well a solver fits a model to data, against recorded runs of the peers.

python calibration.py run asktell --out ours.jsonl [--seeds 10] [--first-seed 0] [--only NAME] [--development]
python calibration.py table ours.jsonl

Under noise the measure is the exact χ² of the answer above its minimum, after 60 runs. Without, it is the number of
runs until one comes within 0.1 of the minimum; 100 if none does. To record a peer, run it with --out peers.jsonl.
"""

import argparse
import contextlib
import json
import os
import time
from collections import defaultdict
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from problems import DEVELOPMENT, MODELS, SCORED, Problem
from solvers import SOLVERS

NOISY_BUDGET, EXACT_BUDGET, CLOSE = 60, 100, 0.1
PEERS = Path(__file__).with_name("peers.jsonl")


class Reached(Exception):
    pass


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def measure(solver, problem, noise):
    if noise:
        return round(problem.excess(solver(problem, problem.simulator(noise), NOISY_BUDGET, problem.seed, False)), 4)
    runs = []

    def simulate(u):
        runs.append(u)
        if problem.excess(u) <= CLOSE:
            raise Reached
        return problem.model.means(u)

    with contextlib.suppress(Reached):
        solver(problem, simulate, EXACT_BUDGET, problem.seed, True)
        return EXACT_BUDGET
    return len(runs)


def run(arguments):
    models = [MODELS[name] for name in arguments.only] or (DEVELOPMENT if arguments.development else SCORED)
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        for model in models:
            problem = Problem(model, seed)
            for noise in arguments.noise:
                key = {"solver": arguments.solver, "problem": model.name, "noise": noise, "seed": seed}
                if any(key.items() <= record.items() for record in records(arguments.out)):
                    continue
                _, began = problem.best, time.process_time()
                found = {"measure": measure(SOLVERS[arguments.solver], problem, noise)}
                with arguments.out.open("a") as file:
                    print(json.dumps(key | found | {"cpu": round(time.process_time() - began, 2)}), file=file)


def table(arguments):
    """The geometric mean over the seeds, and the ratio of the first solver's to each peer's."""
    ours, peers, measures = records(arguments.file), records(arguments.peers), defaultdict(list)
    for record in (*ours, *peers):
        measures[record["noise"], record["problem"], record["solver"]].append(max(record["measure"], 1e-3))
    names = list(dict.fromkeys(record["problem"] for record in ours))
    for noise in dict.fromkeys(record["noise"] for record in ours):
        solvers = list(dict.fromkeys(record["solver"] for record in (*ours, *peers) if record["noise"] == noise))
        logs = np.array(
            [[np.log(measures[noise, name, solver] or np.nan).mean() for solver in solvers] for name in names]
        )
        print(f"\nNoise {noise}\n\n| Model | {' | '.join(solvers)} |\n" + "|---" * (len(solvers) + 1) + "|")
        for name, row in zip([*names, "first to this"], [*logs, (logs[:, :1] - logs).mean(axis=0)], strict=True):
            print(f"| {name} | {' | '.join(f'{value:.3g}' for value in np.exp(row))} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    running = commands.add_parser("run")
    running.add_argument("solver", choices=SOLVERS)
    running.add_argument("--out", type=Path, required=True)
    running.add_argument("--noise", type=float, nargs="+", default=[2.0, 0.0], help="in units of the data's errors")
    running.add_argument("--seeds", type=int, default=10)
    running.add_argument("--first-seed", type=int, default=0)
    running.add_argument("--only", nargs="+", choices=MODELS, default=[])
    running.add_argument("--development", action="store_true")
    running.set_defaults(command=run)
    printing = commands.add_parser("table")
    printing.add_argument("file", type=Path)
    printing.add_argument("--peers", type=Path, default=PEERS)
    printing.set_defaults(command=table)
    arguments = parser.parse_args()
    arguments.command(arguments)
