"""The demo's simulator: a year in a warehouse. It is a plain program that knows nothing of asktell.

python warehouse.py REORDER_POINT ORDER_SIZE SEED
"""

import random
import sys

DAYS = 365
DEMAND = 100  # units a day, on average
HOLDING, LOST_SALE, ORDER = 0.5, 12.0, 900.0  # the costs of a unit for a day, of a unit not in stock, and of an order


def daily_cost(reorder_point: float, order_size: float, seed: int) -> float:
    demands, delays = random.Random(seed), random.Random(f"delays {seed}")
    stock = reorder_point + order_size / 2
    cost = 0.0
    arrivals: list[int] = []  # the days on which open orders come
    for day in range(DAYS):
        stock += order_size * arrivals.count(day)
        arrivals = [arrival for arrival in arrivals if arrival > day]
        demand = demands.expovariate(1 / DEMAND)
        cost += LOST_SALE * max(0.0, demand - stock)
        stock = max(0.0, stock - demand)
        cost += HOLDING * stock
        if stock + order_size * len(arrivals) <= reorder_point:
            arrivals.append(day + delays.randint(2, 8))
            cost += ORDER
    return cost / DAYS


if __name__ == "__main__":
    print(daily_cost(float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])))
