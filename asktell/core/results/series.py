"""The outputs of a run that is fitted to data: their check, their χ², and the bytes in which a series is kept."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from asktell.arrays import Floats
from asktell.core.observed import Observed

WRONG_LENGTH = "a series has the wrong length"
_STORED = np.dtype("<f8")  # JSON holds bytes as base64, which is written and read many times faster than numerals


def packed(values: Floats) -> bytes:
    return np.where(np.isfinite(values), values, np.nan).astype(_STORED).tobytes()


def unpacked(data: bytes) -> Floats:
    return np.frombuffer(data, _STORED)


def has_length(data: bytes, observed: Observed) -> bool:
    return len(data) == _STORED.itemsize * len(observed.data)


def fault_of(fit: Mapping[str, Observed], outputs: Mapping[str, Floats]) -> str | None:
    """Why a run with these outputs has failed. In a gap of the data it may say anything."""
    for name, observed in fit.items():
        if (count := len(outputs[name])) != (wanted := len(observed.data)):
            return f"{WRONG_LENGTH}: {name!r} has {count} values, but its data have {wanted}"
        if (lacking := observed.known & ~np.isfinite(outputs[name])).any():
            which = f"value {lacking.argmax() + 1} of " * observed.is_series
            return f"{which}the output {name!r} was not a finite number"
    return None


def chi_squared(fit: Mapping[str, Observed], outputs: Mapping[str, Floats]) -> float:
    """Of one run. On average it exceeds that of the mean outputs, by their variance."""
    return sum(float(np.square(observed.residuals(outputs[name])).sum()) for name, observed in fit.items())
