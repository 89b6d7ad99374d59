"""Searching in the logarithms of inputs or of the target, and which of them to take.

The search itself sees exact logarithms. Only its result has them cut into segments, as curves
before and after the function, with as few as the error allows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Domain, Model, Rational, Table, regions
from troprat_solver.model.composition import after_curves, before_curve
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.reference import dense_sample
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.scaling import standardised
from troprat_solver.problem.shape import Shape
from troprat_solver.search import effort
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.maps import map_levels
from troprat_solver.search.rows import Rows

MOST_SEGMENTS = 1500  # Of one curve.
UNSEEN = 0.15  # Of the RMS error: what the curves may add when there is no tolerance.
MARGIN = 0.1  # Of its rows' range: how much further the last curve reaches.
ROWS, MOST_INPUTS = 2000, 30  # For choosing.
VARIES = 1.05  # A column's largest over its least, for a logarithm to make any difference.
PROMISING = 0.7  # Of the error that a polynomial has without logarithms.


class Logs(NamedTuple):
    inputs: NDArray[np.bool_]
    target: bool

    def of(self, sample: Sample) -> Sample:
        y = np.log(sample.y) if self.target else sample.y
        return sample._replace(x=self._of_x(sample.x), y=y)

    def of_shape(self, shape: Shape) -> Shape:
        """A logarithm rises, so what is monotone in it is monotone in the value too."""
        shape = replace(shape, box=Domain(*self._of_x(np.array(shape.box))), x=self._of_x(shape.x))
        if not self.target:
            return shape
        low = np.log(shape.low) if shape.low > 0 else -np.inf
        return replace(shape, y=np.log(shape.y), low=low, high=np.log(shape.high))

    def _of_x(self, x: Floats) -> Floats:
        return np.asarray(np.log(x, where=self.inputs, out=x.copy()))


class Logarithmic(Frame):
    share, exact = 0.75, False

    def __init__(
        self,
        sample: Sample,
        domain: Domain,
        logs: Logs,
        goal: Goal,
        tolerance: float | None,
        shared: bool,
        scale: tuple[Floats, Floats] | None,
    ) -> None:
        """`shared` curves may give way to another target's finer ones."""
        scale = None if logs.inputs.any() else scale
        super().__init__(logs.of(sample), goal.relative and not logs.target, scale)
        self._sample, self._domain, self._logs = sample, domain, logs
        self.logs = tuple(np.flatnonzero(np.append(*logs)).tolist())
        self._goal, self._tolerance, self._shared = goal, tolerance, shared
        self._some = sample.subset(slice(None, None, 1 + len(sample.y) // effort.STEP_ROWS))
        usual = 0.01 * (1 if goal.relative else float(np.ptp(sample.y)) or 1)
        self._error = tolerance or usual  # At which a step in y is turned into one in log y.

    @property
    def _spared(self) -> int:
        """The terms that are kept back for the curves."""
        most, fixed = self._goal.most_terms, len(self.logs) * _fixed_knots(self._goal)
        return max(fixed, min(most // 2, max(50 * len(self.logs), most // 8)))

    def inner(self, goal: Goal) -> Goal:
        relative = goal.relative and not self._logs.target
        most, shape = (
            max(goal.most_terms - self._spared, 2),
            goal.shape and self._logs.of_shape(goal.shape),
        )
        goal = super().inner(replace(goal, relative=relative, most_terms=most, shape=shape))
        if self._tolerance:
            return goal
        # The function need not be much better than the finest curves that there is room for.
        rows = self.rows(self._some)
        plane = Rational.plane(rows.planes.least_squares())
        x, core = self._some.x, super().model(plane)
        exact = core.predict(self._logs.of(self._some).x)
        exact = np.exp(exact.clip(-300, 300)) if self._logs.target else exact
        missed = (self._cut(core, 0).predict(x) - exact) / self._some.unit
        return replace(goal, negligible=max(goal.negligible, float(np.median(np.abs(missed)))))

    def z(self, x: Floats) -> Floats:
        return super().z(np.log(x, where=self._logs.inputs, out=x.copy()))

    def x(self, z: Floats) -> Floats:
        x = super().x(z)
        return np.exp(x, where=self._logs.inputs, out=x)

    def rows(self, sample: Sample) -> Rows:
        if not self._logs.target:
            return super().rows(sample)
        steps = np.log1p(self._error * sample.unit / sample.y) / self._error
        y = (np.log(sample.y) - self.level) / self.height
        return Rows(self.z(sample.x), y, steps / self.height)

    def errors(self, function: Function, rows: Rows) -> Floats:
        y = rows.y * self.height + self.level
        unit = rows.unit * self.height
        if self._logs.target:
            y, unit = np.exp(y), np.exp(y) * np.expm1(unit * self._error) / self._error
        return (self.model(function).predict(self.x(rows.z)) - y) / unit

    def model(self, function: Function, slack: float | None = None) -> Model:
        """Without a `slack`, the curves get what the rows leave of the tolerance."""
        core, tolerance = super().model(function), self._tolerance
        if slack is not None:
            return self._cut(core, slack)
        errors = self.rows(self._sample).errors(function)
        if not tolerance or (left := tolerance - norm(errors, np.inf)) <= 0:
            return self._on_side(self._cut(core, UNSEEN * norm(errors, 2)))
        # The worst places seldom coincide, but other curves would have other ones.
        first = 1 + 2 * abs(self._goal.band.sign) if self._shared else -2
        for slack in left * 0.7 ** np.arange(first, 8):
            model = self._on_side(self._cut(core, slack))
            if norm(self._errors(model, self._sample), np.inf) <= tolerance * (1 - 1e-9):
                break
        return model

    def _errors(self, model: Model, sample: Sample) -> Floats:
        return sample.errors(model.predict(sample.x))

    def _on_side(self, model: Model) -> Model:
        (x, y, *_), band = self._sample, self._goal.band
        return (
            model.moved(*band.move(model.predict(x), y, self._goal.relative))
            if band.sign
            else model
        )

    def _cut(self, core: Model, slack: float) -> Model:
        """Add the curves. One that is centred on its chords is off by step² / 16, times its effect.

        Under a shape they are chords, off by twice that, and exact at its points and bounds.
        """
        logs, some, shape = self._logs, self._some, self._goal.shape
        x = logs.of(some).x
        sums = np.append(logs.of(self._sample).y, core.predict(x))
        gains = (some.y if logs.target else 1) / some.unit
        effects = np.append((np.abs(core.gradient(x)).T * gains).max(axis=1), gains.max())
        margin = MARGIN * (np.ptp(sums) + 1)
        ends = np.log(self._domain, where=logs.inputs, out=np.array(self._domain))
        low, high = np.column_stack([ends, [sums.min() - margin, sums.max() + margin]])
        wanted = np.append(logs.inputs & self.varies, logs.target)
        needs = np.cbrt(effects * (high - low) ** 2 / (8 if shape else 16)) * wanted
        terms = max(self._goal.most_terms - core.terms, self._spared)  # A shared core is larger.
        total = float(needs.sum()) or 1.0
        spare = terms - wanted.sum() * _fixed_knots(self._goal)
        counts = needs * min(total**0.5 / max(slack, 1e-300) ** 0.5, max(spare, 0) / total)
        counts = np.minimum(counts + 1, MOST_SEGMENTS).astype(int)
        sags = np.minimum(((high - low) / counts) ** 2 / 16, 0.5) * (not shape)

        curves = {}
        for at in np.flatnonzero(wanted[:-1]).tolist():
            knots = np.geomspace(self._domain.min[at], self._domain.max[at], counts[at] + 1)
            knots = np.union1d(knots, shape.x[:, at] if shape else [])
            curves[at] = Table.curve(knots, np.log(knots) + sags[at])
        model = after_curves(core, curves)
        if not logs.target:
            return model
        steps = np.linspace(low[-1], high[-1], counts[-1] + 1)
        values = np.exp(np.minimum(steps, 350)) / (1 + sags[-1])
        if shape:
            values = np.append(values, shape.y).clip(shape.low, shape.high)
            steps, first = np.unique(np.log(values), return_index=True)
            values = values[first]
        return before_curve(model, Table.curve(steps, values))


def _fixed_knots(goal: Goal) -> int:
    """Count the knots that each curve has at the least: its ends, and any pinned points."""
    return 2 + (len(goal.shape.y) if goal.shape else 0)


def promising(sample: Sample, with_inputs: bool) -> Logs | None:
    """Return those logarithms in which a low polynomial fits far better, if there are any."""
    some = sample.subset(np.random.default_rng(0).permutation(len(sample.y))[:ROWS])
    low, high = (np.append(f(sample.x, axis=0), f(sample.y)) for f in (np.min, np.max))
    taken = (low > 1e-100) & (high > VARIES * low)
    taken[:-1] &= with_inputs
    features = some.x.shape[1]
    if not taken.any() or features > min(MOST_INPUTS, len(some.y) / 3 - 1):
        return None
    curved = (features + 1) * (features + 2) <= min(len(some.y) / 2, 200)

    def misfit(taken: NDArray[np.bool_]) -> float:
        x, y, *_ = Logs(taken[:-1], taken[-1]).of(some)
        center, spread = standardised(x)
        basis = np.column_stack(
            [(x - center) / np.where(spread > 0, spread, np.inf), np.ones(len(y))]
        )
        if curved:
            basis = np.prod(basis[:, np.triu_indices(features + 1)], axis=1)
        weights = (some.y if taken[-1] else 1) / some.unit
        fitted = basis @ np.linalg.lstsq(basis * weights[:, None], y * weights)[0]
        with np.errstate(over="ignore"):
            fitted = np.exp(fitted) if taken[-1] else fitted
        return norm((fitted - some.y) / some.unit, 2) + 1e-9 * norm(y * weights, 2)

    least = misfit(taken)
    for column in np.flatnonzero(taken)[::-1]:
        fewer = taken & (np.arange(len(taken)) != column)
        if (found := misfit(fewer)) < 1.02 * least:
            taken, least = fewer, found
    return Logs(taken[:-1], bool(taken[-1])) if least < PROMISING * misfit(taken & False) else None


def frames(problem: AutoProblem, goal: Goal) -> list[Frame]:
    """Return those to search in: the logarithms that were asked for, or else any that may help."""
    plain = Frame(problem.train, goal.relative, scale := _scale(problem, goal))
    curve = problem.train.x.shape[1] == 1 and (problem.sized_by_rows or problem.on_the_domain)
    if curve or not goal.factored or not _survives_curves(problem, goal):
        return [plain]  # Its knots or its slopes then bend as a logarithm would.
    asked = problem.options.log is not None
    logs = _asked(problem) if asked else _unasked(problem)
    if logs:  # The corners of a domain's box may lie beyond its rows.
        logs = logs._replace(inputs=logs.inputs & (problem.domain.min > 0))
    if logs and (reference := problem.reference):
        lowered = problem.unit.is_formula and goal.band.sign < 0  # To the middle of its band.
        logs = logs._replace(target=logs.target and reference.is_positive and not lowered)
    if not (logs and (logs.target or logs.inputs.any())):
        return [plain]
    parts = np.append(*logs).sum() + (2 * problem.varying if goal.shape else 1)
    if goal.most_terms < parts * _fixed_knots(goal):
        return [plain]
    own = problem.domain, logs, goal, problem.options.max_error, problem.targets > 1, scale
    frame = Logarithmic(problem.train, *own)
    return [frame] if asked else [frame, plain]


def _scale(problem: AutoProblem, goal: Goal) -> tuple[Floats, Floats] | None:
    """A whole domain of few inputs is mapped to [−1, 1]. Otherwise the rows are standardised."""
    domain, reference = problem.domain, problem.reference
    if not (reference and problem.on_the_domain and problem.varying <= regions.MOST_INPUTS):
        return None
    if problem.varying != 1 or problem.targets > 1:
        return domain.middle, domain.max - domain.middle
    # A curve is centred where it is steepest, since x needs the most digits there.
    error = problem.options.max_error or 1e-3 * np.ptp(problem.train.y) / problem.train.unit.max()
    deviation = max(effort.STRAIGHT * error, goal.negligible)
    x, y, *_ = dense_sample(reference, problem.train.x, deviation)
    return x[(np.abs(np.diff(y)) / np.abs(np.diff(x, axis=0)).max(axis=1)).argmax()], np.ptp(x, 0)


def _survives_curves(problem: AutoProblem, goal: Goal) -> bool:
    """Return whether the problem's shape, if it has one, would outlast curves around a function."""
    if not (shape := goal.shape):
        return True
    if problem.options.log is None or problem.steps is not None or goal.band.sign:
        return False
    above_zero = shape.y.min(initial=shape.high) > 0
    return not shape.slopes.any() and (above_zero or not _asked(problem).target)


def _asked(problem: AutoProblem) -> Logs:
    marked = np.isin(np.arange(problem.train.x.shape[1] + 1), problem.options.log)
    return Logs(marked[:-1], bool(marked[-1] and np.ptp(problem.train.y) > 0))


def _unasked(problem: AutoProblem) -> Logs | None:
    """Several targets share their inputs' curves, so they get none unasked."""
    sample, held = problem.train, problem.validation
    levels = map_levels(sample.x, problem.options.categories or ())
    if len(levels) == sample.x.shape[1] and min(map(len, levels.values())) == 2:
        return None  # Two levels of a map show no bend, so the model runs straight between them.
    logs = promising(sample, problem.targets == 1)
    if logs and held and (held.x[:, logs.inputs].min(initial=1) <= 0 or held.y.min() <= 0):
        return None
    return logs
