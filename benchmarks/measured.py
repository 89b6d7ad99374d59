"""Categories, outliers, intervals and the reported error, all on unseen rows."""

import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from scipy.stats import gmean

from benchmarks import functions
from benchmarks.accuracy import shown
from benchmarks.harness import table
from benchmarks.samples import FUNCTIONS, MAPS, SEEDS, TABLES, random_rows
from tests.support.measured import fatigue
from troprat_solver import fit

LABELLED = ("heat_pumps", "pv_modules", "pipe_friction")
NOISY = (*LABELLED, "power_plant", "airfoil", "energy_heating", "hahn1")
SPLITS = 5


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def split(name, seed):
    """A random fifth is unseen, less any row whose level the rest lack."""
    frame = pd.read_csv(functions.DATA / f"{name}.csv").sample(frac=1, random_state=seed)
    texts = [at for at, kind in enumerate(frame.dtypes) if not pd.api.types.is_numeric_dtype(kind)]
    rows = np.column_stack(
        [
            pd.factorize(frame.iloc[:, at])[0] if at in texts else frame.iloc[:, at]
            for at in range(frame.shape[1])
        ]
    )
    unseen, seen = np.split(rows, [len(rows) // 5])
    for at in texts:
        unseen = unseen[np.isin(unseen[:, at], seen[:, at])]
    return (seen[:, :-1], seen[:, -1]), (unseen[:, :-1], unseen[:, -1]), texts


def fitted(name, seed):
    (x, y), unseen, texts = split(name, seed)
    logs = {"log": [2, 3], "relative": True} if name == "pipe_friction" else {}
    return fit(x, y, categories=texts, loss="squared", seed=seed, **logs), (x, y), unseen, texts


def boosted(x, y, unseen, texts, seed):
    def frame(rows):
        return pd.DataFrame(rows).astype(dict.fromkeys(texts, int))

    model = CatBoostRegressor(random_seed=seed, verbose=False, allow_writing_files=False)
    return model.fit(frame(x), y, cat_features=texts).predict(frame(unseen))


def category_lines(fits):
    ratios = []
    for name in LABELLED:
        scale, found = np.log if name == "pipe_friction" else np.asarray, []
        for seed, (result, (x, y), (new_x, new_y), texts) in enumerate(fits[name]):
            both = scale(result.model.predict(new_x)), boosted(x, scale(y), new_x, texts, seed)
            found.append([rms(one - scale(new_y)) for one in both])
        ours, theirs = np.mean(found, axis=0)
        ratios.append(ours / theirs)
        yield name, f"**{shown(ours)}**", shown(theirs), f"{ratios[-1]:.2f}"
    yield "geometric mean", "", "", f"{gmean(ratios):.2f}"


def outlier_lines():
    options, found = {"categories": [2], "log": [0, 3], "relative": True, "loss": "robust"}, []
    for seed in range(SPLITS):
        rows, new = fatigue(600, seed), fatigue(5000, seed + 100)
        fits = (fit(rows.x, y, weights=rows.weights, **options) for y in (rows.clean, rows.spoilt))
        found.append([rms(np.log10(one.model.predict(new.x) / new.truth)) for one in fits])
    clean, spoilt = np.mean(found, axis=0)
    yield shown(clean), shown(spoilt), f"{spoilt / clean:.2f}"


def interval_lines(fits):
    for name, each in fits.items():
        held = []
        for result, _, (x, y), _ in each:
            lower, upper = result.support.interval(x, result.model.predict(x), 0.9)
            held.append(np.mean((lower <= y) & (y <= upper)))
        far = np.mean([result.support.unsupported(x).mean() for result, _, (x, _), _ in each])
        yield name, f"{np.mean(held):.1%}", f"{min(held):.0%} to {max(held):.0%}", f"{far:.1%}"


def honesty_lines(fits):
    each = {
        name: [(one[0], one[2]) for one in own] for name, own in fits.items() if name not in TABLES
    }
    for name in (*FUNCTIONS, *(name for name in TABLES if name not in MAPS)):
        samples = (random_rows(name, seed) for seed in SEEDS)
        each[name] = [(fit(*seen), unseen) for seen, unseen in samples]
    every = []
    for name, own in each.items():
        ratios = []
        for result, (x, y) in own:
            errors = (result.model.predict(x) - y) / (y if result.report.relative else 1)
            reported = result.metrics.validation_max_error, result.metrics.validation_rmse
            ratios.append(np.divide(reported, [np.abs(errors).max(), rms(errors)]))
        every += ratios
        yield name, *(", ".join(f"{one:.2g}" for one in kind) for kind in np.transpose(ratios))
    near = np.sum(np.abs(np.log(every)) <= np.log(1.5), axis=0)
    yield "within a factor of 1.5", *(f"{count} of {len(every)}" for count in near)


def main():
    fits = {name: [fitted(name, seed) for seed in range(SPLITS)] for name in NOISY}
    table(["Data", "troprat", "CatBoost", "Ratio"], category_lines(fits))
    table(["Without outliers", "With them", "Ratio"], outlier_lines())
    table(["Data", "Covered", "In one split", "`unsupported`"], interval_lines(fits))
    table(["Data", "Worst error", "RMS"], honesty_lines(fits))
