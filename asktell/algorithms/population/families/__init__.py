"""Exponential families, which the population algorithms draw their points from."""
