#!/usr/bin/env python3
"""Run solvers on the arena's problems and compare them with the peers on record.

arena.py run asktell --budget 100 --seeds 10 --out ours.jsonl
arena.py table ours.jsonl --budget 100
"""

from __future__ import annotations

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")  # every solver gets one core

import argparse
import importlib.util
import json
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from solvers import solver_named

HERE = Path(__file__).parent
SOLVED = 1e-3  # gaps under this share of random search's gap count as equal


def load_problems(folder: Path):
    spec = importlib.util.spec_from_file_location("suite", folder / "problems.py")
    module = sys.modules["suite"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.PROBLEMS


def run_once(solver_name: str, problem, budget: int, seed: int) -> dict | None:
    fresh = np.random.default_rng([seed, 7])
    calls, simulating = 0, 0.0

    def simulate(x, stream=None):
        nonlocal calls, simulating
        began = time.process_time()
        value = problem.simulate(problem.snap(x), int(fresh.integers(2**31)) if stream is None else stream)
        calls, simulating = calls + 1, simulating + time.process_time() - began
        return value

    began = time.process_time()
    x = solver_named(solver_name)(problem, simulate, budget, seed)
    if x is None:
        return None
    if calls > budget:
        raise RuntimeError(f"{solver_name} used {calls} runs of {budget}")
    own = time.process_time() - began - simulating
    return {"solver": solver_name, "problem": problem.name, "budget": budget, "seed": seed,
            "value": round(problem.truth(problem.snap(x)), 6),
            "cpu_s": round(own, 2) if calls else None}  # fmt: skip


def read(*paths: Path) -> list[dict]:
    return [json.loads(line) for path in paths if path.exists() for line in path.read_text().splitlines()]


def run(args) -> None:
    warnings.simplefilter("ignore")
    done = {(r["solver"], r["problem"], r["budget"], r["seed"]) for r in read(args.out)}
    problems = [p for p in load_problems(args.suite) if not args.only or p.name in args.only]
    for seed in range(args.first_seed, args.first_seed + args.seeds):
        for problem in problems:
            for name in args.solvers:
                if (name, problem.name, args.budget, seed) in done:
                    continue
                if row := run_once(name, problem, args.budget, seed):
                    with args.out.open("a") as out:
                        out.write(json.dumps(row) + "\n")


def geometric_mean(values) -> float:
    return float(np.exp(np.mean(np.log(values))))


def table(args) -> None:
    peers = read(args.suite / "peers.jsonl")
    rows = [r for r in peers + read(*args.results) if r["budget"] == args.budget]
    peer_names = {r["solver"] for r in peers}
    names = sorted({r["solver"] for r in rows}, key=lambda n: (n not in peer_names, n))
    ratios, seconds = defaultdict(list), defaultdict(list)
    print(f"Mean gap to the optimum after {args.budget} runs (lower is better)")
    print(f"{'':16}" + "".join(f"{n[-13:]:>14}" for n in names))
    for problem in load_problems(args.suite):
        values = defaultdict(list)
        for r in rows:
            if r["problem"] == problem.name:
                values[r["solver"]].append(r["value"])
                seconds[r["solver"]] += [r["cpu_s"]] if r["cpu_s"] is not None else []
        floor = SOLVED * (problem.optimum - np.mean(values["random"]))
        gaps = {n: max(problem.optimum - np.mean(v), floor) for n, v in values.items()}
        best_peer = min(gap for n, gap in gaps.items() if n in peer_names)
        for name, gap in gaps.items():
            ratios[name].append(gap / best_peer)
        print(f"{problem.name:16}" + "".join(f"{gaps[n]:14.3g}" if n in gaps else f"{'-':>14}" for n in names))
    summary = {
        "score": lambda n: f"{geometric_mean(ratios[n]):.2f}",
        "worst ratio": lambda n: f"{max(ratios[n]):.1f}",
        "problems": lambda n: len(ratios[n]),
        "runs scored": lambda n: sum(r["solver"] == n for r in rows),
        "median cpu s": lambda n: f"{np.median(seconds[n]):.2f}" if seconds[n] else "-",
    }
    for label, cell in summary.items():
        print(f"{label:16}" + "".join(f"{cell(n):>14}" for n in names))
    print("score: geometric mean over problems of gap / the gap of that problem's best peer")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    runner, printer = commands.add_parser("run"), commands.add_parser("table")
    runner.add_argument("solvers", nargs="+")
    runner.add_argument("--seeds", type=int, default=10)
    runner.add_argument("--first-seed", type=int, default=0)
    runner.add_argument("--only", nargs="*", help="problem names")
    runner.add_argument("--out", type=Path, required=True, help="appended to; finished runs are skipped")
    printer.add_argument("results", nargs="*", type=Path)
    for command, action in ((runner, run), (printer, table)):
        command.add_argument("--budget", type=int, default=100)
        command.add_argument("--suite", type=Path, default=HERE, help="folder with problems.py and peers.jsonl")
        command.set_defaults(action=action)
    args = parser.parse_args()
    args.action(args)


if __name__ == "__main__":
    main()
