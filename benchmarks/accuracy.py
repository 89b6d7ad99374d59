"""`auto` on unseen rows, in each form, beside its peers on the same rows."""

import numpy as np
from scipy.stats import gmean

from benchmarks import functions
from benchmarks.harness import table, timed
from benchmarks.peers import PEERS, process
from benchmarks.samples import FUNCTIONS, MAPS, SEEDS, TABLES, random_rows, whole_level
from troprat_solver import fit

FORMS = ("any", "single")


def shown(error):
    return f"{error:,.{'3g' if error < 1000 else '0f'}}"


def errors(model, x, y):
    misses = model.predict(x) - y
    return np.abs(misses).max(), np.sqrt(np.mean(misses**2))


def compared(name):
    """Medians over the seeds: each method's worst and RMS error, and each form's other figures."""
    found, costs = [], []
    for seed in SEEDS:
        (x, y), unseen = random_rows(name, seed)
        ours = [timed(fit, x, y, form=form, seed=seed) for form in FORMS]
        models = [result.model for _, result in ours] + [f(x, y, seed) for f in PEERS.values()]
        found.append([errors(model, *unseen) for model in models])
        costs.append([(r.metrics.terms, r.metrics.validation_max_error, s) for s, r in ours])
    return f"{len(y):,} × {x.shape[1]}", np.median(found, axis=0), np.median(costs, axis=0)


def error_lines(measured):
    ratios = {}
    for name, (_, found, _) in measured.items():
        ratios[name] = found[0] / found[len(FORMS) :].min(axis=0)
        ours, *others = map(shown, found[:, 0])
        yield name, f"**{ours}**", *others, *(f"{ratio:.2f}" for ratio in ratios[name])
    if real := [ratios[name] for name in TABLES if name in ratios]:
        blanks = [""] * (len(FORMS) + len(PEERS))
        yield "the public tables, geometric mean", *blanks, *(f"{r:.2f}" for r in gmean(real))


def cost_lines(measured):
    for name, (shape, _, (ours, single)) in measured.items():
        terms, times = (f"{one[0]:,.0f}" for one in (ours, single)), (ours[2], single[2])
        yield name, shape, shown(ours[1]), *terms, *(f"{seconds:.1f} s" for seconds in times)


def level_lines():
    ratios = []
    for name in MAPS:
        found = []
        for seed in SEEDS:
            (x, y), unseen = whole_level(name, seed)
            models = fit(x, y, form="any", seed=seed).model, process(x, y, seed)
            found.append([errors(model, *unseen)[0] for model in models])
        ours, theirs = np.median(found, axis=0)
        ratios.append(ours / theirs)
        each = ", ".join(f"{mine / other:.2f}" for mine, other in found)
        yield name, f"**{shown(ours)}**", shown(theirs), f"{ratios[-1]:.2f}", each
    yield "geometric mean", "", "", f"{gmean(ratios):.2f}", ""


def main():
    public = functions.DATA.is_dir()
    measured = {name: compared(name) for name in (*FUNCTIONS, *(TABLES if public else ()))}
    forms = [f"`{form}`" for form in FORMS]
    table(["Data", *forms, *PEERS, "Ratio", "RMS ratio"], error_lines(measured))
    sides = [f"{what}, {form}" for what in ("Terms", "Time") for form in forms]
    table(["Data", "Rows × inputs", "Reported error", *sides], cost_lines(measured))
    if public:
        table(["Map", "`any`", "Gaussian process", "Ratio", "In each sample"], level_lines())
