"""Run a program a few times at one point, outside any study."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from asktell.core.points.streams import trial_seeds
from asktell.core.results.trials import Trial
from asktell.core.settings import Settings
from asktell.runner.external.processes import Cancellation, Processes
from asktell.runner.external.program import Place, Program
from asktell.runner.results import Run
from asktell.space import Params, Space


def usual_point(space: Space, settings: Settings) -> tuple[Params, str]:
    """Return a point at which the simulator should work, and what to call it."""
    if settings.baseline:
        return dict(settings.baseline), "the baseline"
    if settings.start:
        return dict(settings.start), "the start"
    middle = np.full((1, space.dim), 0.5)
    if space.contains(x := space.cube.from_unit(middle))[0]:
        return space.params(x[0]), "the middle of the space"
    drawn = space.region.draw(np.random.default_rng(0), 32)
    nearest = drawn[[np.argmin(np.linalg.norm(drawn - middle, axis=1))]]
    return space.params(space.cube.from_unit(nearest)[0]), "a point within the constraints"


def seeds_to_try(settings: Settings, count: int) -> list[int]:
    """List the seeds. The first comes twice, which shows whether the program obeys its seed."""
    seeds = trial_seeds(settings.seed, np.arange(count), settings.max_seed).tolist()
    return [seeds[0], *seeds[:-1]]


@contextlib.contextmanager
def tried(program: Program, params: Params, seeds: Sequence[int], folder: Path) -> Iterator[Iterator[Run]]:
    """Yield an iterator that makes the runs one after another, each in a folder named by its number from 0."""
    processes = Processes()

    def run(id: int, seed: int) -> Run:
        place = Place(folder / str(id), lambda job: processes.run(job, Cancellation()))
        return program.run(Trial(id, params, seed, "pending"), place)

    try:
        yield (run(id, seed) for id, seed in enumerate(seeds))
    finally:
        processes.stop()
