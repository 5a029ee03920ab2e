"""Pictures of a study: an HTML report and matplotlib figures, which need the `plot` extra."""

from asktell.report.figures import (
    plot_convergence,
    plot_deltas,
    plot_fit,
    plot_front,
    plot_importance,
    plot_map,
    plot_slices,
)
from asktell.report.page import write_report

__all__ = [
    "plot_convergence",
    "plot_deltas",
    "plot_fit",
    "plot_front",
    "plot_importance",
    "plot_map",
    "plot_slices",
    "write_report",
]
