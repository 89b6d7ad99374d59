"""Datasets, jobs and models in words, for the page and the command. Each takes its JSON."""

import math
from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, Context
from typing import Any

from troprat.errors import listed

Fields = Mapping[str, Any]

WITH_VALUES = "wherever the table has values"
TITLED = 4  # The most inputs that a title names.
_STOP_REASONS = {
    "converged": "The fit is finished.",
    "optimal": "The fit is proved optimal for its slopes.",
    "max_iter": "The fit stopped at its limit on iterations.",
    "time_limit": "The fit stopped at its time limit.",
    "stopped": "The fit was stopped, and kept its best model.",
    "target_reached": "The tolerance holds on every row.",
    "target_not_reached": "The tolerance was not reached.",
}
TRUTHS = {
    "formula": "the formula",
    "network": "the trained network",
    "linear": "the table's interpolation",
    "function": "the function",
    "inverse": "the true inverse",
}
_PHASES = {
    "proof": "Bounding the error on the whole domain",
    "steadying": "Checking between the rows",
    "structure": "Following the formula's structure",
    "scale": "Choosing the scale",
    "surrogate": "Smoothing the data",
    "held_out": "Measuring on held-out rows",
    "pruning": "Removing terms",
    "table": "Trying tables",
    "table_sum": "Trying sums of tables",
    "ridges": "Trying sums of curves",
    "sharing": "Trying shared knots",
    "levels": "Comparing the levels",
    "outliers": "Looking for outliers",
    "shape": "Giving the model its shape",
    "quantisation": "Putting it onto whole counts",
    "refit": "Fitting all rows",
}
_CHECKED = {
    "every_code": "the worst of every input code",
    "bounded": "a bound for every input code",
    "rows": "the worst at the rows' nearest counts",
}
_LAYOUTS = {
    "columns": "a line for each variable",
    "grid": "an axis across the top",
    "blocks": "its blocks joined",
    "offsets": "the top added to the side",
}
_FORMATS = {
    **dict.fromkeys(("xlsx", "xls", "ods"), "a workbook"),
    "parquet": "Parquet",
    "npy": "a NumPy array",
    "mat": "a MATLAB file",
    "json": "JSON",
    "jsonl": "JSON Lines",
}
_DETAILS = ("Typical error", "A linear fit")  # Left out when there are several targets.
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def number(value: float, digits: int = 4) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value + 0:.{digits}g}"


def midway(low: float, high: float) -> str:
    """Return a round number near the middle of a range."""
    middle, reach = low / 2 + high / 2, high / 2 - low / 2
    digits = next(
        (n for n in range(1, 17) if abs(float(f"{middle:.{n}g}") - middle) <= reach / 10), 17
    )
    return repr(float(f"{middle:.{digits}g}")).removesuffix(".0")


def error(value: float, relative: bool = False, tolerance: str | None = None) -> str:
    """Write an error. With a `tolerance`, which is a formula, the value is a share of that."""
    if tolerance:
        return f"{number(100 * value)}% of the tolerance"
    return f"{number(100 * value)}%" if relative else number(value)


def bound(value: float, relative: bool = False, tolerance: str | None = None) -> str:
    """Write an error so that it never shows as less than it is."""
    return error(float(Context(4, ROUND_CEILING).create_decimal(repr(value))), relative, tolerance)


