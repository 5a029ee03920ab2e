"""The process that the papers use: one stationary kernel, a constant mean, and independent noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from asktell.api import Results
from asktell.arrays import Floats, location_and_scale, thinned
from asktell.space.cube import Topology
from asktell.surrogates.gp.data import TrainingData
from asktell.surrogates.gp.fitting import fit
from asktell.surrogates.gp.hyperparameters import Hierarchical, Hyperparameter, Normal
from asktell.surrogates.gp.likelihood import GaussianProcess
from asktell.surrogates.gp.noise import White
from asktell.surrogates.gp.posterior import Posterior
from asktell.surrogates.gp.stationary import Family, LengthScales, of_family
from asktell.surrogates.gp.warps import OutputWarp

REFIT_GROWTH = 1.3  # of the results, from one fit to the next
MOST_FITTED = 256  # results; more sharpen the estimates little, at a cubic cost
_STEPS = 40  # of L-BFGS-B, from each start

# Weak hyperpriors on the logs, for standardized results. They only matter while results are few.
_USUAL_LENGTH = 0.25  # times √dim, as distances in the cube grow
_VARIANCE = Normal(mean=0.0, sd=2.0, low=-7.0, high=12.0)
_NOISE = Normal(mean=-3.0, sd=3.0, low=-20.0, high=2.0)
_WIGGLY = 1 / 6  # of the usual length, for the second start

_NEIGHBOURS = 24  # whose residuals give a result's noise
_PROBES = 8
_POOLED_WEIGHT = 2.0  # the common variance counts as this many neighbours, which floors the estimate


class KernelValues(Struct, frozen=True):
    family: Family
    lengths: tuple[float, ...]
    variance: float = 1.0
    choices: tuple[int, ...] = ()  # as in `Topology`
    periodic: tuple[int, ...] = ()


class Hyperparameters(Struct, frozen=True):
    """What an algorithm stores of a fit. The variances are in units of `scale`, and `shift` is the prior mean μ₀."""

    kernel: KernelValues
    noise: float
    shift: float = 0.0
    scale: float = 1.0

    def process(self) -> GaussianProcess:
        values = self.kernel
        usual = np.log(_USUAL_LENGTH * np.sqrt(len(self.kernel.lengths)))
        lengths = Hyperparameter("lengths", values.lengths, Hierarchical(usual, 1.0, low=-6.0, high=4.0, scatter=0.7))
        correlation = of_family(values.family, LengthScales(lengths, Topology(values.choices, values.periodic)))
        kernel = Hyperparameter("variance", values.variance, _VARIANCE) * correlation
        noise = White(Hyperparameter("noise", self.noise, _NOISE), told=True)
        return GaussianProcess(kernel, noise, OutputWarp(self.shift, self.scale))


def fit_hyperparameters(
    results: Results,
    families: Sequence[Family] = ("squared-exponential", "matern52"),
    choices: tuple[int, ...] = (),
    earlier: Hyperparameters | None = None,
    periodic: tuple[int, ...] = (),
) -> Hyperparameters:
    """The most probable over the `families`."""
    data = TrainingData.of(results[thinned(np.arange(len(results)), MOST_FITTED)])
    shift, scale = location_and_scale(np.concatenate([data.y, data.y[:1] + np.nan_to_num(data.stderr).min()]))
    dim = data.u.shape[1]

    def start(lengths: Sequence[float], variance: float, noise: float) -> Hyperparameters:
        return Hyperparameters(
            KernelValues(families[0], tuple(lengths), variance, choices, periodic), noise, shift, scale
        )

    # A smooth reading and a wiggly one explain few results about equally, and lie in different basins.
    # So does one that takes an axis's ripples for noise; the earlier fit's shortest length leads out of it.
    usual = _USUAL_LENGTH * dim**0.5
    short = min(_WIGGLY * usual, np.inf if earlier is None else min(earlier.kernel.lengths))
    starts = [start([usual] * dim, 1.0, np.exp(_NOISE.mean + 1)), start([short] * dim, 1.0, np.exp(_NOISE.mean))]
    if earlier is not None:
        ratio = np.exp(np.clip(2 * (np.log(earlier.scale) - np.log(scale)), -100, 100))
        again = start(earlier.kernel.lengths, ratio * earlier.kernel.variance, ratio * earlier.noise)
        starts = [again, *(starts if len(data) < MOST_FITTED else starts[1:])]

    found = []
    for family in families:
        processes = [replace(each, kernel=replace(each.kernel, family=family)).process() for each in starts]
        best = max((fit(process, data, _STEPS) for process in processes), key=lambda each: each.log_posterior)
        kernel = KernelValues(family, best.values["lengths"], best.values["variance"], choices, periodic)
        starts = [Hyperparameters(kernel, best.values["noise"], shift, scale)]
        found.append((best.log_posterior, replace(starts[0], shift=shift + scale * float(best.process.mean))))
    return max(found, key=lambda each: each[0])[1]


def condition(
    hyperparameters: Hyperparameters,
    results: Results,
    varying: bool,
    latest: dict[str, Posterior] | None = None,
    radius: float | None = None,
) -> Posterior:
    """With `varying`, under the noise that a pilot's residuals show. Those in `latest` lend their factors."""
    latest = {} if latest is None else latest
    pilot = latest["pilot"] = Posterior(hyperparameters.process(), TrainingData.of(results), latest.get("pilot"))
    if varying:
        latest["varying"] = pilot.with_noise(local_noise(pilot, radius), latest.get("varying"))
    return latest["varying" if varying else "pilot"]


def local_noise(pilot: Posterior, radius: float | None = None) -> Floats:
    """Each result's noise variance: as known, or from the residuals within `radius` in the sup norm, or the nearest.

    This is the kernel estimate of Wang, Hong, Jiang and Shen (2025), on residuals, which unlike raw results are not
    inflated by the objective's slope. A fit soaks up part of the noise; passing white noise through it shows how much.
    """
    n = len(pilot.data)
    factor = pilot.factor
    white = np.random.default_rng(0).choice([-1.0, 1.0], (n, _PROBES))
    left_over = np.mean((pilot.noise[:, None] * factor.backward(factor.forward(white))) ** 2, axis=1)
    squares = (pilot.noise * pilot.weights) ** 2

    tree = KDTree(pilot.data.u)
    if radius is None:
        near = tree.query(pilot.data.u, min(_NEIGHBOURS, n), p=np.inf)[1].reshape(n, -1)
        total, count = squares[near].sum(axis=1), left_over[near].sum(axis=1)
    else:
        pairs = tree.query_pairs(radius, p=np.inf, output_type="ndarray")
        links = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n, n))
        total, count = (column + (links + links.T) @ column for column in (squares, left_over))
    estimate = (total + _POOLED_WEIGHT * pilot.run_variance) / (count + _POOLED_WEIGHT)
    return np.where(np.isnan(pilot.data.stderr), estimate, pilot.noise)
