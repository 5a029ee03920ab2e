"""SAwGP: stochastic approximation with Gaussian process regression.

Yan, Shen and Jiang, Winter Simulation Conference 2021.

    Step 1     η iterations of `sa`, each with a run at Xₙ too
    Step 2.1   Sₘ, the posterior mean given all m results
    Step 2.2   Xₙ = X*ₘ = argmax Sₘ
    Step 2.3   one run drawn evenly from the ball B(X*ₘ, δ), which SAwGP-simple leaves out
"""

from __future__ import annotations

import math
from functools import partial
from typing import ClassVar

import numpy as np
from msgspec.structs import replace

from asktell import limits
from asktell.algorithms.modelling import REFIT_GROWTH, ModelMethod, check_known_noise, safe_height
from asktell.algorithms.sa import Approximation, SAOptions, SARecord
from asktell.arrays import Floats
from asktell.core.method import Count, Estimate, Options, Positive, Results
from asktell.core.progress import Deltas
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.models.argmax import argmax
from asktell.models.fitting import fit_prior
from asktell.models.gp import GaussianProcess, Prior
from asktell.models.kernels import Kernel
from asktell.models.noise import local_noise
from asktell.sampling.deltas import estimate_deltas
from asktell.space import Space

_RESTART_GROWTH, _RESTART_RUNS = 1.1, 16  # without a period, a restart waits for both
_RADIUS = 0.1  # of each range
_FEW = 256  # results; a process over more is too dear to be updated in every iteration


class SquaredExponential(Options, frozen=True):
    """The prior mean μ and the covariance τ² exp(-Σ αᵢ(xᵢ - yᵢ)²), in the problem's own units."""

    alpha: Positive | tuple[Positive, ...]  # one for all free parameters, or one for each
    sd: Positive  # τ
    mean: float = 0.0


class SAwGPOptions(SAOptions, frozen=True):
    period: Count | None = None  # η; by default whenever the results have grown by 16 and by a tenth
    prior: SquaredExponential | None = None  # needs a known noise; by default it is fitted
    radius: Positive | None = None  # δ, in the parameters' own units; by default a tenth of each range


class SAwGPRecord(SARecord, frozen=True):
    prior: Prior | None = None
    fitted: int = 0  # results at the last fit
    withdrawn: int = 0  # results retracted or replaced by then
    restarts: int = 0  # r - 1
    modelled: int = 0  # m at the last restart
    is_restart: bool = False  # Xₙ is X*ₘ
    deltas: Deltas | None = None  # at the last restart


