"""Every pair of options works, or is refused because it has no meaning. NumPy checks each half."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from tests.support.oracles import errors
from troprat_solver import Formula, InvalidInput, fit, model_size
from troprat_solver.integer.targets import integer_functions
from troprat_solver.search import effort
from troprat_solver.search.families import annealed
from troprat_solver.search.surrogate import surrogates

KINDS = ("curve", "grid", "scattered", "formula")
LOW, HIGH, TOLERANCE, MOST_TERMS, STEP = 0.5, 2.0, 0.06, 30, 2.0**-7
GAINS = np.array([1.0, 1.3, 1.15])  # Of a category's levels.

OPTIONS = {
    "max_error": {"max_error": TOLERANCE},
    "varying": {"max_error": f"{TOLERANCE}*(0.5 + 0.1*y + where(x0 < 1, 0, 0.3))"},
    "inside": {"inside": ["x0 + x1 <= 3.5"]},
    "max_terms": {"max_terms": MOST_TERMS},
    "relative": {"relative": True},
    "side": {"side": "above"},
    "squared": {"loss": "squared"},
    "robust": {"loss": "robust"},
    "between": {"between": "linear"},
    "curvature": {"curvature": "convex"},
    "monotone": {"monotone": {0: "increasing"}, "min_slope": 0.55},
    "regions": {"minimise": "regions", "max_error": TOLERANCE},
    "binaries": {"minimise": "binaries", "max_error": TOLERANCE},
    "single": {"form": "single"},
    "factored": {"form": "factored"},
    "validation": {"validation": 0.2},
    # These depend on the data, so `Case` fills them in.
    **{name: {} for name in ("weights", "categories", "log", "through", "bounds", "targets")},
    "resolution": {},
}
RIVALS = [
    {"squared", "robust"},
    {"regions", "binaries"},
    {"single", "factored"},
    {"max_error", "varying"},
]
TOLERANCES, OF_SINGLE_ROWS = (
    {"max_error", "varying", "regions", "binaries"},
    {"weights", "validation", "robust"},
)


def has_no_meaning(names, kind):
    if kind == "formula" and names & {"between", "categories"}:
        return True  # A formula has no rows to be between, and no labels.
    if kind == "scattered" and "between" in names:
        return True  # There is no interpolation to compare with.
    if (kind == "formula" or "between" in names) and (
        names & OF_SINGLE_ROWS or ("squared" in names and names & TOLERANCES)
    ):
        return True  # Every point counts alike.
    return names in ({"single", "targets"}, {"single", "resolution"}, {"curvature", "resolution"})


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    """The last few terms and digits take most of a fit's time, and no option depends on them."""
    monkeypatch.setattr(annealed, "MOST_WORK", -1)
    monkeypatch.setattr(effort, "DOMAIN_TERMS", 12)
    monkeypatch.setattr(effort, "FOLD_PARAMETERS", 30)
    monkeypatch.setattr(effort, "RIDGE_PARAMETERS", 30)
    monkeypatch.setattr(effort, "DEFAULT_TERMS", 200)
    monkeypatch.setattr(surrogates, "THOROUGH", surrogates.Effort(100, 10, 200))
    monkeypatch.setattr(surrogates, "QUICK", surrogates.Effort(100, 10, 200))


class Case:
    """A rising, convex function, with only the columns that the options need."""

    def __init__(self, names, kind):
        self.names, self.kind, self.random = names, kind, np.random.default_rng(0)
        self.numbers = 1 if kind == "curve" else 2
        self.levels = [np.linspace(LOW, HIGH, 25 if kind == "curve" else 6)] * self.numbers
        self.levels += [np.arange(3.0)] if "categories" in names else []
        self.width, self.targets = len(self.levels), 1 + ("targets" in names)
        self.options = {key: value for name in names for key, value in OPTIONS[name].items()}
        if "varying" in names:
            self.options |= OPTIONS["varying"]
        if "inside" in names and kind == "curve":
            self.options["inside"] = ["2*x0 <= 3.5"]

        self.x = np.array(list(product(*self.levels)))
        if kind == "scattered":
            self.x[1:-1, :2] = self.random.uniform(LOW, HIGH, (len(self.x) - 2, 2))
        if kind == "formula" and "categories" not in names:
            texts = ["exp(0.5*a + 0.4*b) + 0.1*a^2", "1 + exp(0.5*a + 0.4*b) + 0.1*a^2"]
            box = dict.fromkeys("ab", (LOW, HIGH))
            self.options["formula"] = [Formula(text, box) for text in texts[: self.targets]]
        self.y = self.true(self.x)
        self.weights = np.where(np.arange(len(self.x)) % 3 == 1, 2.0, 1.0)
        self.pin = np.array([1.25, 1.25, 1.0][: self.numbers] + [1.0] * ("categories" in names))
        self.pinned = np.round((self.true(self.pin[None])[0] + 0.02) / STEP) * STEP
        self.bounds = [self.y.min() + 0.02, self.y.max() + 0.01]
        own = {
            "weights": self.weights,
            "categories": [self.width - 1],
            "log": [0, self.width],
            "through": [{"x": self.pin, "y": self.pinned}],
            "bounds": self.bounds,
            "targets": [0, 1],
            "resolution": dict.fromkeys(range(self.width + self.targets), STEP),
        }
        self.options |= {name: own[name] for name in names & own.keys()}

    def true(self, x):
        y = np.exp(0.5 * x[:, 0] + 0.4 * x[:, self.numbers - 1]) + 0.1 * x[:, 0] ** 2
        y = y * GAINS[x[:, -1].astype(int)] if "categories" in self.names else y
        return np.column_stack([y, y + 1][: self.targets])

    def inside(self, x):
        return (x[:, 0] + x[:, self.numbers - 1] <= 3.5 + 1e-12) | ("inside" not in self.names)

    def points(self, count=3000):
        x = self.random.uniform(LOW - 0.1, HIGH + 0.1, (count, self.width)).clip(LOW, HIGH)
        if "categories" in self.names:
            x[:, -1] = self.random.integers(3, size=count)
        return np.where(self.inside(x)[:, None], x, self.pin)

    def where_it_holds(self, result):
        """Return the points and values that the error and the side are promised for."""
        if result.guarantee.kind == "rows":
            return self.x, self.y
        x = self.points()
        if self.kind == "formula":
            return x, self.true(x)
        grid = self.y.reshape(*map(len, self.levels), -1)
        return x, RegularGridInterpolator(self.levels, grid)(x)


