"""A dataset's target against each of its other columns."""

import numpy as np
from matplotlib.figure import Figure

from troprat.services.plotting import Scatter
from troprat.web.plots import canvas

PANELS = 6


def draw(figure: Figure, scatter: Scatter) -> None:
    dataset, target, y, others = scatter
    figure.set_figheight(200 / canvas.PIXELS)
    panels = canvas.panels(figure, len(others), 1)
    for axes, (name, x) in zip(panels, others.items(), strict=True):
        known = np.isfinite(x) & np.isfinite(y)
        canvas.points(axes, x[known], y[known])
        axes.set_xlabel(canvas.label(name, 24))
        canvas.as_dates(axes.xaxis, name in dataset.dates)
    canvas.as_dates(panels[0].yaxis, target in dataset.dates)
    figure.supylabel(canvas.label(target, 24), fontsize="medium")
