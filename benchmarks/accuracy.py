"""`auto` on unseen rows, beside its peers on the same rows."""

from itertools import pairwise

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import gmean

from benchmarks import functions
from benchmarks.harness import table, timed
from benchmarks.peers import PEERS
from benchmarks.samples import (
    FUNCTIONS,
    KNOWN_MAPS,
    LEVEL_SEEDS,
    MAPS,
    SEEDS,
    TABLES,
    known_map,
    random_rows,
    whole_level,
)
from troprat_solver import Exportable, fit, relu_widths, to_c, to_lp

OURS = {"No options": {}, "20,000 terms": {"max_terms": 20_000}, "`single`": {"form": "single"}}
NOISY = ("airfoil", "energy_heating", "power_plant", "hahn1")


def shown(error):
    return f"{error:,.{'3g' if error < 1000 else '0f'}}"


def errors(model, x, y):
    misses = model.predict(x) - y
    return np.abs(misses).max(), np.sqrt(np.mean(misses**2))


def compared(name, split, seeds, typical):
    """Return each method's worst and RMS error, and our sizes and times, over the seeds."""
    found, costs, weights = [], [], []
    for seed in seeds:
        (x, y), unseen = split(name, seed)
        ours = [timed(fit, x, y, seed=seed, **options) for options in OURS.values()]
        models = [result.model for _, result in ours] + [f(x, y, seed) for f in PEERS.values()]
        found.append([errors(model, *unseen) for model in models])
        costs.append([(result.metrics.terms, seconds) for seconds, result in ours])
        weights.append(exported(ours[0][1]))
    shape = f"{len(y):,} × {x.shape[1]}"
    return shape, typical(found, axis=0), (np.median(costs, axis=0), max(weights))


def exported(result):
    """Write it as C and as a program, and return the weights of its dense ReLU network."""
    assert to_c(subject := Exportable.of(result)).data
    assert to_lp(subject).data
    return sum(inputs * outputs for inputs, outputs in pairwise(relu_widths(result.model)))


def on_random_rows(name):
    return compared(name, random_rows, SEEDS, np.median)


def between_levels(name):
    """The samples take the inputs in turn and differ widely, so they get a geometric mean."""
    return compared(name, whole_level, LEVEL_SEEDS, gmean)


def error_lines(measured):
    ratios = {}
    for name, (_, found, _) in measured.items():
        best, worst = found[len(OURS) :].min(axis=0), found[:, 0]
        ratios[name] = *(found[0] / best), worst[1] / best[0]
        cells = (f"**{shown(one)}**" if one == worst.min() else shown(one) for one in worst)
        yield name, *cells, *(f"{ratio:.2g}" for ratio in ratios[name])
    blanks = [""] * (len(OURS) + len(PEERS))
    yield "geometric mean", *blanks, *(f"{ratio:.2f}" for ratio in gmean(list(ratios.values())))


def cost_lines(measured):
    for name, (shape, _, (costs, weights)) in measured.items():
        each = (f"{terms:,.0f} in {seconds:.1f} s" for terms, seconds in costs)
        yield name, shape, *each, f"{weights / 1e6:.2g} million"


def noisy_lines():
    for name in NOISY:
        found = []
        for seed in SEEDS:
            seen, unseen = random_rows(name, seed)
            both = (fit(*seen, loss=loss, seed=seed).model for loss in ("max", "squared"))
            found.append([errors(model, *unseen)[1] for model in both])
        default, squared = np.mean(found, axis=0)
        yield name, shown(default), shown(squared), f"{default / squared:.2f}"


def known_map_lines():
    for name in KNOWN_MAPS:
        (x, y), (new, truth), levels = known_map(name)
        result = fit(x, y)
        found = result.model.predict(new)
        linear = RegularGridInterpolator(levels, y.reshape(list(map(len, levels))))(new)
        lower, upper = result.support.interval(new, found, 0.9)
        worst = (np.abs(one - truth).max() for one in (found, linear))
        shape = " × ".join(str(len(one)) for one in levels)
        covered = (lower <= truth) & (truth <= upper)
        reported = result.metrics.validation_max_error
        yield name, shape, *map(shown, worst), shown(reported), f"{covered.mean():.0%}"


def main():
    public = functions.DATA.is_dir()
    measured = {name: on_random_rows(name) for name in FUNCTIONS}
    if public:
        measured |= {n: between_levels(n) if n in MAPS else on_random_rows(n) for n in TABLES}
    header = ["Data", *OURS, *PEERS, "Ratio", "RMS ratio", "Ratio at 20,000"]
    table(header, error_lines(measured))
    table(["Data", "Rows × inputs", *OURS, "Weights"], cost_lines(measured))
    columns = ["Worst error", "Multilinear", "Reported", "90% intervals cover"]
    table(["Map", "Levels", *columns], known_map_lines())
    if public:
        table(header, error_lines({name: on_random_rows(name) for name in MAPS}))
        table(["Data", "No options", "`squared`", "Ratio"], noisy_lines())
