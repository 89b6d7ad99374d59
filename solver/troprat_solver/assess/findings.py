"""A model's errors on some rows, and what to compare them with."""

import numpy as np
from numpy.typing import ArrayLike

from troprat_catalog.options import LossName, Options, Side
from troprat_catalog.report import Evaluation, Findings, Floor, Miss
from troprat_solver.arrays import Floats, norm, summarised
from troprat_solver.assess import advice
from troprat_solver.assess.outliers import outliers
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.options import parse
from troprat_solver.problem.planes import Planes
from troprat_solver.problem.samples import LARGEST, Labels, Sample, checked_sample, measured_in
from troprat_solver.problem.scaling import standardised
from troprat_solver.problem.unit import Unit

WORST_ROWS = 10


def evaluate(
    model: Model,
    x: ArrayLike,
    y: ArrayLike,
    *,
    relative: bool = False,
    loss: LossName = "max",
    side: Side = "both",
    training_error: float | None = None,
    labels: Labels | None = None,
) -> Evaluation:
    """Measure a model on any rows. Of several targets, pass `model.output(target)`.

    Args:
        relative: Whether errors are fractions of |y|.
        loss: What the linear fit, which is made to these same rows, minimises.
        side: The side that the linear fit keeps to, and that the floor is for.
        training_error: The model's worst error when it was fitted. Far more earns a warning.
        labels: What to call the rows.
    """
    options = parse({"relative": relative, "loss": loss, "side": side})
    if model.targets > 1:
        raise InvalidInput("This model has several targets. Evaluate `model.output(target)`")
    sample = checked_sample(x, y, features=model.features, labels=labels)
    sample = measured_in(Unit(relative), sample)
    found = findings(model, sample, options)
    worst = found.worst_rows[0].row
    warnings = advice.on_rows(found)
    warnings += advice.on_other_rows(
        training_error, found.max_error, sample, relative, "these rows", worst
    )
    return Evaluation(**vars(found), warnings=warnings)


def findings(model: Model, sample: Sample, options: Options) -> Findings:
    (x, y, numbers, unit, _), relative, side = sample, options.relative, options.side
    predictions = model.predict(x)
    if max(sample.largest, np.abs(predictions).max()) >= LARGEST:
        raise InvalidInput(f"x, y or a prediction passes {LARGEST:g}, so the errors would overflow")
    errors = sample.errors(predictions)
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
    memorised = largest <= 1e-9 * norm(y / unit, np.inf) or (exact and 2 * model.terms > len(y))
    return Findings(
        rows=len(y),
        relative=relative,
        loss=options.loss,
        side=side,
        max_error=largest,
        max_over=max(0.0, float(errors.max())),
        max_under=max(0.0, -float(errors.min())),
        rmse=norm(errors, 2),
        linear=summarised(_plane_errors(z, sample, options)),
        worst_rows=misses,
        outliers=[] if memorised else numbers[outliers(z, y, unit, errors, worst)].tolist(),
        floor=floor,
    )


def _plane_errors(z: Floats, sample: Sample, options: Options) -> Floats:
    band, unit = BANDS[options.side], sample.unit
    plane = LOSSES[options.loss].plane(Planes(z, sample.y, unit), band)
    values = z @ plane[:-1] + plane[-1]
    factor, shift = band.move(values, sample.y, options.relative)
    return sample.errors(factor * values + shift)
