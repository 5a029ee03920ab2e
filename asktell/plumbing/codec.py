"""Strict JSON for typed records that hold NumPy arrays.

NaN and the infinities are written as null, and a null in a float array reads back as NaN. An empty array
loses its other dimensions.
"""

from __future__ import annotations

import functools
from typing import Any, TypeVar, get_args, get_origin

import msgspec
import numpy as np

T = TypeVar("T")


def encode(value: object) -> bytes:
    return _ENCODER.encode(value)


def decode(data: bytes | str, kind: type[T]) -> T:
    return msgspec.json.decode(data, type=kind, dec_hook=to_array)


def convert(value: object, kind: type[T]) -> T:
    """`value` as it would read back from a file, so that a live object equals a resumed one."""
    return decode(encode(value), kind)


def to_array(kind: Any, value: Any) -> Any:
    """msgspec's hook for annotations of arrays. A plain `np.ndarray` holds floats."""
    dtype = _dtype_of(kind)
    try:
        array = np.array(value)
        if array.dtype == object and dtype is np.float64:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(None)
    fits = array.dtype == dtype or not array.size or np.can_cast(array.dtype, dtype, "same_kind")
    if not array.ndim or not fits:
        raise ValueError(f"Expected a rectangular array of {np.dtype(dtype).name}")
    return array.astype(dtype, copy=False)


@functools.cache
def _dtype_of(kind: Any) -> Any:
    if (get_origin(kind) or kind) is not np.ndarray:
        raise TypeError(f"{getattr(kind, '__name__', kind)} cannot be read from JSON")
    return get_args(get_args(kind)[1])[0] if get_args(kind) else np.float64


def _to_plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be stored as JSON")


_ENCODER = msgspec.json.Encoder(enc_hook=_to_plain)
