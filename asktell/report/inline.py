"""A figure that a notebook shows once, whether or not it is the value of its cell."""

from __future__ import annotations

from matplotlib import pyplot
from matplotlib.figure import Figure


class InlineFigure(Figure):
    def _repr_html_(self) -> None:
        """Close a figure that is being shown. Left open, it would be shown again at the end of the cell."""
        pyplot.close(self)
