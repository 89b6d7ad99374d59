import json
import random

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
