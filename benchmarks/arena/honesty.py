#!/usr/bin/env python3
"""How far the default's answer can be believed where a run's output is no bell curve.

honesty.py --seeds 20
"""

from __future__ import annotations

import argparse
import math
import runpy
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import arena  # noqa: F401  (pins BLAS to one thread)
import numpy as np


@dataclass(frozen=True)
class Simulator:
    """A cost on the unit cube. Both functions give NaN where the model crashes."""

    dim: int
    budget: int
    run: Callable[[np.ndarray, np.random.Generator], float]
    mean: Callable[[np.ndarray], float]
    obeys_seeds: bool = False


def search(simulator: Simulator, seed: int) -> list[tuple[bool, float, float, float]]:
    """At half time and at the end: whether the interval held, its half-width, the true mean, and its estimate."""
    import asktell as at

    space = at.Space({f"x{i}": at.Real(0, 1) for i in range(simulator.dim)})
    optimizer, looks = at.create("auto", space, direction="minimize", budget=simulator.budget, seed=seed), []
    for number in range(1, simulator.budget + 1):
        trial = optimizer.ask(1)[0]
        x = np.array(list(trial.params.values()))
        rng = np.random.default_rng([trial.seed, 0 if simulator.obeys_seeds else zlib.crc32(x.tobytes())])
        optimizer.tell(trial, float(simulator.run(x, rng)))
        if number in (simulator.budget // 2, simulator.budget):
            best = optimizer.best()
            truth = simulator.mean(np.array(list(best.params.values())))
            stated = best.low is not None
            half_width = (best.high - best.low) / 2 if stated else math.inf
            looks.append((stated and best.low <= truth <= best.high, half_width, truth, best.mean))
    return looks


def spread(simulator: Simulator) -> tuple[float, float]:
    """The lowest true mean among many random points, and how far the median lies above it."""
    means = [simulator.mean(x) for x in np.random.default_rng(0).random((20_000, simulator.dim))]
    return np.nanmin(means), np.nanmedian(means) - np.nanmin(means)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--suite", type=Path, default=Path(__file__).with_name("awkward.py"))
    args = parser.parse_args()
    print(f"{'':22}{'held, half time':>16}{'held, end':>11}{'half-width':>12}{'needed':>8}{'gap':>7}{'crashes':>9}")
    rows = []
    for name, simulator in runpy.run_path(args.suite)["SIMULATORS"].items():
        seeds = range(args.first_seed, args.first_seed + args.seeds)
        looks = np.array([search(simulator, seed) for seed in seeds]).transpose(1, 2, 0)
        (half, *_), (end, width, truth, mean) = looks
        lowest, scale = spread(simulator)
        gap = np.median(np.nan_to_num(truth - lowest, nan=np.inf))
        needed = 1.96 * np.sqrt(np.nanmean((mean - truth) ** 2))
        sizes = np.array([np.median(width), needed, gap]) / scale
        rows.append((half.mean(), end.mean(), *sizes, np.isnan(truth).mean()))
        print("{:22}{:16.0%}{:11.0%}{:12.2f}{:8.2f}{:7.2f}{:9.0%}".format(name, *rows[-1]), flush=True)
    half, end, width, needed, *_ = np.array(rows).T
    print("half-width and gap: medians, as shares of the distance from the median random point to the best of 20,000")
    print(f"needed: 1.96 times the estimate's RMS error, on the same scale; its median is {np.median(needed):.2f}")
    print(
        f"held {end.mean():.0%} at the end, {half.mean():.0%} at half time, "
        f"{end.min():.0%} at worst; median half-width {np.median(width):.2f}"
    )


if __name__ == "__main__":
    main()
