"""Influenza in a boarding school, one event at a time. It writes out.csv, and knows nothing of asktell.

A boy who catches it is up and about for a while, and infects others. Then he goes to bed, and later recovers.
"""

import argparse
import heapq
import random
from pathlib import Path

BOYS, FIRST_CASES, DAYS = 763, 3, 16


def simulate(contacts, days_about, days_in_bed, seed):
    """The number of boys in bed on each day, from day 0. `contacts` are a boy's infectious ones in a day."""
    rng, caught, in_bed = random.Random(seed), set(), [0] * (DAYS + 1)
    exposures = [(0.0, boy) for boy in range(FIRST_CASES)]
    while exposures:
        now, boy = heapq.heappop(exposures)
        if boy in caught:
            continue
        caught.add(boy)
        to_bed = now + rng.gammavariate(4, days_about / 4)
        up_again = to_bed + rng.gammavariate(4, days_in_bed / 4)
        for day in range(DAYS + 1):
            in_bed[day] += to_bed <= day < up_again
        while (now := now + rng.expovariate(contacts)) < to_bed:
            heapq.heappush(exposures, (now, rng.randrange(BOYS)))
    return in_bed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("--contacts", "--days-about", "--days-in-bed"):
        parser.add_argument(name, type=float, required=True)
    parser.add_argument("--seed", type=int, required=True)
    rows = enumerate(simulate(**vars(parser.parse_args())))
    Path("out.csv").write_text("day,in_bed\n" + "".join(f"{day},{count}\n" for day, count in rows))
