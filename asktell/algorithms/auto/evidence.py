"""The results as the models see them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from asktell.arrays import Floats
from asktell.core.method import Results
from asktell.models.failures import FailureMap
from asktell.models.sites import Sites, group
from asktell.models.wild import refuted, wildly_bad

CONVINCING_TIES = 4  # reruns with equal results, after which a simulator is taken to have no noise
_LARGEST = 1e250  # leaves the warp room to scale a penalty without overflow


@dataclass(frozen=True)
class Evidence:
    sites: Sites
    margins: tuple[Sites, ...]  # the same sites, with the margin of one requirement in place of the objective
    failures: FailureMap
    exact: bool  # no noise was declared, or reruns of the best results showed none

    @property
    def leader(self) -> int | None:
        """The site with the best mean result, of those that met the requirements."""
        eligible = np.logical_and.reduce([self.sites.inside, *(margin.y >= 0 for margin in self.margins)])
        return int(np.where(eligible, self.sites.y, -np.inf).argmax()) if eligible.any() else None


def gather(results: Results, margins: Floats, failed: Floats, deterministic: bool) -> Evidence:
    """`margins` is (results, requirements); `failed` holds the points of failed trials."""
    results, margins = replace(results, y=results.y.clip(-_LARGEST, _LARGEST)), margins.clip(-_LARGEST, _LARGEST)
    bad = wildly_bad(results.y)
    kept = ~bad
    kept[kept] = ~refuted(results.u[kept], results.y[kept])
    failures = FailureMap(results.u[~bad], np.vstack([failed, results.u[bad]]))
    results = results[kept]
    unknown = np.full(len(results), 0.0 if deterministic else np.nan)
    sites, limits = group(results), tuple(group(replace(results, y=y, stderr=unknown)) for y in margins[kept].T)
    return Evidence(sites, limits, failures, deterministic or (not limits and _shows_no_noise(sites)))


def _shows_no_noise(sites: Sites) -> bool:
    """The best rerun sites gave equal results on other seeds, and not because results take few values."""
    rerun = np.flatnonzero(sites.count > 1)
    rerun = rerun[np.argsort(-sites.top[rerun], kind="stable")]  # by the mean, a site that showed noise would sink
    ties = (sites.count[rerun] - 1)[np.logical_and.accumulate(sites.tied[rerun])].sum()
    return bool(ties >= CONVINCING_TIES and not (sites.noise > 0).any() and len(np.unique(sites.y)) > 0.7 * len(sites))
