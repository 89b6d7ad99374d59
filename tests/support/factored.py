"""Seeded random factored models, as files."""

import numpy as np


def any_file(seed, **shape):
    """Versions 2 and 3 take turns, four seeds at a time."""
    return (random_network if seed // 4 % 2 else random_file)(seed, **shape)


def random_network(seed, features=None, targets=None, most_axes=4):
    """Version 3. Each node reads any of the inputs and earlier outputs, and y takes some of all."""
    random = np.random.default_rng([seed, 3])
    features = features or int(random.integers(1, 5))
    targets = targets or int(random.choice([1, 1, 2]))
    low = random.uniform(-30, 30, features)
    high = low + random.uniform(1, 10, features)
    middles, scales, nodes = list((low + high) / 2), list(2 / (high - low)), []
    for axes in random.permutation([0, 1, 1, 1 + seed % most_axes]):
        reads = random.permutation(len(middles))[: random.integers(1, 4)]
        node = {"reads": reads.tolist(), "center": np.take(middles, reads).tolist()}
        node["scale"] = (np.take(scales, reads) * random.choice([-1, 1], len(reads))).tolist()
        if axes:
            sizes, outputs = random.integers(2, 8 - axes, axes), random.integers(1, 3)
            values = random.normal(size=(sizes.prod(), outputs))
            node["values"] = (np.sort(values, 0) if random.random() < 0.5 else values).tolist()
            node["axes"] = (random.normal(size=(axes, len(reads))) / len(reads) ** 0.5).tolist()
            even = [np.linspace(-1, 1, n) + random.uniform(-0.5, 0.5, n) / n for n in sizes]
            node |= {"kind": "table", "knots": [knots.tolist() for knots in even]}
        else:
            p, q = (random.normal(0, 0.7, (random.integers(1, 5), len(reads) + 1)) for _ in "pq")
            node, outputs = node | {"kind": "rational", "p": p.tolist(), "q": q.tolist()}, 1
        nodes.append(node)
        middles, scales = middles + [0.0] * outputs, scales + [0.6] * outputs
    shape = targets, len(middles)
    weights = random.normal(size=shape) * scales * (random.random(shape) < 0.4)
    weights[:, -1] = random.uniform(0.5, 1, targets)
    function = {"inputs": features, "levels": None, "nodes": nodes, "weights": weights.tolist()}
    function["offsets"] = (random.normal(size=targets) - weights @ middles).tolist()
    return {"function": function, "domain": {"min": low.tolist(), "max": high.tolist()}}


def random_file(seed, features=None, targets=None, most_axes=4):
    """Version 2, with a factor of each kind, and tables that cover only part of the domain."""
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
