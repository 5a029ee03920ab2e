"""The posterior of `auto`'s Gaussian process, as a generalized linear model of the mean.

The output warp serves as a link, and no result is warped itself, so the model estimates the mean of the user's own
output, however skewed. The noise grows as the link flattens, as that of a positive cost grows with its mean.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from msgspec.structs import replace

from asktell.arrays import Floats, Ints, squared_norms
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.surrogates.gp import Hyperparameter, Inputs, Marginals, Posterior, TrainingData
from asktell.surrogates.gp.kernels import Constant
from asktell.surrogates.gp.noise import known_ratios
from asktell.surrogates.gp.stationary import LengthScales
from asktell.surrogates.gp.warps import Box, InputWarp, Logit

_MEAN_VARIANCE = Constant(Hyperparameter("mean", 1.0))  # the fitted constant mean is not known exactly
_SCORING_STEPS = 6
_DAMPING = 0.8  # all points move at once, so a whole step can oscillate
_SETTLED = 0.02  # of the noise's standard deviation
_OUTLIER = 3.0  # standard deviations
_OUTLIER_GROWTH = 0.3  # for each √run, so that from 100 runs on ever less is discounted, and the mean is reached
_MOSTLY_NOISE = 0.3  # the share of white noise in a left-out variance, above which a large error is blamed on it
_MOST_OUTLIERS = 0.05  # the share of the results that a fit may leave out
_SHOWS_NOISE = 5  # runs at a point
_NEIGHBOURS = 16  # whose residuals give a point's noise
_TYPICAL_NEIGHBOURS = 4  # that are imagined beside them, to steady the estimate
_LARGEST_RESIDUAL = 5.0  # standard deviations that one neighbour can count for


class LinkedPosterior(Posterior):
    """The posterior, and how well it predicts each result from the others. `robust` then makes use of that.

    `runs` is the number of results in the whole study.
    """

    def __init__(self, hyperparameters: Hyperparameters, data: TrainingData, runs: int = 0) -> None:
        self.hyperparameters = hyperparameters
        self.variances = hyperparameters.variances
        output = hyperparameters.output
        if output.outcomes:
            data = self._as_rates(data, (data.count * data.y + sum(output.outcomes) / 2) / (data.count + 1))
        process = hyperparameters.process(data)
        super().__init__(replace(process, kernel=process.kernel + _MEAN_VARIANCE), data, at_once=True)
        self.means = self._fit_rates() if output.outcomes else self._fit_means()
        self._errors, self._left_out = self.leave_one_out()
        self.left_out_scores = self._errors / np.sqrt(self._left_out)
        ratios = known_ratios(self.inputs) if output.all_told else np.isnan(data.stderr)
        self._white = self.variances.white * hyperparameters.noise_factors(data.u) * ratios**2 / data.count
        self._noise_scale = np.ones(len(data))
        self._mostly_noise = self._white > _MOSTLY_NOISE * self._left_out
        self._outlier = np.inf if output.rare_event else max(_OUTLIER, _OUTLIER_GROWTH * math.sqrt(runs))

    def _fit_means(self) -> Floats:
        """Fisher scoring, damped where a result is so bad that a whole step would overshoot."""
        y = self.data.y
        warp = self.warp
        variance = self.at_data.variance
        at_results = warp.log_slope(y)
        leverage = variance / np.maximum(self.noise.diagonal(), variance)
        for _ in range(_SCORING_STEPS):
            z = self._fitted_z()
            log_slope = warp.log_slope(means := warp.inverse(z))
            step = z + np.exp(log_slope) * (y - means) - self.z
            step /= 1 + leverage * np.maximum(np.expm1(np.minimum(log_slope - at_results, 50)), 0)
            if not np.abs(step).max() > _SETTLED * math.sqrt(self.variances.noise):
                break
            self.solve(self.z + _DAMPING * step)
        return means

    def _fit_rates(self) -> Floats:
        """Laplace's approximation, by Newton's method (Rasmussen and Williams, 2006, section 3.4)."""
        for _ in range(_SCORING_STEPS):
            assert self.data.fitted is not None
            z = self.warp(self.data.fitted)
            if np.abs(step := self._fitted_z() - z).max() < _SETTLED:
                break
            self.data = self._as_rates(self.data, self.warp.inverse(z + np.clip(step, -1, 1)))
            self.z, log_slope = self.warp.of(self.data)
            self.inputs.log_sd = np.log(self.data.stderr) + log_slope
            self.condition(self.process.noise(self.inputs, self.inputs))
        return self.warp.inverse(self._fitted_z())

    def _as_rates(self, data: TrainingData, means: Floats) -> TrainingData:
        return dataclasses.replace(data, fitted=means, stderr=self.hyperparameters.logit.sd(means))

    def _fitted_z(self) -> Floats:
        assert self.gram is not None
        return self.process.mean + self.gram @ self.weights

    def residuals(self) -> Floats:
        """Return the residuals from the true mean, which include all that runs on one seed share."""
        return self.z - self._fitted_z()

    def forecasts(self, rows: Ints) -> tuple[Floats, Floats]:
        """The posterior's mean and variance at these points, had it seen only the points before each one's seed."""
        known = (self.data.overlap[rows] > 0).argmax(axis=1) if self.variances.seeded else rows
        explained = self.at_data.explained[rows] * (np.arange(len(self.data)) < known[:, None])
        variances = np.broadcast_to(self.kernel.diagonal(self.inputs), len(self.data))[rows] - squared_norms(explained)
        return self.process.mean + explained @ self.whitened, np.maximum(variances, 0)

    def unwarped(self, z: Floats) -> tuple[Floats, Floats]:
        return (mean := self.warp.inverse(z)), np.exp(-self.warp.log_slope(mean))

    def predict_above(self, u: Floats, level: float) -> tuple[Floats, Floats]:
        return self.normal_above(self.at(u), level)

    def normal_above(self, at: Marginals, level: float) -> tuple[Floats, Floats]:
        """A normal law that agrees with the posterior above `level`: below it, the link is replaced by its tangent."""
        mean, slope = self.unwarped(z := np.maximum(at.mean, self.warp(np.array([level]))))
        return mean + slope * (at.mean - z), slope * np.sqrt(at.variance)

    def linked(self) -> TrainingData:
        """Return its data, with the means at which a fit takes the link's tangents."""
        return self.data if self.hyperparameters.output.outcomes else dataclasses.replace(self.data, fitted=self.means)

    def white_at(self, points: Marginals) -> Floats:
        """The variance of the part of a run's noise that no other run shares."""
        if not isinstance(self.warp, Logit):
            told = self.noise.diagonal()[~np.isnan(self.data.stderr)] * self.data.count[~np.isnan(self.data.stderr)]
            mostly_told = not self.hyperparameters.output.all_told and len(told) > len(self.data) / 2
            if mostly_told:
                return np.full(len(points), np.median(told) + 1e-12)
            return self.variances.white * self.hyperparameters.noise_factors(points.u)
        means = self.warp.inverse(points.mean / np.sqrt(1 + np.pi / 2 * points.variance))  # averaged over the posterior
        return np.square(self.warp.sd(means) * np.exp(self.warp.log_slope(means)))

    def robust(self, varying: bool = False) -> LinkedPosterior:
        """Give outliers Huber's weights. With `varying`, each point's noise also follows the residuals around it."""
        if len(self.data) <= _NEIGHBOURS or self.hyperparameters.output.outcomes:
            return self
        # A good outlier may be a narrow peak, until it is rerun.
        suspect = self._mostly_noise & ((self._errors < 0) | (self.data.count > 1))
        extra = self._left_out * np.maximum(np.abs(self.left_out_scores) / self._outlier - 1, 0) * suspect
        if not (varying or extra.any()):
            return self
        scale = np.where(np.isnan(self.data.stderr), self._local_scale(), 1) if varying else 1.0
        # Only the white noise, for what runs on one seed share would no longer cancel.
        return self.with_noise(self.noise + np.diag(extra + (scale**2 - 1) * self._white))

    def with_exact_results(self, trials: Ints) -> tuple[LinkedPosterior, Ints]:
        """Take the results of these trials as exact, and return with that the trials which the others contradict."""
        if not (claimed := np.isin(self.data.trial, trials)).any():
            return self, trials[:0]
        of_mean = np.maximum(self._left_out - self.noise.diagonal(), 0)
        contradicted = claimed & ((self._errors**2 > _OUTLIER**2 * of_mean) | (self.data.scatter > 0))
        scale = np.where(claimed & ~contradicted, 1e-3, 1)
        model = self.with_noise(self.noise * np.outer(scale, scale))
        model._noise_scale = self._noise_scale * scale
        return model, self.data.trial[contradicted]

    def ageing_score(self) -> float:
        """Return by how many standard errors the results change with their age, beyond what the model explains."""
        age = self.factor.forward(self.data.age)
        return float(abs(age @ self.whitened) / (np.linalg.norm(age) + 1e-300))

    def unequal_noise_score(self) -> float:
        """Return by how many standard deviations the sizes of the left-out errors follow x more than by chance.

        This is the studentized statistic of Breusch and Pagan's test, n R², whose law is chi-squared.
        """
        sizes = np.abs(self.left_out_scores)
        u = self.data.u
        sizes, centred = sizes - sizes.mean(), u - u.mean(axis=0)
        explained = centred @ np.linalg.lstsq(centred, sizes)[0]
        statistic = len(u) * float(explained @ explained) / (float(sizes @ sizes) + 1e-300)
        dim = u.shape[1]
        return (statistic - dim) / math.sqrt(2 * dim)

    def unexplained_variance(self) -> float:
        """Return the mean square of the better results' left-out errors, beyond the white noise.

        A point with many reruns shows its own noise, so the rest of its error cannot be luck.
        """
        good = (self.at_data.mean >= np.median(self.at_data.mean)) & (self.data.count < _SHOWS_NOISE)
        return max(float(np.mean(self._errors[good] ** 2 - self._white[good])), 0.0) if good.any() else 0.0

    def outliers(self) -> Ints:
        """The few single results that look most like the tail of the noise."""
        sizes = np.abs(self.left_out_scores)
        suspects = np.flatnonzero(self._mostly_noise & (self.data.count == 1) & (sizes > self._outlier))
        return suspects[np.argsort(-sizes[suspects], kind="stable")[: 1 + int(_MOST_OUTLIERS * len(sizes))]]

    def scores(self) -> Floats:
        """Return each point's left-out log density. With Student's tails and in the output's units, models compare."""
        density = -0.5 * np.log(self._left_out) - 3.5 * np.log1p(self.left_out_scores**2 / 5)  # 6 degrees of freedom
        return density + self.warp.log_slope(self.means)

    def run_covariances(self, points: Marginals, seeds: Ints) -> tuple[Floats, Floats]:
        """Cov(true mean, new result) and Cov(new result, another), where a result is the mean of runs on `seeds`."""
        truth = self.covariance(points, points)
        if not self.variances.seeded:
            return truth, truth.copy()
        runs = Inputs(points.u, seeds=seeds)
        others = Inputs(points.u, seeds=seeds)
        noise = self.process.noise
        seeded = self.factor.forward((noise(runs, self.inputs) * self._noise_scale).T)
        cross = points.explained @ seeded
        return truth - cross, truth - cross - cross.T + noise(runs, others) - seeded.T @ seeded

    def _local_scale(self) -> Floats:
        found = self.hyperparameters
        kernel = _MEAN_VARIANCE
        boxed = Box(kernel, found.low, found.width).inputs(self.inputs)
        x = InputWarp(kernel, Hyperparameter("input_warp", found.input_warp)).inputs(boxed).x
        distances = LengthScales(Hyperparameter("lengths", found.lengths), found.topology)(x, x)
        near = np.argpartition(distances, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
        counted = self._mostly_noise[near]
        squares = np.minimum(self.left_out_scores**2, _LARGEST_RESIDUAL**2)[near] * counted
        return np.sqrt((squares.sum(axis=1) + _TYPICAL_NEIGHBOURS) / (counted.sum(axis=1) + _TYPICAL_NEIGHBOURS))
