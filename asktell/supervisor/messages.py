"""What a runner and its supervisor say to each other, as lines of JSON."""

from __future__ import annotations

import json
from typing import TypeVar

import msgspec

T = TypeVar("T")

ORPHAN = ".asktell-orphan-"  # begins the name of an `Orphan`'s file, in the folder of its run


class Job(msgspec.Struct, frozen=True, kw_only=True):
    """One run of a program."""

    marker: str  # see `trees`; it also pairs the reply with the job
    command: list[str] | str  # text is a Windows command line
    folder: str
    log: str
    tail: str  # the file for the latest output, once the log is full
    heading: bytes  # of the log
    env: dict[str, str]  # in addition to the supervisor's own
    slot: int = 0  # ASKTELL_WORKER
    timeout: float | None
    exit_codes: tuple[int, ...]
    fail_if: str | None
    most_printed: int
    key: str | None  # what the next runner will know the run by; None if it could not collect it


class Ended(msgspec.Struct, frozen=True):
    problem: str | None  # None if it ended well
    matched: str | None  # the line that fail_if found
    stdout: bytes  # the end of each
    stderr: bytes
    started: float
    seconds: float


class Reply(msgspec.Struct, frozen=True):
    """The supervisor's answer to a job. If it has neither `ended` nor `error`, the run was stopped from outside."""

    marker: str
    ended: Ended | None = None
    error: str | None = None  # why it could not start


class Orphan(msgspec.Struct, frozen=True):
    """A run whose runner was killed."""

    key: str
    supervisor: int  # its pid
    host: str
    started: float
    ended: Ended | None = None


def encoded(message: object) -> bytes:
    """Encode with Python's own JSON, which unlike msgspec's takes the lone surrogates of a path that is not UTF-8."""
    return json.dumps(msgspec.to_builtins(message)).encode() + b"\n"


def decoded(line: bytes, kind: type[T]) -> T:
    return msgspec.convert(json.loads(line), kind)