def values(model, x):
    zeros = np.zeros((len(x), model.targets))
    return errors(model, x, zeros[:, 0] if model.targets == 1 else zeros).reshape(zeros.shape)


def check_errors(case, result):
    names, (x, y) = case.names, case.where_it_holds(result)
    each, misses = result.by_target or [result], values(result.model, x) - y
    by_ratio = [
        "relative" in names or ("log" in names and not names & TOLERANCES),
        "relative" in names,
    ]
    assert [one.report.relative for one in each] == by_ratio[: case.targets]
    misses = misses / np.where(by_ratio[: case.targets], y, 1)
    if "varying" in names:
        misses = misses / (0.5 + 0.1 * y + np.where(x[:, [0]] < 1, 0, 0.3))
    misses[~case.inside(x)] = 0
    if "validation" in names and not names & TOLERANCES:  # Some rows were left out.
        assert result.report.held_out.source == "given"
        assert (misses >= -1e-12).mean() >= 0.75 or "side" not in names
        return
    kept = ~np.isin(np.arange(len(x)), result.report.outliers if "robust" in names else [])
    misses, worst = misses[kept], np.abs(misses[kept]).max(axis=0)
    claimed = np.array([one.guarantee.max_error for one in each])
    assert (worst <= claimed * (TOLERANCE if "varying" in names else 1) + 1e-12).all()
    assert worst.max() < 0.3
    if "side" in names:
        assert misses.min() >= -1e-11
    if case.kind == "formula" or "between" in names:
        assert {one.guarantee.kind for one in each} == {"proved"}
    if names & TOLERANCES:
        assert result.stop_reason == "target_reached"
        weights = case.weights[kept, None] if "weights" in names else 1
        assert np.abs(misses * weights).max() <= TOLERANCE
        if case.kind in ("curve", "grid") and not names & {*OF_SINGLE_ROWS, "squared"}:
            assert (result.guarantee.kind, result.guarantee.against) == ("proved", "linear")


def check_shape(case, model):
    names, x, other = case.names, case.points(), case.points()
    other[:, case.numbers :] = x[:, case.numbers :]
    f = values(model, x)
    if "curvature" in names:
        assert (values(model, (x + other) / 2) <= (f + values(model, other)) / 2 + 1e-10).all()
    if "monotone" in names:
        further = np.column_stack([np.maximum(x[:, 0], other[:, 0]), x[:, 1:]])
        least = 0 if "resolution" in names else 0.55  # Whole counts keep only the order.
        assert (values(model, further) - f >= least * (further - x)[:, :1] - 1e-8).all()
    if "through" in names:
        slack = STEP if "resolution" in names else 1e-8
        np.testing.assert_allclose(values(model, case.pin[None])[0], case.pinned, atol=slack)
    if "bounds" in names:
        assert case.bounds[0] <= f.min() <= f.max() <= case.bounds[1]


def check_form(case, result):
    names, model = case.names, result.model
    size = model_size(model, result.domain)
    assert model.terms <= MOST_TERMS or "max_terms" not in names
    assert model.form in (names & {"single", "factored"} or {"single", "factored"})
    assert result.report.loss == case.options.get("loss", "max")
    assert size.regions or not ("regions" in names and case.targets == 1)
    assert size.binaries is not None
    if "categories" in names:
        with pytest.raises(InvalidInput, match="a level that the model lacks"):
            model.predict(case.pin[None] + 0.5)
    if "resolution" in names:
        codes, toward = np.rint(case.points() / STEP), int("side" in names)
        steps = [STEP] * (case.width + case.targets)
        functions = integer_functions(model, result.domain, steps, toward)
        found = np.transpose([function(codes.astype(np.int64)) for function, _ in functions])
        assert np.abs(found - values(model, codes * STEP) / STEP).max() < 1.5


PAIRS = [set(pair) for pair in combinations(OPTIONS, 2) if set(pair) not in RIVALS]
# The quick run gives each pair one kind of data, and CI two. The kinds go round the pairs.
RUNS = [], [pytest.mark.thorough], [pytest.mark.slow], [pytest.mark.thorough]
CASES = [
    pytest.param(names, kind, id="-".join([*sorted(names), kind]), marks=RUNS[(number + at) % 4])
    for number, names in enumerate(PAIRS)
    for at, kind in enumerate(KINDS)
    if not (kind == "formula" and "categories" in names)
]


@pytest.mark.parametrize(("names", "kind"), CASES)
def test_both_options_hold_or_the_pair_is_refused_for_having_no_meaning(names, kind):
    case = Case(names, kind)
    y = case.y if case.targets > 1 else case.y[:, 0]
    if has_no_meaning(names, kind):
        with pytest.raises(InvalidInput, match="`"):
            fit(case.x, y, **case.options)
        return
    result = fit(case.x, y, threads=1, **case.options)
    check_errors(case, result)
    check_shape(case, result.model)
    check_form(case, result)
