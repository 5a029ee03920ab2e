"""Find a study's project, which is {here}, after it was copied or moved together with the study."""

from __future__ import annotations

import os
import re
from pathlib import Path

from asktell.study.simulator.description import Simulator
from asktell.study.storage.contents import Configured


def configured(simulator: Simulator, config: Path, study: Path) -> Configured:
    here = config.absolute().parent.resolve()
    try:
        return Configured(simulator, str(here), Path(os.path.relpath(here, study.resolve()), config.name).as_posix())
    except ValueError:  # on another drive
        return Configured(simulator, str(here))


def project_of(study: Path, stored: Configured) -> Path:
    """Return the config's folder, found by its path from the study. If the study was moved alone, it is the old one."""
    study = study.resolve()
    old = Path(stored.here)
    if stored.config is not None:
        config = Path(os.path.normpath(study / stored.config))
        return config.parent if os.path.isfile(config) or _has_inputs(config.parent, stored.simulator) else old  # noqa: PTH113
    # The way to the config was not stored, so take the nearest folder around the study that has the model.
    around = (folder for folder in (study, *study.parents) if folder == old or _has_inputs(folder, stored.simulator))
    return next(around, old)


def config_of(study: Path, stored: Configured) -> Path:
    """Return where the study's config is by now, or would be."""
    return project_of(study, stored) / Path(stored.config or "study.toml").name


def _has_inputs(folder: Path, simulator: Simulator) -> bool:
    named = [match[1] for text in simulator.command if (match := re.search(r"\{here\}[/\\](.+)", text))]
    named += [re.sub(r"^\{here\}[/\\]", "", path) for path in simulator.inputs]
    program = simulator.command[0]
    if Path(program).name != program:
        named.append(program)
    # Unlike pathlib's, this takes a name that is far too long.
    return any(not Path(name).anchor and os.path.exists(folder / name) for name in named)  # noqa: PTH110
