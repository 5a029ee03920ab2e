"""Searches guided by a Gaussian process: gps, gps-c, gp-ucb-pe and gp-bucb."""
