"""How `auto` shares its runs out. The shares were chosen on the development problems of the benchmarks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

_GOLDEN_RATIO = 0.6180339887


@dataclass(frozen=True)
class Policy:
    most_planned: int  # points that are chosen at once. A larger batch is chosen in parts, and holds every kind of run
    exploring_share: float  # of the runs, which look for a better region than that of the answer
    exploring_share_in_doubt: float = 0.0  # the same, while the best fit misses the data
    climbing_share: float = 0.0  # of the runs, which climb local optima
    long_move_share: float = 0.0  # at most, of those two shares, for long moves without noise
    answer_share: float = 0.0  # of the runs, which are at the answer itself
    knowledge_share: float = 0.0  # of the noisy runs, which go by the knowledge gradient
    horizon_share: float = 0.1  # of the remaining runs, which the knowledge gradient imagines at one point
    design_share: float = 0.15  # of the budget, for the start-up design
    closing_share: float = 0.15  # of the budget, in which only the answer is refined
    shares_seeds: bool = True  # whether successive points run on common random numbers


OPTIMUM = Policy(most_planned=48, exploring_share=0.2, climbing_share=0.22, long_move_share=0.5, knowledge_share=0.75)
# Its exploring share falls as the budget is spent. With less at first, a front in several pieces often loses one.
FRONT = Policy(most_planned=16, exploring_share=0.35, knowledge_share=0.75)
# Common seeds sharpen the differences between points and blur their level, and a fit matches the level to the data.
FIT = Policy(most_planned=32, exploring_share=0.05, exploring_share_in_doubt=0.2, answer_share=0.3, shares_seeds=False)


def golden_sequence(counts: Any) -> Any:
    """Return a number in [0, 1) for each count. These fill it evenly, and so interleave shares in any proportion."""
    return counts * _GOLDEN_RATIO % 1
