"""Searching in the logarithms of inputs or of the target, and which of them to take.

The search itself sees exact logarithms. Only its result has them cut into segments, as warps and a
link, with as few as the error allows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Domain, Model, Rational, Table
from troprat_solver.model.composition import after_curves, before_curve
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.scaling import standardised
from troprat_solver.problem.task import AutoTask
from troprat_solver.search import effort
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows

MOST_SEGMENTS = 1500  # Of one curve.
UNSEEN = 0.15  # Of the RMS error: what the curves may add when there is no tolerance.
MARGIN = 0.1  # Of its rows' range: how much further the link reaches.
ROWS, MOST_INPUTS = 2000, 30  # For choosing.
VARIES = 1.05  # A column's largest over its least, for a logarithm to make any difference.
PROMISING = 0.7  # Of the error that a polynomial has without logarithms.


class Logs(NamedTuple):
    inputs: NDArray[np.bool_]
    target: bool

    def of(self, sample: Sample) -> Sample:
        y = np.log(sample.y) if self.target else sample.y
        return sample._replace(x=np.log(sample.x, where=self.inputs, out=sample.x.copy()), y=y)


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
    ) -> None:
        """`shared` warps may give way to another target's finer ones."""
        super().__init__(logs.of(sample), goal.relative and not logs.target)
        self._sample, self._domain, self._logs = sample, domain, logs
        self.logs = tuple(np.flatnonzero(np.append(*logs)).tolist())
        self._goal, self._tolerance, self._shared = goal, tolerance, shared
        self._some = sample.subset(slice(None, None, 1 + len(sample.y) // effort.STEP_ROWS))
        usual = 0.01 * (1 if goal.relative else float(np.ptp(sample.y)) or 1)
        self._error = tolerance or usual  # At which a step in y is turned into one in log y.

    @property
    def _spared(self) -> int:
        """Terms, for the curves."""
        curves = int(self._logs.inputs.sum()) + self._logs.target
        return max(2 * curves, min(self._goal.most_terms // 2, 50 * curves))

    def inner(self, goal: Goal) -> Goal:
        relative = goal.relative and not self._logs.target
        goal = replace(goal, relative=relative, most_terms=max(goal.most_terms - self._spared, 2))
        if self._tolerance:
            return goal
        # The function need not be much better than the finest curves that there is room for.
        rows = self.rows(self._some)
        plane = Rational.plane(rows.planes.least_squares())
        x, core = self._some.x, super().model(plane)
        exact = core.predict(self._logs.of(self._some).x)
        exact = np.exp(exact.clip(-300, 300)) if self._logs.target else exact
        missed = (self._cut(core, 0).predict(x) - exact) / self._some.unit(self._goal.relative)
        return replace(goal, negligible=max(goal.negligible, float(np.median(np.abs(missed)))))

    def z(self, x: Floats) -> Floats:
        return super().z(np.log(x, where=self._logs.inputs, out=x.copy()))

    def x(self, z: Floats) -> Floats:
        x = super().x(z)
        return np.exp(x, where=self._logs.inputs, out=x)

    def rows(self, sample: Sample) -> Rows:
        if not self._logs.target:
            return super().rows(sample)
        steps = np.log1p(self._error * sample.unit(self._goal.relative) / sample.y) / self._error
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
        # The worst places seldom coincide, but other warps would have other ones.
        first = 1 + 2 * abs(self._goal.band.sign) if self._shared else -2
        for slack in left * 0.7 ** np.arange(first, 8):
            model = self._on_side(self._cut(core, slack))
            if norm(self._errors(model, self._sample), np.inf) <= tolerance * (1 - 1e-9):
                break
        return model

    def _errors(self, model: Model, sample: Sample) -> Floats:
        return (model.predict(sample.x) - sample.y) / sample.unit(self._goal.relative)

    def _on_side(self, model: Model) -> Model:
        (x, y, *_), band = self._sample, self._goal.band
        return (
            model.moved(*band.move(model.predict(x), y, self._goal.relative))
            if band.sign
            else model
        )

    def _cut(self, core: Model, slack: float) -> Model:
        """A curve that is centred on its chords is off by step² / 16, times its effect."""
        logs, some = self._logs, self._some
        x = logs.of(some).x
        sums = np.append(logs.of(self._sample).y, core.predict(x))
        gains = (some.y if logs.target else 1) / some.unit(self._goal.relative)
        effects = np.append((np.abs(core.gradient(x)).T * gains).max(axis=1), gains.max())
        margin = MARGIN * (np.ptp(sums) + 1)
        ends = np.log(self._domain, where=logs.inputs, out=np.array(self._domain))
        low, high = np.column_stack([ends, [sums.min() - margin, sums.max() + margin]])
        wanted = np.append(logs.inputs & self.varies, logs.target)
        needs = np.cbrt(effects * (high - low) ** 2 / 16) * wanted
        terms = max(self._goal.most_terms - core.terms, self._spared)  # A shared core is larger.
        total = float(needs.sum()) or 1.0
        counts = needs * min(
            total**0.5 / max(slack, 1e-300) ** 0.5, (terms - 2 * wanted.sum()) / total
        )

        curves = list[Table | None]()
        for at, count in enumerate(np.minimum(counts + 1, MOST_SEGMENTS).astype(int)):
            steps = np.linspace(low[at], high[at], count + 1)
            sag = min((steps[1] - steps[0]) ** 2 / 16, 0.5)
            if not wanted[at]:
                curves.append(None)
            elif at == len(logs.inputs):
                curves.append(Table.curve(steps, np.exp(np.minimum(steps, 350)) / (1 + sag)))
            else:
                knots = np.geomspace(self._domain.min[at], self._domain.max[at], count + 1)
                curves.append(Table.curve(knots := np.unique(knots), np.log(knots) + sag))
        model = after_curves(core, {at: one for at, one in enumerate(curves[:-1]) if one})
        return before_curve(model, curves[-1]) if curves[-1] else model


def promising(sample: Sample, relative: bool, with_inputs: bool) -> Logs | None:
    """Those logarithms in which a low polynomial fits far better, if there are any."""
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
        weights = (some.y if taken[-1] else 1) / some.unit(relative)
        fitted = basis @ np.linalg.lstsq(basis * weights[:, None], y * weights)[0]
        with np.errstate(over="ignore"):
            fitted = np.exp(fitted) if taken[-1] else fitted
        return norm((fitted - some.y) / some.unit(relative), 2) + 1e-9 * norm(y * weights, 2)

    least = misfit(taken)
    for column in np.flatnonzero(taken)[::-1]:
        fewer = taken & (np.arange(len(taken)) != column)
        if (found := misfit(fewer)) < 1.02 * least:
            taken, least = fewer, found
    return Logs(taken[:-1], bool(taken[-1])) if least < PROMISING * misfit(taken & False) else None


def frames(task: AutoTask, goal: Goal, several: bool) -> list[Frame]:
    """Those to search in. Several targets share their warps, so they get only those asked for."""
    sample = task.truth.rows(task.train) if task.truth else task.train
    plain, asked = Frame(sample, goal.relative), task.options.log
    if goal.shape or not goal.factored:
        return [plain]
    if sample.x.shape[1] == 1 and (task.sized_by_rows or task.on_the_domain):
        return [plain]  # A curve can bend as any logarithm would.
    if asked is None:
        logs = promising(sample, goal.relative, not several)
        held = task.validation
        if not logs or (held and (held.x[:, logs.inputs].min(initial=1) <= 0 or held.y.min() <= 0)):
            return [plain]
    else:
        marked = np.isin(np.arange(sample.x.shape[1] + 1), asked)
        marked[-1] &= np.ptp(sample.y) > 0
        if not marked.any():
            return [plain]
        logs = Logs(marked[:-1], bool(marked[-1]))
    if logs.target and task.truth and not task.truth.is_positive:  # Though its samples are.
        logs = logs._replace(target=False)
        if not logs.inputs.any():
            return [plain]
    frame = Logarithmic(sample, task.domain, logs, goal, task.options.max_error, several)
    return [frame, plain] if asked is None else [frame]
