"""The feasible set: uniform draws, hit-and-run moves and projection."""
