"""Results grouped by point. A model of the means loses little, and its cost no longer grows with replications."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from asktell.arrays import Bools, Floats, Ints
from asktell.core.method import Results


@dataclass(frozen=True)
class Sites:
    u: Floats
    y: Floats  # the mean result
    top: Floats  # the best result
    scatter: Floats  # the results' standard deviation; 0 for a single one
    count: Floats
    noise: Floats  # the known standard deviation of one result, or NaN
    trial: Ints  # the first at this point
    inside: Bools
    seeds: csr_array  # (sites, 2³¹): the share of a site's results that ran on each seed

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Ints) -> Sites:
        return Sites(*(getattr(self, name)[rows] for name in self.__dataclass_fields__))

    @property
    def tied(self) -> Bools:
        """Whether there are several results, all equal."""
        return (self.count > 1) & (self.scatter == 0)

    @cached_property
    def brackets(self) -> Floats:
        """Each mean, a standard error up and down. They give a scale even where the means happen to agree."""
        error = self.scatter / np.sqrt(self.count)
        return np.r_[self.y - error, self.y + error]

    @cached_property
    def overlap(self) -> Floats:
        """(sites, sites): the chance that a result of one and a result of the other share their seed."""
        shares = csr_array((self.seeds.data, np.unique(self.seeds.indices, return_inverse=True)[1], self.seeds.indptr))
        return (shares @ shares.T).toarray()

    def overlap_with(self, seeds: Ints) -> Floats:
        """(sites,): the same for a new site with one result on each of `seeds`."""
        shares = self.seeds.data * np.isin(self.seeds.indices, seeds)
        return np.add.reduceat(shares, self.seeds.indptr[:-1]) / len(seeds)


def site_of_each(u: Floats) -> tuple[Ints, Ints]:
    """The first row of each distinct point, in order, and for every row the number of its point."""
    keys = np.ascontiguousarray(u).view(np.dtype((np.void, 8 * u.shape[1]))).ravel()
    _, first, site = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[site]


def group(results: Results) -> Sites:
    first, site = site_of_each(results.u)
    count = np.bincount(site).astype(float)
    share, offsets = 1 / count[site], results.y - results.y[first][site]
    y, top = results.y[first] + np.bincount(site, share * offsets), results.y[first]
    np.maximum.at(top, site, results.y)
    size = np.where(top > y, top - y, 1.0)  # squares of huge or tiny values would leave the range of a float
    squares = np.bincount(site, ((results.y - y[site]) * (top > y)[site] / size[site]) ** 2)
    return Sites(
        u=results.u[first],
        y=y,
        top=top,
        scatter=size * np.sqrt(squares / np.maximum(count - 1, 1)),
        count=count,
        noise=np.bincount(site, share * results.stderr).astype(float),
        trial=results.ids[first],
        inside=results.inside[first],
        seeds=csr_array((share, (site, results.seeds)), shape=(len(first), 2**31)),
    )


def spread_out(sites: Sites, most: int, kept: Ints) -> Ints:
    """The rows `kept`, and others up to `most` in all that cover the space, favouring the well replicated."""
    if len(sites) <= most:
        return np.arange(len(sites))
    pool = np.union1d(evenly(np.arange(len(sites)), 5 * most), kept)
    u, weight = sites.u[pool], sites.count[pool]
    norms = np.einsum("ij,ij->i", u, u)
    chosen = np.searchsorted(pool, kept).tolist()
    gap = weight * (norms[:, None] - 2 * u @ u[chosen].T + norms[chosen]).min(axis=1)
    gap[chosen] = -np.inf
    while len(chosen) < most:
        chosen.append(row := int(gap.argmax()))
        np.minimum(gap, weight * (norms - 2 * (u @ u[row]) + norms[row]), out=gap)
        gap[row] = -np.inf
    return np.sort(pool[chosen])


def evenly(rows: Ints, most: int) -> Ints:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]
