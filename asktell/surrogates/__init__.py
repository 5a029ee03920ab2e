"""Models of the objective, and of where runs fail."""
