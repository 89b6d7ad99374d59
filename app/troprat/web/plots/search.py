"""How the fit came to its model: error against iterations, and against size."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from troprat import wording
from troprat.db.tables import StoredModel
from troprat.ingest.nested import Floats
from troprat.services.plotting import Scene
from troprat.web.plots import canvas

MOST_STEPS = 2000


def convergence(figure: Figure, scene: Scene) -> None:
    stored, axes = scene.stored, figure.subplots()
    history = stored.history
    if len(history) > MOST_STEPS:
        history = history[
            np.unique(np.geomspace(1, len(history), MOST_STEPS).round().astype(int)) - 1
        ]
    iteration, error, bound, _, unseen = history.T
    for values, label, colour, line in (
        (error, "worst error", canvas.MODEL, "-"),
        (np.where(bound > 0, bound, np.nan), "lower bound", canvas.BOUND, "--"),
        (unseen, "on held-out rows", canvas.UNSEEN, "-"),
    ):
        if known := np.isfinite(values).sum():
            marker = "o" if known <= 30 else ""
            axes.plot(iteration, values, line, color=colour, marker=marker, ms=3, label=label)
    counted = "step of the search" if stored.report else "iteration"
    _count_axis(axes, counted, logarithmic=len(history) > 200)
    _error_axis(axes, np.concatenate([error, unseen]), stored)
    if bound[-1] == 0:
        canvas.caption(figure, "The lower bound is 0 throughout.")
    canvas.legend(figure, axes)


def sizes(figure: Figure, scene: Scene) -> None:
    stored, axes = scene.stored, figure.subplots()
    terms, error, unseen = np.array(scene.sizes, float).reshape(-1, 3).T
    for values, label, colour in (
        (error, "worst error", canvas.MODEL),
        (unseen, "on held-out rows", canvas.UNSEEN),
    ):
        if (known := np.isfinite(values)).any():
            axes.plot(terms, values, "o", color=colour, markersize=4, alpha=0.8, label=label)
            counts = np.unique(terms[known])
            best = [values[known & (terms == count)].min() for count in counts]
            axes.plot(counts, best, color=colour, linewidth=0.8)
    own = stored.metrics["terms"], stored.metrics["max_error"]
    if stored.tolerance and stored.guarantee:
        own = own[0], stored.guarantee["max_error"]
    if scene.shared:  # The sizes are those of this target alone.
        axes.axhline(own[1], color="k", linewidth=0.8, linestyle="--", label="this model")
    else:
        axes.plot(*own, "o", ms=11, markerfacecolor="none", color="k", label="this model")
    _count_axis(axes, "terms", logarithmic=terms.max(initial=0) > 30)
    _error_axis(axes, np.concatenate([error, unseen, own[1:]]), stored)
    canvas.legend(figure, axes)


def _count_axis(axes: Axes, label: str, *, logarithmic: bool) -> None:
    axes.set_xlabel(label)
    if logarithmic:
        axes.set_xscale("log")
        canvas.logarithmic(axes.xaxis, wording.number)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _error_axis(axes: Axes, errors: Floats, stored: StoredModel) -> None:
    """Make the axis logarithmic, unless the errors are close together or one is zero."""
    axes.set_ylabel(f"error in {canvas.label(stored.target, 28)}")
    least, most = np.nanmin(errors), np.nanmax(errors)
    if least > 0 and most > 4 * least:
        axes.set_yscale("log")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], least / 100))
        canvas.logarithmic(
            axes.yaxis, partial(wording.error, relative=stored.relative, tolerance=stored.tolerance)
        )
    else:
        axes.set_ylim(0, 1.1 * most or 1)
        canvas.as_errors(axes.yaxis, stored)
