#!/usr/bin/env python3
"""Run solvers on the arena's problems and compare them with the peers on record.

arena.py run asktell --budget 100 --seeds 10 --out ours.jsonl
arena.py table ours.jsonl --budget 100
arena.py compare ours.jsonl --budget 100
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
from solvers import Answers, solver_named

HERE = Path(__file__).parent
SOLVED, SOLVED_EXACTLY = 1e-3, 1e-6  # gaps under this share of random search's count as equal; the second without noise


def load_problems(folder: Path):
    spec = importlib.util.spec_from_file_location("suite", folder / "problems.py")
    module = sys.modules["suite"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.PROBLEMS


def run_once(solver_name: str, problem, budget: int, seed: int) -> dict | None:
    fresh = np.random.default_rng([seed, 7])
    calls, simulating = 0, 0.0

    def simulate(x, stream=None, may_crash=False):
        nonlocal calls, simulating
        began = time.process_time()
        value = problem.simulate(problem.snap(x), int(fresh.integers(2**31)) if stream is None else stream)
        calls, simulating = calls + 1, simulating + time.process_time() - began
        return value if may_crash else problem.or_crashed(value)

    began = time.process_time()
    x = solver_named(solver_name)(problem, simulate, budget, seed)
    if x is None:
        return None
    if calls > budget:
        raise RuntimeError(f"{solver_name} used {calls} runs of {budget}")
    own = time.process_time() - began - simulating
    row = {"solver": solver_name, "problem": problem.name, "budget": budget, "seed": seed}
    truths = [problem.truth(problem.snap(a)) for a in ([a.point for a in x] if isinstance(x, Answers) else [x])]
    row |= {"value": float(f"{problem.or_crashed(truths[-1]):.13g}"), "cpu_s": round(own, 2) if calls else None}
    if isinstance(x, Answers) and not problem.exact:
        row["held"] = [bool(a.low is not None and a.low <= truth <= a.high) for a, truth in zip(x, truths, strict=True)]
        row["half_width"] = None if x[-1].low is None else (x[-1].high - x[-1].low) / 2
    return row


def read(*paths: Path) -> list[dict]:
    return [json.loads(line) for path in paths if path.exists() for line in path.read_text().splitlines()]


def run(args) -> None:
    warnings.simplefilter("ignore")
    done = {(r["solver"], r["problem"], r["budget"], r["seed"]) for r in read(args.out)}
    problems = [p for p in load_problems(args.suite) if not args.only or {p.name, p.family} & set(args.only)]
    problems = [p for p in problems if args.budget in (p.budgets or [args.budget])]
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


def typical_gap(problem, values, floor: float) -> float:
    """The mean over seeds. Without noise gaps span decades, so there it is the geometric mean."""
    gaps = problem.optimum - np.array(values)
    return geometric_mean(np.maximum(gaps, floor)) if problem.exact else max(gaps.mean(), floor)


def ratios_to_best_peer(problem, rows: list[dict], peers: set[str]) -> dict[str, tuple[float, float]]:
    """By solver: its gap, and that over the best peer's."""
    values = defaultdict(list)
    for r in rows:
        values[r["solver"]].append(r["value"])
    floor = (SOLVED_EXACTLY if problem.exact else SOLVED) * (problem.optimum - np.mean(values["random"]))
    gaps = {name: typical_gap(problem, found, floor) for name, found in values.items()}
    best_peer = min(gap for name, gap in gaps.items() if name in peers)
    return {name: (gap, gap / best_peer) for name, gap in gaps.items()}


