"""Hash a simulator's files, so that an edit is known from a touch, a copy or other line endings."""

from __future__ import annotations

import codecs
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import msgspec

from asktell.plumbing.files import decode
from asktell.study.simulator import syntax
from asktell.study.simulator.model_files import SCRIPT_BYTES, ModelFile, Role

_BLOCK = 2**20  # bytes
_LARGE = 2**22  # bytes from which a file is read again only if its size or its times have changed


class FileHash(msgspec.Struct, frozen=True, omit_defaults=True):
    role: Role
    digest: str
    stamp: str | None = None  # of a large file


Fingerprint = dict[str, FileHash]  # by the path as seen from the config


def fingerprint_of(files: Mapping[str, ModelFile], earlier: Fingerprint) -> Fingerprint:
    return {name: _hash_of(file, earlier.get(name)) for name, file in files.items()}


def edited(old: Fingerprint, new: Fingerprint) -> dict[str, str]:
    """Say what has happened to each file that differs. Only an input counts when it comes or goes."""
    changes = {}
    for name in sorted(old.keys() | new.keys()):
        if name in old and name in new:
            if old[name].digest != new[name].digest:
                changes[name] = f"{name} was edited"
        elif (old.get(name) or new[name]).role == "input":
            changes[name] = f"{name} is {'a new' if name in new else 'no longer an'} input"
    return changes


def stats_of(paths: Iterable[Path]) -> list[tuple[int, int, int]]:
    """Return the size and the times of each path, which any write changes."""
    stats = []
    for path in paths:
        try:
            found = path.stat()
            stats.append((found.st_size, found.st_mtime_ns, found.st_ctime_ns))
        except OSError:
            stats.append((0, 0, 0))
    return stats


def _hash_of(file: ModelFile, earlier: FileHash | None) -> FileHash:
    stats = stats_of(file.members or [file.path])
    stamp = _digest([repr(stats).encode()]) if file.members or stats[0][0] >= _LARGE else None
    if stamp is not None and earlier is not None and earlier.stamp == stamp:
        digest = earlier.digest
    elif file.members:
        names = (member.relative_to(file.path).as_posix() for member in file.members)
        digest = _digest(os.fsencode(f"{name} {_of_file(file.path / name, file.role)}") for name in names)
    else:
        digest = _of_file(file.path, file.role)
    return FileHash(file.role, digest, stamp)


def _of_file(path: Path, role: Role) -> str:
    try:
        if role == "template":  # the simulator gets its text, however an editor saved it
            return _digest([decode(path.read_bytes()).encode()])
        is_python = path.suffix == ".py" and path.stat().st_size <= SCRIPT_BYTES
        tree = syntax.parsed(path.read_bytes()) if is_python else None
        return _digest(_blocks(path)) if tree is None else syntax.digest_of([tree])
    except OSError:
        return "unreadable"


def _blocks(path: Path) -> Iterator[bytes]:
    """Yield the contents; for a text, without its byte-order mark and with \\n ending each line."""
    with path.open("rb") as file:
        block = file.read(_BLOCK).removeprefix(codecs.BOM_UTF8)
        is_text = b"\0" not in block
        while block:
            if block.endswith(b"\r"):
                block += file.read(1)
            yield block.replace(b"\r\n", b"\n") if is_text else block
            block = file.read(_BLOCK)


def _digest(blocks: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block)
    return digest.hexdigest()[:16]
