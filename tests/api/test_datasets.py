import gzip
import io
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from tests.support.tables import FORMATS

CSV = "flow,head\n1,9.5\n2,\n4,-3\n"
COLUMNS = [
    {"name": "flow", "min": 1, "max": 4, "missing": 0},
    {"name": "head", "min": -3, "max": 9.5, "missing": 1},
]


@pytest.mark.parametrize(
    ("name", "upload"),
    [
        (None, {"content": CSV, "headers": {"content-type": "application/x-www-form-urlencoded"}}),
        ("é", {"content": CSV, "params": {"name": "é"}}),
        ("pump.csv", {"files": {"file": ("pump.csv", CSV)}}),
        ("a", {"files": {"file": ("pump.csv", CSV)}, "data": {"name": "a"}}),
        (
            "j",
            {
                "content": '{"x": [1, 2, 4], "y": [9.5, null, -3], "name": "j",'
                ' "features": ["flow"], "target": "head"}'
            },
        ),
    ],
)
def test_every_way_to_upload_gives_the_same_dataset(api, name, upload):
    reply = api.post("/datasets", **upload)
    dataset = reply.json()
    assert reply.status_code == 201
    assert (dataset["name"], dataset["rows"], dataset["columns"]) == (name, 3, COLUMNS)
    assert "drop_missing" in dataset["warnings"][0]
    assert datetime.fromisoformat(dataset["created_at"]).tzinfo == UTC
    assert api.ok("GET", reply.headers["location"]) == dataset
    assert api.get(f"/datasets/{dataset['id']}/data").text == "flow,head\n1.0,9.5\n2.0,\n4.0,-3.0\n"


@pytest.mark.parametrize("kind", FORMATS)
def test_a_gzipped_file_of_any_format_is_read_whatever_its_content_type(api, kind):
    data = gzip.compress(FORMATS[kind](["a", "b", "c"], [[0.1, 2, 7], [3.5, -4, 8]]))
    headers = {"content-type": "application/json"}
    dataset = api.ok("POST", "/datasets?ignore=c", content=data, headers=headers)
    assert api.get(f"/datasets/{dataset['id']}/data").text == "a,b\n0.1,2.0\n3.5,-4.0\n"
    assert api.ok("GET", f"/datasets/{dataset['id']}") == dataset
    format = "delimited" if kind in ("csv", "tsv", "spaces") else kind
    said = {"format": format, "compression": "gzip", "left_out": ["c"]}
    assert said.items() <= dataset["reading"].items()


def test_the_options_for_a_file(api):
    options = {
        "delimiter": "tab",
        "decimal": ",",
        "encoding": "cp1251",
        "skip_rows": 1,
        "header": True,
    }
    data = "7\n1\tщит\n1.234\t2\n".encode("cp1251")
    dataset = api.ok("POST", "/datasets", content=data, params=options)
    assert [(column["name"], column["max"]) for column in dataset["columns"]] == [
        ("1", 1234),
        ("щит", 2),
    ]
    assert (options | {"delimiter": "\t"}).items() <= dataset["reading"].items()
    for name, value in {"delimiter": "ab", "decimal": ";", "skip_rows": -1, "ignore": "z"}.items():
        assert name in api.refused(422, "POST", "/datasets", content=CSV, params={name: value})


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_categories_are_stored_beside_the_numbers(api, kind):
    data = FORMATS[kind](["a", "fluid", "b"], [[1, "oil", 2], [2, "air", 5], [3, "oil", 4]])
    dataset = api.ok("POST", "/datasets?skip_last=1", content=data)
    assert dataset["categories"] == [{"name": "fluid", "levels": ["air", "oil"]}]
    assert (
        api.get(f"/datasets/{dataset['id']}/data").text == "a,b,fluid\n1.0,2.0,oil\n2.0,5.0,air\n"
    )
    assert api.fit(dataset["id"])["features"] == ["a"]


