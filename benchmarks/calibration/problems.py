"""Models to fit, each with made data: its mean outputs at a drawn point, plus normal errors.

SCORED are for the tables. DEVELOPMENT are for choosing constants.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares


@dataclass(frozen=True)
class Model:
    name: str
    formula: Callable
    bounds: list
    sd: float  # of the data

    @property
    def dim(self):
        return len(self.bounds)

    def means(self, u):
        low, high = np.array(self.bounds, float).T
        return self.formula(*(low + np.asarray(u) * (high - low)).tolist())


class Problem:
    """One set of data. Its parameters are on the unit cube."""

    def __init__(self, model, seed):
        self.model, self.dim, self.sd, self.seed = model, model.dim, model.sd, seed
        rng = np.random.default_rng([seed, 11])
        self.truth = rng.uniform(0.15, 0.85, model.dim)
        exact = model.means(self.truth)
        self.data = exact + model.sd * rng.normal(size=len(exact))

    def residuals(self, u):
        return (self.model.means(u) - self.data) / self.sd

    def chi_squared(self, u):
        return float(np.square(self.residuals(u)).sum())

    @cached_property
    def best(self):
        """By the exact model."""
        starts = [self.truth, np.full(self.dim, 0.5), *np.random.default_rng(self.seed).random((2, self.dim))]
        return min((least_squares(self.residuals, start, bounds=(0, 1)).x for start in starts), key=self.chi_squared)

    def excess(self, u):
        return max(self.chi_squared(u) - self.chi_squared(self.best), 0.0)

    def simulator(self, noise):
        """A run's errors are `noise` times the data's. They grow with the output, and half are a drift along it."""
        rng = np.random.default_rng([self.seed, 13])

        def simulate(u):
            means = self.model.means(u)
            white, steps = rng.normal(size=(2, len(means)))
            drift = np.cumsum(steps) / np.sqrt(np.arange(1, len(means) + 1))
            size = np.sqrt(0.5 + 0.5 * np.abs(means) / np.abs(self.data).mean())
            return means + noise * self.sd * size * (white + drift) / np.sqrt(2)

        return simulate


def solved(slopes, start, end, count, steps=2):
    """(count, variables), by the midpoint rule."""
    state, step, rows = start, end / count / steps, []
    for _ in range(count):
        for _ in range(steps):
            middle = [value + step / 2 * slope for value, slope in zip(state, slopes(*state), strict=True)]
            state = [value + step * slope for value, slope in zip(state, slopes(*middle), strict=True)]
        rows.append(state)
    return np.array(rows)


def decay(height, rate):
    return height * np.exp(-rate * np.linspace(0, 5, 25))


def sir(contact, recovery, log_first):
    def slopes(s, i):
        return -contact * s * i, contact * s * i - recovery * i

    return 1000 * solved(slopes, [1.0, 10**log_first], 30, 30, 4)[:, 1]


def oscillator(amplitude, damping, frequency, phase):
    t = np.linspace(0, 6, 60)
    return amplitude * np.exp(-damping * t) * np.cos(frequency * t + phase)


def dose(absorption, clearance, outward, inward, volume):
    """A drug in the gut, the blood and the tissue, seen in the blood."""

    def slopes(gut, blood, tissue):
        exchange = outward * blood - inward * tissue
        return -absorption * gut, absorption * gut - clearance * blood - exchange, exchange

    return solved(slopes, [100.0, 0.0, 0.0], 16, 40)[:, 1] / volume


def predators(birth, predation, growth, death, prey, hunters):
    def slopes(x, y):
        return x * (birth - predation * y), y * (growth * x - death)

    return solved(slopes, [prey, hunters], 10, 25, 4).T.ravel()


def spectrum(background, *peaks):
    x = np.linspace(0, 10, 200)
    triples = np.reshape(peaks, (-1, 3))
    return background + sum(height * np.exp(-0.5 * ((x - place) / width) ** 2) for height, place, width in triples)


def logistic(capacity, rate, middle):
    return capacity / (1 + np.exp(-rate * (np.arange(20) - middle)))


def spill(mass, diffusion, place, time):
    """Two spills into a channel, as in Bliznyuk et al. (2008)."""
    s, t = np.meshgrid([0, 1, 2.5], [15.0, 30, 45, 60])
    late = np.maximum(t - time, 1e-9)
    first = np.exp(-(s**2) / (4 * diffusion * t)) / np.sqrt(diffusion * t)
    return mass * (first + np.exp(-((s - place) ** 2) / (4 * diffusion * late)) / np.sqrt(diffusion * late)).ravel()


def neuron(a, b, c):
    return solved(lambda v, w: (c * (v - v**3 / 3 + w), -(v - a + b * w) / c), [-1.0, 1.0], 10, 40, 4)[:, 0]


def seir(contact, onset, recovery, log_first, reported):
    def slopes(s, e, i):
        return -contact * s * i, contact * s * i - onset * e, onset * e - recovery * i

    return 1000 * reported * solved(slopes, [1.0, 0.0, 10**log_first], 60, 60)[:, 2]


def circuit(*values):
    """The gain and the phase of a ladder of three resistors and capacitors, with a load and an offset."""
    omega, impedance = 1j * np.logspace(-1.5, 1.5, 20), values[6]
    for resistance, capacitance in np.reshape(values[:6], (3, 2)):
        impedance = resistance + 1 / (1 / impedance + omega * capacitance)
    return np.concatenate([np.log(np.abs(impedance)) + values[7], np.angle(impedance)])


def steps(*values):
    t = np.linspace(0, 10, 1000)
    return sum(height * np.tanh((t - place) * rate) for height, place, rate in np.reshape(values, (-1, 3)))


SCORED = [
    Model("decay", decay, [(2, 20), (0.2, 3)], 0.3),
    Model("sir", sir, [(0.5, 2), (0.1, 0.45), (-3.5, -2)], 10),
    Model("oscillator", oscillator, [(1, 5), (0.1, 0.8), (2, 4), (-1, 1)], 0.1),
    Model("dose", dose, [(0.5, 3), (0.1, 0.6), (0.1, 1), (0.1, 0.8), (5, 15)], 0.08),
    Model("predators", predators, [(0.7, 1.3), (0.3, 0.7), (0.15, 0.35), (0.6, 1.2), (2, 6), (0.7, 2)], 0.2),
    Model(
        "spectrum", spectrum, [(0, 1), *(b for x in (2.5, 5, 7.5) for b in [(1, 5), (x - 1, x + 1), (0.4, 1)])], 0.15
    ),
]
DEVELOPMENT = [
    Model("logistic", logistic, [(50, 200), (0.2, 1.5), (4, 16)], 3),
    Model("neuron", neuron, [(0, 0.6), (0, 0.8), (1.5, 4)], 0.1),
    Model("spill", spill, [(7, 13), (0.02, 0.12), (0.01, 3), (30.01, 40)], 0.2),
    Model("seir", seir, [(0.6, 1.6), (0.2, 0.8), (0.15, 0.45), (-3.5, -2), (0.3, 1)], 3),
    Model("circuit", circuit, [(0.2, 2), (0.1, 1), (0.5, 3), (0.3, 2), (1, 5), (1, 5), (2, 10), (-0.5, 0.5)], 0.02),
    Model("steps", steps, [b for x in (2, 5, 8) for b in [(0.5, 2), (x - 1.2, x + 1.2), (0.8, 3)]], 0.2),
]
MODELS = {model.name: model for model in (*SCORED, *DEVELOPMENT)}
