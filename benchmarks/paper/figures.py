"""Drawing the paper's figures."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

DIRECTORY = Path(__file__).parents[2] / "docs" / "figures"


@contextmanager
def figure(name, columns, rows=1):
    """Yields the axes, and saves the figure afterwards."""
    drawing = Figure(figsize=(min(4.6 * columns, 11), 3.3 * rows), layout="constrained")
    yield drawing.subplots(rows, columns)
    drawing.savefig(DIRECTORY / f"{name}.png", dpi=90)


def convergence(axes, model, title):
    for key, label, style in [
        ("error", "training error", "C0-"),
        ("lower_bound", "lower bound", "C2--"),
        ("update_norm", "update norm", "C7:"),
        ("validation_error", "test error", "C3-"),
    ]:
        values = np.array([step[key] or np.nan for step in model["history"]], float)
        if np.isfinite(values).any():
            axes.semilogy(np.arange(1, len(values) + 1), values, style, label=label)
    axes.set(title=title, xlabel="iteration")
    axes.set_ylim(bottom=1e-5, top=50)
    axes.legend(fontsize="small", loc="best", ncols=2)


def surface(axes, values, title):
    side = round(len(values) ** 0.5)
    image = axes.imshow(
        np.reshape(values, (side, side)),
        extent=(-3, 3, -3, 3),
        origin="lower",
        cmap="RdBu_r",
        vmin=-8,
        vmax=8,
    )
    axes.set(title=title)
    return image


def errors(axes, values, results, label):
    """The error that each fit of a sweep reached, and the least that it could have."""
    for key, name, style in [
        ("max_error", "training error", "C0o-"),
        ("lower_bound", "lower bound", "C2x--"),
    ]:
        heights = [result["metrics"][key] or np.nan for result in results]
        axes.semilogy(values, heights, style, label=name, markersize=4)
    axes.set(xlabel=label)
    axes.legend(fontsize="small")
