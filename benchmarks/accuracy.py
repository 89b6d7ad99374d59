"""`auto` on unseen rows, in each form, beside its peers on the same rows."""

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
from troprat_solver import fit

FORMS = ("any", "single")


def shown(error):
    return f"{error:,.{'3g' if error < 1000 else '0f'}}"


def errors(model, x, y):
    misses = model.predict(x) - y
    return np.abs(misses).max(), np.sqrt(np.mean(misses**2))


def compared(name, split, seeds, typical):
    """Return each method's worst and RMS error, and each form's other figures, over the seeds."""
    found, costs = [], []
    for seed in seeds:
        (x, y), unseen = split(name, seed)
        ours = [timed(fit, x, y, form=form, seed=seed) for form in FORMS]
        models = [result.model for _, result in ours] + [f(x, y, seed) for f in PEERS.values()]
        found.append([errors(model, *unseen) for model in models])
        costs.append([(r.metrics.terms, r.metrics.validation_max_error, s) for s, r in ours])
    return f"{len(y):,} × {x.shape[1]}", typical(found, axis=0), np.median(costs, axis=0)


def on_random_rows(name):
    return compared(name, random_rows, SEEDS, np.median)


def between_levels(name):
    """The samples take the inputs in turn and differ widely, so they get a geometric mean."""
    return compared(name, whole_level, LEVEL_SEEDS, gmean)


def error_lines(measured):
    ratios = {}
    for name, (_, found, _) in measured.items():
        ratios[name], worst = found[0] / found[len(FORMS) :].min(axis=0), found[:, 0]
        cells = (f"**{shown(one)}**" if one == worst.min() else shown(one) for one in worst)
        yield name, *cells, *(f"{ratio:.2g}" for ratio in ratios[name])
    if real := [ratios[name] for name in TABLES if name in ratios]:
        blanks = [""] * (len(FORMS) + len(PEERS))
        yield "the public tables, geometric mean", *blanks, *(f"{r:.2f}" for r in gmean(real))


def cost_lines(measured):
    for name, (shape, _, (ours, single)) in measured.items():
        terms, times = (f"{one[0]:,.0f}" for one in (ours, single)), (ours[2], single[2])
        yield name, shape, *terms, *(f"{seconds:.1f} s" for seconds in times)


def known_map_lines():
    for name in KNOWN_MAPS:
        (x, y), (new, truth), levels = known_map(name)
        result = fit(x, y, form="any")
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
    forms = [f"`{form}`" for form in FORMS]
    header = ["Data", *forms, *PEERS, "Ratio", "RMS ratio"]
    table(header, error_lines(measured))
    sides = [f"{what}, {form}" for what in ("Terms", "Time") for form in forms]
    table(["Data", "Rows × inputs", *sides], cost_lines(measured))
    columns = ["Worst error", "Multilinear", "Reported", "90% intervals cover"]
    table(["Map", "Levels", *columns], known_map_lines())
    if public:
        table(header, error_lines({name: on_random_rows(name) for name in MAPS}))
