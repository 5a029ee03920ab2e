"""GPS: Gaussian process-based search for discrete optimization via simulation.

Sun, Hong and Hu, Operations Research 62(6), 2014. Iteration k draws ℓ points of the lattice from

    fₖ(x) ∝ P{Y(x) > c},    c = the best sample mean,

and runs each of them, and the incumbent, mₖ times. Y is the model of `models.inverse_distance`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta
from msgspec.structs import replace
from scipy.special import stdtrit

from asktell import limits
from asktell.algorithms.modelling import ModelMethod
from asktell.arrays import Floats
from asktell.core.method import Count, Estimate, Options, Positive, Proposal, Record
from asktell.core.progress import Deltas
from asktell.core.settings import Settings
from asktell.core.table import ASKED
from asktell.errors import AskTellError
from asktell.models.failures import FailureMap
from asktell.models.inverse_distance import InverseDistance
from asktell.models.kriging import Kriging
from asktell.models.likelihood import location_and_scale
from asktell.models.visits import Correlation, Visits, summarize
from asktell.sampling.deltas import estimate_deltas
from asktell.sampling.improvement import log_chance
from asktell.sampling.schemes import Sampler, draw
from asktell.space import Space

_LENGTH = 0.01  # of each range, as in the paper's example
_FEWEST = 5  # points that show a spread; until then draws are even
_LAST_SHARE = 0.05  # of the sample means, whose spread is σ at the end of a budget


class GPSOptions(Options, frozen=True):
    batch: Annotated[int, Meta(ge=1, le=1000)] = 5  # ℓ
    replications: Annotated[int, Meta(ge=1, le=1000)] = 2  # m₁
    growth: Annotated[float, Meta(ge=0, le=1)] = 0.15  # mₖ = ⌊m₁ kᵍʳᵒʷᵗʰ⌋
    resimulate: bool = True  # the incumbent, in every iteration
    model: Literal["inverse-distance", "kriging"] = "inverse-distance"
    sigma: Positive | None = None  # σ, in the objective's units; by default the spread of the sample means
    power: Positive | None = None  # b; by default 4, or twice the dimension if that is more
    length: Positive | None = None  # of the correlation; if given, distances are in the parameters' own units
    exponent: Annotated[float, Meta(gt=0, le=2)] = 0.5  # of the correlation
    prior_mean: float | None = None  # for kriging; by default the mean of the sample means
    sampler: Sampler = "auto"
    chain_steps: Count = 100  # T


class GPSRecord(Record, frozen=True):
    iteration: int = 0  # k
    changes: int = 0  # results seen by it
    points: tuple[tuple[float, ...], ...] = ()  # being asked, each `replications` times
    replications: Count = 1
    first: int = 0  # the id from which they are asked


@dataclass(frozen=True)
class Model:
    """Y on the unit cube, and the level c to beat."""

    process: InverseDistance | Kriging
    stretch: Floats  # from the cube to the units of distance
    sigma: float
    incumbent: Floats
    level: float
    failures: FailureMap

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self.process.predict(u * self.stretch)

    def log_density(self, u: Floats, needed: Floats) -> Floats:
        """log 2P{Y(x) > c}. A ceiling on the deviation rejects most points before the true one is needed."""
        density, rows = np.empty(len(u)), np.arange(len(u))
        weight = np.log(2) + self.failures.log_weight(u)
        for exact in (False, True):
            mean, sd = self.process.predict(u[rows] * self.stretch, exact)
            density[rows] = weight[rows] + log_chance(np.minimum(mean, self.level), sd, self.level)
            rows = np.flatnonzero(density >= needed)
        return density


class GPS(ModelMethod[GPSOptions, GPSRecord]):
    """Random search of a lattice, which draws each point in proportion to its chance of beating the best so far."""

    name = "gps"
    options_type = GPSOptions
    record_type = GPSRecord

    def _check(self, space: Space, settings: Settings) -> None:
        if (unfit := ~space.cube.is_discrete | space.cube.is_choice).any():
            name = space.names[space.cube.free[unfit.argmax()]]
            raise AskTellError(
                f"gps searches integers and stepped numbers, and {name!r} is neither. Use gps-c or auto."
            )

    def _first_record(self) -> GPSRecord:
        return GPSRecord()

    def _record_fits(self, record: GPSRecord) -> bool:
        return all(len(point) == self.space.dim for point in record.points) and 0 <= record.first <= self._next_id

    def _learn(self, record: GPSRecord) -> GPSRecord | None:
        if len(self._unasked(record)) or self._changes == record.changes:
            return None
        return GPSRecord(iteration=record.iteration + 1, changes=self._changes)

    def _propose(self, record: GPSRecord, n: int | None, most: int | None) -> Proposal[GPSRecord]:
        if not len(self._unasked(record)):
            record = self._planned(record)
        return Proposal(self._unasked(record)[:n], record)

    def _answer(self, record: GPSRecord) -> Estimate | None:
        """The best sample mean is often a lucky one. This is the point whose interval has the highest lower end.

        The intervals hold at all visited points at once, and so at whichever is picked.
        """
        if (model := self._model()) is None:
            return None
        visits, results = self._visits(), self._screened().results
        if not len(rows := np.flatnonzero(results.inside[visits.first] & (visits.freedom > 0))):
            return None
        freedoms, kind = np.unique(visits.freedom[rows], return_inverse=True)
        quantiles = stdtrit(np.minimum(freedoms, 1e9), 1 - 0.025 / len(rows))[kind]
        best = (visits.mean[rows] - quantiles * visits.stderr[rows]).argmax()
        row = rows[best]
        measures = {"sigma": model.sigma, "visited": len(visits.mean), "replications": visits.count[row]}
        trial = int(results.ids[visits.first[row]])
        return Estimate(trial, visits.mean[row], visits.stderr[row], "observed", quantiles[best], measures=measures)

    def _surrogate(self, record: GPSRecord) -> Model | None:
        return self._model()

    def _deltas(self, record: GPSRecord) -> Deltas | None:
        if (model := self._model()) is None:
            return None
        rng, usability = self._rng("deltas", self._changes), model.failures.log_weight
        return estimate_deltas(model, model.level, self.space, model.incumbent[None], rng, log_usability=usability)

    def _unasked(self, record: GPSRecord) -> Floats:
        asked = np.count_nonzero(self._state.table.origin[record.first :] == ASKED)
        return np.repeat(np.reshape(record.points, (-1, self.space.dim)), record.replications, axis=0)[asked:]

    def _planned(self, record: GPSRecord) -> GPSRecord:
        """Steps 0 to 2: the points of an iteration, and how often to run each."""
        options, model, noisy = self.options, self._model(), not self.settings.deterministic
        if model is None or len(self._visits().mean) < _FEWEST:
            points = self.space.region.draw(self._rng("sampling", self._next_id), options.batch)
        else:
            points = self._sample(model)
        if model is not None and noisy and options.resimulate:
            points = np.vstack([model.incumbent, points])
        replications = math.floor(options.replications * max(record.iteration, 1) ** options.growth) if noisy else 1
        return replace(
            record, points=tuple(map(tuple, points.tolist())), replications=replications, first=self._next_id
        )

    def _sample(self, model: Model) -> Floats:
        """ARS, while it takes fewer proposals than a chain takes steps; then MCCS from the incumbent."""
        options, region, rng = self.options, self.space.region, self._rng("sampling", self._next_id)
        n, density, steps = options.batch, model.log_density, options.chain_steps
        return draw(density, region, rng, n, options.sampler, patience=steps, start=model.incumbent, steps=steps)

    def _visits(self) -> Visits:
        def compute() -> Visits:
            results = self._screened().results
            return summarize(results.u, results.y, self._known_stderr(results), self.settings.noise != "varying")

        return self._cached("visits", self._changes, compute)

    def _model(self) -> Model | None:
        key = self._changes, self.settings.budget
        return self._cached("model", key, lambda: self._build() if self._screened().results.inside.any() else None)

    def _sigma(self, visits: Visits) -> float:
        """The spread of the sample means; in the second half of a budget, of ever fewer of the best.

        A large σ explores and a small one exploits, and what is found in the last runs could not be refined.
        """
        spent = min(len(self._results()) / (self.settings.budget or math.inf), 1)
        count = max(_FEWEST, round(len(visits.mean) * _LAST_SHARE ** max(0, 2 * spent - 1)))
        best = np.sort(visits.mean)[-count:]
        return max(location_and_scale(best if np.ptp(best) else visits.mean)[1], float(np.median(visits.stderr)))

    def _build(self) -> Model:
        options, visits, results, cube = self.options, self._visits(), self._screened().results, self.space.cube
        u, sigma = results.u[visits.first], options.sigma or self._sigma(visits)
        stretch = np.ones(self.space.dim) if options.length is None else cube.levels * cube.step
        known = u * stretch, visits.mean, visits.stderr, sigma, Correlation(options.length or _LENGTH, options.exponent)
        if options.model == "inverse-distance":
            process: InverseDistance | Kriging = InverseDistance(*known, options.power or max(4, 2 * self.space.dim))
        elif len(u) <= limits.EXACT_GP_RESULTS:
            given = options.prior_mean
            process = Kriging(*known, visits.mean.mean() if given is None else self.settings.sign * given)
        else:
            raise AskTellError(
                f"Kriging would outgrow memory beyond {limits.EXACT_GP_RESULTS:,} points. "
                "Add the results to a new study with the default model, which has no limit."
            )
        best = np.where(results.inside[visits.first], visits.mean, -np.inf).argmax()
        return Model(process, stretch, sigma, u[best], float(visits.mean[best]), FailureMap(u, self._screened().failed))