def table(args) -> None:
    """A line for each problem, with its gaps; or for each generated family, with its scores."""
    peers = [r for r in read(args.suite / "peers.jsonl") if r["solver"] not in args.without]
    rows = [r for r in peers + read(*args.results) if r["budget"] == args.budget]
    peer_names = {r["solver"] for r in peers}
    names = sorted({r["solver"] for r in rows}, key=lambda n: (n not in peer_names, n))
    lines, ratios, held = defaultdict(lambda: defaultdict(list)), defaultdict(list), defaultdict(list)
    for problem in (problems := load_problems(args.suite)):
        if own := [r for r in rows if r["problem"] == problem.name]:
            for name, (gap, ratio) in ratios_to_best_peer(problem, own, peer_names).items():
                lines[problem.family or problem.name][name].append(ratio if problem.family else gap)
                ratios[name].append(ratio)
                if looks := [r["held"] for r in own if r["solver"] == name and "held" in r]:
                    held[name].append(np.mean(looks, axis=0))

    def line(label: str, cell) -> None:
        print(f"{label:24}" + "".join(f"{cell(name) or '-':>14}" for name in names))

    def seconds(name: str) -> list[float]:
        return [r["cpu_s"] for r in rows if r["solver"] == name and r["cpu_s"] is not None]

    print("Score" if problems[0].family else "Mean gap to the optimum", f"after {args.budget} runs (lower is better)")
    line("", lambda n: n[-13:])
    for label, cells in lines.items():
        line(label, lambda n, cells=cells: cells[n] and f"{geometric_mean(cells[n]):.3g}")
    line("score", lambda n: f"{geometric_mean(ratios[n]):.2f}")
    line("worst ratio", lambda n: f"{max(ratios[n]):.1f}")
    line("problems", lambda n: len(ratios[n]))
    line("runs scored", lambda n: sum(r["solver"] == n for r in rows))
    line("median cpu s", lambda n: seconds(n) and f"{np.median(seconds(n)):.2f}")
    line("held at half time", lambda n: held[n] and f"{np.mean(held[n], axis=0)[0]:.0%}")
    line("held at the end", lambda n: held[n] and f"{np.mean(held[n], axis=0)[-1]:.0%}")
    line("held on the worst", lambda n: held[n] and f"{np.mean(held[n], axis=1).min():.0%}")
    print("score: geometric mean over problems of gap / the gap of that problem's best peer")


def compare(args) -> None:
    """Each other solver in the results beside `asktell`, on the problems that it has run, with the same seeds."""
    from scipy import stats  # here, because overhead.py imports this module and reports the process's memory

    rows = [r for r in read(*args.results) if r["budget"] == args.budget]
    random = [r for r in read(args.suite / "peers.jsonl") if r["solver"] == "random" and r["budget"] == args.budget]
    problems = load_problems(args.suite)
    print(f"{'Gap over that of asktell':44}{'ratio':>6}{'95 % interval':>16}{'worst':>8}{'problems':>10}")
    for name in dict.fromkeys(r["solver"] for r in rows if r["solver"] != "asktell"):
        ran = {(r["problem"], r["seed"]) for r in rows if r["solver"] == name}
        paired = random + [r for r in rows if (r["problem"], r["seed"]) in ran]
        logs = np.log([
            ratios_to_best_peer(problem, [r for r in paired if r["problem"] == problem.name], {"asktell"})[name][1]
            for problem in problems
            if any(problem.name == done for done, _ in ran)
        ])  # fmt: skip
        low, high = np.exp(stats.ttest_1samp(logs, 0).confidence_interval())
        print(f"{name:44}{np.exp(logs.mean()):6.2f}{low:8.2f} to {high:.2f}{np.exp(logs.max()):8.1f}{len(logs):10}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    runner, printer, comparer = (commands.add_parser(name) for name in ("run", "table", "compare"))
    runner.add_argument("solvers", nargs="+")
    runner.add_argument("--seeds", type=int, default=10)
    runner.add_argument("--first-seed", type=int, default=0)
    runner.add_argument("--only", nargs="*", help="names of problems or families")
    runner.add_argument("--out", type=Path, required=True, help="appended to; finished runs are skipped")
    printer.add_argument("results", nargs="*", type=Path)
    printer.add_argument("--without", nargs="*", default=[], help="peers to leave out")
    comparer.add_argument("results", nargs="+", type=Path)
    for command, action in ((runner, run), (printer, table), (comparer, compare)):
        command.add_argument("--budget", type=int, default=100)
        command.add_argument("--suite", type=Path, default=HERE, help="folder with problems.py and peers.jsonl")
        command.set_defaults(action=action)
    args = parser.parse_args()
    args.action(args)


if __name__ == "__main__":
    main()
