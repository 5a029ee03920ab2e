"""The plain loop: ask for trials, simulate them, tell the results."""

import random

import asktell as at


def simulate(params, seed):
    """A shop's profit in a day of random demand. Its mean is highest near a price of 11 and 105 in stock."""
    demand = max(0.0, random.Random(seed).gauss(210 - 10 * params["price"], 10))
    return params["price"] * min(demand, params["stock"]) - 2 * params["stock"]


space = at.Space({"price": at.Real(5, 20), "stock": at.Integer(0, 200)})
optimizer = at.create("auto", space, direction="maximize", budget=60, seed=1)
while not optimizer.done:
    for trial in optimizer.ask():
        optimizer.tell(trial, simulate(trial.params, trial.seed))
print(optimizer.best())
