"""Nonlinear Pyomo models, from their physics. Each comes with a tolerance for `linearise`."""

import numpy as np
import pyomo.environ as pyo


def water_network():
    """A pump feeds two loops through Hazen–Williams pipes, three of which may be enlarged."""
    pipes = {
        (0, 1): 900,
        (1, 2): 700,
        (1, 3): 800,
        (2, 4): 900,
        (3, 4): 600,
        (3, 5): 800,
        (4, 5): 700,
    }
    demand, level = [-0.15, 0, 0.03, 0.04, 0.05, 0.03], [0, 10, 14, 12, 20, 24]
    large, m = [(0, 1), (1, 3), (3, 4)], pyo.ConcreteModel()
    m.flow, m.head = pyo.Var(list(pipes), bounds=(-0.15, 0.15)), pyo.Var(range(6), bounds=(0, 120))
    m.large = pyo.Var(large, domain=pyo.Binary)
    m.balance, m.loss = pyo.ConstraintList(), pyo.ConstraintList()
    for node in range(6):
        m.head[node].lb = level[node] + 20
        m.balance.add(
            sum(((b == node) - (a == node)) * m.flow[a, b] for a, b in pipes) == demand[node]
        )
    for (a, b), length in pipes.items():
        q, narrow, wide = (
            m.flow[a, b],
            *(10.67 * length / 120**1.852 / d**4.87 for d in (0.25, 0.35)),
        )
        resistance = narrow + (wide - narrow) * m.large[a, b] if (a, b) in large else narrow
        m.loss.add(m.head[a] - m.head[b] == resistance * q * abs(q) ** 0.852)
    m.cost = pyo.Objective(
        expr=9.81 * 0.15 / 0.75 * m.head[0] + sum(0.014 * pipes[at] * m.large[at] for at in large)
    )
    return m, 0.1


def pooling(sources=5, pools=2, products=3, qualities=2):
    """Feeds are mixed in pools, and those into products of limited qualities, for most profit."""
    random, m = np.random.default_rng(0), pyo.ConcreteModel()
    content = random.uniform(0, 1, (sources, qualities))
    limits = random.uniform(0.35, 0.6, (products, qualities))
    costs, prices = 16 - 10 * content.mean(axis=1), 19 - 10 * limits.mean(axis=1)
    m.feed = pyo.Var(range(sources), range(pools), bounds=(0, 1))
    m.draw = pyo.Var(range(pools), range(products), bounds=(0, 1))
    m.quality = pyo.Var(
        range(pools),
        range(qualities),
        bounds=lambda _, __, k: (content[:, k].min(), content[:, k].max()),
    )
    m.rules = pyo.ConstraintList()
    for pool in range(pools):
        m.rules.add(sum(m.feed[:, pool]) == sum(m.draw[pool, :]))
        for k in range(qualities):
            fed = sum(content[i, k] * m.feed[i, pool] for i in range(sources))
            m.rules.add(fed == sum(m.quality[pool, k] * m.draw[pool, j] for j in range(products)))
    for j in range(products):
        m.rules.add((made := sum(m.draw[:, j])) <= 1)
        for k in range(qualities):
            carried = sum(m.quality[pool, k] * m.draw[pool, j] for pool in range(pools))
            m.rules.add(carried <= limits[j, k] * made)
    for i in range(sources):
        m.rules.add(sum(m.feed[i, :]) <= 1)
    bought = sum(costs[i] * feed for (i, _), feed in m.feed.items())
    sold = sum(prices[j] * draw for (_, j), draw in m.draw.items())
    m.cost = pyo.Objective(expr=sold - bought, sense=pyo.maximize)
    return m, 0.02


def unit_commitment(hours=4):
    """Four steam units, whose costs ripple where another valve opens, follow a load."""
    units = [  # The least and the most power, a quadratic cost, and the ripple's height and rate.
        (100, 500, 520, 8.0, 0.0016, 280, 0.032),
        (80, 400, 330, 7.9, 0.0020, 200, 0.042),
        (50, 200, 90, 8.1, 0.0048, 140, 0.063),
        (40, 160, 120, 8.6, 0.0030, 110, 0.080),
    ]
    load, m = 750 + 300 * np.sin(2 * np.pi * np.arange(hours) / hours), pyo.ConcreteModel()
    each = range(hours), range(len(units))
    m.on, m.start = pyo.Var(*each, domain=pyo.Binary), pyo.Var(*each, bounds=(0, 1))
    m.p, m.rules, cost = (
        pyo.Var(*each, bounds=lambda _, t, u: (0, units[u][1])),
        pyo.ConstraintList(),
        0,
    )
    for t in range(hours):
        m.rules.add(sum(m.p[t, :]) == load[t])
        for u, (least, most, a, b, c, height, rate) in enumerate(units):
            p, on = m.p[t, u], m.on[t, u]
            m.rules.add(least * on <= p)
            m.rules.add(p <= most * on)
            m.rules.add(m.start[t, u] >= on - m.on[(t - 1) % hours, u])
            cost += on * (a + b * p + c * p**2 + abs(height * pyo.sin(rate * (least - p))))
            cost += 300 * m.start[t, u]
    m.cost = pyo.Objective(expr=cost)
    return m, 50.0 * hours


