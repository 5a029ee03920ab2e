"""What the dashboard and the report say about an answer, the Δ and stopping."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from asktell.arrays import Ints
from asktell.core.progress import Progress, StopReason
from asktell.core.results.table import COMPLETE, FAILED
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.errors import listed
from asktell.goals.answer import Best, has_equal_reruns
from asktell.views.text import chance, counted, duration, number, printable

DELTA_NAMES = ("Δ₁", "Δ₂", "Δ₃", "Δ₄")
DELTA_MEANINGS = (
    "chance that a random point beats the best",
    "expected gain of a random point",
    "chance that a promising one beats the best",
    "expected gain of a promising point",
)
MEASURES = {
    "spread": "width of the sampling distribution",
    "step": "size of the latest step",
    "temperature": "how freely worse points are accepted",
    "acceptance": "share of moves that are accepted",
    "perturbation": "width of the finite differences",
    "population": "points in an iteration",
    "sites": "distinct points with a result",
    "window": "points in the model",
    "designs": "designs that are still in",
    "confidence": "chance that the leader is within the tolerance",
}

NO_VERDICT = "No verdict"

BASES = {"model": "estimated by a model", "confirmed": "confirmed by reruns", "observed": "observed"}

STOP_REASONS: dict[StopReason, str] = {
    "budget": "the budget is spent",
    "exhausted": "every point has been tried",
    "converged": "the algorithm has no new point to try",
    "selected": "a design was selected",
    "regret": "the regret bound fell to its threshold",
    "delta1": "Δ₁ fell to its threshold",
    "delta2": "Δ₂ fell to its threshold",
    "delta3": "Δ₃ fell to its threshold",
    "delta4": "Δ₄ fell to its threshold",
    "patience": "the answer stopped improving",
    "target": "the target was reached",
    "seconds": "the time limit was reached",
}


def basis(best: Best, settings: Settings) -> str:
    if has_equal_reruns(best):
        return "every rerun gave this result"
    if best.basis != "observed" or best.stderr:
        return BASES[best.basis]
    return "exact, without noise" if settings.deterministic else "observed; may be luck"


def feasibility(best: Best) -> str:
    """Say whether the limits hold, in a study that has some."""
    odds = chance(best.feasibility or 0.0)
    if best.meets_requirements:
        return f"feasible with chance {odds}"
    return f"no probably feasible point; the nearest has chance {odds}"


def failure_chance(best: Best) -> str | None:
    """Return it as a percentage, or None where that would be 0."""
    odds = best.failure_chance or 0.0
    return chance(odds) if odds >= 0.01 else None


def failures(best: Best) -> str | None:
    odds = failure_chance(best)
    return None if odds is None else f"a run fails with chance {odds}"


def why_no_answer(state: OptimizerState) -> str:
    table = state.table
    if lacking := incomplete_results(state):
        return f"No answer yet: {lacking}."
    if outside_count(state):
        return "No result lies within today's bounds."
    if failed := table.count(FAILED):
        reason = printable(table.reasons.get(int(table.ids(FAILED)[-1]), ""))
        return f"No answer: {counted(failed, 'run')} failed, and none succeeded. The last: {reason[:200]}"
    return "No result yet but the baseline's." if table.count(COMPLETE) else "No result yet."


def run_times(state: OptimizerState) -> str | None:
    """Say how long the runs with a result took, and where. A failed one may have ended at once, and is left out."""
    table = state.table
    if not table.has_timings or not (timed := (table.host >= 0) & (table.state == COMPLETE)).any():
        return None
    least, median, most = map(duration, np.quantile(table.seconds[timed], [0, 0.5, 1]).tolist())
    hosts = [table.hosts[index] for index in np.unique(table.host[timed]).tolist()]
    span = median if least == most else f"{least} to {most} (median {median})"
    return f"{span} on {printable(listed(hosts, most=3))}"


def outside_count(state: OptimizerState) -> int:
    """Count the results that cannot be the answer: kept on request, or left behind by new bounds."""
    return int(np.count_nonzero(~state.may_run(state.table.ids(COMPLETE))))


def outside_results(state: OptimizerState) -> str | None:
    count = outside_count(state)
    return f"{counted(count, 'result')} outside the space, which cannot be the answer" if count else None


def incomplete_ids(state: OptimizerState) -> Ints:
    """Return the results that lack an output which the goal needs, as they may after it has changed."""
    return np.flatnonzero(state.table.incomplete & (state.table.state == COMPLETE))


def lacking_outputs(state: OptimizerState, ids: Ints) -> str:
    return printable(listed(state.goal.lacking_outputs(lambda name: state.output(name, ids)), most=3))


def incomplete_results(state: OptimizerState) -> str | None:
    ids = incomplete_ids(state)
    if not len(ids):
        return None
    return f"{counted(len(ids), 'result')} without {lacking_outputs(state, ids)}, which the goal needs"


def can_retry(state: OptimizerState) -> bool:
    return bool(state.may_run(state.table.ids(FAILED)).any())


def stop_rules(settings: Settings) -> list[str]:
    """Return phrases that each continue "It stops"."""
    stop = settings.stop
    rules = []
    if settings.budget is not None:
        rules.append(f"at {counted(settings.budget, 'run')}")
    for name, threshold in zip(DELTA_NAMES, stop.thresholds, strict=True):
        if threshold is not None:
            rules.append(f"when {name} ≤ {number(threshold, 6)}")
    if settings.algorithm == "select":
        rules.append("once a design is selected")
    if stop.regret is not None:
        rules.append(f"once the regret is surely ≤ {number(stop.regret, 6)}")
    if stop.target is not None:
        rules.append(f"once surely {'≥' if settings.sign > 0 else '≤'} {number(stop.target, 15)}")
    if stop.patience is not None:
        rules.append(f"after {counted(stop.patience, 'iteration')} without a gain")
    if stop.seconds is not None:
        rules.append(f"after {duration(stop.seconds)}")
    return rules


def recent_change(history: Sequence[Progress], sign: float) -> str | None:
    """Say what the last quarter of the runs did to μₙ(x*), which is a sign of progress that every algorithm has."""
    if not history:
        return None
    last = history[-1]
    index = bisect_right(history, 0.75 * last.runs, key=lambda row: row.runs)
    if not index:
        return None
    before = history[index - 1]
    span = f"the last {counted(last.runs - before.runs, 'run')}"
    gain = sign * (last.mean - before.mean)
    if not last.meets_requirements:
        return f"Still searching: {span} found no probably feasible point."
    if not before.meets_requirements:
        return f"Improving: {span} found a probably feasible point."
    if not gain:
        return f"Level: {span} did not change the best mean."
    size = number(abs(gain), 2)
    margin = 0.0 if last.high is None else last.high - last.mean
    if abs(gain) <= margin:
        return f"Level: {span} moved the best mean by {size}, within its ±{number(margin, 2)}."
    if gain > 0:
        return f"Improving: {span} bettered the best mean by {size}."
    return f"Unsettled: {span} put the best mean back by {size}."
