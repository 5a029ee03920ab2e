"""Surrogate models: kernels, Gaussian processes and their fitting."""
