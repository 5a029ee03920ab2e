"""What a figure or a report is made from."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from asktell.errors import AskTellError, brief
from asktell.optimizer import Optimizer
from asktell.plumbing.files import StrPath
from asktell.study import Reader, Study, layout

Source = Optimizer[Any, Any] | Study | StrPath


def optimizer_of(source: Source) -> Optimizer[Any, Any]:
    return source if isinstance(source, Optimizer) else Reader.open(_path_of(source)).optimizer()


def name_of(source: Source) -> str:
    return f"{source.name} study" if isinstance(source, Optimizer) else _path_of(source).resolve().name


def check_not_source(source: Source, target: StrPath) -> None:
    """Refuse a target that is the study's own file."""
    if not isinstance(source, Optimizer):
        layout.check_not_source(_path_of(source), target)


def _path_of(source: Study | StrPath) -> Path:
    if not isinstance(source, Study | str | os.PathLike):
        raise AskTellError(f"Expected an optimizer, a study, or the path of a study or snapshot, not {brief(source)}.")
    return Reader(source.folder if isinstance(source, Study) else source).path
