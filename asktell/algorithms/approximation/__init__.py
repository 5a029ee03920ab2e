"""Stochastic approximation: sa, spsa and sawgp."""
