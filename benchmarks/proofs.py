"""Tolerances that are proved on the whole domain, beside the smallest published models."""

import csv
from itertools import groupby

import numpy as np

from benchmarks import functions
from benchmarks.harness import table, timed
from troprat_solver import approximate, fit, model_size

INSTANCES = functions.DATA.with_name("instances")
PLAIN = {name: getattr(np, name) for name in ("sin", "exp", "log", "tanh")}


def cases(name):
    with (INSTANCES / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def measured(case, names, **options):
    """Seconds and the result, which dense sampling in NumPy must not contradict."""
    domain = {n: [float(case[f"{n}_min"]), float(case[f"{n}_max"])] for n in names}
    tolerance = float(case["max_error"])
    seconds, result = timed(approximate, case["formula"], domain, max_error=tolerance, **options)
    axes = (np.linspace(*ends, round(1e6 ** (1 / len(names)))) for ends in domain.values())
    x = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
    y = eval(case["formula"], PLAIN | dict(zip(names, x.T, strict=True)))
    assert np.abs(result.model.predict(x) - y).max() <= result.guarantee.max_error
    return seconds, result


def is_proved(result):
    return (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")


def regions(result):
    return model_size(result.model, result.domain).regions


def published(name, names, column, **options):
    """A line for each formula, with a figure for each of its tolerances, and then the sums."""
    everything = []
    for formula, group in groupby(cases(name), lambda case: case["formula"]):
        group = list(group)
        seconds, results = zip(*(measured(case, names, **options) for case in group), strict=True)
        ours, theirs = list(map(regions, results)), [int(case[column]) for case in group]
        bounds = [getattr(result.report.size_bound, "terms", 1) for result in results]
        everything += zip(seconds, ours, theirs, bounds, map(is_proved, results), strict=True)
        lists = [[case["max_error"] for case in group], ours, theirs, *[bounds] * (names == "x")]
        yield f"`{formula}`", *(", ".join(map(str, one)) for one in lists), f"{max(seconds):.2g} s"
    seconds, ours, theirs, bounds, proved = map(np.array, zip(*everything, strict=True))
    sums = ours.sum(), theirs.sum(), *[bounds.sum()] * (names == "x")
    summary = f"{proved.sum()} of {len(ours)} proved; {(ours <= theirs).sum()} no larger"
    yield "**All**", summary, *sums, f"{seconds.max():.2g} s; median {np.median(seconds):.2g} s"


def maps(**options):
    """Yield the name, the tolerance, the seconds and the result of x·y·z and of each public map."""
    cube = dict.fromkeys("xyz", (1, 2))
    yield "x·y·z on [1, 2]³", 0.02, *timed(approximate, "x*y*z", cube, max_error=0.02, **options)
    for name, inputs in (("compressor_map", 3), ("motor_efficiency", 2)):
        data = np.genfromtxt(functions.DATA / f"{name}.csv", delimiter=",", names=True)
        x = np.column_stack([data[column] for column in data.dtype.names[:inputs]])
        for target in data.dtype.names[inputs:]:
            own = {"max_error": 0.01 * np.ptp(data[target]), "between": "linear"} | options
            yield f"`{name}`: {target}", "1% of its range", *timed(fit, x, data[target], **own)


def others():
    def line(name, tolerance, seconds, result):
        verdict = result.guarantee.kind if result.stop_reason == "target_reached" else "missed"
        sizes = result.model.form, result.metrics.terms, regions(result) or ""
        return name, tolerance, verdict, *sizes, f"{seconds:.2g} s"

    waves, box = (
        "+".join(f"sin(3*{x}+{k})" for k, x in enumerate("abcdef")),
        dict.fromkeys("abcdef", (0, 2)),
    )
    yield line("A sum of six sines", 0.01, *timed(approximate, waves, box, max_error=0.01))
    wide, percent = {"x": [1e-3, 1e3]}, {"max_error": 0.01, "relative": True}
    yield line("1/x on [0.001, 1000]", "1%", *timed(approximate, "1/x", wide, **percent))
    yield from (line(*one) for one in maps())


def main():
    if not INSTANCES.is_dir():
        return
    header = ["Formula", "Tolerances", "Regions", "Published", "Slowest"]
    for effort in ("quick", "thorough"):
        options = {"minimise": "regions", "effort": effort}
        table(header, published("two_inputs", "xy", "published_regions", **options))
    header = ["Formula", "Tolerances", "Segments", "Published", "Proved at least", "Slowest"]
    table(header, published("one_input", "x", "published_segments"))
    table(["Case", "Tolerance", "Guarantee", "Form", "Terms", "Regions", "Time"], others())
