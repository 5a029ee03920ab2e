"""`asktell check`: what a few runs at one point say about a simulator. It stores nothing."""

from __future__ import annotations

import contextlib
import signal
import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asktell.arrays import unpacked
from asktell.core.points.rounding import rounded
from asktell.core.results.outcomes import value_of
from asktell.core.settings import Settings
from asktell.errors import AskTellError, first_few
from asktell.plumbing.files import remove_folder
from asktell.runner.external.dry_run import seeds_to_try, tried, usual_point
from asktell.runner.external.local import hints
from asktell.runner.external.program import Program
from asktell.runner.results import Lost, Run, RunError
from asktell.space import Params
from asktell.study.config import read_config
from asktell.views.goals import view_of
from asktell.views.live.listing import is_study
from asktell.views.text import Row, counted, duration, number, point_text, printable
from asktell_tui.cli.common import CONFIG
from asktell_tui.cli.launch import program_of, warn_of_unused
from asktell_tui.cli.summaries import aligned
from asktell_tui.typed import typed, typed_point

_MOST_OUTPUTS = 6  # on a line
_TIGHT = 0.5  # of the timeout; other points will take longer than this one


def run_check(path: Path, changes: list[str], count: int) -> None:
    program, next_step = _program_at(path)
    program.check_installed()
    warn_of_unused(program)
    space, settings = program.space, program.settings
    params, name = usual_point(space, settings)
    if changes:
        params = space.params(space.row(params | typed_point(changes, space)))
        name = "your point"
    if space.contains(x := space.row(params, outside="keep")[None])[0]:  # a baseline need not be in the space
        params = space.params(rounded(x, space, program.formats())[0])
    print(f"Running the simulator {counted(count, 'time')} at {name}: {point_text(params, space)}", flush=True)
    runs = _runs(program, params, seeds_to_try(settings, count))
    rows = [("time", _time(runs, program)), *_noise(runs, settings), ("seeds", _seeds(runs, program))]
    print(f"\n{aligned(rows)}\n\nThe simulator works. Next: {printable(next_step)}")


def _program_at(path: Path) -> tuple[Program, str]:
    """Return the program, and the command that would run it."""
    if is_study(path):
        return program_of(path, None), typed("run", path)
    file = path / CONFIG if path.is_dir() else path
    if not file.exists():
        raise AskTellError(f"There is no {file}. Name a config or a study, or write a config with {typed('new')}")
    config = read_config(file)
    if config.simulator is None:
        raise AskTellError(f"{file} has no simulator to check. Add a [simulator] table with its command.")
    return program_of(file, config), typed("run", file.parent / "results", "--config", file, "--watch")


def _runs(program: Program, params: Params, seeds: Sequence[int]) -> list[Run]:
    """Each is printed as it ends, for it may take an hour. Only a failure leaves its folder behind."""
    folder = Path(tempfile.mkdtemp(prefix="asktell-check-"))
    runs: list[Run] = []
    is_kept = False
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tried(program, params, seeds, folder) as ending:
            for id, run in enumerate(ending):
                if not run.succeeded:
                    is_kept = True
                    raise RunError(_failure(run, id, program, folder / str(id)))
                runs.append(run)
                took = duration(_seconds(run))
                print(f"  seed {seeds[id]:<10}  {took:>7}  read {_read(run, program.settings)}", flush=True)
    except Lost:
        raise RunError("A run was ended from outside. Check again.") from None
    finally:
        signal.signal(signal.SIGTERM, before)
        if not is_kept:
            with contextlib.suppress(OSError):
                remove_folder(folder)
    return runs


def _failure(run: Run, id: int, program: Program, folder: Path) -> str:
    lines = [f"Run {id + 1} failed: {run.outcomes.reason}", *hints(program, folder)]
    return "\n".join([*lines, "Fix the cause and check again, or try another point with --at NAME=VALUE."])


def _seconds(run: Run) -> float:
    assert run.timing is not None
    return run.timing.seconds


