"""What the page reads and writes, with no browser."""

import numpy as np
import pytest

from troprat.errors import Invalid
from troprat.web import sources
from troprat.web.entries import LABELS, Entries
from troprat.web.messages import prose
from troprat.web.spans import ANY, Span
from troprat_catalog.options import JOB_OPTIONS


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "0,5": 0.5,
        "1.125": 1.125,
        "1,704,067,200": 1704067200,
        "1.704.067.200": 1704067200,
        "1.234,5": 1234.5,
        "1,234.5": 1234.5,
        "12 500": 12500,
        "−2,5e-3": -0.0025,
    }.items(),
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert ANY.read(text, "x") == value


@pytest.mark.parametrize("text", ["", "inf", "nan", "1e999", "1,2,3", "2024-01-01", "1,125", "\0"])
def test_what_is_no_one_number_is_refused(text):
    with pytest.raises(Invalid, match=r"^x"):
        ANY.read(text, "x")


def test_a_range_settles_a_doubtful_value():
    assert Span(1, 2).read("1,125", "x") == 1.125
    with pytest.raises(Invalid, match="can be 1 or 1000"):
        Span(1, 1000).read("1,000", "x")
    assert Span(1000, 2000).read("1,125", "x") == 1125
    assert Span(1704067200, 1706745600, True).read("03/01/2024", "x") == 1704067200 + 2 * 86400


def test_any_range_holds_its_ends_and_middle_as_shown():
    random = np.random.default_rng(0)
    for dated in [False, False, True] * 25:
        low = (
            random.uniform(0, 2e9) if dated else random.normal() * 10.0 ** random.integers(-20, 20)
        )
        width = (1e8 if dated else abs(low)) * 10 ** random.uniform(-9, 1)
        span = Span(low, low + width, dated)
        assert [span.read(end, "x") for end in str(span).split(" to ")] == [low, low + width]
        assert span.holds(span.read(span.middle, "x"))


@pytest.mark.parametrize(
    ("message", "words"),
    {
        "Raise `max_terms` or `time_limit`.": "Raise Most terms or Time limit.",
        'Use `loss: "squared"`': "Use Kind of data: Noisy",
        "max_terms: must be 2; time_limit: no": "Most terms: must be 2; Time limit: no",
        "A row's '`side` <b>' and `side`": "A row's '`side` <b>' and Side",
    }.items(),
)
def test_messages_take_the_pages_labels_but_leave_names_alone(message, words):
    assert prose(message).striptags() == words


def test_every_option_of_auto_has_a_label():
    auto = {name for name, option in JOB_OPTIONS.items() if "auto" in option.methods}
    assert auto - set(LABELS) == {"method", "seed", "validation"}


def test_a_model_with_any_options_has_its_pages(service):
    function = {"W": [[0], [1]], "p": [0, 0], "q": [0, None], "domain": {"min": [-1], "max": [1]}}
    plain = service.ok("POST", "/models", json=function)["id"]
    file = service.ok("GET", f"/models/{plain}/export")
    for odd in (True, "<b>", -1, 10**18, [[None]], {"x": {}, "y": 1}):
        options = dict.fromkeys([*LABELS, "inverse_of"], odd)
        id = service.ok("POST", "/models", json=file | {"options": options})["id"]
        for path in ("models", f"models/{id}", f"compare?model={id}&model={plain}"):
            reply = service.get(f"/ui/{path}")
            assert (reply.status_code, "<b>" in reply.text) == (200, False)


def test_a_range_or_a_decimal_comma_nearby_decides_a_point_or_asks():
    assert Span(500, 2000).read("1.000", "x") == 1000
    assert Span(0, 2000).read("1.000", "x") == Span(0, 2).read("1.000", "x", commas=True) == 1
    form = Entries({"low": ["0,5"], "high": ["1.000"], "other": [ANY.typed(1.125)]})
    with pytest.raises(Invalid, match="can be 1 or 1000"):
        form.number("high")
    assert (form.number("low"), form.number("other")) == (0.5, 1.125)


def formula_form(text, low="0", high="2"):
    ends = {"domain.low.x": [low], "domain.high.x": [high]}
    return sources.formula(Entries({"formula": [text], "domain": ["x"], **ends}))


def test_a_formulas_doubtful_comma_and_range_are_asked_about():
    for text in ("max(x,0,5)", "2*min(1,25*x,3)", "max(sin(x), 0,5)"):
        with pytest.raises(Invalid, match="one number or two"):
            formula_form(text)
    for text in ("max(x, 0, 5)", "max(0,5*x)", "max(x,0.5,1)", "max(min(0,1),x)"):
        assert formula_form(text)["formula"] == text
    with pytest.raises(Invalid, match="can be 1 or 1000"):
        formula_form("x", "0,5", "1.000")


def test_a_line_that_a_later_one_uses_is_a_definition():
    found = formula_form("r = x/2\ns = r + 1\nup = s^2; other = 3*x\ndown = -r")["formula"]
    assert found == {"up": "r = x/2; s = r + 1; s^2", "other": "3*x", "down": "r = x/2; -r"}
