"""How the model changes with each input, which needs no dataset."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from troprat import wording
from troprat.ingest import levels
from troprat.ingest.nested import Floats
from troprat.services import models
from troprat.services.plotting import Scene
from troprat.web.plots import canvas
from troprat_solver import Support

PANELS, ROWS, POINTS, NAMED = 9, 24, 60, 12


def draw(figure: Figure, scene: Scene) -> None:
    """Draw a faint line for each of some rows, as one input runs over its range, and their mean."""
    stored = scene.stored
    shares = (stored.report or {}).get("importance") or {}
    names = sorted(stored.features, key=lambda name: -shares.get(name, 0))[:PANELS]
    panels = canvas.panels(figure, len(names), 0.55)
    rows, own = _rows(scene), levels.by_name(stored.categories)
    for axes, name in zip(panels, names, strict=True):
        _panel(axes, scene, rows, stored.features.index(name), own.get(name))
        share = f" ({shares[name]:.0%})" if name in shares else ""
        axes.set_xlabel(canvas.label(name, 24) + share)
        canvas.as_dates(axes.xaxis, name in stored.dates)
    if stored.range and canvas.spans_decades(np.array(list(stored.range.values()))):
        panels[0].set_yscale("log")
        canvas.logarithmic(panels[0].yaxis, wording.number)
    canvas.as_dates(panels[0].yaxis, scene.target in stored.dates)
    figure.supylabel(canvas.label(scene.target), fontsize="medium")
    notes = ["Grey: through single points."] + ["In brackets: its share of the variation."] * bool(
        shares
    )
    notes += [f"{len(names)} of the {len(stored.features):,} inputs."] * (
        len(stored.features) > PANELS
    )
    canvas.caption(figure, " ".join(notes))


def _rows(scene: Scene) -> Floats:
    """Return points near the fitted rows, or else any in the domain."""
    stored, random = scene.stored, np.random.default_rng(0)
    box, width = models.domain(stored), len(stored.features)
    if stored.support:
        support = Support.from_document(stored.support | {"noise": []}, width, 1)
        rows = box.clamped(random.choice(support.near_centres(), ROWS))
    else:
        rows = box.clamped(random.uniform(box.min, box.max, (ROWS, width)))
    for name, own in levels.by_name(stored.categories).items():
        rows[:, stored.features.index(name)] = random.choice(levels.numbers(own), ROWS)
    return rows


def _panel(axes: Axes, scene: Scene, rows: Floats, at: int, own: list[str] | None) -> None:
    ends = np.array(models.domain(scene.stored))[:, at]
    values = levels.numbers(own) if own else np.linspace(ends[0], ends[1], POINTS)
    x = np.tile(rows, (len(values), 1))
    x[:, at] = np.repeat(values, len(rows))
    outside = models.domain(scene.stored).misses(x, x)
    y = np.ma.array(scene.model.predict(x), mask=outside).reshape(len(values), -1)
    places, style = (np.arange(len(own)), "o") if own else (values, "-")
    axes.plot(places, y, style, color=canvas.DATA, alpha=0.2, linewidth=0.7, markersize=2)
    axes.plot(places, y.mean(axis=1), style, color=canvas.MODEL, linewidth=2)
    if own and len(own) <= NAMED:
        axes.set_xticks(
            places, [canvas.label(str(one), 14) for one in own], rotation=30, ha="right"
        )
