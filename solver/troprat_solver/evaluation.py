"""A model's errors on some rows, and what to compare them with."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_solver import advice
from troprat_solver.arrays import Floats, norm
from troprat_solver.band import BANDS
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model
from troprat_solver.options import Loss, Options, Side
from troprat_solver.planes import Planes
from troprat_solver.report import Errors, Evaluation, Findings, Floor, Miss
from troprat_solver.samples import LARGEST, Labels, Sample, checked_sample
from troprat_solver.scaling import standardised

WORST_ROWS = 10
SUSPECTS, PEERS, NEIGHBOURS = 30, 300, 6
MOST_TO_COMPARE = 30_000
STEEP = 4  # Times the spread of y among the neighbours, which a row may differ by on a slope.
ASTRAY = 5  # An outlier's disagreement with its neighbours, over that of nine rows in ten.


def evaluate(
    model: Model,
    x: ArrayLike,
    y: ArrayLike,
    *,
    relative: bool = False,
    loss: Loss = "max",
    side: Side = "both",
    training_error: float | None = None,
    labels: Labels | None = None,
) -> Evaluation:
    """Measure a model on any rows.

    Args:
        relative: Whether errors are fractions of |y|.
        loss: What the linear fit, which is made to these same rows, minimises.
        side: The side that the linear fit keeps to, and that the floor is for.
        training_error: The model's worst error when it was fitted. Far more earns a warning.
        labels: What to call the rows.
    """
    Options.parse({"relative": relative, "loss": loss, "side": side})
    sample = checked_sample(x, y, features=len(model.c), labels=labels, relative=relative)
    found = findings(model, sample, relative, loss, side)
    worst = found.worst_rows[0].row
    warnings = advice.on_rows(found)
    warnings += advice.on_other_rows(
        training_error, found.max_error, sample, relative, "these rows", worst
    )
    return Evaluation(**vars(found), warnings=warnings)


def findings(model: Model, sample: Sample, relative: bool, loss: Loss, side: Side) -> Findings:
    x, y, numbers = sample
    unit, predictions = sample.unit(relative), model.predict(x)
    if max(sample.largest, np.abs(predictions).max()) >= LARGEST:
        raise InvalidInput(f"x, y or a prediction passes {LARGEST:g}, so the errors would overflow")
    errors = (predictions - y) / unit
    worst = np.argsort(-np.abs(errors), kind="stable")
    misses = [
        Miss(int(numbers[i]), x[i].tolist(), float(y[i]), float(predictions[i]), float(errors[i]))
        for i in worst[:WORST_ROWS]
    ]
    least, pair = BANDS[side].floor(x, y, unit)
    floor = (
        Floor(least, numbers[pair].tolist(), x[pair[0]].tolist(), y[pair].tolist())
        if least
        else None
    )

    center, spread = standardised(x)
    z = (x - center) / np.where(spread > 0, spread, np.inf)
    largest = norm(errors, np.inf)
    # A model with terms for most rows hits those exactly, which makes any other row look astray.
    exact = np.median(np.abs(errors - np.median(errors))) < 1e-3 * largest
    telling = largest > 1e-9 * norm(y / unit, np.inf) and not (exact and 2 * model.terms > len(y))
    outliers = numbers[_outliers(z, y, unit, errors, worst)].tolist() if telling else []
    linear = _plane_errors(z, y, unit, loss, side)
    return Findings(
        rows=len(y),
        relative=relative,
        loss=loss,
        side=side,
        max_error=largest,
        max_over=max(0.0, float(errors.max())),
        max_under=max(0.0, -float(errors.min())),
        rmse=norm(errors, 2),
        linear=Errors.of(linear),
        worst_rows=misses,
        outliers=outliers,
        floor=floor,
    )


def _plane_errors(z: Floats, y: Floats, unit: Floats, loss: Loss, side: Side) -> Floats:
    band = BANDS[side]
    plane = Planes(z, y, unit).best(loss, band)
    residuals, sign = z @ plane[:-1] + plane[-1] - y, band.sign
    return (residuals + sign * (-sign * residuals).max()) / unit  # type: ignore[no-any-return]


def _outliers(
    z: Floats, y: Floats, unit: Floats, errors: Floats, worst: NDArray[np.intp]
) -> NDArray[np.intp]:
    """The few rows whose errors differ from their neighbours' far more than is usual.

    A fit of least worst error bends towards such a row, so that its neighbours' errors are as large
    as its own. Comparing with them finds it whichever loss the model was fitted with.
    """
    if len(z) < 5 * NEIGHBOURS:
        return worst[:0]
    shuffled = np.random.default_rng(0).permutation(len(z))
    pool, peers = shuffled[:MOST_TO_COMPARE], shuffled[:PEERS]
    # Rows that share the worst error can be many, so the suspects are the worst on either side.
    by_error = np.argsort(errors, kind="stable")
    suspects = np.unique(np.concatenate([by_error[:SUSPECTS], by_error[-SUSPECTS:]]))
    lengths = (z[pool] ** 2).sum(axis=1) / 2

    def compared(rows: NDArray[np.intp]) -> tuple[Floats, NDArray[np.bool_]]:
        """How far each one's error is from its neighbours', and whether a slope explains it."""
        distances = lengths - z[rows] @ z[pool].T
        distances[rows[:, None] == pool] = np.inf
        nearest = pool[np.argpartition(distances, NEIGHBOURS)[:, :NEIGHBOURS]]
        level = np.median(y[nearest], axis=1)
        relief = np.median(np.abs(y[nearest] - level[:, None]), axis=1)
        apart = np.abs(errors[rows] - np.median(errors[nearest], axis=1))
        return apart, np.minimum(apart * unit[rows], np.abs(y[rows] - level)) < STEEP * relief

    usual, (own, steep) = np.quantile(compared(peers)[0], 0.9), compared(suspects)
    astray = suspects[~steep & (own > max(ASTRAY * usual, 0.8 * abs(errors[worst[0]])))]
    return astray if len(astray) <= max(2, len(z) // 50) else worst[:0]
