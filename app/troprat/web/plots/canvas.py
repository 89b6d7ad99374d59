"""What all plots share: the figure, its style, and drawing many points quickly."""

import io
import math
import threading
import warnings
from collections.abc import Callable
from datetime import UTC
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from troprat import wording
from troprat.db.tables import StoredModel
from troprat.errors import Invalid
from troprat.ingest.nested import Floats
from troprat.services.plotting import Scene
from troprat.web.spans import DAY, Span, moment

MODEL, DATA, UNSEEN, BOUND = "#0b6e8a", "#57606a", "#d1600f", "#2a7f3f"
PIXELS = 96  # To the inch, as in CSS.
NARROW = 560  # Pixels, under which panels stand above each other.
FEW_POINTS = 2000

_LOCK = threading.Lock()  # Matplotlib's settings belong to the process.
_STYLE = {
    "text.parse_math": False,  # A name with dollar signs is not a formula.
    "svg.fonttype": "none",  # Text stays text, and a viewer's own fonts supply any script.
    "svg.hashsalt": "troprat",
    "font.size": 9,
    "axes.edgecolor": "#8c959f",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 7),
    "grid.color": "#e8ebee",
    "legend.frameon": False,
}
warnings.filterwarnings("ignore", "AutoDateLocator was unable")
warnings.filterwarnings("ignore", "Glyph .* missing from")  # A PNG shows a box in its place.


def render(paint: Callable[[Figure], None], format: str, width: int) -> bytes:
    buffer = io.BytesIO()
    with _LOCK, matplotlib.style.context(["default", _STYLE]), np.errstate(all="ignore"):
        figure = Figure((width / PIXELS, max(0.5 * width, 300) / PIXELS), layout="constrained")
        stamp = {"Date": None} if format == "svg" else None
        try:
            paint(figure)
            figure.savefig(buffer, format=format, dpi=2 * PIXELS, metadata=stamp)
        except (OverflowError, ValueError) as error:
            raise Invalid(f"This model's numbers are too extreme to draw: {error}") from error
    return buffer.getvalue()


def is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() * PIXELS < NARROW


def heighten(figure: Figure, factor: float) -> None:
    figure.set_figheight(figure.get_figheight() * factor)


def panels(figure: Figure, count: int, height: float) -> list[Axes]:
    """Lay out panels with one y axis, in lines that each have `height` of the figure's."""
    columns = min(count, 2 if is_narrow(figure) or count == 4 else 3)
    lines = math.ceil(count / columns)
    heighten(figure, max(height * lines, 1))
    every = list(figure.subplots(lines, columns, sharey=True, squeeze=False).flat)
    for axes in every[count:]:
        axes.remove()
    return every[:count]


def label(name: str | None, most: int = 36) -> str:
    text = wording.printable(name or "y")
    return text if len(text) <= most else text[: most - 1] + "…"


def legend(figure: Figure, axes: Axes) -> None:
    columns = 2 if is_narrow(figure) else 4
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def caption(figure: Figure, text: str) -> None:
    figure.supxlabel(text, fontsize="small", color=DATA)


def annotate(figure: Figure, scene: Scene, note: str = "") -> None:
    """Say where the model's error holds, and what the picture lacks."""
    stored, rows, lines = scene.stored, scene.rows, []
    if stored.beyond_rows:
        lines.append(
            "{}: {}, {}.".format(*wording.guarantee(stored.beyond_rows, stored.report or {}))
        )
    elif stored.guarantee:
        lines.append("The worst error is known only on the rows.")
    if note:
        lines.append(note)
    elif rows and rows.total > len(rows.y):
        lines.append(f"A random {len(rows.y):,} of the {rows.total:,} rows.")
    elif not rows and stored.dataset_id:
        lines.append("The dataset has been deleted.")
    if lines:
        caption(figure, "\n".join(lines))


def points(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """Draw points.

    Of rows that would cover each other, one is drawn. So no outlier is ever lost.
    """
    if len(x) > FEW_POINTS:
        cells = np.full(500 * 300, -1)
        cells[_cell(x, 500) * 300 + _cell(y, 300)] = np.arange(len(x))
        x, y = x[cells[cells >= 0]], y[cells[cells >= 0]]
    many = len(x) > FEW_POINTS
    size = 2 if many else 4 if len(x) > 300 else 8
    usual: dict[str, Any] = {"color": DATA, "markersize": size, "alpha": 0.7, "markeredgewidth": 0}
    axes.plot(x, y, ".", rasterized=many, **usual | style)


def _cell(values: Floats, cells: int) -> Any:
    shares = np.nan_to_num((values - values.min()) / np.ptp(values))
    return np.clip(shares * cells, 0, cells - 1).astype(np.intp)


def error_range(stored: StoredModel) -> tuple[float, float] | None:
    """Return the range of prediction − y wherever the guarantee holds.

    It is a fraction of |y| if the model is relative.
    """
    if stored.beyond_rows and not stored.tolerance:  # A band cannot show a share of a formula.
        error, side = stored.beyond_rows["max_error"], stored.side
        return -error * (side != "above"), error * (side != "below")
    if stored.report:
        return -stored.report["max_under"], stored.report["max_over"]
    worst = stored.metrics["max_error"]
    return None if worst is None else (-worst, worst)


def band_label(stored: StoredModel) -> str:
    worst = max(map(abs, error_range(stored) or [0]))
    if stored.tolerance:
        return f"worst error on the rows, {wording.error(worst, stored.relative)}"
    shown = wording.bound if stored.beyond_rows else wording.error
    return f"worst error, {shown(worst, stored.relative)}"


def as_errors(axis: Axis, stored: StoredModel) -> None:
    if stored.relative:
        axis.set_major_formatter(PercentFormatter(1))


def as_dates(axis: Axis, dated: bool) -> None:
    """Label an axis of seconds since 1970 with dates, once it has its data."""
    low, high = axis.get_view_interval()
    first, last = (moment(low), moment(high)) if dated else (None, None)
    if not (first and last):
        return
    wide = axis.axes.get_position().width * axis.figure.bbox.width > 450
    most = 6 if wide else 3
    days = AutoDateLocator(UTC, 2, most).tick_values(first, last)  # type: ignore[no-untyped-call]
    ticks = [tick for day in days if low <= (tick := round(DAY * day, 3)) <= high]
    ticks = ticks[:: 1 + len(ticks) // (most + 2)]
    span = Span(min(ticks, default=low), max(ticks, default=high), dated=True)
    labels = [span.shown(tick).removesuffix(":00").replace(" ", "\n") for tick in ticks]
    axis.set_ticks(ticks, labels, fontsize="medium" if wide else "small")


def logarithmic(axis: Axis, write: Callable[[float], str]) -> None:
    """Give a logarithmic axis plain labels, and more of them when it spans little."""
    low, high = sorted(axis.get_view_interval())
    steps = [1] if high > 100 * low else [1, 2, 5] if high > 5 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=[float(step) for step in steps]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: write(value)))
    axis.set_minor_formatter(NullFormatter())


def spans_decades(values: Floats) -> bool:
    """Return whether an axis of these values is better drawn by their logarithms."""
    return bool(0 < 50 * values.min() < values.max())
