"""The model of one output: a Gaussian process of its mean, with a noise of its own."""
