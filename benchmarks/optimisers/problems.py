"""Three optimisation problems in Pyomo. Each has `place` put a model of its function somewhere.

`place(block, inputs, on=None)` returns {target: variable or expression}, and records the place.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo


class Formulas(NamedTuple):
    texts: dict
    domain: dict
    tolerances: dict

    def __call__(self, *x):
        names = dict(zip(self.domain, x, strict=True))
        return {target: eval(text, names) for target, text in self.texts.items()}


def dispatch(place, seed=None):
    """A day of a heat pump and its tank, at the least cost. A seed varies the prices."""
    t, day = np.arange(24), pyo.ConcreteModel()
    ambient = -6 * np.cos(2 * np.pi * (t - 4) / 24)
    demand = 5.8 - 0.22 * ambient + 0.8 * np.exp(-((t - 7) ** 2) / 3)
    peaks = (0.14, 8, 5), (0.22, 18, 6), (-0.09, 13, 6), (-0.06, 3, 6)
    price = 0.22 + sum(height * np.exp(-((t - at) ** 2) / width) for height, at, width in peaks)
    if seed is not None:
        price *= np.random.default_rng(seed).lognormal(0, 0.15, 24)
    day.tank, day.speed = pyo.Var(range(25), bounds=(30, 55)), pyo.Var(range(24), bounds=(25, 100))
    day.tank[0].bounds, day.tank[24].lb = (40, 40), 40
    day.balance, cost = pyo.ConstraintList(), 0
    for hour in range(24):
        out = place(day, {"Ta": ambient[hour], "Tw": day.tank[hour], "n": day.speed[hour]})
        day.balance.add(day.tank[hour + 1] == day.tank[hour] + (out["Q"] - demand[hour]) / 1.16)
        cost += price[hour] * out["W"]
    day.cost = pyo.Objective(expr=cost)
    return day


PUMP = Formulas(
    {"head": "60*n**2 + 4*n*q - 20*q**2", "power": "90*n**3 + 260*n**2*q - 70*n*q**2"},
    {"q": [0.3, 1.2], "n": [0.7, 1.1]},
    {"head": 0.25, "power": 1.0},
)


def pumps(place, count=3, periods=2):
    """Pumps of rising size in parallel, which may each be off, fill a tower against friction."""
    t, station = np.arange(periods), pyo.ConcreteModel()
    demand = 1.9 + 0.9 * np.sin(2 * np.pi * t / periods)
    price = 1 + 0.3 * np.sin(2 * np.pi * t / periods + 1)
    each, sizes = (range(periods), range(count)), np.linspace(0.8, 1.4, count)
    station.on = pyo.Var(*each, domain=pyo.Binary)
    station.q, station.n = pyo.Var(*each, bounds=(0, 1.2)), pyo.Var(*each, bounds=(0, 1.1))
    station.level = pyo.Var(range(periods + 1), bounds=(0, 8))
    station.level[0].bounds, station.level[periods].lb = (4, 4), 4
    station.rules, cost = pyo.ConstraintList(), 0
    for at in range(periods):
        flow = sum(size * station.q[at, pump] for pump, size in enumerate(sizes))
        station.rules.add(station.level[at + 1] == station.level[at] + 2 * (flow - demand[at]))
        for pump, size in enumerate(sizes):
            on = station.on[at, pump]
            out = place(station, {"q": station.q[at, pump], "n": station.n[at, pump]}, on)
            needed = 25 + station.level[at] + 3 * flow
            station.rules.add(out["head"] >= needed - 50 * (1 - on))
            cost += price[at] * size**0.95 * out["power"]
    station.cost = pyo.Objective(expr=cost)
    return station


PRODUCT = Formulas({"f": "x*y"}, {"x": [0, 1], "y": [0, 1]}, {"f": 0.004})


def pooling(place, sources=5, pools=2, products=3, qualities=2, seed=0):
    """Feeds are mixed in pools, and those into products of limited qualities, for most profit."""
    random, plant = np.random.default_rng(seed), pyo.ConcreteModel()
    content = random.uniform(0, 1, (sources, qualities))
    limits = random.uniform(0.35, 0.6, (products, qualities))
    costs, prices = 16 - 10 * content.mean(axis=1), 19 - 10 * limits.mean(axis=1)
    plant.feed = pyo.Var(range(sources), range(pools), bounds=(0, 1))
    plant.draw = pyo.Var(range(pools), range(products), bounds=(0, 1))
    plant.quality = pyo.Var(range(pools), range(qualities), bounds=(0, 1))
    rules = plant.rules = pyo.ConstraintList()
    carried = {
        (pool, j, k): place(plant, {"x": plant.quality[pool, k], "y": plant.draw[pool, j]})["f"]
        for pool, j, k in np.ndindex(pools, products, qualities)
    }
    for pool in range(pools):
        rules.add(sum(plant.feed[:, pool]) == sum(plant.draw[pool, :]))
        for k in range(qualities):
            fed = sum(content[i, k] * plant.feed[i, pool] for i in range(sources))
            rules.add(fed == sum(carried[pool, j, k] for j in range(products)))
    for j in range(products):
        rules.add((made := sum(plant.draw[:, j])) <= 1)
        for k in range(qualities):
            rules.add(sum(carried[pool, j, k] for pool in range(pools)) <= limits[j, k] * made)
    for i in range(sources):
        rules.add(sum(plant.feed[i, :]) <= 1)
    bought = sum(costs[i] * feed for (i, _), feed in plant.feed.items())
    sold = sum(prices[j] * draw for (_, j), draw in plant.draw.items())
    plant.cost = pyo.Objective(expr=bought - sold)
    return plant
