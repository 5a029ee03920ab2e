"""Adapters for Optuna, the gest-api standard and scipy.optimize. Each imports its own package."""
