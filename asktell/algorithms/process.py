"""What the methods built on one exact Gaussian process share: the start-up design, fitting, x* and the Δ."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeVar

import numpy as np
from msgspec.structs import replace

from asktell import limits
from asktell.algorithms.modelling import REFIT_GROWTH, ModelMethod, check_known_noise, safe_height
from asktell.arrays import Floats
from asktell.core.method import Count, Estimate, Options, Positive, Proposal, Record, Results
from asktell.core.progress import Deltas
from asktell.core.settings import Settings
from asktell.core.table import PENDING, RETRACTED
from asktell.errors import AskTellError
from asktell.models.argmax import argmax
from asktell.models.failures import FailureMap
from asktell.models.fitting import fit_prior
from asktell.models.gp import GaussianProcess, Prior
from asktell.models.kernels import Family, Kernel, choice_axes
from asktell.models.noise import local_noise
from asktell.sampling.deltas import estimate_deltas
from asktell.space import Space

_GRID_POINTS = 10_000


class KnownPrior(Options, frozen=True):
    """A prior that is given, not fitted. `length` is a share of each range; the others are in the objective's units."""

    length: Positive
    sd: Positive
    mean: float = 0.0


class ProcessOptions(Options, frozen=True):
    design: Count | None = None  # start-up points; by default 10 a parameter, or 50 under varying noise
    kernel: Family | None = None  # by default the likelier of squared-exponential and matern52
    fit: Literal["repeatedly", "once"] = "repeatedly"  # whenever the results have grown by 30 %, or after the design
    prior: KnownPrior | None = None  # needs a known noise
    maximizer: Literal["local", "grid", "sampled"] = "local"  # how x* is found
    noise_radius: Positive | None = None  # h₀ as a share of the ranges; by default the 24 nearest results


class ProcessRecord(Record, frozen=True):
    prior: Prior | None = None  # None until the first iteration
    fitted: int = 0  # results at the last fit
    withdrawn: int = 0  # results retracted or replaced by then
    changes: int = 0  # at the last iteration
    queue: tuple[tuple[float, ...], ...] = ()  # points chosen but not yet asked
    designed: bool = False


@dataclass(frozen=True)
class Fitted:
    """The model of every result told so far, and its maximizer."""

    process: GaussianProcess
    failures: FailureMap
    point: Floats  # x*
    trial: int | None  # if x* is a trial's point
    level: float  # c = μₙ(x*)
    sd: float


ProcessOptionsT = TypeVar("ProcessOptionsT", bound=ProcessOptions)


