"""The sentences and tables that turn an answer into a decision: against today's design, the rivals, and stopping."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from asktell.core.progress import Status
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.estimates import Estimate, includes_zero, signed
from asktell.goals.answer import Best, Ranked, first_outputs
from asktell.space import Space, Value
from asktell.views.text import answer_numbers, chance, counted, number, parameter_value, printable

MOST_OUTPUTS = 12  # each may need a model of its own
RANKING_HEADER = ("#", "Mean", "95 %", "Chance best", "Difference", "95 %", "Design")

NO_VERDICT = "No verdict"

Row = tuple[str, ...]


def headline(best: Best, settings: Settings) -> str | None:
    """What the answer does against the baseline; None without one."""
    if not settings.baseline:
        return None
    if best.params == settings.baseline:
        return "Today's design is the best that was found."
    if (gain := best.improvement) is None:
        return "No run of today's design has succeeded yet, so there is nothing to compare with."
    name = printable(settings.objective or "objective")
    if not gain.mean and not gain.stderr:
        return f"Gives the same {name} as today's design."
    size, interval = answer_numbers(signed(gain, -1 if gain.mean < 0 else 1))
    verb = "Raises" if gain.mean * settings.sign > 0 else "Cuts"
    sentence = f"{verb} the {name} by {size}{f' (95 %: {interval})' if interval else ''} against today's design"
    if includes_zero(gain):
        return f"{sentence}, which may be chance."
    return f"{sentence}." if gain.mean > 0 else f"{sentence}, which is worse."


def verdict(status: Status, best: Best | None, state: OptimizerState) -> str | None:
    """Whether to stop, in one sentence with what it assumes; None for an algorithm that cannot say."""
    if best is None or not state.goal.is_mean_value:
        return None
    if status.confidence is not None:
        return _verdict_of_select(status, status.confidence, state.settings)
    wanted = state.settings.stop.regret
    if status.why_no_regret is not None:
        rule = "" if wanted is None else ", so the rule regret cannot stop it"
        return f"{NO_VERDICT}: no bound is known to hold {status.why_no_regret}{rule}."
    if status.regret is None:
        if status.deltas is None:
            return None
        return f"{NO_VERDICT}: there are too few results to bound what more runs could gain."
    bound = number(status.regret, 2)
    claim = f"no design is better by more than {bound} (95 %, if the model is right)"
    if wanted is None:
        return f"That depends on what gain matters to you: {claim}."
    if status.stop_reason == "regret":
        return f"Yes: no design is better by more than {number(wanted, 6)} (95 %, if the model is right)."
    if status.regret <= wanted:
        return f"Nearly: {claim}, but the rule asks for a margin, since it looks many times."
    return f"Not yet: {claim}, and you asked for {number(wanted, 6)}."


def _verdict_of_select(status: Status, reached: float, settings: Settings) -> str:
    if settings.deterministic:
        return "Yes: every design has been run." if reached == 1 else "Not yet: some designs have not been run."
    wanted, tolerance = settings.options["confidence"], number(settings.options["tolerance"], 6)
    assumed = "if averages of runs are about normal"
    if reached >= wanted:
        return f"Yes: no design is better by more than {tolerance}, with {100 * wanted:g} % confidence, {assumed}."
    bound = "" if status.regret is None else f"; at 95 %, none is better by more than {number(status.regret, 2)}"
    claim = f"the leader is within {tolerance} of the best with {chance(reached)} confidence"
    return f"Not yet: {claim}{bound}, {assumed}."


def output_rows(best: Best, settings: Settings) -> list[Row]:
    """The name, mean and interval of the first few outputs beside the objective."""
    rows: list[Row] = []
    for name, estimate in first_outputs(best, MOST_OUTPUTS).items():
        if name not in settings.goal.objectives:
            mean, interval = answer_numbers(estimate)
            rows.append((printable(name), mean, interval or ("" if estimate.stderr == 0 else "too few runs")))
    return rows


def outputs_left_out(state: OptimizerState) -> str | None:
    count = len(state.other_outputs) - MOST_OUTPUTS
    return f"{counted(count, 'more output')}: see asktell best --json" if count > 0 else None


def ranking_rows(ranking: Sequence[Ranked], space: Space) -> list[Row]:
    """Under `RANKING_HEADER`."""
    return [
        (
            str(place),
            *_cells(entry),
            chance(entry.chance),
            *(_cells(entry.difference) if place > 1 else ("", "")),
            design(entry.params, space),
        )
        for place, entry in enumerate(ranking, 1)
    ]


def ranking_verdict(ranking: Sequence[Ranked], settings: Settings) -> str:
    """Whether the leading designs can be told apart."""
    if len(ranking) < 2:
        return "There is no other design to compare with yet."
    others = list(enumerate(ranking[1:], 2))
    tied = [place for place, entry in others if includes_zero(entry.difference)]
    ahead = [place for place, entry in others if place not in tied and settings.sign * entry.difference.mean > 0]
    if ahead:
        return f"The first had the best result, but by a model of all runs, number {ahead[0]} is better."
    if not tied:
        return "The first is clearly better than each of the others."
    if len(tied) == len(others):
        return f"The results cannot tell these {len(ranking)} designs apart."
    return f"The results cannot tell the first from number {', '.join(map(str, tied))}; it is better than the others."


def design(params: Mapping[str, Value], space: Space) -> str:
    """A point on one line, without its inactive parameters. Where a single one names the designs, its name goes too."""
    free = {name: parameter for name, parameter in space.parameters.items() if parameter.levels != 1}
    values = {name: parameter_value(parameter, params[name]) for name, parameter in free.items() if name in params}
    if len(free) == len(values) == 1 and isinstance(params[next(iter(values))], str):
        return next(iter(values.values()))
    return ", ".join(f"{printable(name)} = {value}" for name, value in values.items())


def _cells(estimate: Best | Estimate) -> Row:
    mean, interval = answer_numbers(estimate)
    return mean, interval or ""
