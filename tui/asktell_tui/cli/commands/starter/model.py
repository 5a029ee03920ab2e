"""A stand-in for your simulator: a day in a shop with a queue. Replace `simulate`, and keep the rest."""

import json
import random
import sys
from pathlib import Path
from typing import Any


def simulate(params: dict[str, Any], seed: int) -> dict[str, float]:
    """One run. Draw every random number from `seed`, so that a run can be repeated."""
    rng = random.Random(seed)
    free_at = [0.0] * params["servers"]
    clock, waits = 0.0, []
    for _ in range(500):
        clock += rng.expovariate(4.0)
        start = max(clock, min(free_at))
        free_at[free_at.index(min(free_at))] = start + rng.expovariate(params["speed"])
        waits.append(start - clock)
    wait = sum(waits) / len(waits)
    return {"cost": params["servers"] * (2 + params["speed"] ** 2) + 8 * wait**0.5, "wait": wait}


if __name__ == "__main__":
    params = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    print(json.dumps(simulate(params, int(sys.argv[2]))))  # the last line is the result; any other goes to the log
