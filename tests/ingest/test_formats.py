import datetime as dt
import decimal
import json
import random
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest

from tests.support.tables import FORMATS, cells, npy, read, saved, workbook
from troprat.errors import Invalid, TooLarge
from troprat.ingest import json_text, nested, records
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Options
from troprat.ingest.reader import identify
from troprat.services.reading import Readers

ROWS = [[0.1234567890123456, 7, -1e-20], [2.5, -3, 1e22], [4.0, 0, 0.1]]


@pytest.fixture(params=FORMATS)
def write(request):
    return FORMATS[request.param]


def test_every_format_gives_the_same_table(write):
    table = read(write(["a", "é", "c"], ROWS))
    assert (table.names, cells(table), table.warnings) == (["a", "é", "c"], ROWS, [])


def test_features_are_matched_by_name_in_any_order_and_case(write):
    data = write(["Flow", "t", "T"], ROWS)
    assert cells(read(data, ["T", "flow", "t"])) == [[c, a, b] for a, b, c in ROWS]
    with pytest.raises(Invalid, match="lacks 'speed'"):
        read(data, ["flow", "speed"])
    with pytest.raises(Invalid, match="'flow' more than once"):
        read(write(["Flow", "FLOW", "c"], ROWS), ["flow"])


def test_a_prediction_needs_all_of_its_features_and_nothing_else():
    assert cells(read("note,a,note\n$1,2,\nx,3,4\n", ["a"])) == [[2], [3]]
    assert cells(read("1,2\n3,4\n", ["b", "a"])) == [[1, 2], [3, 4]]
    assert cells(read("a,b\n", ["a"])) == []
    assert cells(read("n,a\nfoo,1\nmean,2\n", ["a"])) == [[1], [2]]
    assert cells(read('a,other\n1,"1,234"\n', ["a"])) == [[1]]
    assert (
        cells(read("a\n1,5\n2,5\n", ["a"]))
        == cells(read("1,5\n2,5\n", ["a"], decimal=","))
        == [[1.5], [2.5]]
    )
    assert cells(read("t\n1970-01-01 00:01\n", ["t"])) == [[60]]
    with pytest.raises(Invalid, match="Line 3 lacks"):
        read('a\n1\n""\n3\n', ["a"])
    for data, message in (
        ("b value a value\n1 2\n", "`names`"),
        ("a,b\n1,2\n3,\n", "Line 3 lacks a value for 'b'"),
        ("a,b\n1,x\n", "Line 2, column 'b'"),
        ("1,2,3\n", "3 columns of numbers and no names"),
    ):
        with pytest.raises(Invalid, match=message):
            read(data, ["a", "b"])


def test_the_limits_hold_in_every_format(write):
    data = write(["a", "b", "c"], ROWS)
    for limit in ({"rows": 1}, {"columns": 2}):
        with pytest.raises(Invalid, match="the limit is"):
            read(data, bounds=Bounds(**limit))


