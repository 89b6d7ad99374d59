"""Plots of a model or a dataset. Matplotlib is loaded when the first is drawn."""

from typing import Literal, NamedTuple, get_args

from troprat.errors import Invalid
from troprat.services import plotting
from troprat.services.context import Context
from troprat.services.plotting import Scene

Kind = Literal["fit", "residuals", "convergence", "sizes", "effects"]
Format = Literal["svg", "png"]

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}


class Picture(NamedTuple):
    model_id: str
    data: bytes


def draw(
    context: Context, id: str, kind: Kind, format: Format, width: int, target: str | None
) -> Picture:
    from troprat.web.plots import canvas, effects, fit, residuals, search

    scene = plotting.scene(context, id, with_rows=kind in ("fit", "residuals"), target=target)
    if reason := _obstacle(scene, kind, scene.rows is not None):
        raise Invalid(reason)
    painter = {
        "fit": fit.draw,
        "residuals": residuals.draw,
        "convergence": search.convergence,
        "sizes": search.sizes,
        "effects": effects.draw,
    }[kind]
    return Picture(scene.stored.id, canvas.render(lambda page: painter(page, scene), format, width))


def draw_dataset(context: Context, id: str, width: int, target: str | None) -> bytes:
    from troprat.web.plots import canvas, rows

    scatter = plotting.scatter(context, id, target, rows.PANELS)
    return canvas.render(lambda page: rows.draw(page, scatter), "svg", width)


def worth_showing(scene: Scene, has_rows: bool) -> list[Kind]:
    """List the kinds of plot that have something to show."""
    lone = {"convergence": len(scene.stored.history) < 2, "sizes": len(scene.sizes) < 2}
    lone["effects"] = scene.model.features < 2
    return [k for k in get_args(Kind) if not (_obstacle(scene, k, has_rows) or lone.get(k))]


def _obstacle(scene: Scene, kind: Kind, has_rows: bool) -> str | None:
    stored = scene.stored
    if kind == "convergence" and not len(stored.history):
        return "This model was imported without a history."
    if kind == "sizes" and stored.metrics["max_error"] is None:
        return "This model was imported without its errors."
    if kind == "effects" and not stored.domain:
        return "This model was imported without a `domain`."
    if kind == "residuals" and not (has_rows or (stored.report and stored.report["worst_rows"])):
        cause = "has been deleted" if stored.dataset_id else "is not here, as it was imported"
        return f"Residuals need the model's dataset, which {cause}."
    return None
