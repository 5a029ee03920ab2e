"""What goes into each run's folder: copies, links, filled templates, and params.json."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import msgspec

from asktell import limits
from asktell.errors import AskTellError
from asktell.plumbing import codec
from asktell.plumbing.files import remove_folder
from asktell.runner.external import orphans
from asktell.runner.external.templates import Template, written
from asktell.space import Params, Value
from asktell.study import layout
from asktell.study.simulator.description import Simulator
from asktell.study.simulator.model_files import source_of


@dataclass(frozen=True)
class Inputs:
    """The files that a run gets, each under its name in the run's folder."""

    templates: dict[str, Template]
    copies: dict[str, Path]
    links: dict[str, Path]

    @classmethod
    def load(cls, simulator: Simulator, here: Path) -> Inputs:
        """Read the templates once, so that editing one cannot change a search under way."""
        templates = {
            name: Template.read(source_of(path, here), simulator.encoding) for name, path in simulator.templates.items()
        }
        inputs = cls(templates, _by_name(simulator.copy, here, "copy"), _by_name(simulator.link, here, "link"))
        for output in simulator.outputs:
            for name, source in inputs.links.items():
                if Path(output).is_relative_to(name) and (source / Path(output).relative_to(name)).exists():
                    raise AskTellError(f"Every run would write its {output} into {source}. Put it in copy, not link.")
        return inputs

    def prepare(self, folder: Path, params: Params, values: Mapping[str, Value]) -> None:
        """Fill a claimed folder. Of an earlier attempt only the log stays, so nothing stale passes for a result."""
        log = folder / layout.LOG
        earlier = log.read_bytes()[-limits.LOG_BYTES :] if log.is_file() else b""
        if any(path.name != layout.MARK for path in folder.iterdir()):
            orphans.abandon(folder)
            remove_folder(folder)
            layout.claim(folder)
        log.touch()
        _place(self.links, folder, _link)
        _place(self.copies, folder, _copy)
        for path, data in ((log, earlier), (folder / layout.PARAMS, _as_json(params))):
            path.unlink(missing_ok=True)  # it may be a link
            path.write_bytes(data)
        for name, template in self.templates.items():
            template.write(folder / name, values)


def _by_name(paths: Iterable[str], here: Path, key: str) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in (source_of(name, here) for name in paths):
        if not os.path.exists(path):  # noqa: PTH110  pathlib's fails on a long name
            raise AskTellError(f"There is no {path} to {key}. Correct {key} under [simulator].")
        found[path.relative_to(here).as_posix() if path.is_relative_to(here) else path.name] = path
    return found


def _place(sources: Mapping[str, Path], folder: Path, put: Callable[[str, str], None]) -> None:
    """Put each file in the folder. Subfolders are made anew, so that what a run adds to them stays with the run."""
    for name, source in sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            try:
                shutil.copytree(
                    source, folder / name, ignore=layout.studies_among, copy_function=put, dirs_exist_ok=True
                )
            except shutil.Error as errors:
                path, _, cause = errors.args[0][0]
                raise AskTellError(f"Cannot copy {path}: {cause}. Repair or remove it, or free the disk.") from None
        else:
            put(str(source), str(folder / name))


def _copy(source: str, target: str) -> None:
    Path(target).unlink(missing_ok=True)
    shutil.copy2(source, target)


def _link(source: str, target: str) -> None:
    """Link the file, or else copy it. Windows has symbolic links only in developer mode, and hard ones in one drive."""
    for make in (os.symlink, os.link):
        with contextlib.suppress(OSError, NotImplementedError):
            make(source, target)
            if Path(target).exists():
                return
    _copy(source, target)


def _as_json(params: Params) -> bytes:
    spelt = {name: msgspec.Raw(written(name, v)) if isinstance(v, float) else v for name, v in params.items()}
    return codec.encode(spelt) + b"\n"
