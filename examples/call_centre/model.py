"""A day in a call centre, in SimPy. It prints the day's figures, and knows nothing of asktell."""

import argparse
import random

import simpy

MINUTES = 600
CALLS_A_MINUTE, TALK_MINUTES, PATIENCE_MINUTES = 2.0, 5.0, 4.0
AGENT_COST, WAITING_COST, BLOCKED_COST, ABANDONED_COST = 200.0, 1.0, 6.0, 15.0


def simulate(agents, lines, seed):
    """`lines` callers can wait at once; the next gets a busy signal."""
    rng, env = random.Random(seed), simpy.Environment()
    staff = simpy.Resource(env, agents)
    costs, calls, waits = [AGENT_COST * agents], [], []

    def call(talk, patience):
        arrived = env.now
        with staff.request() as request:
            answered = request in (yield request | env.timeout(patience))
            costs.append(WAITING_COST * (env.now - arrived) + (0 if answered else ABANDONED_COST))
            if answered:
                waits.append(env.now - arrived)
                yield env.timeout(talk)

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(CALLS_A_MINUTE))
            # Drawn for blocked callers too, so that one seed gives every design the same day.
            talk, patience = rng.expovariate(1 / TALK_MINUTES), rng.expovariate(1 / PATIENCE_MINUTES)
            calls.append(env.now)
            if staff.count == agents and len(staff.queue) >= lines:
                costs.append(BLOCKED_COST)
            else:
                env.process(call(talk, patience))

    env.process(arrivals())
    env.run(until=MINUTES)
    return {"wages": costs[0], "served": len(waits) / len(calls), "wait": sum(waits) / len(waits), "cost": sum(costs)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("--agents", "--lines", "--seed"):
        parser.add_argument(name, type=int, required=True)
    print("  ".join(f"{name} = {value}" for name, value in simulate(**vars(parser.parse_args())).items()))
