"""A study on disk: its journal, the config that creates it, and tables in and out."""

from asktell.study.reader import Reader
from asktell.study.study import Study

__all__ = ["Reader", "Study"]
