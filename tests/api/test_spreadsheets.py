"""Sending a model its own rows again, and getting a spreadsheet back with its answers."""

import csv
import io
import json
import struct
from datetime import time

import highspy
import numpy as np
import pytest
from tritonclient.http import InferenceServerClient, InferInput

from tests.support.tables import workbook
from troprat import Client

LOADS = [0.1, 0.3, 0.5, 0.7]
ROWS = [
    {"kind": kind, "open": is_open, "load": load, "loss": load * gain + is_open}
    for kind, gain in (("steel", 1), ("cast iron", 2))
    for is_open in (False, True)
    for load in LOADS
]


@pytest.fixture(scope="module")
def model(service):
    dataset = service.ok("POST", "/datasets", content=json.dumps(ROWS))["id"]
    return service.fit(dataset, categories=["kind", "open"], max_error=1e-6)["id"]


def beside(service, model, content, **query):
    reply = service.post(
        f"/models/{model}/predict", content=content, params={"with_rows": True, **query}
    )
    assert reply.is_success, reply.text
    return reply, list(
        csv.reader(io.StringIO(reply.text), delimiter=";" if ";" in reply.text[:30] else ",")
    )


def test_booleans_can_be_sent_as_they_were_fitted(service, model):
    expected = pytest.approx([row["loss"] for row in ROWS], abs=1e-5)
    assert service.predict(model, ROWS)["y"] == expected
    text = "kind,open,load\n" + "".join(
        f"{r['kind']},{str(r['open']).upper()},{r['load']}\n" for r in ROWS
    )
    assert service.ok("POST", f"/models/{model}/predict", content=text)["y"] == expected
    with Client(str(service.base_url)) as client:
        assert client.predict(model, ROWS) == expected


@pytest.mark.parametrize("binary", [False, True])
def test_tritons_client_sends_text_booleans_and_float32_ends(service, model, binary):
    inputs = []
    for name, kind, dtype in (
        ("kind", "BYTES", object),
        ("open", "BOOL", bool),
        ("load", "FP32", "f4"),
    ):
        values = np.array([row[name] for row in ROWS], dtype)
        inputs.append(InferInput(name, [len(ROWS)], kind).set_data_from_numpy(values, binary))
    with InferenceServerClient(f"127.0.0.1:{service.base_url.port}") as client:
        reply = client.infer(model, inputs, parameters={"extrapolation": "reject"})
    assert reply.as_numpy("y") == pytest.approx([row["loss"] for row in ROWS], abs=1e-5)


def test_an_end_in_float32_is_inside_and_the_next_number_is_not(service):
    line = {"W": [1], "p": [0], "q": [0], "domain": {"min": [0.1], "max": [0.3]}}
    (end,) = struct.unpack("f", struct.pack("f", 0.3))
    id = service.ok("POST", "/models", json=line)["id"]
    assert service.predict(id, [end, end + 1e-9])["extrapolated"] == [1]


def test_each_row_comes_back_with_its_answer_or_its_reason(service, model):
    text = (
        "part,load,kind,open,loss\n=SUM(A1),0.50,steel,true,1.4\n007,,steel,true,\n"
        "c,0.3,brass,false,\nd,2,steel,false,\ne,high,steel,false,\n"
    )
    reply, (names, *rows) = beside(service, model, text)
    assert names == ["part", "load", "kind", "open", "loss", "loss (predicted)", "note"]
    assert [row[0] for row in rows] == ["'=SUM(A1)", "007", "c", "d", "e"]
    assert (rows[0][1], float(rows[0][5]), rows[0][6]) == ("0.50", pytest.approx(1.5), "")
    assert [(bool(row[5]), row[6]) for row in rows[1:]] == [
        (False, "No answer: 'load' is empty"),
        (False, "No answer: 'kind' is no level of the model"),
        (True, "Outside the range that was fitted"),
        (False, "No answer: 'load' is no number"),
    ]
    assert (reply.headers["Extrapolated-Rows"], reply.headers["Unanswered-Rows"]) == ("1", "3")
    assert beside(service, model, text, extrapolation="reject")[1][4][5] == ""


