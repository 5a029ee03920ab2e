"""The 95 % interval of the true mean at the answer.

The posterior's own takes the hyperparameters for the truth, the noise for alike everywhere, and the answer for any
point, when it is the one that the errors flatter most. Each of these gets a check here that comes from the study's
own results, so no factor is fitted to other problems.
"""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace
from scipy.special import stdtrit

from asktell import estimates
from asktell.arrays import Floats
from asktell.estimates import Z95, Estimate
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.training import Training

_OCTAVE = 2.0  # about what some dozens of results leave open of a length or an amplitude
_LEAST_FREEDOM = 3.0  # the hyperprior and the farther results are worth about so much
_FEWEST_CHECKED = 5  # predictions


def intervals_at(model: LinkedPosterior, u: Floats) -> list[Estimate]:
    """Return the checked interval at each point, in the output's units."""
    here = model.at(u)
    found = []
    readings = [here, *(LinkedPosterior(rival, model.data).at(u) for rival in _rivals(model))]
    shortfall = _shortfall(model)[0]
    for row in range(len(u)):
        scale = noise_check(model, model.factor.backward(here.explained[row]), float(here.variance[row]))
        means, variances = np.array([(each.mean[row], each.variance[row]) for each in readings]).T
        # The smoother rival's noise is from the residuals already.
        half_widths = np.array([scale, scale, Z95]) * np.sqrt(variances)
        low = min((means - half_widths).min(), means[0] - half_widths[0] - shortfall)
        ends = model.warp.inverse(np.array([means[0], low, (means + half_widths).max()]))
        found.append(estimates.between(*ends.tolist()))
    return found


def predicts_poorly(model: LinkedPosterior, point: Floats) -> bool:
    """Return whether good results have fallen clearly short of their predictions, by enough to matter at this point."""
    shortfall, is_clear = _shortfall(model)
    if not is_clear:
        return False
    here = model.at(point[None])
    scale = noise_check(model, model.factor.backward(here.explained[0]), float(here.variance[0]))
    return bool(shortfall > scale * np.sqrt(here.variance[0]) / 2)


def interval_of_result(training: Training, row: int) -> Estimate:
    """Return the interval of the best of many results: Student's, widened to hold for all of them at once."""
    data = training.data
    freedom = max(float((data.count - 1).sum()), 1.0) if np.isnan(data.stderr[row]) else np.inf
    half_width = training.noise_near_best * float(stdtrit(freedom, 1 - 0.025 / len(data))) or training.unseen
    return estimates.around(float(data.y[row]), half_width)


def _rivals(model: LinkedPosterior) -> list[Hyperparameters]:
    """A rougher and a smoother reading of the results. What one model takes for narrow peaks, another takes for luck.

    Yes-or-no results have a known noise, and leave the height of the peak open instead.
    """
    found = model.hyperparameters
    rough = model.variances
    smooth = model.variances
    if found.output.outcomes:
        rough = replace(rough, joint=_OCTAVE**2 * rough.joint, trend=_OCTAVE**2 * rough.trend)
    else:
        smooth = replace(smooth, white=smooth.white + model.unexplained_variance())
    return [
        replace(found, lengths=tuple(factor * length for length in found.lengths), variances=variances)
        for factor, variances in ((1 / _OCTAVE, rough), (_OCTAVE, smooth))
    ]


def noise_check(model: LinkedPosterior, weights: Floats, variance: float) -> float:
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
        residuals = model.residuals()
        same_seed = model.data.overlap.copy()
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


def _shortfall(model: LinkedPosterior) -> tuple[float, bool]:
    """Return by how much promising results fell short of their predictions, in z, and whether that is beyond chance.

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
    shortfall = float(weights @ errors)
    same_seed = model.data.overlap[np.ix_(rows, rows)] * model.variances.seeded
    np.fill_diagonal(same_seed, 1)
    spread = weights * (errors - shortfall)
    # Clustering alone would leave no variance at all if they were on one seed.
    is_clear = shortfall > stdtrit(len(rows) - 1, 0.975) * np.sqrt(max(spread @ same_seed @ spread, spread @ spread))
    return max(shortfall, 0.0), bool(is_clear)
