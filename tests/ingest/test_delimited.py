import csv
import gzip
import io

import numpy as np
import pytest

from troprat.errors import Invalid
from troprat.ingest import delimited
from troprat.ingest.table import Table

CLEAN = "°C,b\n1.5,-2\n30,0.004\n"


def cells(table):
    return np.transpose(table.columns).tolist()


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", mark).encode() for mark in (";", "\t", "|", " , ", ",\t")),
        (CLEAN + "\t\n").encode(),
        "note,°C,b\nok,1.5,-2\nworn; new,30,0.004\n".encode(),
        ("\n \n" + CLEAN.strip()).encode(),
        '"°C","b"\n"1.5", "-2"\n+3e1,.4E-2,\n'.encode(),
        ",°C,b\n0,1.5,-2\n1,30,0.004\n".encode(),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_table(data):
    table = delimited.read(data)
    assert (table.names, cells(table)) == (["°C", "b"], [[1.5, -2], [30, 0.004]])


def test_headers():
    assert delimited.read(b"1,2,3\n4,5,6").names == ["x0", "x1", "y"]
    assert cells(delimited.read(b"1,2\n4,5")) == [[1, 2], [4, 5]]
    assert delimited.read(b"400,500\n4,5", header=True).names == ["400", "500"]
    assert delimited.read(b"a,,c\n4,5,6").names == ["a", "x1", "c"]
    assert delimited.read(b"a; m,b\n4,5").names == ["a; m", "b"]
    assert "read as the header" in delimited.read(b"1,2O\n4,5").warnings[0]
    with pytest.raises(Invalid, match="Line 1, column 2: '2O'"):
        delimited.read(b"1,2O\n4,5", header=False)


def test_a_column_of_words_is_left_out_with_a_warning():
    table = delimited.read(b"a,part,b,note\n1,P-7,2,ok\n3,P-8,4,\n")
    assert (table.names, cells(table)) == (["a", "b"], [[1, 2], [3, 4]])
    assert "'part', 'note'" in table.warnings[0]


def test_missing_cells():
    table = delimited.read(b"a,b\n1,\n2,NA\n3,nan\n,4\n")
    assert np.isnan(table.columns).tolist() == [[False] * 3 + [True], [True] * 3 + [False]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n", "empty"),
        (b"a,b\n", "no rows"),
        (b"a\n1\n", "Line 1 has one cell"),
        (b"My table\na,b\n1,2\n", "nothing above the header"),
        (b"a,a\n1,2\n", "2 columns are named 'a'"),
        (b'\n"a\nb",c\n\n1,2\n3,x\ny,4\n', "Line 6, column 'c': 'x' is not"),
        (b"a,b\nm,kg\n1,2\n", "Line 2.*titles, units"),
        (b"a,b\n1,x\n", "text fills 'b'"),
        (b"a,b,c\n1,2,$3\n", "Line 2, column 'c'"),
        (b"a,b\n1,inf\n", "Line 2, column 'b'"),
        (b"a,b\n1," + b"7" * 100_000 + b"x\n", "Line 2, column 'b'"),
        (b"a,b\n1,1e999\n", "not a finite number"),
        (b"a,b\n1,1_000\n", "not a finite number"),
        (b"a;b\n1,5;2\n", "decimal point"),
        (b"1,5;2,5\n3,5;4,5\n", "decimal point"),
        (b'a,b\n"1,234",2\n', "thousands separator"),
        (b"a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 has 2 cells, but line 1 has 3"),
        (b"a,b\n1,2\n4,5,6\n", "Line 3 has 3 cells"),
        (b"a,b\n1,2,3\n4,5,6\n", "Line 2 has 3 cells"),
        (b'a,b\n1,"2\n3,4\n', "Line 2"),
        (b"a,b\n1,\x002\n", "NUL"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0), "gzip"),
        (b"a,b1,23,4", "--data-binary"),
        (b"1," * 2000 + b"1\n", "limit is 1,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_placed(data, message):
    with pytest.raises(Invalid, match=message):
        delimited.read(data)


def test_names_stay_text_in_a_spreadsheet_and_survive_a_round_trip():
    names = ["=1+1", "+a", "-b", "@c", "'=d", "'e", "12", "NA", 'f,"g"', "h;=i", "j\nk"]
    data = b"".join(delimited.write(Table(names, list(np.eye(len(names))))))
    header = next(csv.reader(io.StringIO(data.decode())))
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)
    assert delimited.read(data).names == names


@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_are_read_as_the_csv_module_reads_them_or_refused(seed):
    random, accepted = np.random.default_rng(seed), 0
    for _ in range(300):
        text = list("1,2,3\n4.5,6,7\n8,9,10\n")
        for _ in range(2):
            text[random.integers(len(text))] = random.choice([*',\n" 1e-x', ""])
        text = "a,b,c\n" + "".join(text)
        try:
            table = delimited.read(text.encode())
        except Invalid:
            continue
        accepted += 1
        rows = list(csv.reader(io.StringIO(text), skipinitialspace=True))[1:]
        rows = [
            [float(c.strip() or "nan") for c in row[:3]] for row in rows if "".join(row).strip()
        ]
        np.testing.assert_array_equal(cells(table), rows, err_msg=text)
    assert accepted > 10
