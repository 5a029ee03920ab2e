"""Settings of the whole suite: one BLAS thread, and property tests that draw the same examples every time."""

import gc
import os
import sys
from pathlib import Path

# Before NumPy loads, and inherited by the processes that tests start.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ.pop("ASKTELL_BLAS_THREADS", None)
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of those would compile the whole package again

# The libraries leave a million objects, which the usual threshold has searched for garbage again and again.
gc.set_threshold(100_000)

from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile("asktell", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("asktell")

if sys.platform == "win32":  # a spawned process imports its test's module; last, so that an installed wheel comes first
    sys.path.append(str(Path(__file__).parents[1]))


def pytest_collection_finish():
    gc.freeze()  # all that was imported stays to the end