def test_decimal_commas_come_back_and_a_workbook_is_taken(service, model):
    _, (names, row) = beside(service, model, "kind;open;load\nsteel;false;0,25\n")
    assert (names[3], row[2], float(row[3].replace(",", "."))) == (
        "loss",
        "0,25",
        pytest.approx(0.25),
    )
    book = workbook(
        Rows=[["load", "kind", "open"], [0.5, "cast iron", True], [0.1, "steel", False]]
    )
    assert float(beside(service, model, book)[1][1][3]) == pytest.approx(2)


def test_rows_that_all_lack_a_cell_fail_nothing(service, model):
    assert beside(service, model, "kind,open,load,n\nsteel,true,,1\n")[1][1][4:] == [
        "",
        "No answer: 'load' is empty",
    ]


def test_a_formula_may_have_as_many_targets_as_a_table(service):
    body = {"formula": {f"y{at}": f"{at}*x" for at in range(32)}, "domain": {"x": [0, 1]}}
    assert len(service.ok("POST", "/datasets", json=body)["columns"]) == 33


def test_a_maps_gaps_stay_with_its_model_and_hold_in_its_program(service, tmp_path):
    x = np.array([(a, b) for a in range(1, 7) for b in range(1, 7) if a * b <= 18], float)
    model = service.fit(service.upload(x, x.prod(axis=1)), max_error=0.3)
    file = service.get(f"/models/{model['id']}/export").content
    copy = service.ok("POST", "/models", content=file)
    assert (copy["domain"], copy["guarantee"]) == (model["domain"], model["guarantee"])
    program = service.get(f"/models/{copy['id']}/export?format=lp&relation=at_most")
    (tmp_path / "map.lp").write_bytes(program.content)
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "map.lp"))
    highs.run()
    assert -highs.getObjectiveValue() == pytest.approx(18, abs=0.3)


@pytest.fixture(scope="module")
def doubling(service):
    line = {"W": [2, 0], "p": [0, None], "q": [None, 0], "features": ["x"]}
    return service.ok("POST", "/models", json=line)


@pytest.mark.parametrize(
    ("content", "answers"),
    [
        ("id,x\na,tbd\nb,2\nc,3\n", ["", "4.0", "6.0"]),
        ("x\n\n1\n\n3\n4\n\n", ["", "2.0", "", "6.0", "8.0"]),
        ("A title\nid,x\na,1\n,\n# a note\nb,1e308\nc,2\n", ["2.0", "", "", "", "4.0"]),
        (workbook(Rows=[["x"], ["tbd"], [1], [], [3]]), ["", "2.0", "", "6.0"]),
    ],
    ids=["a word first", "blank cells", "blank rows and an overflow", "a workbook"],
)
def test_every_row_comes_back_in_its_place(service, doubling, content, answers):
    _, (_, *rows) = beside(service, doubling["id"], content)
    assert [row[-2] for row in rows] == answers
    assert [bool(row[-1]) for row in rows] == [not answer for answer in answers]


def test_a_workbooks_other_cells_come_back_as_they_were_typed(service, doubling):
    texts = ["007", "1E3", "1.10", "12345678901234567890", "-E2", "-5"]
    book = workbook(Rows=[["id", "at", "x"], *([text, time(8, 30), 1 / 3] for text in texts)])
    _, (_, *rows) = beside(service, doubling["id"], book)
    assert [row[0] for row in rows] == [text.replace("-E", "'-E") for text in texts]
    assert {(row[1], float(row[2])) for row in rows} == {("08:30:00", 1 / 3)}


def test_the_client_tells_of_rows_that_were_not_answered(service, doubling):
    with Client(str(service.base_url)) as client:
        file = client.predict_table(doubling["id"], b"x,z\n1,1\n#2,2\n3,3\n")
    assert ["Line 3" in file.warnings[0], "for 1 of the rows" in file.warnings[1]] == [True, True]
