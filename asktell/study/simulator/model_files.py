"""Find the files that make up a simulator: those that its config names, and those that its scripts name in turn."""

from __future__ import annotations

import ast
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from asktell import limits
from asktell.errors import AskTellError
from asktell.plumbing.files import decode, read_bytes
from asktell.study import layout
from asktell.study.simulator import syntax
from asktell.study.simulator.description import Simulator

# A template is read once, before the first run. An input is under `copy` or `link`. Code is a program or a script.
# Data is any other file that the command or a script names, so it may as well be something that the simulator writes.
Role = Literal["template", "input", "code", "data"]

HERE_PATH = re.compile(r"\{here\}[/\\]([^\n\"'<>{}]+)")
SCRIPT_BYTES = 2**20  # a longer file is not taken for source code

_SCRIPTS = {".py", ".r", ".jl", ".m", ".js", ".mjs", ".cjs", ".ts", ".rb", ".pl", ".lua", ".tcl", ".awk"}
_SCRIPTS |= {".sh", ".bash", ".bat", ".cmd", ".ps1"}
_NO_DATA = {".log", ".md"}
_LITTER = re.compile(r"\..*|.*~|#.*#|__pycache__|Thumbs\.db")  # of editors, interpreters and version control
_WORD = re.compile(r"[\w.-]+")
_QUOTED = re.compile(r"""(?<=["'/\\])[^"'/\\\n]+(?=["'/\\])""")  # a part of a path, which may hold spaces
_MOST_LISTED = 200  # a folder with more files is one entry, which keeps the journal's line short


@dataclass(frozen=True)
class ModelFile:
    """One file, or a folder of very many."""

    path: Path
    role: Role
    members: tuple[Path, ...] = ()  # of such a folder


def model_files(simulator: Simulator, config: Path) -> dict[str, ModelFile]:
    """Return the files that exist, each by its path as seen from the config."""
    here = config.parent
    found = {_label(name): ModelFile(source_of(name, here), "template") for name in simulator.templates.values()}
    named: dict[str, Role] = dict.fromkeys((*simulator.copy, *simulator.link), "input")
    for name in (*paths_in(simulator.command[0], texts_of(simulator, here), here), *_absolute_paths(simulator.command)):
        is_code = _label(name) == _label(simulator.command[0]) or is_script(here / name)
        named.setdefault(name, "code" if is_code else "data")
    for name, role in named.items():
        found = dict(_expanded(_label(name), source_of(name, here), role)) | found
    scripts = [path for path in (source_of(name, here) for name in named) if is_script(path)]
    known = {file.path for file in found.values()}
    for path in _named_by(scripts, _modules_run(simulator.command), here) - known:
        label = os.path.relpath(path, here) if path.anchor == here.anchor else str(path)
        found[_label(label)] = ModelFile(path, "code" if is_script(path) else "data")
    return {
        label: file
        for label, file in sorted(found.items())
        if file.path != config and (file.members or os.path.isfile(file.path))  # noqa: PTH113 (it never raises)
    }


def source_of(name: str, here: Path) -> Path:
    """Return the path of an entry of `templates`, `copy` or `link`."""
    return Path(os.path.normpath(here / name.replace("{here}", str(here))))


def texts_of(simulator: Simulator, here: Path) -> list[str]:
    """Return the command and the templates. A template that cannot be read is refused only when it is needed."""
    templates = (_contents(source_of(name, here), limits.FILE_BYTES) for name in simulator.templates.values())
    return [*simulator.command, *map(decode, templates)]


def paths_in(program: str, texts: list[str], here: Path) -> Iterator[str]:
    """Yield the existing paths given as {here}/PATH or as a relative program. With spaces, the longest one counts."""
    relative = [program] if Path(program).name != program and not Path(program).is_absolute() else []
    for text in relative + HERE_PATH.findall("\n".join(texts)):
        ends = [match.start() for match in re.finditer(r"[\s,;:)]|$", text[:1000])]
        for name in (text[:end] for end in reversed(ends) if end):
            if os.path.exists(os.path.normpath(here / name)):  # noqa: PTH110 (pathlib's fails on a long name)
                yield name
                break


