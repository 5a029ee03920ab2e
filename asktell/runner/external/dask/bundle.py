"""A program with its input files, in a form that a worker on any system can unpack."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

import msgspec

from asktell import limits
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.plumbing import codec
from asktell.plumbing.files import in_units, read_bytes
from asktell.runner.external.inputs import Inputs
from asktell.runner.external.program import Program
from asktell.runner.external.templates import Template
from asktell.space import Space
from asktell.space.spec import SpaceSpec
from asktell.study.simulator.description import Simulator
from asktell.study.simulator.model_files import HERE_PATH, files_in, paths_in


class _Bundle(msgspec.Struct, frozen=True):
    """All that a worker needs. Paths are text with forward slashes, because Linux cannot make a Windows Path."""

    simulator: Simulator
    here: str
    templates: dict[str, Template]
    copies: dict[str, str]
    links: dict[str, str]
    space: SpaceSpec
    settings: bytes  # as JSON, so that they read back as from a snapshot
    files: dict[str, tuple[bytes, int]]  # with the mode of each
    too_large: list[str]  # the links that stay behind, for workers to find on a shared disk


def packed(program: Program) -> bytes:
    inputs = program.inputs
    named = [path for path in _named_paths(program) if not any(map(path.is_relative_to, inputs.links.values()))]
    paths = _files([*inputs.copies.values(), *named])
    too_large = []
    if (size := _size(paths)) > limits.TRAVELLING_BYTES:
        raise AskTellError(
            f"The inputs take {in_units(size)}; the limit for Dask is {in_units(limits.TRAVELLING_BYTES)}. "
            "Put the large files on a disk that the workers share, and name them under link."
        )
    for link in inputs.links.values():
        if _size(more := paths | _files([link])) <= limits.TRAVELLING_BYTES:
            paths = more
        else:
            too_large.append(link.as_posix())
    command = program.simulator.command
    templates = inputs.templates
    if sys.platform == "win32":
        first, *rest = (HERE_PATH.sub(lambda match: match[0].replace("\\", "/"), text) for text in command)
        command = (first.replace("\\", "/"), *rest)
        templates = {name: Template(each.text, each.encoding, _portable(each.mode)) for name, each in templates.items()}
    bundle = _Bundle(
        simulator=msgspec.structs.replace(program.simulator, command=command),
        here=program.here.as_posix(),
        templates=templates,
        copies={name: path.as_posix() for name, path in inputs.copies.items()},
        links={name: path.as_posix() for name, path in inputs.links.items()},
        space=program.space.spec,
        settings=codec.encode(program.settings),
        files={path.as_posix(): (read_bytes(path), _portable(path.stat().st_mode)) for path in sorted(paths)},
        too_large=too_large,
    )
    return msgspec.msgpack.encode(bundle)


def unpacked(data: bytes, folder: Path) -> Program:
    """Rebuild the program in `folder`. A worker that sees the original files uses those, with whatever they import."""
    bundle = msgspec.msgpack.decode(data, type=_Bundle)
    for path in bundle.too_large:
        if not Path(path).exists():
            raise AskTellError(f"{path} is too large to send, and is not there. Put it on a disk that workers share.")
    is_shared = _is_shared(bundle)

    def mirrored(path: str) -> Path:
        return folder.joinpath(*(part.replace(":", "") for part in PurePosixPath(path.lstrip("/")).parts))

    def local(path: str) -> Path:
        return Path(path) if is_shared or path in bundle.too_large else mirrored(path)

    if not is_shared:
        for path in {bundle.here, *bundle.copies.values(), *bundle.links.values()} - {*bundle.files, *bundle.too_large}:
            local(path).mkdir(parents=True, exist_ok=True)
        for path, (content, mode) in bundle.files.items():
            mirrored(path).parent.mkdir(parents=True, exist_ok=True)
            mirrored(path).write_bytes(content)
            mirrored(path).chmod(mode)
        for path in bundle.too_large:  # for a command that names it as {here}/PATH
            with contextlib.suppress(OSError):
                mirrored(path).parent.mkdir(parents=True, exist_ok=True)
                mirrored(path).symlink_to(path)
    copies, links = ({name: local(path) for name, path in paths.items()} for paths in (bundle.copies, bundle.links))
    space = Space.from_spec(bundle.space)
    settings = codec.decode(bundle.settings, Settings)
    return Program(bundle.simulator, local(bundle.here), Inputs(bundle.templates, copies, links), space, settings)


def _is_shared(bundle: _Bundle) -> bool:
    try:
        is_there = Path(bundle.here).is_absolute() and Path(bundle.here).is_dir()
        return is_there and all(Path(path).read_bytes() == content for path, (content, _) in bundle.files.items())
    except OSError:
        return False


def _portable(mode: int) -> int:
    """Return the file mode to send. Windows does not know which scripts may be run, so there all may."""
    return 0o755 if sys.platform == "win32" else mode


def _named_paths(program: Program) -> Iterator[Path]:
    names = paths_in(program.simulator.command[0], program.texts(), program.here)
    return (Path(os.path.normpath(program.here / name)) for name in names)


def _files(paths: Iterable[Path]) -> set[Path]:
    return {file for path in paths for file in (files_in(path) if path.is_dir() else [path])}


def _size(paths: Iterable[Path]) -> int:
    return sum(path.stat().st_size for path in paths)
