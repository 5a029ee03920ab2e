"""The default algorithm."""

from asktell.algorithms.gps_c import GPSC


class Auto(GPSC):
    name = "auto"
