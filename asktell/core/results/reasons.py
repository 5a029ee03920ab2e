"""Reduce the reason of a failure to its message, which is the part that may be handed on.

A traceback quotes source lines, and a log may quote a command. Either may hold a password, so they stay in the study's
folder and in `Trial.reason`, and reach no report, export, snapshot or data frame.
"""

from __future__ import annotations

import re

_NO_MESSAGE = "the run's log has the error"

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_FRAME = re.compile(r'[ |]*File ".*", line \d+')
_CARET = re.compile(r"\s*~*\^[\^~]*\s*$")  # Node, Python and compilers put it under the source line that they quote
_EXCEPTION = re.compile(r"[\w.$]*(Error|Exception)\b")
# A reason that was told by hand, or read from a snapshot, is its author's own text unless it has one of these.
_MACHINE_TEXT = re.compile(
    r'Traceback \(most recent call last\)|^[ |]*File ".*", line \d+|\Ait (exited with|timed out|was killed by) ',
    re.MULTILINE,
)
_CODE = re.compile(
    r"""
    \s\s | \t                                  # tracebacks and warnings indent their source lines
    | .*Traceback\ \(most\ recent\ call\ last\)
    | \s*[│╭╰] | -+>\ +\d                      # as Rich and IPython show them
    | \++\                                     # a command that a shell traces under set -x
    | .*:\ line\ \d+:\ +(`|\d+\ )              # one that it quotes after a syntax error or a crash
    | raise\ [\w.]+\(                          # a source line that fail_if matched
    """,
    re.VERBOSE,
)
# Where a message itself quotes a command, a call or a password.
_MASKS = [
    (re.compile(r"(?s)\bCommand '.*?'(?= (returned non-zero|died with|timed out) )"), "Command"),  # of subprocess
    (re.compile(r"(?m)^Error in .*\) ?:(?= |$)"), "Error:"),  # of R
    (re.compile(r"(?<=://)[^\s/]+@"), "***@"),
    (re.compile(r"""(?i)(password|passwd|pwd|secret|token|api[_-]?key)=(".*?"|'.*?'|[^\s&;]+)"""), r"\1=***"),
]


def message_of(reason: str, is_from_run: bool) -> str:
    """Return the reason's first line and the exception's message or the program's last words, without any code.

    `is_from_run` says that a runner wrote the reason, so that its further lines are a traceback or the end of a log.
    """
    if not is_from_run and not _MACHINE_TEXT.search(reason):
        return reason
    lines = _masked(_COLOUR.sub("", reason)).splitlines()
    prose = {at: line.strip() for at, line in enumerate(lines) if _is_prose(lines, at)}
    first = prose.pop(0, None)
    last_frame = max((at for at, line in enumerate(lines) if _FRAME.match(line)), default=None)
    if last_frame is None:
        exceptions = [line for line in prose.values() if _EXCEPTION.match(line)]
        message = (exceptions or list(prose.values()))[-1:]
    else:
        message = [line for at, line in prose.items() if at > last_frame]
        if first is not None and message and message[0].startswith(first):
            first = None  # a function's reason begins with the message, and ends with all of it
        elif first is not None:
            message = message[:1]  # a program may have printed anything after its traceback
    kept = message if first is None else [first, *message]
    return "\n".join(dict.fromkeys(kept)) or _NO_MESSAGE


def _is_prose(lines: list[str], at: int) -> bool:
    line = lines[at]
    is_marked = any(map(_CARET.match, lines[at : at + 2]))
    return bool(line.strip()) and not (is_marked or _CODE.match(line) or _FRAME.match(line))


def _masked(text: str) -> str:
    for pattern, replacement in _MASKS:
        text = pattern.sub(replacement, text)
    return text