def files_in(folder: Path) -> Iterator[Path]:
    """Yield the files at any depth, but for those of a study."""
    for parent, folders, names in os.walk(folder, followlinks=True):
        skipped = layout.studies_among(parent, folders + names)
        folders[:] = sorted(set(folders).difference(skipped))
        yield from filter(Path.is_file, (Path(parent, name) for name in sorted(names) if name not in skipped))


def _label(name: str) -> str:
    return Path(os.path.normpath(re.sub(r"^\{here\}", ".", name))).as_posix()


def _absolute_paths(command: tuple[str, ...]) -> Iterator[str]:
    """Yield the files that the command names in full. An installed program is no part of the model, and is skipped."""
    is_installed = shutil.which(Path(command[0]).name) is not None or Path(command[0]).name.startswith("python")
    for argument in command[1:] if is_installed else command:
        path = argument.rpartition("=")[2]
        if Path(path).is_absolute() and os.path.isfile(path):  # noqa: PTH113 (pathlib's fails on a long name)
            yield path


def _expanded(label: str, path: Path, role: Role) -> Iterator[tuple[str, ModelFile]]:
    if not os.path.isdir(path):  # noqa: PTH112 (pathlib's fails on a long name)
        yield label, ModelFile(path, role)
        return
    members = [file for file in files_in(path) if not any(map(_LITTER.fullmatch, file.relative_to(path).parts))]
    if len(members) > _MOST_LISTED:
        yield label, ModelFile(path, role, tuple(members))
    else:
        yield from (((label / file.relative_to(path)).as_posix(), ModelFile(file, role)) for file in members)


def _modules_run(command: tuple[str, ...]) -> set[str]:
    modules = [command[place + 1] for place, word in enumerate(command[:-1]) if word == "-m"]
    return {name for module in modules for name in (*_files_of_module(module), "__main__.py")}


def _named_by(scripts: list[Path], names: set[str], here: Path) -> set[Path]:
    """Return the files beside the scripts or the config whose names occur in a script. One that is found may name more.

    Going by names alone works in any language, and however a script puts its paths together.
    """
    folders = {here}
    read = set[Path]()
    found = set[Path]()
    while True:
        for script in set(scripts) - read:
            names = names | _names_in(script)
            folders.add(script.parent)
        read.update(scripts)
        above = {folder.parent for folder in folders} if ".." in names else set()
        found.update(path for folder in folders | above for path in _matches(folder, names))
        if not (scripts := list(filter(is_script, found - read))):
            return found


def _matches(folder: Path, names: set[str], above: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield the files with these names. `above` has the folders that led here, so that a loop of links ends."""
    try:
        present = [name for name in os.listdir(folder) if name in names and not _LITTER.fullmatch(name)]  # noqa: PTH208
    except OSError:
        return
    for name in set(present).difference(layout.studies_among(str(folder), present), above):
        path = folder / name
        if os.path.isdir(path):  # noqa: PTH112 (it never raises)
            yield from _matches(path, names, (*above, name))
        elif path.suffix.lower() not in _NO_DATA:
            yield path


def _names_in(script: Path) -> set[str]:
    source = _contents(script, SCRIPT_BYTES)
    if script.suffix == ".py" and (tree := syntax.parsed(source)) is not None:
        return set(_names_in_python(tree))
    text = decode(source)
    words = {*_WORD.findall(text), *_QUOTED.findall(text)}
    return words | {word + script.suffix for word in words}  # many languages name a module without its suffix


def _names_in_python(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for module in (getattr(node, "module", None) or "", *(alias.name for alias in node.names)):
                yield from _files_of_module(module)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from re.split(r"[/\\]", node.value)
            yield from _WORD.findall(node.value)


def _files_of_module(module: str) -> Iterable[str]:
    parts = module.split(".")
    return [*parts, *(f"{part}.py" for part in parts), "__init__.py"]


def is_script(path: Path) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return False
    return path.suffix.lower() in _SCRIPTS if path.suffix else _contents(path, SCRIPT_BYTES).startswith(b"#!")


def _contents(path: Path, limit: int) -> bytes:
    try:
        return read_bytes(path, limit)
    except AskTellError:
        return b""
