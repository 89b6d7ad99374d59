"""The model beside its data: a curve, a surface, or predictions against the truth."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from troprat import wording
from troprat.db.tables import StoredModel
from troprat.ingest.nested import Floats
from troprat.services import models
from troprat.services.plotting import Rows, Scene
from troprat.web.plots import canvas, residuals
from troprat_solver import Domain, Exportable, breakpoints, creases, natural_domain

MOST_SLICES = 12
MOST_TERMS_FOR_CREASES = 20_000  # With more, the regions are smaller than the lines are wide.
_GRID_WORK = 10**9  # Points × terms.


def draw(figure: Figure, scene: Scene) -> None:
    width, box = len(scene.stored.features), _box(scene)
    if width == 1:
        _curve(figure, scene, box)
    elif width == 2:
        _surface(figure, scene, box)
    elif scene.rows:
        _predicted(figure, scene, scene.rows)
    else:
        _slices(figure, scene, box)
        return
    canvas.annotate(figure, scene)


def _box(scene: Scene) -> Domain:
    """Return the domain, widened where it has no width."""
    low, high = domain = models.box(scene.stored) or natural_domain(scene.model)
    size = np.maximum(np.abs(low), np.abs(high))
    margin = np.where(high - low > 1e-12 * size, 0, np.where(size, size / 100, 1))
    return Domain(low - margin, high + margin, domain.inside)


def _band(axes: Axes, x: Floats, f: Floats, stored: StoredModel) -> None:
    """Shade where y is, on the rows that the model was fitted to, if it predicts f."""
    ends = canvas.error_range(stored)
    if ends is None or (stored.relative and max(map(abs, ends)) >= 1):
        return
    low, high = (f / (1 + end * np.sign(f)) if stored.relative else f - end for end in ends)
    label = canvas.band_label(stored)
    axes.fill_between(x, low, high, color=canvas.MODEL, alpha=0.15, linewidth=0, label=label)


def _curve(figure: Figure, scene: Scene, box: Domain) -> None:
    stored, rows = scene.stored, scene.rows
    if rows:
        canvas.heighten(figure, 1.2)
        axes, lowest = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        canvas.points(axes, rows.x[:, 0], rows.y, label="data")
        residuals.against(lowest, rows.x[:, 0], rows, stored)
    else:
        axes = lowest = figure.subplots()
    x, f = breakpoints(Exportable(scene.model, box))
    marker = "o" if len(x) <= 60 else ""
    label = f"model, {wording.count(len(x) - 1, 'segment')}"
    axes.plot(x, f, color=canvas.MODEL, marker=marker, markersize=3, linewidth=1.3, label=label)
    _band(axes, x, f, stored)
    axes.set_ylabel(canvas.label(scene.target))
    lowest.set_xlabel(canvas.label(stored.features[0]))
    canvas.as_dates(lowest.xaxis, stored.features[0] in stored.dates)
    canvas.as_dates(axes.yaxis, scene.target in stored.dates)
    figure.align_ylabels()
    canvas.legend(figure, axes)


def _surface(figure: Figure, scene: Scene, box: Domain) -> None:
    model, stored, narrow = scene.model, scene.stored, canvas.is_narrow(figure)
    stride = int(np.clip(math.sqrt(_GRID_WORK / model.terms) // 60, 1, 4))
    a, b = np.meshgrid(*np.linspace(box.min, box.max, 60 * stride + 1).T)
    x = np.column_stack([a.ravel(), b.ravel()])
    # Points that are outside the domain go onto its edge, and are left blank from above.
    outside, x = box.excludes(x).reshape(a.shape), box.clamped(x)
    a, b, f = (one.reshape(a.shape) for one in (*x.T, model.interpolate(x)))
    (first, second), target = map(canvas.label, stored.features), canvas.label(scene.target)
    canvas.heighten(figure, 1.9 if narrow else 0.95)
    left, right = figure.subfigures(*((2, 1) if narrow else (1, 2)), squeeze=False).flat
    # Slopes far below the model's own error would otherwise look like hills.
    worst = (stored.metrics["max_error"] or 0) * (np.abs(f).min() if stored.relative else 1)
    spare = max(worst - np.ptp(f), 1e-9 * np.abs(f).max() or 1) / 2
    scale = Normalize(f.min() - spare, f.max() + spare)

    solid, flat = left.add_subplot(projection="3d"), right.add_subplot()
    coarse = [values[::stride, ::stride] for values in (a, b, f)]
    extent = (box.min[0], box.max[0], box.min[1], box.max[1])
    image = flat.imshow(
        np.ma.array(f, mask=outside), norm=scale, extent=extent, origin="lower", aspect="auto"
    )
    heights, shades = scale(coarse[2]).data, image.to_rgba(coarse[2])[..., :3]
    colours = LightSource(300, 50).shade_rgb(shades, heights, 0.7, "soft", 20)
    solid.plot_surface(
        *coarse, facecolors=colours, shade=False, rcount=61, ccount=61, lw=0.3, rasterized=True
    )
    solid.set(
        xlabel=canvas.label(first, 20),
        ylabel=canvas.label(second, 20),
        zlim=(scale.vmin, scale.vmax),
    )
    solid.set_box_aspect(None, zoom=0.86)
    lowest_corner = np.argmin([f[0, -1], f[0, 0], f[-1, 0], f[-1, -1]])
    solid.view_init(28, -55 - 90 * int(lowest_corner))  # From there, the surface faces the viewer.
    solid.tick_params(labelsize="small", pad=0)
    for axis in (solid.xaxis, solid.yaxis, solid.zaxis):
        axis.set_major_locator(MaxNLocator(3))

    title = "Seen from above"
    if model.single and model.terms <= MOST_TERMS_FOR_CREASES:
        edges, title = list(creases(model, box)), "Its linear regions"
        many = len(edges) > 500
        flat.add_collection(
            LineCollection(edges, color="w", lw=0.35 if many else 1, rasterized=many)
        )
    if scene.rows and len(scene.rows.y) <= 500:  # More would hide the regions.
        canvas.points(flat, *scene.rows.x.T, color="k", markersize=3, clip_on=False)
        title += ", and the rows"
    flat.set(xlabel=first, ylabel=second, xlim=extent[:2], ylim=extent[2:])
    flat.set_title(title, fontsize="medium")
    flat.grid(False)
    for axes in (solid, flat):
        for axis, name in zip((axes.xaxis, axes.yaxis), stored.features, strict=True):
            canvas.as_dates(axis, name in stored.dates)
    right.colorbar(image, ax=flat, label=target)


def _predicted(figure: Figure, scene: Scene, rows: Rows) -> None:
    axes, target = figure.subplots(), canvas.label(scene.target, 28)
    canvas.points(axes, rows.prediction, rows.y, label="rows")
    in_logs = canvas.spans_decades(np.append(rows.prediction, rows.y))
    spaced = np.geomspace if in_logs else np.linspace
    line = spaced(rows.prediction.min(), rows.prediction.max(), 200)
    axes.plot(line, line, color=canvas.MODEL, linewidth=1, label="no error")
    _band(axes, line, line, scene.stored)
    axes.set(xlabel=f"predicted {target}", ylabel=f"actual {target}")
    if in_logs:
        axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        if in_logs:
            canvas.logarithmic(axis, wording.number)
        canvas.as_dates(axis, scene.target in scene.stored.dates)
    canvas.legend(figure, axes)


def _slices(figure: Figure, scene: Scene, box: Domain) -> None:
    """Draw the model along each feature through the middle, for when there are no rows."""
    stored, middle = scene.stored, box.centre
    shown = min(len(middle), MOST_SLICES)
    for at, axes in enumerate(canvas.panels(figure, shown, 0.55)):
        x = np.tile(middle, (200, 1))
        x[:, at] = np.linspace(box.min[at], box.max[at], len(x))
        x = x[~box.excludes(x)] if box.is_cut else x
        axes.plot(x[:, at], f := scene.model.interpolate(x), color=canvas.MODEL)
        _band(axes, x[:, at], f, stored)
        axes.set_xlabel(canvas.label(stored.features[at], 22))
        axes.xaxis.set_major_locator(MaxNLocator(3))
        canvas.as_dates(axes.xaxis, stored.features[at] in stored.dates)
    figure.supylabel(canvas.label(scene.target), fontsize="medium")
    which = "each input" if shown == len(middle) else f"the first {shown} inputs"
    canvas.annotate(figure, scene, f"With no dataset: along {which}, the others midway.")
