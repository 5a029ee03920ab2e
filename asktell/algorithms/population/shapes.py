"""Shape functions S(H), which turn a population's values into the weights of an update. A failure is -inf."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit

from asktell.arrays import Floats


def elite_threshold(values: Floats, share: float) -> float:
    """γ: the worst value of the best `share` of the population, or of its successes if those are fewer."""
    rank = min(_elite_size(values, share), int(np.isfinite(values).sum()))
    return float(np.partition(values, -rank)[-rank])


def indicator(values: Floats, share: float) -> Floats:
    """1 for the elite. Values that tie with γ share the places that are left, so a plateau hides no better point."""
    threshold = elite_threshold(values, share)
    above, tied = values > threshold, values == threshold
    return above + tied * min(1.0, (_elite_size(values, share) - above.sum()) / tied.sum())


def sigmoid(values: Floats, share: float, sharpness: float, lower_bound: float | None) -> Floats:
    """(H - H_lb) / (1 + exp(-S₀ (H - γ))), with the population's worst success as H_lb unless one is given."""
    if lower_bound is None:
        lower_bound = values[np.isfinite(values)].min()
    with np.errstate(over="ignore"):
        shape = np.maximum(values - lower_bound, 0) * expit(sharpness * (values - elite_threshold(values, share)))
        usable = 0 < shape.sum() < math.inf
    return shape if usable else indicator(values, share)


def _elite_size(values: Floats, share: float) -> int:
    return max(1, math.ceil(share * len(values) - 1e-9))  # 0.07 * 100 is a hair above 7
