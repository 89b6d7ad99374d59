"""Formulas of many inputs, proved through their structure. NumPy checks each bound."""

import csv
import json
import warnings
from functools import partial

import numpy as np
from skl2onnx import to_onnx
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.functions import DATA
from benchmarks.harness import table, timed
from troprat_solver import approximate, model_size

FORMULAS = DATA.parent / "instances" / "many_inputs.csv"
POINTS = 10**6
GOALS = [(0.01, "terms"), (0.01, "binaries"), (0.001, "terms")]


def points(domain, count=POINTS):
    """A tenth of the values lie on a face, and the first rows are the corners."""
    low, high = np.transpose(list(domain.values())).astype(float)
    shares = np.random.default_rng(0).uniform(-0.05, 1.05, (count, len(low))).clip(0, 1)
    shares[: 2 ** len(low)] = np.indices([2] * len(low)).reshape(len(low), -1).T
    return (low + shares * (high - low)).clip(low, high)


def by_numpy(text, domain, x):
    known = {
        name: getattr(np, name)
        for name in ["pi", "exp", "sqrt", "sin", "cos", "tanh", "arcsin", "abs"]
    }
    with np.errstate(all="ignore"):
        return eval(text, known | {"ln": np.log} | dict(zip(domain, x.T, strict=True)))


def checked(result, x, y):
    """Return the worst error at these points, as a share of the proved one."""
    errors = np.abs(result.model.predict(x) - y) / (np.abs(y) if result.report.relative else 1)
    share = np.nanmax(errors) / result.guarantee.max_error
    assert share <= 1 or result.guarantee.kind != "proved"
    return share


def is_proved(result):
    return (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")


def published(share, measure, count=POINTS):
    with FORMULAS.open() as file:
        for case in csv.DictReader(file):
            text, domain = case["formula"], json.loads(case["domain"])
            options = {"max_error": share * float(case["spread"]), "minimise": measure}
            seconds, result = timed(approximate, text, domain, time_limit=60, **options)
            x = points(domain, count)
            used = checked(result, x, by_numpy(text, domain, x))
            size = model_size(result.model, result.domain)
            yield case["name"], is_proved(result), size.terms, size.binaries, seconds, used


def published_lines():
    for share, measure in GOALS:
        _, *columns = zip(*published(share, measure), strict=True)
        proved, terms, binaries, seconds, used = map(np.array, columns)
        sizes = f"{np.median(terms):g}", f"{terms.max():,}", f"{np.median(binaries):g}"
        times = f"{np.median(seconds):.2g} s", f"{seconds.max():.2g} s"
        yield f"{share:.1%}", f"`{measure}`", proved.sum(), *sizes, *times, f"{np.median(used):.2f}"


def colebrook():
    text = "root(1/sqrt(f) + 2*log10(k/3.7 + 2.51/(Re*sqrt(f))), f, 0.005, 0.1)"
    domain = {"Re": [4e3, 1e8], "k": [1e-6, 0.05]}
    x = np.exp(points({name: np.log(ends) for name, ends in domain.items()}))
    x, root = x.clip(*np.transpose(list(domain.values()))), 8.0
    for _ in range(60):
        root = -2 * np.log10(x[:, 1] / 3.7 + 2.51 * root / x[:, 0])
    return text, domain, {"max_error": 0.01, "relative": True}, x, root**-2


def head_loss():
    text, domain = "q*abs(q)**0.852*L/d**4.87", {"q": [-0.1, 0.1], "L": [100, 300], "d": [0.1, 0.3]}
    y = by_numpy(text, domain, x := points(domain))
    return text, domain, {"max_error": 0.005 * np.ptp(y)}, x, y


def heat_pump_network(activation):
    """A network of 32 × 32 units for the heat, as scikit-learn trains and exports it."""
    rows = np.loadtxt(DATA / "heat_pump_cycle.csv", delimiter=",", skiprows=1)
    network = MLPRegressor(
        hidden_layer_sizes=(32, 32),
        activation=activation,
        solver="lbfgs",
        max_iter=500,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore"):
        pipeline = make_pipeline(StandardScaler(), network).fit(rows[:, :3], rows[:, 3])
    domain = {
        name: [own.min(), own.max()] for name, own in zip(["Ta", "Tw", "n"], rows.T, strict=False)
    }
    y = pipeline.predict(x := points(domain))
    options = {"max_error": 0.01 * np.ptp(y), "minimise": "binaries"}
    return to_onnx(pipeline, x[:1]).SerializeToString(), domain, options, x, y


def engineering_lines():
    cases = {"Colebrook's friction factor, to 1%": colebrook, "Head loss, to 0.5%": head_loss}
    for name in ("tanh", "relu") if DATA.is_dir() else ():
        cases[f"A `{name}` network, to 1%"] = partial(heat_pump_network, name)
    for name, case in cases.items():
        text, domain, options, x, y = case()
        seconds, result = timed(approximate, text, domain, **options)
        outcome = "proved" if is_proved(result) else "not proved"
        terms, _, binaries, _ = model_size(result.model, result.domain)
        yield name, outcome, terms, binaries, f"{seconds:.2g} s", f"{checked(result, x, y):.2f}"


def main():
    table(["Case", "Guarantee", "Terms", "Binaries", "Time", "Found / proved"], engineering_lines())
    if FORMULAS.exists():
        sizes = ["Terms", "Most", "Binaries", "Time", "Slowest", "Found / proved"]
        table(["Tolerance", "`minimise`", "Proved", *sizes], published_lines())
