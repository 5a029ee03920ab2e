"""A live view of studies in the terminal. It writes only what a key asks for, so killing it cannot touch a run."""

from asktell_tui.dashboard.app import Run
from asktell_tui.dashboard.watching import watch

__all__ = ["Run", "watch"]
