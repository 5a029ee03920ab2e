"""The 95 % interval of the true mean at the answer.

The posterior's own takes the hyperparameters for the truth, the noise for alike everywhere, and the answer for any
point, when it is the one that the errors flatter most. Each of these gets a check here that comes from the study's
own results, so no factor is fitted to other problems.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy.special import stdtrit

from asktell.api import Z95
from asktell.arrays import Floats
from asktell.models.events import Events
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.models.output.posterior import Model
from asktell.models.output.training import Training

_OCTAVE = 2.0  # about what some dozens of results leave open of a length or an amplitude
_LEAST_FREEDOM = 3.0  # the hyperprior and the farther results are worth about so much
_FEWEST_CHECKED = 5  # predictions


@dataclass(frozen=True)
class Interval:
    """In the objective's units."""

    mean: float
    low: float
    high: float
    poorly_predicted: bool  # whether results near it have fallen clearly short of what the model had predicted

    @property
    def stderr(self) -> float:
        return (self.high - self.low) / 2 / Z95

    def clipped(self, least: float, most: float) -> Interval:
        mean, low, high = np.clip([self.mean, self.low, self.high], least, most).tolist()
        return Interval(mean, low, high, self.poorly_predicted)


def interval_at(model: Model, point: Floats) -> Interval:
    return intervals_at(model, point[None])[0]


def intervals_at(model: Model, u: Floats) -> list[Interval]:
    here, found = model.at(u), []
    estimates = [here, *(Model(rival, model.data).at(u) for rival in _rivals(model))]
    shortfall, is_clear = _shortfall(model)
    for row in range(len(u)):
        weights = model.factor.backward(here.explained[row])  # of each result in the mean
        scale = noise_check(model, weights, float(here.variance[row]))
        means, variances = np.array([(each.mean[row], each.variance[row]) for each in estimates]).T
        # The smoother rival's noise is from the residuals already.
        half_widths = np.array([scale, scale, Z95]) * np.sqrt(variances)
        low = min((means - half_widths).min(), means[0] - half_widths[0] - shortfall)
        mean, low, high = model.warp.inverse(np.array([means[0], low, (means + half_widths).max()])).tolist()
        found.append(Interval(mean, low, high, is_clear and shortfall > half_widths[0] / 2))
    return found


def interval_of_result(training: Training, row: int) -> Interval:
    """Of the best of many results, without a model: Student's, widened to hold for all of them at once."""
    data = training.data
    freedom = max(float((data.count - 1).sum()), 1.0) if np.isnan(data.stderr[row]) else np.inf
    half_width = training.noise_near_best * float(stdtrit(freedom, 1 - 0.025 / len(data))) or training.unseen
    mean = float(data.y[row])
    return Interval(mean, mean - half_width, mean + half_width, False)


def with_events(intervals: list[Interval], events: Events, u: Floats) -> list[Interval]:
    """The intervals at the points `u`, widened by the doubt about how much events add there."""
    if not events:
        return intervals
    return [
        Interval(it.mean, it.low - down, it.high + up, it.poorly_predicted)
        for it, (down, up) in zip(intervals, events.reach(u).T.tolist(), strict=True)
    ]


def _rivals(model: Model) -> list[Hyperparameters]:
    """A rougher and a smoother reading of the results. What one model takes for narrow peaks, another takes for luck.

    Yes-or-no results have a known noise, and leave the height of the peak open instead.
    """
    found, rough, smooth = model.hyperparameters, model.variances, model.variances
    if found.output.outcomes:
        rough = replace(rough, joint=_OCTAVE**2 * rough.joint, trend=_OCTAVE**2 * rough.trend)
    else:
        smooth = replace(smooth, white=smooth.white + model.unexplained_variance())
    return [
        replace(found, lengths=tuple(factor * length for length in found.lengths), variances=variances)
        for factor, variances in ((1 / _OCTAVE, rough), (_OCTAVE, smooth))
    ]


def noise_check(model: Model, weights: Floats, variance: float) -> float:
    """The half-width in posterior standard deviations, if the noise near the answer is as its residuals show.

    This is a sandwich estimate, clustered by seed where runs on one seed are alike, with Student's quantile for the
    effective number of results or seeds. It never narrows the interval.
    """
    if model.hyperparameters.output.outcomes:  # their noise follows from their mean
        return Z95
    if not (shares := weights**2 * model.noise.diagonal()).any():
        return Z95
    shares /= shares.sum()
    freedom = 1 / (shares**2 / model.data.count).sum()
    if model.variances.seeded:
        residuals, same_seed = model.residuals(), model.data.overlap.copy()
        errors, of_seeds = weights * residuals, weights @ same_seed @ weights
        freedom = min(freedom, weights.sum() ** 2 / of_seeds)
        np.fill_diagonal(same_seed, 1)
        # Where runs on a seed share nearly all their noise, the weights are huge and cancel, which the sum over a
        # replicated point's seeds does not follow. The error is at most that of noise which they share entirely.
        most = of_seeds * max(float(shares @ residuals**2), float(np.mean(residuals**2)))
        ratio = 1 + np.minimum(errors @ same_seed @ errors - weights @ model.noise @ weights, most) / variance
    else:
        ratio = shares @ model.left_out_scores**2
    return float(stdtrit(max(freedom, _LEAST_FREEDOM), 0.975) * np.sqrt(np.maximum(ratio, 1)))


def _shortfall(model: Model) -> tuple[float, bool]:
    """By how much results fell short where they were predicted to be good, in z, and whether that is beyond chance.

    Each point of the later half is predicted from the results before its seed was first used. The search chose it
    as it chooses the answer, so this measures the winner's curse along with all that the model has wrong.
    """
    later = np.arange(len(model.data) // 2, len(model.data))
    means, variances = model.forecasts(later)
    good = means >= np.median(means)
    if len(rows := later[good]) < _FEWEST_CHECKED:
        return 0.0, False
    weights = 1 / (variances[good] + model.noise.diagonal()[rows])
    weights /= weights.sum()
    errors = means[good] - model.z[rows]
    shortfall, same_seed = float(weights @ errors), model.data.overlap[np.ix_(rows, rows)] * model.variances.seeded
    np.fill_diagonal(same_seed, 1)
    spread = weights * (errors - shortfall)
    # Clustering alone would leave no variance at all if they were on one seed.
    is_clear = shortfall > stdtrit(len(rows) - 1, 0.975) * np.sqrt(max(spread @ same_seed @ spread, spread @ spread))
    return max(shortfall, 0.0), bool(is_clear)
