"""The model's errors, row by row."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from troprat.db.tables import StoredModel
from troprat.ingest.nested import Floats
from troprat.services.plotting import Rows, Scene
from troprat.web.plots import canvas


def draw(figure: Figure, scene: Scene) -> None:
    stored, rows = scene.stored, scene.rows
    if rows is None:
        _worst_rows(figure, stored)
        return
    spread, counts = figure.subplots(1, 2, sharey=True, width_ratios=[5, 1])
    one = rows.x.shape[1] == 1
    against(spread, rows.x[:, 0] if one else rows.prediction, rows, stored)
    name = canvas.label(stored.features[0]) if one else f"predicted {canvas.label(scene.target)}"
    spread.set_xlabel(name)
    canvas.as_dates(spread.xaxis, (stored.features[0] if one else scene.target) in stored.dates)

    errors = _errors(rows, stored)
    low, high = spread.get_ylim()
    counts.stairs(
        *np.histogram(errors, np.linspace(low, high, 42)),
        orientation="horizontal",
        fill=True,
        color=canvas.DATA,
        alpha=0.5,
    )
    counts.set(xlabel="rows", xticks=[], ylim=(low, high))
    canvas.legend(figure, spread)
    canvas.annotate(figure, scene)


def against(axes: Axes, x: Floats, rows: Rows, stored: StoredModel) -> None:
    canvas.points(axes, x, _errors(rows, stored), label="rows")
    _frame(axes, stored)


def _errors(rows: Rows, stored: StoredModel) -> Floats:
    return (rows.prediction - rows.y) / (np.abs(rows.y) if stored.relative else 1)


def _frame(axes: Axes, stored: StoredModel) -> None:
    if ends := canvas.error_range(stored):
        axes.axhspan(*ends, color=canvas.MODEL, alpha=0.15, lw=0, label=canvas.band_label(stored))
    axes.axhline(0, color=canvas.MODEL, linewidth=0.8)
    axes.set_ylabel("model − data")
    canvas.as_errors(axes.yaxis, stored)


def _worst_rows(figure: Figure, stored: StoredModel) -> None:
    assert stored.report
    axes, worst = figure.subplots(), stored.report["worst_rows"]
    predictions, errors = np.array([[row["prediction"], row["error"]] for row in worst]).T
    canvas.points(axes, predictions, errors, label="worst rows")
    _frame(axes, stored)
    axes.set_xlabel(f"predicted {canvas.label(stored.target)}")
    canvas.legend(figure, axes)
    canvas.caption(figure, f"Without the dataset, only the worst {len(worst)} rows are known.")
