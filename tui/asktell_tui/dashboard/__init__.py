"""A live view of studies in the terminal. It only reads, so closing or killing it cannot touch a run."""

from asktell_tui.dashboard.app import Run, watch

__all__ = ["Run", "watch"]
