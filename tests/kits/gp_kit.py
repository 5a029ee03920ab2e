"""Short ways to the parts of a Gaussian process."""

import numpy as np

from asktell.api import Results
from asktell.surrogates.gp import Hyperparameter, Inputs
from asktell.surrogates.gp.hyperparameters import Normal
from asktell.surrogates.gp.standard import Hyperparameters, KernelValues


def results_of(u, y, stderr=np.nan, seeds=None):
    n = len(y)
    seeds = np.arange(1, n + 1) if seeds is None else np.asarray(seeds)
    return Results(np.arange(n), np.array(u, float), np.array(y, float), np.zeros(n) + stderr, seeds, np.ones(n, bool))


def free(name, value, log=True):
    return Hyperparameter(name, value, Normal(0.3, 2.0, -30.0, 30.0), log)


def covariance(u, *values):
    """Of a stationary kernel: its family, lengths, variance and choices."""
    return Hyperparameters(KernelValues(*values), 0.0).process().kernel(Inputs(u), Inputs(u))
