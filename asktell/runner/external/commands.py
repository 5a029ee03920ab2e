"""Find the program that a command names, and hand it its arguments as they are, on Windows too."""

from __future__ import annotations

import os
import re
import shutil
import sys
from pathlib import Path, PurePath

from asktell.errors import AskTellError, brief
from asktell.plumbing.quoting import joined

_ACTIVE_IN_QUOTES = re.compile(r'["%\r\n]')  # cmd has no way to pass these on to a batch file


def located(program: str, here: Path, folder: Path | None) -> str:
    """Find the program. A relative path is in the run's folder or beside the config, and a bare name is on the PATH."""
    is_bare = PurePath(program).name == program
    if is_bare and sys.platform != "win32":
        return program
    if folder is not None and os.path.isfile(folder / program):  # noqa: PTH113  pathlib's fails on a long name
        return str(folder / program)
    if not is_bare:
        return _with_extension(here / program) or str(here / program)
    # Windows itself would look beside our own python.exe first, which is outside the virtual environment.
    found = (_with_extension(Path(entry, program).absolute()) for entry in os.get_exec_path() if entry)
    return next(filter(None, found), program)


def check_installed(program: str, here: Path) -> None:
    path = located(program, here, None)
    if (_with_extension(Path(path)) if sys.platform == "win32" else shutil.which(path)) is not None:
        return
    fix = "Install it, or correct command under [simulator]; a file beside the config is {here}/NAME."
    if os.path.isfile(here / path):  # noqa: PTH113
        fix = "Make it executable and give it as {here}/NAME, or put its interpreter before it."
    elif " " in program.removeprefix(str(here)):
        fix = "Give each argument as an item of its own in command."
    raise AskTellError(f"There is no program '{path[:500]}' to run. {fix}")


def for_system(command: list[str]) -> list[str] | str:
    """Quote the command if it is a Windows batch file, since cmd would take an & in a value for a second command."""
    if sys.platform != "win32" or PurePath(command[0]).suffix.lower() not in (".bat", ".cmd"):
        return command
    if unsafe := list(filter(_ACTIVE_IN_QUOTES.search, command)):
        raise AskTellError(
            f"A batch file cannot take {brief(unsafe[0])}: cmd would act on its quote, % or line break. "
            "Pass the value in a template, or run the program directly."
        )
    shell = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    return f'"{shell}" /d /v:off /s /c "{joined(command)}"'


def _with_extension(path: Path) -> str | None:
    if sys.platform != "win32":
        return None
    extensions = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
    names = [str(path)] if path.suffix.lower() in extensions else [f"{path}{extension}" for extension in extensions]
    return next(filter(os.path.isfile, names), None)