def test_a_damaged_file_is_read_or_refused(write):
    whole, draw, refused = write(["a", "b", "c"], ROWS), random.Random(0), 0
    readers = Readers(Bounds())  # A parser may panic.
    for trial in range(60):
        data = bytearray(whole[: draw.randrange(len(whole))] if trial % 4 == 0 else whole)
        for _ in range(2 * bool(data)):
            data[draw.randrange(len(data))] = draw.randrange(256)
        try:
            readers.read(identify(bytes(data), Options()), Options())
        except (Invalid, TooLarge):
            refused += 1
    readers.close()
    assert refused > 10


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-29",
        "1969-12-31T23:59:59.25",
        "2024-01-02 03:04",
        "2024-01-02T03:04:05.123456Z",
        "2024-06-01T00:00:00+05:30",
        "2024-06-01T00:00:00-0800",
    ],
)
def test_a_date_is_the_same_number_however_it_comes(text):
    moment = dt.datetime.fromisoformat(text)
    seconds = (moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)).timestamp()
    files = [FORMATS[kind](["t", "y"], [[text, 1]]) for kind in ("csv", "xlsx", "parquet", "json")]
    files.append(FORMATS["parquet"](["t", "y"], [[moment, 1]]))
    if not moment.tzinfo:
        files.append(FORMATS["xlsx"](["t", "y"], [[moment, 1]]))
        files.append(FORMATS["npy"](["t", "y"], [[np.datetime64(moment), 1]]))
    for data in files:
        assert (cells(read(data)), read(data).reading.dates) == ([[seconds, 1]], ["t"])
    assert (
        nested.records([{"T": text}], "x", ["t"])
        == nested.array([text], "x", dated=True)
        == seconds
    )


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "form",
    ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d %b %Y", "%d-%B-%Y", "%m/%d/%Y %I:%M:%S %p"],
)
def test_dates_whose_column_settles_their_order(form, kind):
    days = map(dt.datetime.fromisoformat, ["2024-01-02T00:30", "2024-01-15T12", "2024-03-04T17"])
    written = [day.strftime(form).removeprefix("0") for day in days]
    expected = [dt.datetime.strptime(f"{text}Z", f"{form}%z").timestamp() for text in written]
    table = read(FORMATS[kind](["t", "y"], [[text, 1] for text in written]))
    assert (table.columns[0].tolist(), table.reading.dates) == (expected, ["t"])


@pytest.mark.parametrize("kind", ["csv", "xlsx", "ods", "parquet", "json"])
def test_text_with_few_levels_is_kept_as_categories(kind):
    rows = [[f"n{at}", ["oil", "air", "é"][at % 3], at, 1, "z" * 300] for at in range(300)]
    table = read(FORMATS[kind](["id", "fluid", "a", "b", "note"], rows))
    ((name, levels, codes),) = table.categories
    assert (name, levels, table.names) == ("fluid", ["air", "oil", "é"], ["a", "b"])
    assert [levels[int(code)] for code in codes] == [row[1] for row in rows]
    assert table.reading.left_out == ["id", "fluid", "note"]


def test_times_and_durations_are_seconds():
    for kind, cell in (
        ("csv", "01:02:03"),
        ("xlsx", dt.time(1, 2, 3)),
        ("parquet", dt.time(1, 2, 3)),
    ):
        assert cells(read(FORMATS[kind](["t", "y"], [[cell, 1]]))) == [[3723, 1]]
    for kind in ("xlsx", "parquet"):
        assert cells(read(FORMATS[kind](["t", "y"], [[dt.timedelta(hours=30), 1]]))) == [
            [108000, 1]
        ]


@pytest.mark.parametrize("epoch", [1900, 1904])
def test_durations_in_a_sheet_of_either_calendar(epoch):
    book, hours = openpyxl.Workbook(), [12, 26, 70 * 24]
    book.epoch = dt.datetime.fromisoformat("1904-01-01" if epoch == 1904 else "1899-12-30")
    for count, year in zip(hours, (1904, 1950, 2000), strict=True):
        book.active.append([dt.timedelta(hours=count), dt.date(year, 6, 1)])
    table = read(saved(book.save))
    assert table.columns[0].tolist() == [3600 * count for count in hours]
    assert table.columns[1][0] == dt.datetime(1904, 6, 1, tzinfo=dt.UTC).timestamp()


def test_text_in_a_sheet_follows_the_decimal_mark_and_a_number_does_not():
    rows = [["a", "b"], ["1.234", 1.234], ["987,5", -1.234]]
    assert cells(read(workbook(Data=rows))) == [[1234, 1.234], [987.5, -1.234]]


def test_a_formula_without_a_saved_value_is_refused():
    book = openpyxl.Workbook()
    for row in (["a", "b", "c"], [1, 2, "=A2+B2"], [3, 4, "=A3+B3"]):
        book.active.append(row)
    with pytest.raises(Invalid, match=r"Sheet row 2, column 'c'.*no saved value"):
        read(saved(book.save))