class ProcessMethod(ModelMethod[ProcessOptionsT, ProcessRecord]):
    record_type = ProcessRecord

    @property
    @abstractmethod
    def _batch(self) -> int:
        """Results from one iteration to the next."""

    @abstractmethod
    def _choose(self, fitted: Fitted, n: int) -> Floats:
        """At least `n` points. Those that are not asked now are queued until the next iteration."""

    def _check(self, space: Space, settings: Settings) -> None:
        self._check_size(settings.budget or 0)
        if self.options.prior is not None:
            check_known_noise(settings)
        if self.options.maximizer == "grid" and space.dim > 4:
            raise AskTellError(f"A grid is too coarse for {space.dim} parameters. Use maximizer='local'.")

    def _first_record(self) -> ProcessRecord:
        return ProcessRecord()

    def _record_fits(self, record: ProcessRecord) -> bool:
        lengths = [] if record.prior is None else [record.prior.kernel.lengths]
        return all(len(axes) == self.space.dim for axes in (*lengths, *record.queue))

    def _learn(self, record: ProcessRecord) -> ProcessRecord | None:
        count = len(self._results())
        if record.prior is None:
            designed = record.designed and not record.queue
            due = count >= max(2, self._design_size // 2 if designed else self._design_size)
        else:
            due = count > 0 and (self._changes - record.changes >= self._batch or self._withdrawn != record.withdrawn)
        return replace(self._refitted(record), changes=self._changes, queue=(), designed=True) if due else None

    def _propose(self, record: ProcessRecord, n: int | None, most: int | None) -> Proposal[ProcessRecord]:
        queue = np.array(record.queue).reshape(-1, self.space.dim)
        n = n or min(len(queue) or self._batch, self._batch)
        self._check_size(len(self._results()) + len(self._points(PENDING)) + min(n, most or n))
        if not len(queue):
            fitted = None if record.prior is None else self._fitted(record)
            queue = self._start_up(record, n) if fitted is None else self._choose(fitted, n)
        return Proposal(queue[:n], replace(record, queue=tuple(map(tuple, queue[n:].tolist())), designed=True))

    def _answer(self, record: ProcessRecord) -> Estimate | None:
        if len(self._results()) < 3 or (fitted := self._fitted(record)) is None:
            return None
        return Estimate(fitted.point if fitted.trial is None else fitted.trial, fitted.level, fitted.sd)

    def _surrogate(self, record: ProcessRecord) -> GaussianProcess | None:
        return None if (fitted := self._fitted(record)) is None else fitted.process

    def _deltas(self, record: ProcessRecord) -> Deltas | None:
        if (fitted := self._fitted(record)) is None:
            return None
        rng, usability = self._rng("deltas", self._changes), fitted.failures.log_weight
        return estimate_deltas(
            fitted.process, fitted.level, self.space, fitted.point[None], rng, log_usability=usability
        )

    def _fitted(self, record: ProcessRecord) -> Fitted | None:
        if not len(self._results()):
            return None
        return self._cached("fitted", (record.prior, self._changes), lambda: self._fit(record))

    @property
    def _design_size(self) -> int:
        usual = (50 if self.settings.noise == "varying" else 10) * self.space.dim
        return self.options.design or max(2, min(usual, (self.settings.budget or 10**9) // 3, 500))

    def _start_up(self, record: ProcessRecord, n: int) -> Floats:
        """A Latin hypercube, less the trials that exist; after it, even draws until there is a model."""
        rng, table = self._rng("design", self._next_id), self._state.table
        missing = 0 if record.designed else self._design_size - len(table) + table.count(RETRACTED)
        return self.space.region.design(rng, max(missing, n))

    def _check_size(self, results: int) -> None:
        if results > limits.EXACT_GP_RESULTS:
            raise AskTellError(
                f"{self.name} keeps an exact Gaussian process, which would outgrow memory at {results:,} results; "
                f"its limit is {limits.EXACT_GP_RESULTS:,}. Use auto, which has none."
            )

    def _refitted(self, record: ProcessRecord) -> ProcessRecord:
        results, count, options = self._screened().results, len(self._results()), self.options
        self._check_size(count)
        grown = options.fit == "repeatedly" and count >= REFIT_GROWTH * record.fitted
        if record.prior is not None and not grown and self._withdrawn == record.withdrawn:
            return record
        choices = choice_axes(self.space.cube.is_choice)
        if (known := options.prior) is not None:
            kernel = Kernel(options.kernel or "squared-exponential", (known.length,) * self.space.dim, 1.0, choices)
            prior = Prior(kernel, 1.0, self.settings.sign * known.mean, known.sd)
        else:
            families: tuple[Family, ...] = (options.kernel,) if options.kernel else ("squared-exponential", "matern52")
            earlier = record.prior if self._withdrawn == record.withdrawn else None
            prior = fit_prior(results.u, results.y, self._known_stderr(results), families, choices, earlier)
        return replace(record, prior=prior, fitted=count, withdrawn=self._withdrawn)

    def _fit(self, record: ProcessRecord) -> Fitted:
        results, failures = self._screened().results, self._screened().failures
        self._check_size(len(results))
        prior = record.prior or self._refitted(record).prior
        assert prior is not None
        stderr = self._known_stderr(results)
        process = self._process("pilot", prior, results, prior.noise_of(stderr))
        if self.settings.noise == "varying":
            radius = self.options.noise_radius and self.options.noise_radius * (len(results) + 1) ** -0.009
            noise = np.where(np.isnan(stderr), local_noise(process, radius), process.noise)
            process = self._process("varying", prior, results, noise)
        point, trial = self._maximizer(process, failures, results)
        (level,), (sd,) = process.predict(point[None])
        return Fitted(process, failures, point, trial, float(level), float(sd))

    def _process(self, role: str, prior: Prior, results: Results, noise: Floats) -> GaussianProcess:
        """The last process in each role lends its factor, which saves time and changes no bit."""
        latest = self._cached("latest processes", None, dict[str, GaussianProcess])
        latest[role] = GaussianProcess(prior, results.u, results.y, noise, earlier=latest.get(role))
        return latest[role]

    def _maximizer(self, process: GaussianProcess, failures: FailureMap, results: Results) -> tuple[Floats, int | None]:
        """x* = argmax μₙ, away from where runs fail."""
        space, rng, how = self.space, self._rng("maximizer", self._changes), self.options.maximizer
        inside = np.flatnonzero(results.inside)
        leaders = inside[np.argsort(-process.fitted()[inside], kind="stable")[:1]]
        if how == "sampled" and len(leaders):
            return results.u[leaders[0]], int(results.ids[leaders[0]])
        height = partial(safe_height, process, failures)
        spread = _grid(space) if how == "grid" else space.region.draw(rng, 128)
        candidates = np.vstack([results.u[leaders], spread])
        point = candidates[height(candidates).argmax()] if how == "grid" else argmax(height, candidates, space, rng)
        is_leader = len(leaders) and (point == candidates[0]).all()
        return point, int(results.ids[leaders[0]]) if is_leader else None


def _grid(space: Space) -> Floats:
    side = math.floor(_GRID_POINTS ** (1 / space.dim))
    u = space.cube.snap(np.indices((side + 1,) * space.dim).reshape(space.dim, -1).T / side)
    feasible = u[space.region.feasible(u)]
    return feasible if len(feasible) >= side else space.region.draw(np.random.default_rng(0), _GRID_POINTS)
