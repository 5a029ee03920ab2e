"""The data that a simulator is fitted to."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Set, Sized
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import force_setattr

from asktell import limits
from asktell.arrays import Bools, Floats, read_only
from asktell.errors import AskTellError, brief
from asktell.space.parameters import Written, finite_number, storable_text

Numbers = tuple[float | None, ...]  # None is a gap, for JSON has no NaN

WRONG_LENGTH = "a series has the wrong length"


class Observed(Written, frozen=True, dict=True, omit_defaults=True):
    """Measured values, which the mean of one output should match.

    Args:
        values: a number, or a list of up to 10,000. NaN or None in a list is a gap.
        sd: the standard deviation of their errors: one for all, or a list. Left out, it is estimated from the fit.
        keys: the time or place of each value, for the axis of a plot, and to match the rows of a simulator's file.
        key_name: what they are, such as "day".

    Raises:
        AskTellError: there is no value, an `sd` is not above 0, or the lengths differ.

    >>> at.Observed([3, 8, float("nan"), 76], sd=5)
    Observed(4 values, 1 missing, sd=5)
    """

    values: float | Numbers
    sd: float | Numbers | None = None
    keys: tuple[float | str, ...] | None = None
    key_name: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.values, Sized) and _is_list(self.values):
            _check_count(len(self.values))  # before millions of them are converted
        force_setattr(self, "values", _number_or_list(self.values, "values"))
        if not self.known.any():
            raise AskTellError("The observed data have no value. Give at least one.")
        _check_count(len(self.data))
        if self.sd is not None:
            force_setattr(self, "sd", _number_or_list(self.sd, "sd"))
            self._check_length(self.sd, "sd")
            if (wrong := self.known & ~(self.errors > 0)).any():
                where = f" for value {wrong.argmax() + 1}" if isinstance(self.sd, tuple) else ""
                raise AskTellError(
                    f"sd must be above 0, but is {self.errors[wrong][0]:g}{where}. Correct it, or leave sd out."
                )
        if self.keys is not None:
            force_setattr(self, "keys", _keys(self.keys))
            self._check_length(self.keys, "keys")
        if self.key_name is not None:
            force_setattr(self, "key_name", storable_text(self.key_name, "key_name"))

    @property
    def is_series(self) -> bool:
        return isinstance(self.values, tuple)

    @cached_property
    def data(self) -> Floats:
        """The values as an array, with NaN in the gaps."""
        return read_only(np.array(self.values, float).reshape(-1))

    @cached_property
    def known(self) -> Bools:
        """Which of the values were measured, as against gaps."""
        return read_only(~np.isnan(self.data))

    @cached_property
    def errors(self) -> Floats:
        """The `sd` of each value; 1 where it is left out."""
        return np.broadcast_to(np.array(1.0 if self.sd is None else self.sd, float), self.data.shape)

    def residuals(self, outputs: Floats) -> Floats:
        """Return how far the outputs (..., values) lie above the known data, in units of `errors`."""
        known = self.known
        with np.errstate(over="ignore"):
            found = (outputs[..., known] - self.data[known]) / self.errors[known]
        return np.where(np.isfinite(outputs[..., known]), found.clip(-limits.RESIDUAL, limits.RESIDUAL), np.nan)

    def fault_in(self, name: str, values: Floats) -> str | None:
        """Return why a run with these values of the output has failed. In a gap of the data it may say anything."""
        if len(values) != len(self.data):
            return f"{WRONG_LENGTH}: {name!r} has {len(values)} values, but its data have {len(self.data)}"
        lacking = self.known & ~np.isfinite(values)
        if not lacking.any():
            return None
        which = f"value {lacking.argmax() + 1} of " if self.is_series else ""
        return f"{which}the output {name!r} was not a finite number"

    def __repr__(self) -> str:
        gaps = int((~self.known).sum())
        parts = [
            f"{len(self.data)} values" if self.is_series else f"{self.values:g}",
            *[f"{gaps} missing"] * (gaps > 0),
        ]
        if self.sd is not None:
            parts.append("an sd for each" if isinstance(self.sd, tuple) else f"sd={self.sd:g}")
        return f"Observed({', '.join(parts)})"

    def _check_length(self, given: object, what: str) -> None:
        if isinstance(given, tuple) and len(given) != len(self.data):
            raise AskTellError(f"There are {len(self.data)} values, but {what} has {len(given)}. Give one for each.")


def _check_count(count: int) -> None:
    if count > limits.SERIES:
        raise AskTellError(f"The data have {count:,} values; the limit is {limits.SERIES:,}. Thin them.")


def _number_or_list(given: Any, what: str) -> float | Numbers:
    if not _is_list(given):
        return finite_number(given, f"{what}, unless it is a list,")
    entries = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else given
    return tuple(None if _is_gap(entry) else finite_number(entry, f"Each entry of {what}") for entry in entries)


def _keys(given: Any) -> tuple[float | str, ...]:
    if not _is_list(given):
        raise AskTellError(f"keys must be a list of numbers or texts, not {brief(given)}.")
    return tuple(
        finite_number(key, "Each key") if isinstance(key, numbers.Real | Decimal) else storable_text(str(key), "A key")
        for key in given
    )


def _is_list(given: object) -> bool:
    return (
        isinstance(given, Iterable)
        and not isinstance(given, str | bytes | Mapping | Set)
        and getattr(given, "ndim", 1) != 0
    )


def _is_gap(entry: object) -> bool:
    return entry is None or (isinstance(entry, float | np.floating) and math.isnan(entry))