def _numbers(run: Run, settings: Settings) -> dict[str, float]:
    """Return the numbers of a run by name, with its value first."""
    outputs = run.outcomes.outputs
    others = {printable(name): float(outputs[name][0]) for name in outputs if name != settings.goal.value_output}
    return {view_of(settings).value_name: value_of(run.outcomes, settings.goal), **others}


def _read(run: Run, settings: Settings) -> str:
    read = [f"{name} = {number(value, 6)}" for name, value in _numbers(run, settings).items()]
    for name, (packed,) in run.outcomes.series.items():
        read.insert(1, f"{printable(name)} = {counted(len(unpacked(packed)), 'number')}")
    return first_few(read, _MOST_OUTPUTS)


def _time(runs: list[Run], program: Program) -> str:
    seconds = list(map(_seconds, runs))
    budget = program.settings.budget
    timeout = program.simulator.timeout
    text = f"{duration(usual := statistics.median(seconds))} a run"
    if budget is not None:
        text += f", so about {duration(budget * usual)} for the budget of {budget:,} on one worker"
    if timeout is not None and max(seconds) > _TIGHT * timeout:
        text += f". That is close to the timeout of {timeout:g} s: raise it"
    return text


def _noise(runs: list[Run], settings: Settings) -> list[Row]:
    if len(runs) > 1 and _agree(runs[0], runs[1], settings):  # the repeat would hide some of the noise
        runs = runs[1:]
    if len(runs) < 2:
        return [("noise", "not known from so few runs")]
    is_exact = all(_agree(runs[0], run, settings) for run in runs)
    if is_exact and not _varying_outputs(runs, settings):
        return [("noise", f"none in {len(runs)} runs on different seeds")]
    read = [_numbers(run, settings) for run in runs]
    texts: list[str] = []
    for name in list(read[0])[:_MOST_OUTPUTS]:
        if np.isfinite(values := [each.get(name, np.nan) for each in read]).all():
            mean = statistics.mean(values)
            deviation = statistics.stdev(values)
            spread = f"standard deviation {number(deviation, 2)} around" if deviation else "always"
            texts.append(f"{name}: {spread} {number(mean, 4)}")
    texts[0] += f" (rough, from {len(runs)} runs)"
    if settings.deterministic and not is_exact:
        texts.append("The config says noise = 0, so luck would pass for the best design. Remove that line.")
    return [("" if line else "noise", text) for line, text in enumerate(texts)]


def _seeds(runs: list[Run], program: Program) -> str:
    settings = program.settings
    is_passed = program.takes_seed()
    if len(runs) < 2:
        return "not known from one run"
    if not _agree(runs[0], runs[1], settings):
        fix = "Have it draw every random number from {seed}." if is_passed else "Pass it {seed}, and have it use that."
        return f"NOT obeyed: the same seed gave two results. The search works, but no run can be repeated. {fix}"
    if len(runs) < 3:
        return "the same seed gave the same result; another seed was not tried"
    if not all(_agree(runs[0], run, settings) for run in runs):
        return "obeyed: the same seed gave the same result, and another seed another"
    if varying := _varying_outputs(runs, settings):
        return f"make no difference to what the search uses, though the runs differ in {first_few(varying)}"
    if settings.deterministic:
        return "make no difference, as noise = 0 says"
    fix = "it ignores {seed}" if is_passed else "nothing passes it {seed}"
    return (
        "make NO difference. If the model has no randomness, say noise = 0, which saves runs. "
        f"If it has, {fix}, and the search would fit the luck of one seed."
    )


def _agree(first: Run, second: Run, settings: Settings) -> bool:
    """Return whether the outputs that the search uses are equal. Another output may be the time that the run took."""
    one = first.outcomes
    other = second.outcomes
    outputs = [name for name in settings.goal.needed_outputs if name in one.outputs and name in other.outputs]
    is_same = all(np.array_equal(one.outputs[name], other.outputs[name], equal_nan=True) for name in outputs)
    return is_same and one.series == other.series


def _varying_outputs(runs: list[Run], settings: Settings) -> list[str]:
    """Return the names of the outputs that are not the same in all runs, whether the search uses them or not."""
    read = [_numbers(run, settings) for run in runs]
    return [name for name in read[0] if len(np.unique([each.get(name, np.nan) for each in read])) > 1]
