"""Training data, with replicates grouped by point, and the inputs that a kernel sees."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from asktell.api import Results
from asktell.arrays import Bools, Floats, Ints, distinct_rows

T = TypeVar("T")


@dataclass(frozen=True)
class TrainingData:
    """A row for each point. A model of the means loses little, and its cost does not grow with the replicates."""

    u: Floats
    y: Floats  # the mean result; (n, outputs) for several outputs
    stderr: Floats  # the known standard deviation of one result, or NaN
    count: Floats
    scatter: Floats  # the results' standard deviation; 0 for a single one
    top: Floats  # the best result
    trial: Ints  # the first at this point
    inside: Bools
    age: Floats  # the mean of its results: from 1 for the first trial to 0 for the latest
    seeds: csr_array | None = None  # (n, 2³¹): the share of a point's results that ran on each seed
    fitted: Floats | None = None  # estimates of the true means, which make the output warp a link: see `OutputWarp.of`

    @classmethod
    def of(cls, results: Results) -> TrainingData:
        """A row for each result, so that new results only add rows, and a Cholesky factor can grow."""
        ones = np.ones(len(results))
        return cls(
            results.u, results.y, results.stderr, ones, 0 * ones, results.y, results.ids, results.inside, 0 * ones
        )

    @classmethod
    def at(cls, u: Floats, y: Floats) -> TrainingData:
        """Return training data of values that come from no trials."""
        ones = np.ones(len(y))
        return cls(u, y, np.nan * ones, ones, 0 * ones, y, np.arange(len(y)), ones > 0, 0 * ones)

    @classmethod
    def grouped(cls, results: Results, rows: tuple[Ints, Ints] | None = None) -> TrainingData:
        """A row for each point. `rows` is their `distinct_rows`, if that is at hand."""
        first, point = rows or distinct_rows(results.u)
        count = np.bincount(point).astype(float)
        share, offsets = 1 / count[point], results.y - results.y[first][point]
        y = results.y[first] + np.bincount(point, share * offsets)
        top = results.y[first]
        np.maximum.at(top, point, results.y)
        size = np.where(top > y, top - y, 1.0)  # squares of huge or tiny values would leave the range of a float
        squares = np.bincount(point, ((results.y - y[point]) * (top > y)[point] / size[point]) ** 2)
        scatter = size * np.sqrt(squares / np.maximum(count - 1, 1))
        stderr = np.bincount(point, share * results.stderr).astype(float)
        seeds = csr_array((share, (point, results.seeds)), shape=(len(first), 2**31))
        ids = results.ids[first]
        age = np.bincount(point, share * (1 - results.ids / results.ids.max(initial=1)))
        inside = results.inside[first]
        return cls(results.u[first], y, stderr, count, scatter, top, ids, inside, age.astype(float), seeds)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Ints) -> TrainingData:
        columns = (getattr(self, name) for name in self.__dataclass_fields__)
        return TrainingData(*(column if column is None else column[rows] for column in columns))  # type: ignore[arg-type]

    @property
    def tied(self) -> Bools:
        """Whether there are several results, all equal."""
        return (self.count > 1) & (self.scatter == 0)

    @cached_property
    def brackets(self) -> Floats:
        """Each mean, a standard error up and down. They give a scale even where the means happen to agree."""
        error = self.scatter / np.sqrt(self.count)
        return np.concatenate([self.y - error, self.y + error])

    @cached_property
    def log_stderr(self) -> Floats | None:
        """The logs of the standard errors, or None if no noise is known."""
        with np.errstate(divide="ignore"):
            return None if np.isnan(self.stderr).all() else np.log(self.stderr)

    @cached_property
    def overlap(self) -> Floats:
        """(n, n): the chance that a result at one point and a result at the other share their seed."""
        assert self.seeds is not None
        shares = csr_array((self.seeds.data, np.unique(self.seeds.indices, return_inverse=True)[1], self.seeds.indptr))
        return (shares @ shares.T).toarray()

    def overlap_with(self, seeds: Ints) -> Floats:
        """(n,): the same for a new point with one result on each of `seeds`."""
        assert self.seeds is not None
        shares = self.seeds.data * np.isin(self.seeds.indices, seeds)
        return np.add.reduceat(shares, self.seeds.indptr[:-1]) / len(seeds)

    def inputs(self, log_slope: Floats | float) -> Inputs:
        """Return the kernels' inputs under an output warp with this log dz/dy."""
        return Inputs(self.u, self, None if self.log_stderr is None else self.log_stderr + log_slope)


@dataclass(slots=True)
class Inputs:
    """Points x, and for the noise terms the runs there: those of `data`, or planned ones on `seeds`, or just one."""

    x: Floats
    data: TrainingData | None = None
    log_sd: Floats | None = None  # of one run's noise in z, where that is known
    seeds: Ints | None = None
    _derived: dict[Hashable, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def count(self) -> Floats | int:
        return self.data.count if self.data is not None else 1 if self.seeds is None else len(self.seeds)

    def derived(self, key: Hashable, compute: Callable[[Floats], T]) -> T:
        """`compute(x)`, remembered, so that a posterior transforms its own points only once."""
        if key not in self._derived:
            self._derived[key] = compute(self.x)
        return self._derived[key]

    def mapped(self, key: Hashable, transform: Callable[[Floats], Floats]) -> Inputs:
        return self.derived(key, lambda x: Inputs(transform(x), self.data, self.log_sd, self.seeds))