class SAwGP(Approximation[SAwGPOptions, SAwGPRecord], ModelMethod[SAwGPOptions, SAwGPRecord]):
    """Stochastic approximation that restarts, now and then, from the peak of a model of all its results."""

    name = "sawgp"
    options_type = SAwGPOptions
    record_type = SAwGPRecord
    samples_the_ball: ClassVar[bool] = True

    def _check(self, space: Space, settings: Settings) -> None:
        super()._check(space, settings)
        if (prior := self.options.prior) is None:
            return
        check_known_noise(settings)
        if isinstance(prior.alpha, tuple) and len(prior.alpha) != space.dim:
            raise AskTellError(f"The prior's alpha needs {space.dim} numbers, one for each free parameter, or one.")

    def _record_fits(self, record: SAwGPRecord) -> bool:
        fits = record.prior is None or len(record.prior.kernel.lengths) == self.space.dim
        return fits and super()._record_fits(record)

    def _learn(self, record: SAwGPRecord) -> SAwGPRecord | None:
        if (stepped := super()._learn(record)) is None:
            return None
        if not (count := len(self._results())):
            return replace(stepped, is_restart=False)
        stepped = self._refitted(replace(stepped, is_restart=False))
        if (period := self.options.period) is not None:
            is_due = record.n % period == 0
        else:
            is_due = count >= max(record.modelled + _RESTART_RUNS, _RESTART_GROWTH * record.modelled)
        return self._restarted(stepped) if is_due else stepped

    def _leading(self, record: SAwGPRecord) -> Floats:
        """Xₙ, and after a restart X′."""
        at_point = super()._leading(record) if self.options.gradient == "told" else record.point[None]
        if record.is_restart and self.samples_the_ball:
            return np.vstack([at_point, self._from_ball(record)])
        return at_point

    def _answer(self, record: SAwGPRecord) -> Estimate | None:
        """Xₙ, with its mean by a process over the results nearest to it."""
        results = self._screened().results
        if len(results) < 3 or not self._state.asked:
            return None
        if len(results) <= _FEW:
            process = self._surrogate(record)
        else:
            nearest = np.argpartition(((results.u - record.point) ** 2).sum(axis=1), _FEW)[:_FEW]
            process = self._process(self._prior(record), results[np.sort(nearest)], None)
        (mean,), (sd,) = process.predict(record.point[None])
        return Estimate(record.point, mean, sd, measures=self._measures(record) | {"restarts": record.restarts})

    def _surrogate(self, record: SAwGPRecord) -> GaussianProcess:
        """Sₘ. The last one lends its factor, which saves time and changes no bit."""
        prior, results = self._prior(record), self._screened().results
        latest = self._cached("latest process", None, dict[str, GaussianProcess])

        def compute() -> GaussianProcess:
            rows = np.linspace(0, len(results) - 1, min(len(results), limits.EXACT_GP_RESULTS)).round().astype(int)
            latest["whole"] = self._process(prior, results[rows], latest.get("whole"))
            return latest["whole"]

        return self._cached("process", (prior, self._changes), compute)

    def _deltas(self, record: SAwGPRecord) -> Deltas | None:
        if not len(self._results()):
            return None
        if record.deltas is not None and len(self._results()) > _FEW and self._withdrawn == record.withdrawn:
            return record.deltas
        return self._peak_and_deltas(record)[1]

    def _restarted(self, record: SAwGPRecord) -> SAwGPRecord:
        """Steps 2.1 and 2.2."""
        peak, deltas = self._peak_and_deltas(record)
        # Without a period it gives up the iterate only for a clear gain: the steps may know more than the process.
        if self.options.period is None and not _is_clearly_higher(self._surrogate(record), peak, record.point):
            peak = record.point
        restarts, modelled = record.restarts + 1, len(self._results())
        return replace(record, point=peak, is_restart=True, deltas=deltas, restarts=restarts, modelled=modelled)

    def _peak_and_deltas(self, record: SAwGPRecord) -> tuple[Floats, Deltas]:
        """X*ₘ, away from where runs fail, and the Δ over its mean."""
        process, space, rng = self._surrogate(record), self.space, self._rng("maximizer", self._changes)

        def compute() -> tuple[Floats, Deltas]:
            failures = self._screened().failures
            height = partial(safe_height, process, failures)
            # The mean ripples between noisy results, so its peak may lie beside any of the best few.
            reach, leaders = min(0.1, *process.prior.kernel.lengths), np.argsort(-process.fitted(), kind="stable")[:16]
            centres = space.region.project(process.u[leaders])
            beside = space.region.near(np.repeat(centres, 16, axis=0), reach, rng)
            peak = argmax(height, np.vstack([centres, beside, space.region.draw(rng, 128)]), space, rng, reach)
            level = float(process.mean(peak[None])[0])
            return peak, estimate_deltas(process, level, space, peak[None], rng, log_usability=failures.log_weight)

        return self._cached("peak", (process.prior, self._changes), compute)

    def _from_ball(self, record: SAwGPRecord) -> Floats:
        """Step 2.3. In a corner of many dimensions hardly any of the ball is feasible, and a draw is projected."""
        region, rng, radius = self.space.region, self._rng("ball", record.first), self.options.radius
        axes = _RADIUS * region.directions if radius is None else self._in_cube(radius, record.point)
        normals = rng.standard_normal((64, len(axes) + 2))  # a sphere's shadow, two dimensions down, is an even ball
        u = record.point + (normals / np.linalg.norm(normals, axis=1, keepdims=True))[:, 2:] @ axes
        return region.project(u[[region.feasible(u).argmax()]])

    def _prior(self, record: SAwGPRecord) -> Prior:
        prior = self._refitted(record).prior
        assert prior is not None
        return prior

    def _refitted(self, record: SAwGPRecord) -> SAwGPRecord:
        """With a new prior, if the results have grown by 30 % or one was withdrawn."""
        results, withdrawn = self._results(), self._withdrawn
        earlier = record.prior if withdrawn == record.withdrawn else None
        if earlier is not None and len(results) < REFIT_GROWTH * record.fitted:
            return record
        prior = self._cached("prior", (earlier, self._changes), lambda: self._fit(self._screened().results, earlier))
        deltas = record.deltas if withdrawn == record.withdrawn else None
        return replace(record, prior=prior, fitted=len(results), withdrawn=withdrawn, deltas=deltas)

    def _fit(self, results: Results, earlier: Prior | None) -> Prior:
        if (known := self.options.prior) is None:
            return fit_prior(results.u, results.y, self._known_stderr(results), ("squared-exponential",), (), earlier)
        lengths = 1 / (math.sqrt(2) * np.sqrt(known.alpha) * self._units(np.full(self.space.dim, 0.5)))
        kernel = Kernel("squared-exponential", tuple(lengths.tolist()))
        return Prior(kernel, 1.0, self.settings.sign * known.mean, known.sd)

    def _process(self, prior: Prior, results: Results, earlier: GaussianProcess | None) -> GaussianProcess:
        stderr = self._known_stderr(results)
        process = GaussianProcess(prior, results.u, results.y, prior.noise_of(stderr), earlier)
        if self.settings.noise != "varying":
            return process
        noise = np.where(np.isnan(stderr), local_noise(process), process.noise)
        return GaussianProcess(prior, results.u, results.y, noise)


class SAwGPSimple(SAwGP):
    """SAwGP without the random run after each restart, which only its proof of convergence needs."""

    name = "sawgp-simple"
    samples_the_ball = False


def _is_clearly_higher(process: GaussianProcess, one: Floats, other: Floats) -> bool:
    """By a standard deviation of the difference."""
    both, contrast = np.array([one, other]), np.array([1.0, -1.0])
    variance = max(float(contrast @ process.covariance(both, both) @ contrast), 0)
    return bool(contrast @ process.mean(both) > process.prior.scale * math.sqrt(variance))
