"""The contract that every algorithm keeps, as checks to run on your own. They do not judge how well it searches.

`check_algorithm` runs them all. `CHECKS` holds them as functions with the same arguments, for a test each:

    @pytest.mark.parametrize("check", asktell.testing.CHECKS)
    def test_contract(check):
        check(Shrink, rate=0.8)

A check returns the optimizers that it ran, for assertions of your own; none if it does not apply to the algorithm.
"""

from __future__ import annotations

from typing import Any

from asktell.testing import asking, resuming, scales, telling
from asktell.testing.check import BUDGET, Breach, Check
from asktell.testing.subject import Named

__all__ = ["CHECKS", "Check", "check_algorithm"]

CHECKS: tuple[Check, ...] = tuple(
    each for module in (resuming, asking, telling, scales) for each in vars(module).values() if isinstance(each, Check)
)


def check_algorithm(algorithm: Named, /, *, budget: int = BUDGET, **options: Any) -> None:
    """Run every check, on small problems in real or stepped parameters, whichever the algorithm takes.

    Args:
        algorithm: a class, which need not be registered and does not become so, or a name.
        budget: of one search, from 30 up. It should pay for a few iterations.
        options: the algorithm's own.

    Raises:
        AssertionError: it names each check that failed, with the cause and the likely fix.
        AskTellError: the class is incomplete, an argument is wrong, or the algorithm refuses both kinds of space.

    >>> at.testing.check_algorithm("random", budget=30)
    """
    by_cause: dict[str, list[Breach]] = {}
    for check in CHECKS:
        try:
            check(algorithm, budget=budget, **options)
        except Breach as breach:
            by_cause.setdefault(breach.cause, []).append(breach)
    if groups := list(by_cause.values()):
        lines = [f"{getattr(algorithm, '__name__', algorithm)} fails {sum(map(len, groups))} of {len(CHECKS)} checks."]
        for first, *alike in groups:
            lines += [f"- {first}", *([f"  Likewise: {', '.join(each.check for each in alike)}."] if alike else [])]
        raise AssertionError("\n".join(lines)) from groups[0][0].__cause__
