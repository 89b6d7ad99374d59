import json
import random

import numpy as np
import pytest

from troprat.errors import Invalid
from troprat.ingest import json_text
from troprat.ingest.bounds import Bounds


def value(draw, levels):
    """Nested just so deep, among strings that look like structure."""

    def text():
        return "".join(draw.choices('[]{}"\\n\n', k=draw.randrange(8)))

    if not levels:
        return text()
    items = [value(draw, levels - 1), value(draw, draw.randrange(levels)), text()]
    draw.shuffle(items)
    return items if draw.random() < 0.5 else {f"{text()}{at}": v for at, v in enumerate(items)}


@pytest.mark.parametrize("chunk", [7, 2**20])
def test_depth_is_measured_exactly(monkeypatch, chunk):
    monkeypatch.setattr(json_text, "_CHUNK", chunk)
    draw = random.Random(0)
    for _ in range(100):
        levels = draw.randrange(1, 7)
        nested = value(draw, levels)
        data = json.dumps(nested).encode()
        assert json_text.load(data, Bounds(json_depth=levels)) == nested
        with pytest.raises(Invalid, match="nests more than"):
            json_text.load(data, Bounds(json_depth=levels - 1))


def test_a_flat_list_becomes_an_array_of_the_same_numbers():
    pytest.importorskip("simdjson")
    draw = np.random.default_rng(0)
    numbers = [
        7,
        2**63,
        *(draw.normal(size=2000) * 10.0 ** draw.integers(-320, 300, 2000)).tolist(),
    ]
    expected = np.array(numbers, float).tobytes()
    request = json_text.load(json.dumps({"id": "[a]", "x": numbers, "n": 1}).encode(), Bounds())
    assert (request.pop("x").tobytes(), request) == (expected, {"id": "[a]", "n": 1})
    request = json_text.load(json.dumps({"inputs": [{"data": numbers}]}).encode(), Bounds())
    assert request["inputs"][0]["data"].tobytes() == expected


LONG = [0.5] * 5000


@pytest.mark.parametrize(
    "value",
    [
        *({"x": [*LONG, last]} for last in (None, True, "]", [1], {"a": 1}, 2**70, float("inf"))),
        {"x": [LONG]},
        [{"x": LONG}],
        {"data": LONG},
        {"grid": {"x": LONG}, "x": float("inf")},
        {"grid": {"x": LONG}, "x": [1]},
    ],
    ids=lambda _: "",
)
def test_any_other_list_is_parsed_as_it_stands(value):
    assert json_text.load(json.dumps(value).encode(), Bounds()) == value