def hydro(hours=8):
    """A reservoir's head falls as it empties, and its tailwater rises with the discharge."""
    price, m = 50 + 25 * np.sin(2 * np.pi * np.arange(hours) / hours), pyo.ConcreteModel()
    m.volume, m.flow = (
        pyo.Var(range(hours + 1), bounds=(1, 4)),
        pyo.Var(range(hours), bounds=(0, 200)),
    )
    m.power, m.rules = pyo.Var(range(hours), bounds=(0, 150)), pyo.ConstraintList()
    m.volume[0].bounds, m.volume[hours].lb = (2.5, 2.5), 2.5
    for t in range(hours):
        v, q = m.volume[t], m.flow[t]
        m.rules.add(m.volume[t + 1] == v + 0.0036 * (90 - q))
        m.rules.add(m.power[t] <= 0.0088 * q * (40 + 16 * pyo.sqrt(v) - 0.05 * q))
    m.cost = pyo.Objective(
        expr=sum(price[t] * m.power[t] for t in range(hours)), sense=pyo.maximize
    )
    return m, 0.5


def gas_network():
    """Two supplies, one through a compressor, feed a ring of Weymouth pipes. π is pressure²."""
    pipes = {(0, 1): 2.0, (1, 2): 3.0, (2, 3): 2.5, (3, 4): 4.0, (4, 1): 3.0, (5, 3): 5.0}
    demand, m = [0, 4, 9, 7, 8, 0], pyo.ConcreteModel()
    m.flow, m.pi = pyo.Var(list(pipes), bounds=(-30, 30)), pyo.Var(range(6), bounds=(40**2, 70**2))
    m.supply, m.rules = pyo.Var([0, 5], bounds=(0, 30)), pyo.ConstraintList()
    m.pi[5].ub = 50**2
    for node in range(6):
        fed = m.supply[node] if node in (0, 5) else 0
        m.rules.add(
            fed + sum(((b == node) - (a == node)) * m.flow[a, b] for a, b in pipes) == demand[node]
        )
    for (a, b), resistance in pipes.items():
        m.rules.add(m.pi[a] - m.pi[b] == resistance * m.flow[a, b] * abs(m.flow[a, b]))
    compressing = 12 * m.supply[0] * ((m.pi[0] / 35**2) ** 0.143 - 1)
    m.cost = pyo.Objective(expr=3 * m.supply[0] + 5.5 * m.supply[5] + compressing)
    return m, {m.rules: 15.0, "cost": 1.0}


def heat_exchangers():
    """Three exchangers in series warm a stream, each from a hotter one. Cost goes as area^0.6."""
    m = pyo.ConcreteModel()
    m.t, m.area = pyo.Var(range(4), bounds=(100, 500)), pyo.Var(range(3), bounds=(0, 8000))
    m.t[0].fix(100)
    m.t[3].fix(500)
    m.t[1].ub, m.t[2].bounds, m.rules = 280, (150, 380), pyo.ConstraintList()
    for at, (hot, conductance) in enumerate([(300, 120), (400, 80), (600, 40)]):
        # Both streams carry as much heat for each degree, so the difference is the same throughout.
        m.rules.add(m.area[at] >= 1e5 / conductance * (m.t[at + 1] - m.t[at]) / (hot - m.t[at + 1]))
    m.rules.add(m.t[2] >= m.t[1])
    m.cost = pyo.Objective(expr=sum(area + 20 * area**0.6 for area in m.area.values()))
    return m, {"rules": 25.0, "cost": 60.0}


def plant_siting(sites=6, towns=12):
    """Plants get cheaper for each tonne as they grow, and lie further from the towns."""
    random, m = np.random.default_rng(1), pyo.ConcreteModel()
    distance = np.linalg.norm(random.random((sites, 1, 2)) - random.random((towns, 2)), axis=2)
    demand = random.uniform(5, 15, towns)
    m.sent, m.size = (
        pyo.Var(range(sites), range(towns), bounds=(0, None)),
        pyo.Var(range(sites), bounds=(0, 70)),
    )
    m.rules = pyo.ConstraintList()
    for town in range(towns):
        m.rules.add(sum(m.sent[:, town]) == demand[town])
    for site in range(sites):
        m.rules.add(sum(m.sent[site, :]) == m.size[site])
    hauling = sum(4 * distance[at] * sent for at, sent in m.sent.items())
    m.cost = pyo.Objective(expr=hauling + sum(9 * size**0.6 for size in m.size.values()))
    return m, 5.0


def reactors(count=3):
    """Stirred tanks in series convert a feed, at an Arrhenius rate, and cost to heat."""
    m = pyo.ConcreteModel()
    m.left, m.rules = pyo.Var(range(count + 1), bounds=(0.1, 1)), pyo.ConstraintList()
    m.time, m.kelvin = (
        pyo.Var(range(count), bounds=(1, 6)),
        pyo.Var(range(count), bounds=(330, 370)),
    )
    m.left[0].fix(1)
    m.left[count].ub = 0.15
    for at in range(count):
        rate = 0.4 * pyo.exp(5000 * (1 / 350 - 1 / m.kelvin[at]))
        m.rules.add(m.left[at + 1] >= m.left[at] / (1 + rate * m.time[at]))
    m.cost = pyo.Objective(
        expr=sum(10 * m.time[at] ** 0.6 + 0.4 * (m.kelvin[at] - 300) for at in range(count))
    )
    return m, {"rules": 0.004, "cost": 0.5}


MODELS = {
    "A water network": water_network,
    "Pooling": pooling,
    "Unit commitment with valve points": unit_commitment,
    "Hydro power with a varying head": hydro,
    "A gas network": gas_network,
    "Heat exchangers": heat_exchangers,
    "Siting plants": plant_siting,
    "Reactors in series": reactors,
}
