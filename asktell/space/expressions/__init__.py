"""Parsing constraints, which are never evaluated."""
