"""Local searches, for results that have little or no noise."""
