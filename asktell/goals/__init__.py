"""What a study seeks. A goal is data and arithmetic over the outputs of trials, and it loads no SciPy."""