def test_a_sheet_as_people_lay_it_out():
    rows = [
        [],
        [None, "Pump test"],
        [None, "Serial", 12345],
        [],
        [None, "flow", "ok", "head", 400],
        [None, "l/s", None, "m", "nm"],
        [None, 1.234, True, "2,5", 1],
        [],
        [None, "# repeated"],
        [None, "3,5", False, "#N/A", 2],
    ]
    table = read(workbook(Notes=[["See the next sheet"]], Data=rows))
    assert table.names == ["flow", "head", "400"]
    np.testing.assert_array_equal(cells(table), [[1.234, 2.5, 1], [3.5, np.nan, 2]])
    assert (table.reading.sheet, table.reading.skip_rows, table.reading.left_out) == (
        "Data",
        4,
        ["ok"],
    )


@pytest.mark.parametrize("cell", ["#DIV/0!", "oops", True, dt.date(2024, 1, 1)])
def test_a_bad_cell_in_a_sheet_is_placed(cell):
    with pytest.raises(Invalid, match="Sheet row 5, column 'b'"):
        read(workbook(Data=[[], [None, "a", "b"], [None, 1, 2], [], [None, 3, cell], [None, 5, 6]]))


def test_choosing_a_sheet():
    data = workbook(
        First=[["a", "b"], [1, 2], [3, 4]], Second=[["a", "b"], [5, 6], [7, 8]], Empty=[]
    )
    assert cells(read(data, sheet="second")) == cells(read(data, sheet="1")) == [[5, 6], [7, 8]]
    for sheet, message in (
        (None, "`sheet` to one of 'First', 'Second'"),
        ("x", "no 'x'"),
        ("Empty", "empty"),
    ):
        with pytest.raises(Invalid, match=message):
            read(data, sheet=sheet)


def test_a_workbook_that_would_fill_the_memory_is_refused():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ALL1048576"] = 1
    with pytest.raises(Invalid, match="farthest cell"):
        read(saved(book.save))
    with pytest.raises(TooLarge, match="unpacks to"):
        read(workbook(Data=ROWS), bounds=Bounds(bytes=1000))


def test_parquet_types_and_a_saved_index():
    frame = pl.DataFrame(
        {
            "a": [decimal.Decimal("0.1"), None],
            "tags": [[1], [2]],
            "^b$": pl.Series([0.1, 2], dtype=pl.Float32),
            "kind": pl.Series(["u", "v"], dtype=pl.Categorical),
            "__index_level_0__": [5, 2],
        }
    )
    table = read(saved(frame.write_parquet))
    np.testing.assert_array_equal(cells(table), [[0.1, np.float32(0.1)], [np.nan, 2]])
    assert table.reading.left_out == ["tags", "kind", "__index_level_0__"]


