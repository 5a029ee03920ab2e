"""Names for the kinds of array. The JSON codec reads the dtype from these annotations."""

from typing import Any, TypeAlias

import numpy as np

Floats = np.ndarray[Any, np.dtype[np.float64]]
Ints = np.ndarray[Any, np.dtype[np.int64]]
Bools = np.ndarray[Any, np.dtype[np.bool_]]
Rng: TypeAlias = "np.random.Generator"  # in quotes, so that `asktell tell` need not import it
