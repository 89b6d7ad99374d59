"""Seeded random factored models, as files."""

import numpy as np


def random_file(seed, features=None, targets=None, most_axes=4):
    """With a factor of each kind at least, and tables that cover only part of the domain."""
    random = np.random.default_rng([seed, 2])
    features = features or int(random.integers(1, 6))
    targets = targets or int(random.choice([1, 1, 2, 3]))
    low = random.uniform(-30, 30, features)
    high = low + random.uniform(1, 10, features)

    def rising(start, end, count):
        steps = np.cumsum([0, *random.uniform(0.3, 1, count - 1)])
        return (start + (end - start) * steps / steps[-1]).tolist()

    def curve(start, end):
        count, slack = random.integers(2, 7), random.uniform(-0.2, 0.1) * (end - start)
        knots = rising(start + slack, end - slack, count)
        return (
            {"knots": knots, "values": rising(start, end, count)} if random.random() < 0.5 else None
        )

    def rational():
        p, q = (random.normal(size=(random.integers(1, 6), features + 1)).tolist() for _ in "pq")
        return {"kind": "rational", "p": p, "q": q, "weights": random.normal(size=targets).tolist()}

    def table(count):
        axes = random.normal(size=(count, features)) / np.sqrt(features)
        sizes = random.integers(2, 7 - count + 1, count)
        return {
            "kind": "table",
            "axes": axes.tolist(),
            "knots": [rising(*random.uniform(0.5, 1.5, 2) * [-1, 1], size) for size in sizes],
            "values": random.normal(size=(sizes.prod(), targets)).tolist(),
        }

    counts = [1 + seed % most_axes, *random.integers(1, 3, random.integers(3))]
    function = {
        "warps": [curve(*ends) for ends in zip(low, high, strict=True)],
        "center": ((low + high) / 2).tolist(),
        "c": (random.choice([-2, 2], features) / (high - low)).tolist(),
        "factors": [*map(table, counts), *(rational() for _ in range(random.integers(1, 3)))],
        "links": [curve(-6, 6) for _ in range(targets)],
    }
    return {"function": function, "domain": {"min": low.tolist(), "max": high.tolist()}}