@pytest.mark.parametrize("kind", ["<f8", ">f4", "f2", "i8", "u1"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays_of_any_type_and_order(kind, order):
    assert cells(read(npy(np.array([[1, 2, 3], [4, 5, 6]], kind, order=order)))) == [
        [1, 2, 3],
        [4, 5, 6],
    ]


def test_nanoseconds_are_kept():
    assert cells(read(npy(np.array([[1500, 2700]], "m8[ns]")))) == [[1.5e-6, 2.7e-6]]


def test_records_may_differ_in_their_keys_and_hold_numbers_as_text():
    table = read(
        '{"a": 1, "b": "2.5", "tags": [1]}\n\n{"b": NaN, "c": 10000000000000000000000, "a": null}\n'
    )
    assert table.names == ["a", "b", "c"]
    np.testing.assert_array_equal(cells(table), [[1, 2.5, np.nan], [np.nan, np.nan, 1e22]])


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("data.csv", "1,2")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy(np.array([[1, None]], object)), "real numbers"),
        (npy(np.ones((2, 2), complex)), "real numbers"),
        (npy(np.ones((2, 2, 2))), "shape"),
        (npy(np.ones((2, 2)))[:-1], "length"),
        (npy(np.array([[1, np.inf]])), r"Row 0 \(counting from 0\), column 2"),
        (b'[{"a": 1, "b": 2}, {"a": true, "b": 3}]', "Row 1 .*column 'a'"),
        (b'[{"a": 1, "b": 2}, [1, 2]]', "Row 1 .* must be a JSON object"),
        (b'[{"a": 1, "a": 2, "b": 3}]', "2 columns are named 'a'"),
        (b'[{"a": 1, "b": 1' + b"0" * 400 + b"}]", "Row 0 .*column 'b'"),
        (b'{"a": 1, "b": 2}\n\n{"a": "x", "b": 3}', "Line 3, column 'a'"),
        (b'{"a": 1, "b": 2}\n{"a": 1,\n', "Line 2 is not valid JSON"),
        (b'```json\n[{"a": 1, "b": 2}]\n```', "code fence"),
        (b"[]", "no rows"),
        (saved(zipped), "zip archive"),
        (b"\xd0\xcf\x11\xe0", "damaged or has a password"),
        (
            b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
            "^This is a picture, not a table. Send a CSV or Excel file.$",
        ),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "a picture"),
        (b"%PDF-1.7", "a document"),
        (b"<!DOCTYPE html>\n<p>1,2", "a web page"),
        (bytes(range(256)), "not a table"),
        (b"", "^The file is empty. Send a CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_placed(data, message):
    with pytest.raises(Invalid, match=message):
        read(data)


@pytest.mark.parametrize("shape", [(300,), (100, 3)])
def test_a_long_list_gives_what_a_short_one_does(monkeypatch, shape):
    monkeypatch.setattr(json_text, "LONG", 200)
    monkeypatch.setattr(json_text, "_CHUNK", 100)
    values = np.random.default_rng(0).random(shape)
    text = json.dumps({"x": values.tolist()}, indent=1)
    items = json_text.load(text.encode(), Bounds())["x"]
    assert isinstance(items, json_text.LongList)
    np.testing.assert_array_equal(nested.array(items, "x"), values)

    place = r"x\[250\] " if len(shape) == 1 else r"x\[83\]\[1\] "
    for bad in ("null", "NaN", '"a,b"'):
        broken = text.replace(repr(float(values.flat[250])), bad)
        with pytest.raises(Invalid, match=place):
            nested.array(json_text.load(broken.encode(), Bounds())["x"], "x")


@pytest.mark.parametrize("kind", ["json", "jsonl"])
def test_records_in_many_batches(monkeypatch, kind):
    monkeypatch.setattr(json_text, "LONG", 200)
    monkeypatch.setattr(json_text, "_CHUNK", 200)
    monkeypatch.setattr(records, "_LINES_A_BATCH", 4)
    data = FORMATS[kind](["a", "b", "c"], [*ROWS * 20, [1, 2, 3], *ROWS])
    assert cells(read(data)) == [*ROWS * 20, [1, 2, 3], *ROWS]
    assert read(data.replace(b'"c": 3', b'"d": 3')).columns[3][60] == 3
    with pytest.raises(Invalid, match=r"(Line 61|Row 60 .*), column 'c'"):
        read(data.replace(b'"c": 3', b'"c": true'))


@pytest.mark.parametrize("format", FORMATS)
def test_a_column_of_numbers_is_kept_as_text_if_that_is_asked(format):
    data = FORMATS[format](["x", "grade", "y"], [[1, 316, 2], [2, 8.8, 3], [3, 316, 5]])
    table = read(data, text=["2"])
    ((_, levels, codes),) = table.categories
    assert (levels, codes.tolist()) == (["316", "8.8"], [0, 1, 0])
    assert cells(table) == [[1, 2], [2, 3], [3, 5]]
    with pytest.raises(Invalid, match="text: there is no column 'kind'"):
        read(data, text=["kind"])
