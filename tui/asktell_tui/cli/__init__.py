"""The `asktell` command. Each subcommand imports what it needs when it runs, so that all of them start fast."""

from __future__ import annotations

import atexit
import contextlib
import functools
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Collection, Sequence
from typing import Annotated, Any

import typer

import asktell
from asktell.errors import AskTellError, ConflictError
from asktell_tui.cli.commands import ask_tell, compare, front, import_export, new, run, show, steer, update
from asktell_tui.cli.common import Code, say

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Optimize": [run.demo, new.new, new.check, run.init, run.run],
    "Steer a run": [
        steer.pause,
        steer.resume,
        steer.stop,
        steer.cancel,
        steer.retry,
        steer.retract,
        steer.enqueue,
        update.update,
    ],
    "Drive a study yourself": [ask_tell.ask, ask_tell.tell, ask_tell.release],
    "Look": [show.status, show.best, show.watch, show.report, show.algorithms],
    "Compare designs": [front.front, compare.ranking, compare.select],
    "Move data": [import_export.import_, import_export.export, import_export.snapshot],
}
_BY_NAME = {each.__name__.rstrip("_"): (panel, each) for panel, commands in _COMMANDS.items() for each in commands}


def main() -> None:
    # Most of a short command is importing and exiting, and a sixth of that is the search for garbage.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal that lacks Δ must still get its message
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *where, **more: say(f"Warning: {message}")
    app_for(sys.argv[1:])(prog_name="asktell")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(asktell.__version__)
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Optimize noisy, expensive simulators. To see it work, try: asktell demo"""


def _with_exit_codes(command: Callable[..., None]) -> Callable[..., None]:
    """A user's mistake gets a message, never a traceback."""

    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
            _flush()
        except AskTellError as error:
            from asktell.runner.results import RunError

            say(f"Error: {error}")
            codes = {ConflictError: Code.CONFLICT, RunError: Code.RUN_FAILED}
            raise typer.Exit(codes.get(type(error), Code.BAD_INPUT)) from None
        except KeyboardInterrupt:
            raise typer.Exit(Code.INTERRUPTED) from None
        except BrokenPipeError:  # as under `head`; Typer ends quietly
            raise
        except OSError as error:
            say(f"Error: The system refused: {error}. If the output goes to a file, check that its disk has room.")
            with contextlib.suppress(OSError):
                _flush()
            raise typer.Exit(Code.RUN_FAILED) from None

    return guarded


def _flush() -> None:
    """Output that cannot be written is dropped, or Python would report it once more on exit."""
    if sys.stdout is not None:
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


def _build(names: Collection[str]) -> typer.Typer:
    built = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        panel, command = _BY_NAME[name]
        built.command(name, rich_help_panel=panel)(_with_exit_codes(command))
    return built


def app_for(arguments: Sequence[str]) -> typer.Typer:
    """Return an app with only the command that the arguments name, if any. Typer is slow to set each one up."""
    return _build(arguments[:1]) if arguments and arguments[0] in _BY_NAME else app


app = _build(_BY_NAME)