def inequalities(model: Fields) -> list[str]:
    """Return those that cut a model's domain."""
    found = []
    for *weights, most in (model["domain"] or {}).get("inside", ()):
        terms = []
        for weight, name in zip(weights, model["features"], strict=True):
            factor = "" if abs(weight) == 1 else f"{number(abs(weight), 6)} "
            terms += [f"{'−' if weight < 0 else '+'} {factor}{name}"] if weight else []
        found.append(f"{' '.join(terms).removeprefix('+ ')} ≤ {number(most, 6)}")
    return found


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def printable(text: str) -> str:
    """Spell out control characters, so that a terminal or an SVG takes them as text."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def formula(dataset: Fields) -> str:
    texts = dataset["formula"] or ""
    return texts if isinstance(texts, str) else "; ".join(map(" = ".join, texts.items()))


def reading(dataset: Fields, dates: str = "seconds since 1970") -> str:
    size = f"{count(dataset['rows'], 'row')} and {count(len(dataset['columns']), 'column')}"
    if texts := dataset["categories"]:
        size += f" of numbers, and {len(texts):,} of text"
    if dataset["formula"]:
        ranges = (
            f"{name} from {low:g} to {high:g}" for name, (low, high) in dataset["domain"].items()
        )
        inside = f", where {' and '.join(dataset['inside'])}" if dataset.get("inside") else ""
        rows = count(dataset["rows"], "row")
        return f"{formula(dataset)}, for {', '.join(ranges)}{inside}. {rows} show it."
    if not (how := dataset["reading"]):
        return f"{size}."
    source = _FORMATS.get(how["format"], "text")
    if mark := how["delimiter"]:
        source += f" split at {_DELIMITERS.get(mark, repr(mark))}"
    details = [
        how["sheet"] and f"the sheet {how['sheet']!r}",
        how["encoding"] not in (None, "utf-8", "utf-8-sig") and f"the encoding {how['encoding']}",
        how["decimal"] == "," and "decimal commas",
        how["skip_rows"] and f"{count(how['skip_rows'], 'line')} skipped at the top",
        how.get("skip_last") and f"{count(how['skip_last'], 'row')} left out at the end",
        _LAYOUTS.get(how.get("layout")),
        how["header"] is False and "no row of names",
        how["units"] and f"the units {listed([unit for unit in how['units'] if unit])}",
        how["dates"] and f"{listed(how['dates'])} as {dates}",
    ]
    more = ", ".join(detail for detail in details if detail)
    return f"{size}, read as {source}{f', with {more}' if more else ''}."


def title(model: Fields) -> str:
    """Say what a model, or a job's options, predict from what."""
    features = model["features"]
    inputs = ", ".join(features) if len(features) <= TITLED else count(len(features), "input")
    targets = model.get("targets") or [model.get("target") or "y"]
    outputs = ", ".join(targets) if len(targets) <= TITLED else count(len(targets), "output")
    return f"{outputs} from {inputs}"


def untitled_inputs(model: Fields) -> str:
    features = model["features"]
    return f"The inputs are {listed(features)}." if len(features) > TITLED else ""


def has_gaps(model: Fields) -> bool:
    """Tell whether a model is proved against a table that lacks values in part of its ranges."""
    return bool((model["domain"] or {}).get("gaps"))


def ending(model: Fields) -> str:
    reason, kind = model["stop_reason"], (model["guarantee"] or {}).get("kind", "rows")
    if reason == "target_reached" and kind == "proved":
        where = WITH_VALUES if has_gaps(model) else "on the whole domain"
        return f"The tolerance is proved {where}."
    if reason == "target_reached" and kind == "searched":
        return "The tolerance held wherever a search looked, but is not proved."
    return _STOP_REASONS.get(reason, "")


def guarantee(found: Fields, report: Fields, formula: str | None = None) -> tuple[str, str, str]:
    """Describe a guarantee beyond the rows by a label, a figure, and what that is about."""
    truth = TRUTHS.get(found["against"], "the rows")
    truth = " ".join(formula.split()) if formula and len(formula) <= 60 else truth
    figure = found["max_error"], report.get("relative", False), report.get("tolerance")
    if found["kind"] == "proved":
        return "Proved error", bound(*figure), f"everywhere, against {truth}"
    return "Searched error", error(*figure), f"against {truth}; not proved"


def _tolerances(job: Fields) -> list[float | str]:
    given = job["options"].get("max_error")
    return list(given.values()) if isinstance(given, dict) else [given] if given else []


def status(job: Fields) -> str:
    # The errors of a fit to a formula are shares of it.
    each = (1.0 if isinstance(one, str) else one for one in _tolerances(job))
    tolerance, last = min(each, default=None), job["progress"]
    missed = job["status"] == "succeeded" and tolerance and last and last["error"] > tolerance
    return "missed tolerance" if missed else str(job["status"])


def steps(job: Fields) -> tuple[int, int | None]:
    """Return the iterations done, and the most that there will be if that is known."""
    if not job["progress"] or job["phase"]:
        return 0, None
    return job["progress"]["iteration"], job["options"].get("max_iter")


def progress(job: Fields) -> str:
    if job["status"] == "queued":
        return "Waiting for a worker"
    if not (step := job["progress"]):
        return "Starting. A first fit has to compile the solver"
    phase, relative = job["phase"], job["options"].get("relative", False)
    doing = (
        _PHASES.get(phase, f"Trying {phase} models")
        if phase
        else f"Iteration {step['iteration']:,}"
    )
    least = f", at best {error(step['lower_bound'], relative)}" if step["lower_bound"] else ""
    formula = next((one for one in _tolerances(job)[:1] if isinstance(one, str)), None)
    worst = f"worst error {error(step['error'], relative, formula)}{least}"
    if terms := step.get("terms"):
        worst = f"the best so far has {count(terms, 'term')}, {worst}"
    return f"{'Stopping. ' if job.get('stopping') else ''}{doing}: {worst}"


