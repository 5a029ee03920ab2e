"""Distributions that algorithms draw their points from, and the Δ that measure what is left to find."""
