"""The plots that a goal has of its own, such as a front or the data under a fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import msgspec

from asktell.goals.answer import Best
from asktell.views.plots.plot import Grid, Plot
from asktell.views.text import Row


class Page(msgspec.Struct, frozen=True):
    """What a terminal shows at one time: a plot, and perhaps a smaller one below it."""

    plot: Plot
    heading: str
    remark: str = ""
    lower_plot: Plot | None = None


class Selection(msgspec.Struct, frozen=True):
    """A point that the user can look at in place of the answer."""

    point: Best
    title: str
    name: str  # as part of a sentence


class Excerpt(msgspec.Struct, frozen=True):
    """A table with its header. If it leaves rows out, `note` says so and `command` writes them all."""

    rows: Sequence[Row]
    note: str | None = None
    command: str | None = None


class Gallery(ABC):
    """A report draws it as one figure, and the dashboard a page at a time.

    `picked` is the point that the user last walked to, which may be of an earlier gallery, or None for the answer.
    """

    description: ClassVar[str]  # of the figure, for a reader who cannot see it

    @property
    @abstractmethod
    def page_count(self) -> int: ...

    @abstractmethod
    def page(self, index: int, picked: Best | None, whole_range: bool) -> Page: ...

    @abstractmethod
    def grid(self) -> Grid: ...

    @abstractmethod
    def summary(self) -> str:
        """Return a few sentences on how to read the plots."""

    def excerpt(self) -> Excerpt | None:
        return None

    def selection(self, picked: Best | None) -> Selection | None:
        """Return the point nearest to the picked one, or None if there are no points to walk along."""
        return None

    def neighbour(self, index: int, picked: Best | None, step: int) -> Best | None:
        """Return the point that lies so many steps to the right on a page."""
        return None
