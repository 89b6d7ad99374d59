import io
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from tests.support.oracles import evaluate
from tests.support.tables import npy
from troprat.services import plotting
from troprat.services.context import Context
from troprat.settings import Settings
from troprat.web.plots import canvas, fit

KINDS = ["fit", "residuals", "convergence", "sizes"]
NAMES = ["</text><script>alert(1)</script>", r"$\frac{$ & ]]> --> " + "\x01\n", "温度 _°C"]
ABS = {"W": [-1, 0, 1], "p": [0, None, 0], "q": [None, 0, None]}


def words(api, model, kind="fit", **options):
    """All the text of a plot, which must be well-formed SVG with no script."""
    reply = api.get(f"/models/{model['id']}/plot", params={"kind": kind, **options})
    assert reply.headers["content-type"] == "image/svg+xml", reply.text
    elements = list(ElementTree.fromstring(reply.content).iter())
    assert not [element for element in elements if element.tag.endswith("script")]
    return [element.text for element in elements if element.tag.endswith("}text")]


def fitted(api, features, names=None, **options):
    x = np.random.default_rng(0).uniform(1, 2, (60, features))
    dataset = api.upload(x, np.abs(x - 1.5).sum(axis=1) + 1, **(names or {}))
    return api.fit(dataset, **options)


@pytest.mark.parametrize(
    ("features", "before", "after"),
    [
        (1, "data", "model, 2 segments"),
        (2, "Its linear regions, and the rows", "Its linear regions"),
        (3, "actual y", "With no dataset: along each input, the others midway."),
    ],
)
@pytest.mark.slow
def test_every_kind_is_drawn_with_the_dataset_and_without(api, features, before, after):
    model = fitted(api, features, max_error=0.02, form="single")
    assert before in words(api, model)
    assert "rows" in words(api, model, "residuals", width=320)
    api.ok("DELETE", f"/datasets/{model['dataset_id']}")
    assert (after in words(api, model), before in words(api, model)) == (True, False)
    assert "worst rows" in words(api, model, "residuals")
    assert "worst error" in words(api, model, "convergence")
    assert {"terms", "this model"} <= set(words(api, model, "sizes"))


def test_a_sweeps_model_shows_its_bound_and_its_siblings(api):
    x = np.linspace(0, 6, 50)
    body = {"dataset_id": api.upload(x, np.sin(x)), "grid": {"degree": [1, 2, 40]}}
    sweep = api.ended(api.ok("POST", "/sweeps", json=body)["id"], "sweeps")
    model = {"id": sweep["results"][0]["model_id"]}
    assert "lower bound" in words(api, model, "convergence")
    assert "50" in words(api, model, "sizes")  # Its own 4 terms would not take the axis there.
    api.ok("DELETE", f"/datasets/{body['dataset_id']}")
    assert "deleted" in api.refused(422, "GET", f"/models/{model['id']}/plot?kind=residuals")


@pytest.mark.parametrize("features", [1, 2])
def test_names_stay_text(service, features):
    names = {"features": NAMES[:features], "target": NAMES[2]}
    model = fitted(service, features, names, max_error=0.05, relative=True)
    shown = [NAMES[0], r"$\frac{$ & ]]> --> \x01"][:features]
    assert {*shown, NAMES[2]} <= set(words(service, model))
    assert any(word.endswith("%") for word in words(service, model, "residuals"))
    for kind in KINDS:
        reply = service.get(f"/models/{model['id']}/plot?kind={kind}&format=png&width=400")
        assert Image.open(io.BytesIO(reply.content)).width == 800


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([[1]], [1]),
        ([[0, 0]] * 3, [0] * 3),
        ([[1, 1, 1], [1, 2, 1]], [5, 5]),
        ([[0], [1e9]], [0, 1e-9]),
    ],
)
def test_data_with_no_spread_is_drawn(service, x, y):
    model = service.fit(service.upload(np.array(x), np.array(y)))
    assert all(words(service, model, kind) for kind in KINDS)


@pytest.mark.parametrize("features", [1, 2, 20])
def test_an_imported_model_shows_its_shape_and_says_what_it_lacks(service, features):
    body = ABS | {"W": np.outer(ABS["W"], np.ones(features)).tolist()}
    model = service.ok("POST", "/models", json=body)
    assert "x0" in words(service, model)
    for kind in KINDS[1:]:
        assert "imported" in service.refused(422, "GET", f"/models/{model['id']}/plot?kind={kind}")


def test_a_large_table_makes_a_small_picture_and_a_sample_is_owned_up_to(service):
    x = np.random.default_rng(0).random((100_000, 6))
    dataset = service.ok("POST", "/datasets", content=npy(np.column_stack([x, x.sum(axis=1)])))
    model = service.fit(dataset["id"], degree=3, max_iter=1)
    assert any(word.endswith("of the 100,000 rows.") for word in words(service, model))
    assert len(service.get(f"/models/{model['id']}/plot?kind=residuals").content) < 10**6


def test_a_million_points_are_drawn_with_few_points_and_every_outlier():
    x, y = np.random.default_rng(0).normal(size=(2, 10**6))
    y[[5, 999_000]] = 9, -12
    axes = Figure().subplots()
    canvas.points(axes, x, y)
    (line,) = axes.lines
    assert (len(line.get_xdata()) < 50_000, line.get_rasterized()) == (True, True)
    assert {9, -12} <= set(line.get_ydata())


@pytest.mark.parametrize("options", [{}, {"side": "below"}, {"relative": True}])
def test_the_curve_is_the_model_and_its_band_just_holds_the_rows(service, options):
    x = np.linspace(1, 3, 80)
    model = service.fit(service.upload(x, -(x**3)), max_terms=4, **options)
    figure, context = Figure(), Context(Settings(database_url=service.database_url))
    with closing(context.db):
        fit.draw(figure, plotting.scene(context, model["id"], with_rows=True))

    rows, curve = figure.axes[0].lines
    arrays = [np.array(model[name]) for name in ("W", "p", "q", "c", "center")]
    np.testing.assert_allclose(curve.get_ydata(), evaluate(curve.get_xdata()[:, None], *arrays))
    np.testing.assert_array_equal(rows.get_ydata(), -(x**3))
    outline = figure.axes[0].collections[0].get_paths()[0].vertices
    knots = np.unique(outline[:, 0])
    for edge, sign in ((np.min, 1), (np.max, -1)):
        heights = [edge(outline[outline[:, 0] == knot, 1]) for knot in knots]
        assert (sign * (-(x**3) - np.interp(x, knots, heights))).min() == pytest.approx(0, abs=1e-9)