def test_numbers_come_back_bit_for_bit(api):
    random = np.random.default_rng(0)
    table = random.normal(size=(500, 3)) * 10.0 ** random.integers(-300, 300, (500, 3))
    table[0] = 5e-324, -0.0, np.finfo(float).max
    text = api.get(f"/datasets/{api.upload(table[:, :2], table[:, 2])}/data").text
    assert text.startswith("x0,x1,y\n")
    assert np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1).tobytes() == table.tobytes()
    again = api.ok("POST", "/datasets", content=text)["id"]
    assert api.get(f"/datasets/{again}/data").text == text


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "empty"),
        ("a,b\n1,2\n3,oops\n", "Line 3, column 'b'"),
        ('{"x": [1, 2], "y": [1]}', "x has 2 rows, but y has 1"),
        ('{"x": [], "y": []}', "no rows"),
        ('{"x": [[], []], "y": [1, 2]}', "two columns"),
        ('{"x": [[1], [NaN]], "y": [1, 2]}', "x[1][0]"),
        ('{"x": [1], "y": [[1]]}', "y must be a flat list"),
        ('{"x": [1]}', "y: is required"),
        ('{"x": [1], "y": [1], "nmae": "a"}', "Did you mean `name`?"),
        ('{"x": [1], "y": [1], "name": "a\\u0000"}', "NUL"),
        ('{"x": [1], "y": [1], "features": ["y"]}', "2 columns are named 'y'"),
        ('{"x": [1], "y": [1], "features": ["a", "b"]}', "features has 2 names"),
        ('{"x": [1], "y": [1], "target": ""}', "Column name"),
        ('{"x": [1], "y": [1]', "not valid JSON"),
        ("[[1, 2], [3, 4]]", "must be a JSON object"),
        ('{"y": [' + "1," * 50_000 + '1], "x": [' + '"bad",' * 50_000 + "1]}", "x[0]"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_upload_is_explained_and_not_stored(api, body, message):
    before = api.ok("GET", "/datasets?limit=1")
    assert message in api.refused(422, "POST", "/datasets", content=body)
    assert api.ok("GET", "/datasets?limit=1") == before


def test_bad_forms(api):
    assert "`file`" in api.refused(422, "POST", "/datasets", files={"data": ("a.csv", CSV)})
    headers = {"content-type": "multipart/form-data; boundary=x"}
    assert api.refused(400, "POST", "/datasets", content=CSV, headers=headers)


def test_pages_hold_each_dataset_once_though_the_cursors_is_deleted(api):
    ids = [api.ok("POST", "/datasets", content=CSV)["id"] for _ in range(5)][::-1]
    first = api.ok("GET", "/datasets?limit=2")
    api.ok("DELETE", f"/datasets/{ids[1]}")
    second = api.ok("GET", "/datasets", params={"limit": 3, "cursor": first["next_cursor"]})
    assert [item["id"] for item in first["items"] + second["items"]] == ids
    assert api.ok("GET", "/datasets?limit=1000")["next_cursor"] is None
    assert api.refused(404, "GET", f"/datasets/{ids[1]}/data")


def test_a_download_keeps_its_labels_as_text_and_reads_back_the_same(service):
    labels = ["=1+1", "304", 'a,"b"', "x;y", "", "'quoted"]
    frame = pd.DataFrame({"=kind": labels, "a": range(6), "b": [0.1, 3, 2, 9, 1, 4]})
    first = service.ok("POST", "/datasets?text=%3Dkind", content=frame.to_csv(index=False))
    text = service.get(f"/datasets/{first['id']}/data").text
    stored = pd.read_csv(io.StringIO(text), keep_default_na=False)
    assert stored["'=kind"].tolist() == ["'=1+1", "'304", *labels[2:]]
    again = service.ok("POST", "/datasets", content=text)
    assert (again["categories"], again["columns"]) == (first["categories"], first["columns"])
