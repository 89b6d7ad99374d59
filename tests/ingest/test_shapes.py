"""Maps with an axis across the top, and tables on their side."""

import numpy as np
import pytest

from tests.support.tables import FORMATS, cells, npy, read, workbook
from troprat.errors import Invalid

RAGGED = [[1.5, 100, 7], [1.5, 250.5, 8], [1.5, 300, 9.25], [2, 100, 4], [2, 250.5, 5], [4, 100, 1]]


@pytest.mark.parametrize(
    "data",
    [
        ",100,250.5,300\n1.5,7,8,9.25\n2,4,5,\n4,1,,\n",
        ",100,250.5,300\n1.5,7,8,9.25\n2,4,5\n4,1\n",
        ",100,250.5,300\n1.5,7,8,9.25\n2,4,5,NA\n4,1,NaN,\n\nMean,4,6.5,\n",
        "a \\ b;100;250,5;300\n1,5;7;8;9,25\n2;4;5;\n4;1;;\n",
        "Map 3\n\n,,,,\n,,100,250.5,300\nload,1.5,7,8,9.25\n,2,4,5,\n,4,1,,\n",
        ",speed,,\nload,100,250.5,300\n1.5,7,8,9.25\n2,4,5,\n4,1,,\n",
        "      100  250.5   300\n1.5     7      8  9.25\n2       4      5   NaN\n4   1 NaN NaN\n",
        workbook(Data=[["Map"], [None, 100, 250.5, 300], [1.5, 7, 8, 9.25], [2, 4, 5], [4, 1]]),
    ],
    ids=lambda data: ascii(data[:8]),
)
def test_an_unmistakable_map_is_read_unasked(data):
    table = read(data)
    assert (cells(table), table.reading.layout) == (RAGGED, "grid")


@pytest.mark.parametrize(
    ("data", "names", "doubted"),
    [
        ("fat,400,500,600\n1,7,8,9\n2,4,5,6\n3,1,2,4\n", ["fat", "400", "500", "600"], True),
        ("By me\nfat,400,500\n1,7,8\n2,4,5\n3,1,2\n", ["fat", "400", "500"], True),
        (",0,1,2\n0,7,8,9\n1,4,5,6\n2,1,2,4\n", ["0", "1", "2"], True),
        (",400,500,600\n0,7,8,9\n1,4,5,6\n2,1,2,4\n", ["400", "500", "600"], True),
        ("a,b,c\n,1,2\n3,4,5\n6,7,8\n9,9,9\n", ["a", "b", "c"], False),
        ("0,1,3\n1,2,4\n2,3,5\n3,4,6\n4,5,7\n", ["x0", "x1", "y"], False),
    ],
)
def test_a_wide_table_stays_one(data, names, doubted):
    table = read(data)
    assert (table.names, "`layout=grid`" in " ".join(table.warnings)) == (names, doubted)
    assert "layout" not in " ".join(read(data, layout="rows").warnings)


@pytest.mark.parametrize("kind", [kind for kind in FORMATS if kind != "npy"])
def test_any_format_can_hold_a_map(kind):
    data = FORMATS[kind](["load", "20", "10"], [[1, 7, 8], [2, 4, 5]])
    table = read(data, layout="grid", names=["a", "b", "c"])
    expected = [[1, 20, 7], [1, 10, 8], [2, 20, 4], [2, 10, 5]]
    assert (table.names, cells(table)) == (["a", "b", "c"], expected)
    assert (
        cells(read(npy(np.array([[0, 20, 10], [1, 7, 8], [2, 4, 5]])), layout="grid")) == expected
    )


@pytest.mark.parametrize(
    "data",
    [
        "soc,0,20.5,40\nvolts,3,3.45,3.6\n",
        "Cell 7\nsoc;%;0;20,5;40;\nvolts;V;3;3,45;3,6;\n",
        "cell,A,B,A\nsoc,0,20.5,40\nvolts,3,3.45,3.6\n",
        workbook(Data=[["soc", 0, 20.5, 40], ["volts", 3, 3.45, 3.6]]),
    ],
    ids=lambda data: ascii(data[:8]),
)
def test_a_table_on_its_side(data):
    table = read(data, layout="columns")
    assert (table.names, cells(table)) == (["soc", "volts"], [[0, 3], [20.5, 3.45], [40, 3.6]])
    assert cells(read(data, ["volts"], layout="columns")) == [[3], [3.45], [3.6]]


@pytest.mark.parametrize(
    ("top", "names", "unasked"),
    [
        ("rpm,10,20\nload,,\n", ["load", "rpm"], "`layout=grid`"),
        (",10 rpm,20 rpm\n", ["side", "top"], "`layout=grid`"),
        ("load\\speed,10,20\nNm,rpm,rpm\n", ["load", "speed"], "Read as a map"),
        ("10,20\n", ["side", "top"], None),
    ],
)
def test_other_ways_to_head_a_map(top, names, unasked):
    table = read(data := top + "1.5,7,8\n2,4,5\n3,1,6\n", layout="grid")
    assert table.names[:2] == names
    assert (cells(table)[:3], len(cells(table))) == ([[1.5, 10, 7], [1.5, 20, 8], [2, 10, 4]], 6)
    assert not unasked or unasked in " ".join(read(data).warnings)


def test_points_in_the_top_axis_may_be_thousands():
    assert "point in 1.000" in read(";800;1.000\n2;3;4\n5;6;7\n", layout="grid").warnings[0]


def test_a_data_frames_index_keeps_its_name():
    assert read(",v,v\n,mean,max\ngear,,\n1,3.5,4\n2,5,6\n3,8,9\n").names == ["gear", "mean", "max"]


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        ("x,1\n2,y\nTotal\n", "`skip_rows`"),
        ("Rate,1000\nGain,2\n0,1.5\n0.1,1.7\n0.2,1.9\n0.3,2.4\n", "`skip_rows`"),
        ("x,y,z\n1,2,5e-3 V\n2,5,6e-3 V\n3,7,7e-3 V\n", "not a finite number"),
    ],
)
def test_what_is_no_table_gets_advice(data, advice):
    with pytest.raises(Invalid, match=advice):
        read(data)


def test_a_long_table_on_its_side():
    values = np.random.default_rng(0).random((2, 1500))
    text = "\n".join(",".join(map(repr, line)) for line in values.tolist())
    np.testing.assert_array_equal(read(text, layout="columns").columns, values)


@pytest.mark.parametrize(
    ("data", "layout", "message"),
    [
        ("a,b,c\n1,2,3\n", "grid", "column 2 has 'b'"),
        (",1,2\n1,2,3\n2,x,4\n3,4,5\n4,5,6\n", "grid", "Line 3, column '1'"),
        ("a\\b,1,x,3,4\n1,2,3,4,5\n2,3,4,5,6\n", None, "column 3 has 'x'"),
        ("a\n1\n", "grid", "an axis down the side"),
        ("a,1,2,3\nb,4,x,6\n", "columns", "Cell 3 of a line, column 'b'"),
        ("a,1,2,3\nb,4\nc,1,2,3\n", "columns", "Line 2 has 2 cells"),
    ],
)
def test_a_fault_is_placed(data, layout, message):
    with pytest.raises(Invalid, match=message):
        read(data, layout=layout)