def figures(model: Fields) -> Iterator[tuple[str, str, str]]:
    """Yield what to know of a model: a label, a figure, and what that figure is about."""
    for name, own in (model["by_target"] or {"": {}}).items():
        for label, *rest in _measurements({**model, **own}):
            if not name or label not in _DETAILS:
                yield (f"{name}: {label.lower()}" if name else label), rest[0], rest[1]
    if inside := inequalities(model):
        yield "Domain", "cut", f"to where {' and '.join(inside)}"
    yield "Size", count(model["metrics"]["terms"], "term"), _size(model, model["report"] or {})
    if (model["options"] or {}).get("minimise") == "binaries" and model["size"]["binaries"]:
        yield "Binaries", f"{model['size']['binaries']:,}", "in an optimiser, with every input free"
    if model["size"]["bytes"]:
        yield "Bytes", f"{model['size']['bytes']:,}", "of tables, in its integer code"


def _measurements(model: Fields) -> Iterator[tuple[str, str, str]]:
    metrics, report = model["metrics"], model["report"] or {}
    relative, tolerance = report.get("relative", False), report.get("tolerance")
    beyond_rows = (model["guarantee"] or {}).get("kind", "rows") != "rows"
    if beyond_rows:
        label, figure, about = guarantee(model["guarantee"], report, model["formula"])
        if has_gaps(model):
            about = about.replace("everywhere", WITH_VALUES, 1)
        side = (report or model["options"] or {}).get("side")
        if side in ("below", "above") and model["guarantee"]["kind"] == "proved":
            about += f", and always {side} it"
        yield label, figure, about
    elif tolerance and model["guarantee"]:
        yield "Tolerance", error(model["guarantee"]["max_error"], True), "is used, on the worst row"
    if (worst := metrics["max_error"]) is not None:
        rows = f"the {count(report['rows'], 'row')}" if report else "the rows"
        label = "On the rows" if beyond_rows else "Worst error"
        yield label, error(worst, relative), f"on {rows} it was fitted to"
    if integer := report.get("integer"):
        yield (
            "In integers",
            bound(integer["max_error"], relative, tolerance),
            _CHECKED[integer["checked"]],
        )
    if shape := report.get("shape"):
        yield "Shape", "everywhere", "; ".join(_shape(shape, model["features"]))
    if (weighted := report.get("weighted_error")) is not None:
        yield (
            "Weighted error",
            error(weighted, relative, tolerance),
            "the worst of a row's error × its weight",
        )
    if between := report.get("between_rows"):
        yield "Between rows", *guarantee(between, report)[1:]
    if reason := report.get("rows_only_because"):
        yield "Between rows", "not proved", reason
    if (unseen := metrics["validation_max_error"]) is not None:
        held = report.get("held_out") or {}
        where = "on held-out rows" if held or not beyond_rows else "expected"
        if unseen > held.get("max_error", unseen):
            where = "expected between the map's levels"
        elif held.get("source") == "interpolation":
            where = "expected against the true function, which the rows only sample"
        yield "On new rows", error(unseen, relative), f"the worst {where}"
    if metrics["rmse"] is not None:
        yield "Typical error", error(metrics["rmse"], relative), "root mean square"
    if least := metrics["lower_bound"]:
        why = "repeated inputs disagree" if report else "proved, for these slopes"
        yield "Best possible", error(least, relative), why
    if report:
        yield "A linear fit", error(report["linear"]["max_error"], relative), "its worst error"
    if ends := model["range"]:
        low, high = (number(round(ends[end], _places(ends))) for end in ("min", "max"))
        yield "Range", f"{low} to {high}", "the model stays in this on its domain"


def _shape(shape: Fields, features: list[str]) -> Iterator[str]:
    ways = zip(shape["monotone"], features, strict=False)
    yield from (f"{way} in {name}" for way, name in ways if way)
    yield from filter(None, [shape["curvature"]])
    ends = zip(("at least", "at most"), shape["bounds"], strict=True)
    yield from (f"{words} {number(end, 6)}" for words, end in ends if end is not None)
    if shape["through"]:
        yield f"through {count(len(shape['through']), 'pinned point')}"


def _places(ends: Fields) -> int:
    """Return the decimal places that show a range, and hide the rounding in its ends."""
    return 5 - math.floor(math.log10(ends["max"] / 2 - ends["min"] / 2 or 1))


def _size(model: Fields, report: Fields) -> str:
    terms = model["metrics"]["terms"]
    if model["form"] == "factored":
        return "each is one linear formula, or one grid point of a table"
    if report.get("kind") != "curve":
        regions = model["size"]["regions"]
        return f"making {count(regions, 'region')}" if regions else "each is one linear formula"
    about = f"making {count(terms - 1, 'segment')}"
    if too_few := report["size_bound"]:
        within = error(too_few["error"], report["relative"], report.get("tolerance"))
        fewer = count(too_few["terms"] - 1, "segment")
        about += f". Any curve of {fewer} has a worst error of {within} or more"
    return about
