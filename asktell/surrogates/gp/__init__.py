"""One Gaussian process, for every algorithm.

It follows Rasmussen and Williams (2006), "Gaussian Processes for Machine Learning", MIT Press.

u   points of the unit cube (n, dim)         y   results, in the objective's units
x   what a kernel sees of u                  z   warp(y), of order 1: all variances are in its units
K   the covariance of the results            L   its Cholesky factor
θ   the hyperparameters, mostly as logs      S   the sensitivity ∂(log likelihood)/∂K

A `GaussianProcess` is put together from kernels, noise terms and an output warp. `fit` finds its most probable
hyperparameters for some `TrainingData`, and `Posterior` conditions it on them.
"""

from asktell.surrogates.gp.data import Inputs, TrainingData
from asktell.surrogates.gp.fitting import Fit, fit
from asktell.surrogates.gp.hyperparameters import Hyperparameter
from asktell.surrogates.gp.likelihood import GaussianProcess, log_likelihood
from asktell.surrogates.gp.posterior import Marginals, Posterior

__all__ = [
    "Fit",
    "GaussianProcess",
    "Hyperparameter",
    "Inputs",
    "Marginals",
    "Posterior",
    "TrainingData",
    "fit",
    "log_likelihood",
]
