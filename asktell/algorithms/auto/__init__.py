"""`auto`, the default: Bayesian optimization, with a trust region and some runs that do not rely on the model.

algorithm      the schedule: when to refit, which kind of run comes next, and on which seeds
state          what is stored beside the trials, and the blocks of common random numbers
training       the results as the models see them
model          the Gaussian process, its hyperparameters and hyperpriors, and its robustness to outliers
fitting        the starts from which those hyperparameters are fitted
trust_region   a global model, and a local one around the incumbent when that predicts better
surrogate      the two as one surrogate, and the incumbent that the results support
regions        where to search: around the incumbent, anywhere else, or at a local optimum
candidates     points there that may beat the incumbent
batch          which of them to run, by an acquisition function
space_filling  runs that do not trust the model
polling        direct search along the axes, for a simulator without noise
"""
