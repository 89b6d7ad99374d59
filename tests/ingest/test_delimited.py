import csv
import io
from unittest.mock import ANY

import numpy as np
import pytest

from tests.support.tables import cells, read
from troprat.errors import Invalid
from troprat.ingest import csv_writer

CLEAN = "°C,b\n1.5,-2\n3000,0.004\n"
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ENCODINGS),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", ",,\n", "\n,\n")),
        *(
            CLEAN.replace(",", mark)
            for mark in (";", "\t", "|", " , ", ",\t", " ", "     ", "\t\t")
        ),
        CLEAN + "\t\n",
        "\n \n" + CLEAN.strip(),
        "  °C   b\n   1.5  -2  \n\n3.0D+03\t.4E-2\n",
        '"°C","b"\n"1.5", "-2"\n+3e3,.4E-2,\n',
        "°C;b\n1,5;-2\n3000;0,004\n",
        "°C;b\n1,5;−2\n3.000,0;4e−3\n",
        "°C\tb\n1,5\t-2\n3\u00a0000\t0,004\n",
        "°C b\n1,5 -2\n3000 0,004\n",
        '°C,b\n"1,5",-2\n3000,"0,004"\n',
        '°C,b\n1.5,–2\n"3,000",0.004\n',
        "°C;b\n1.5;-2\n3'000.;0.004\n",
        "sep=;\n°C;b\n1.5;-2\n3000;0.004\n",
        "Pump test\n" + CLEAN,
        "Pump test,\n,\n" + CLEAN,
        "Test 7, of 2024\nSerial,12345\nDate,2024-01-01\n\n" + CLEAN,
        "Inputs,\n" + CLEAN,
        *(
            CLEAN.replace("b\n", f"b\n{units}\n")
            for units in ("K,m/s", "[K],[-]", ",kW", "Volt,volts")
        ),
        "Pump test\n°C,b\nK,%\n1.5,-2\n3000,0.004\n",
        '# A 5" pipe, new\n°C,b\n1.5,-2\n  #9,9\n3000,0.004\n# end',
        "# Pump test\n# °C, b\n# K, m\n1.5,-2\n3000,0.004\n",
        "# °C b\n1.5 -2\n3000 0.004\n",
        f"```csv\n{CLEAN}```\n",
        "note,°C,b\nok,1.5,-2\nworn; new,3000,0.004\n",
        'note,°C,b\n"two\n# lines",1.5,-2\n#12,3000,0.004\n',
        "id,°C,b\n#1,1.5,-2\n#2,3000,0.004\n",
        "id,°C,b\n3f2a-77c1-4e,1.5,-2\n9b1e-0a5d-11,3000,0.004\n",
        "part,°C,b\nA,1.5,-2\nB,3000,0.004\nTotal,3001.5,-1.996\n",
        ",°C,b\n0,1.5,-2\n1,3000,0.004\n",
        '"","°C","b"\n"17",1.5,-2\n"3",3000,0.004\n',
        ",°C,b\n0,1.5,-2\n0,3000,0.004\n",
        '"°C" "b"\n"1" 1.5 -2\n"2" 3000 0.004\n',
        "part,°C,b\nA,1.5,-2\nB,3000,0.004\nMean,1500.75,-1\nStd Dev,9,9\n",
        "part,°C,b\nAnn,1.5,-2\nMax,3000,0.004\n",
        CLEAN + "\x1a",
        "Unnamed: 0,°C,b\n0,1.5,-2\n1,3000,0.004\n",
        ",°C,,b\n,1.5,,-2\n,3000,,0.004\n",
    ],
    ids=ascii,
)
def test_a_file_as_people_save_it_gives_the_same_table(data):
    table = read(data)
    assert (table.names, cells(table)) == (["°C", "b"], [[1.5, -2], [3000, 0.004]])


def test_the_reading_and_the_warnings_say_what_was_done():
    text = "Title\n\n;part;°C;day\n;;K;-\n0;A;1.234,5;2024-01-01\n1;B;2,5;2024-01-02\n"
    table = read(text.encode("cp1252"))
    assert vars(table.reading) == {
        "format": "delimited",
        "compression": None,
        "encoding": "cp1252",
        "sheet": None,
        "delimiter": ";",
        "decimal": ",",
        "header": True,
        "skip_rows": 2,
        "units": ["", "", "K", "-"],
        "dates": ["day"],
        "left_out": ["1", "part"],
        "layout": "rows",
        "skip_last": 0,
        "sheets": [],
        "titles": ["1", "part", "°C", "day"],
        "given": ANY,
    }
    assert not any(table.reading.given.values())
    said = ["`encoding`", "'Title'", "as units", "text: 'part'", "row index", "'1.234,5' as 1234.5"]
    assert all(words in warning for words, warning in zip(said, table.warnings, strict=True))
    assert read(CLEAN).warnings == []


def test_headers():
    assert read("1,2,3\n4,5,6").names == ["x0", "x1", "y"]
    assert cells(read("1,2\n4,5")) == cells(read("My title\n1 2 \n4 5", header=False, skip_rows=1))
    assert (
        cells(read("A,1,2\nB,4,5")) == cells(read("Three word title\n1 2\n4 5")) == [[1, 2], [4, 5]]
    )
    assert read("400,500\n4,5", header=True).names == ["400", "500"]
    assert read("Spectra\ntime,400,500\n1,4,5\n2,4,5").names == ["time", "400", "500"]
    assert read("a,,c\n4,5,6").names == ["a", "x1", "c"]
    assert read("a; m,b\n4,5").names == ["a; m", "b"]
    assert read("# of parts,b\n4,5").names == ["# of parts", "b"]
    assert read('"wind speed" power\n4 5').names == ["wind speed", "power"]
    assert read("Time (s)   Flow rate\n4 5").names == ["Time (s)", "Flow rate"]
    assert cells(read(",0,1\n0,1.5,2\n1,3,4\n")) == [[1.5, 2], [3, 4]]
    assert read(",a,b\n2024-01-01,1,2\n2024-01-02,3,4\n").names == ["x0", "a", "b"]
    assert read("t,v\ns,V\nMin,Avg\n1,2\n", skip_rows=3, names=["t", "v"]).names == ["t", "v"]
    assert "read as the header" in read("1,2O\n4,5").warnings[0]
    with pytest.raises(Invalid, match="Line 1, column 2: '2O'"):
        read("1,2O\n4,5", header=False)


@pytest.mark.parametrize(
    ("data", "option", "readings"),
    [
        ('a,b\n"1,234",2\n', "decimal", {".": [1234, 2], ",": [1.234, 2]}),
        ("a;b\n" + "1.234;2\n" * 9 + "2,5;2\n", "decimal", {",": [1234, 2]}),
        ("flow,head\ninlet,outlet\n1,2\n", "skip_rows", {0: [1, 2], 1: [1, 2]}),
        ("2\n\na,b\n1,2\n3,4\n", "skip_rows", {1: [1, 2]}),
        ("0,52, 1,25\n1,5, -2\n", "decimal", {",": [0.52, 1.25]}),
        ("0,52, 1,25\n1,5, 2,5\n", "delimiter", {",": [0, 52, 1, 25]}),
        ("t,y\n02/01/1970,1\n", "dates", {"day_first": [86400, 1], "month_first": [2678400, 1]}),
        ("a:b\n1:2\n", "delimiter", {":": [1, 2]}),
        ("a,b,c\n1,2,$3\n", "ignore", {("c",): [1, 2], ("3",): [1, 2]}),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(data, option, readings):
    with pytest.raises(Invalid, match=f"`{option}`"):
        read(data)
    for value, first_row in readings.items():
        assert cells(read(data, **{option: value}))[0] == first_row


def test_a_guess_is_told_with_the_option_that_overrules_it():
    assert "`decimal`" in read("a;b\n1.234;2\n").warnings[0]
    assert cells(read("a;b\n1.234;2\n", decimal=",")) == [[1234, 2]]
    assert read("ток,b\n1,2".encode("cp1251"), encoding="Windows-1251").names == ["ток", "b"]
    assert "`encoding`" in read("ток,b\n1,2".encode("cp1251"), encoding="utf-8").warnings[0]
    for encoding in ("punycode", "hex", "\0"):
        with pytest.raises(Invalid, match="encoding"):
            read("ток,b\n1,2".encode("cp1251"), encoding=encoding)


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ("run,a,b\n#1,1,2\n3,3,4\n", "Line 2 looks like data"),
        ('a,b,note\n1,2,x\n3,4,"\n5,6,"\n', "Line 3 opens a quote"),
        ("0,1,2\n0.5,1.5,2.5\n", "`header`"),
        ("t,y\n00:30,1\n", "hours and minutes"),
        ("a\tb\n950\t1\n1.000\t2\n", "`decimal`"),
    ],
)
def test_what_may_be_a_misreading_has_a_warning(data, warning):
    assert warning in read(data).warnings[0]


@pytest.mark.parametrize(
    "text", [b"%b\n1,2,\xb0\n", b"# 20 \xb0\n%b\n1,2,x\n", b"%b \xff\n1,2,x\n"]
)
def test_one_bad_byte_spoils_no_name(text):
    table = read(text % "°C,Größe,note".encode())
    assert (table.names, table.reading.encoding) == (["°C", "Größe"], "utf-8")
    assert "`encoding`" in table.warnings[0]


def test_names_are_told_apart():
    assert read("a,a,b\n1,2,3\n").names == ["a (1)", "a (2)", "b"]
    assert read("y,x,\n1,2,3\n").names == ["y", "x", "unnamed y"]
    assert read("A,,B,,C,\nx,y,x,y,x,y\nm,s,m,s,m,s\n1,2,3,4,5,6\n").names[3:5] == ["B y", "C x"]
    assert read("5%,50%,95%\n1,2,3\n4,6,5\n").names == ["5%", "50%", "95%"]
    assert read("2,b,c\n1,2,3\n", header=True, ignore=["2"]).names == ["b", "c"]


@pytest.mark.parametrize("axis", [[1000, 2000, 3000], [20, 25, 32], [2001, 2002, 2003], [9, 5, 2]])
def test_an_unnamed_axis_is_no_row_index(axis):
    table = read(",a,b\n" + "".join(f"{x},1,2\n" for x in axis))
    assert (table.names, table.columns[0].tolist()) == (["x0", "a", "b"], axis)


def test_missing_cells():
    table = read("a,b\n1,\n2,NA\n3,nan\n,4\n#N/A,5\n")
    assert np.isnan(table.columns).tolist() == [[False] * 3 + [True] * 2, [True] * 3 + [False] * 2]
    assert np.isnan(read("a,b\n,NA\n1,2\n").columns).tolist() == [[True, False]] * 2


@pytest.mark.parametrize("decimal", [".", ","])
def test_numbers_are_read_to_the_last_bit(decimal):
    random = np.random.default_rng(0)
    table = random.normal(size=(300, 2)) * 10.0 ** random.integers(-300, 300, (300, 2))
    text = "".join(f"{a!r};{b:.30e}\n" for a, b in table.tolist()).replace(".", decimal)
    assert cells(read(text)) == table.tolist()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (" \n", "empty"),
        ("a,b\n", "no rows"),
        ("a\n1\n", "two columns"),
        ('\n"a\nb",c\n\n1,2\n3,x\ny,4\n', "Line 6, column 'c': 'x' is not"),
        ("Title\n# note\na,b\nm,s\n# note\n1,x\n3,4\n5,6\n", "Line 6, column 'b': 'x' is not"),
        ("a,b\n" + "1,2\n" * 2000 + "3,x\n", "Line 2002, column 'b'"),
        ("a,b\n" + "1,\n" * 2000 + "3,x\n4,5\n", "Line 2002, column 'b'"),
        ("a,b,c\n" + "1,2,x\n" * 2000 + "3,4,5\n", "Line 2, column 'c'"),
        ("a b\n1 2\n3 x\n5 6\n", "Line 3, column 'b'"),
        ("a b c\n1 2\n3 4 5\n6 7 8\n", "Line 2 has 2 cells"),
        ("a,b\n1,2\n#DIV/0!,4\n5,6\n", "Line 3, column 'a'"),
        ("a;b\n1;2\n#WERT!;6\n3;4\n", "Line 3, column 'a'"),
        ("a,b\n#DIV/0!,#DIV/0!\n1,2\n3,4\n", "Line 2, column 'a'"),
        ("id,a,b\ns1,inf,\ns2,1,2\ns3,3,4\n", "Line 2, column 'a'"),
        ("a,b\nerr,bad\n1,2\n3,4\n", "`skip_rows`"),
        ("a,b\n1,2\na,b\n3,4\n", "Line 3.*no number"),
        ("a,b\n1,x\n", "only text: 'b'"),
        ("a,b\n1,inf\n", "Line 2, column 'b'"),
        ("a,b\n1," + "7" * 100_000 + "x\n", "Line 2, column 'b'"),
        ("a,b\n1,1e999\n", "not a finite number"),
        ("a,b\n1,1_000\n", "not a finite number"),
        ("a,b\n1,(2.5)\n", "not a finite number"),
        ("a;b\n1,5;2,5\n3.5;4,5\n", "Line 3.*`decimal`"),
        ('a,b\n0.5,"12,34.5"\n1,2\n', "Line 2.*`decimal`"),
        ("a,b\n1,31/01/24\n", "Line 2.*year in full"),
        ("a,b\n1,31/01/2024\n2,30/01/2024\n3,01/29/2024\n", "Line 4, column 'b'"),
        ("a,b\n1,60%\n2,0.7\n3,80%\n", "Line 3, column 'b'"),
        ("a,b\n1,2024-01-01\n2,2024-02-30\n3,2024-03-01\n", "Line 3, column 'b'"),
        ("a,b\n1,2024-01-01\n2,45000\n3,2024-03-01\n", "Line 3, column 'b'"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 has 2 cells, but line 1 has 3"),
        ("a,b,c\n1,2,3\n4,5\n\n,\n6,7,8\n", "Line 3 has 2 cells"),
        ("4,5\n6,7,8\n9,1,2\n", "Line 2 has 3 cells"),
        ("a,b,c\n1,2,,\n4,5\n6,7,8\n", "Line 3 has 2 cells"),
        ("a,b,c\n1,2\n6,7,8,", "Line 2 has 2 cells"),
        ("a,b,c\n1x2\n3,4,5\n6,7,8\n", "Line 2 has 1 cell"),
        ("a,b,c\n" + "1,2,x\n" * 1000 + '1,2,"x\n3,4,x\n', "Line 1002 .* quote open"),
        ("a,b\n1,2\n4,5,6\n", "Line 3 has 3 cells"),
        ("a,b\n1,5,2,5\n4,5,6,5\n", "Line 2 has 4 cells"),
        ('a,b\n1,"2\n3,4\n', "Line 2"),
        ("a,b\n1,\x002\n", "not a table"),
        ("a,b1,23,4", "--data-binary"),
        ("1," * 2000 + "1\n", "limit is 1,000"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_fault_is_placed(data, message):
    with pytest.raises(Invalid, match=message):
        read(data)


NAMES = ["=1+1", "+a", "-b", "@c", "'=d", "'e", "12", "NA", 'f,"g"', "h;=i", "j\nk", "#l", "−3"]


@pytest.mark.parametrize("first", range(len(NAMES)))
def test_names_stay_text_in_a_spreadsheet_and_survive_a_round_trip(first):
    names = NAMES[first:] + NAMES[:first]
    data = b"".join(csv_writer.write(names, list(np.eye(len(names)))))
    header = next(csv.reader(io.StringIO(data.decode())))
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)
    assert read(data).names == names


@pytest.mark.parametrize(
    ("name", "shape", "clean", "columns"),
    [
        ("airfoil_self_noise.dat", (1503, 6), "airfoil", slice(None)),
        ("ENB2012_data.csv", (768, 10), "energy_heating", slice(9)),
        ("Folds5x2_pp.csv", (9568, 5), "power_plant", slice(None)),
        ("DOE_GE_1.5MW_77.csv", (42, 3), "wind_ge15", slice(2)),
        ("graphite_LGM50_ocp_Chen2020.csv", (248, 2), "battery_ocp", slice(None)),
        ("b777_engine_inputs.dat", (1056, 3), "b777_thrust", slice(None)),
        ("Hahn1.dat", (236, 2), "hahn1", slice(None, None, -1)),
    ],
)
def test_public_files_as_they_are_published(shared_data, name, shape, clean, columns):
    data = (shared_data / "raw" / name).read_bytes()
    table = np.array(cells(read(data)))
    assert table.shape == shape
    expected = np.loadtxt(shared_data / f"{clean}.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, columns], expected[:, : shape[1]], rtol=1e-9)
    if name == "Hahn1.dat":
        assert cells(read(data, skip_rows=60)) == table.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_are_read_as_the_csv_module_reads_them_or_refused(seed):
    random, accepted = np.random.default_rng(seed), 0
    for _ in range(300):
        text = list("1,2,3\n4.5,6,7\n8,9,10\n")
        for _ in range(2):
            text[random.integers(len(text))] = random.choice([*',\n" 1e-x', ""])
        text = "a,b,c\n" + "".join(text)
        try:
            table = read(text.encode())
        except Invalid:
            continue
        if table.warnings:  # It has said what it made of the damage.
            continue
        accepted += 1
        rows = list(csv.reader(io.StringIO(text), skipinitialspace=True))[1:]
        rows = [
            [float(c.strip() or "nan") for c in row[:3]] for row in rows if "".join(row).strip()
        ]
        np.testing.assert_array_equal(cells(table), rows, err_msg=text)
    assert accepted > 10


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_heading_with_more_names_than_the_rows_have_cells_is_refused(delimiter):
    text = "Flow, l/s,Head\n1,2\n3,5\n4,4\n".replace(",", delimiter)
    with pytest.raises(Invalid, match="has 3 names, but the rows have 2 cells"):
        read(text)
    assert read(text, ignore=["Head"]).names == ["Flow", "l/s"]
    assert read(text.replace(f"{delimiter} l/s", f" [l/s{delimiter} in]")).names == [
        f"Flow [l/s{delimiter} in]",
        "Head",
    ]


def test_labels_that_differ_only_in_case_or_unicode_form_are_one_level():
    labels = ["Süd", "Su\u0308d", "SÜD", "Süd", "Nord", "nord", "Nord"]
    text = "site,a,b\n" + "".join(f"{label},{at},{at**2}\n" for at, label in enumerate(labels))
    table = read(text)
    ((_, levels, codes),) = table.categories
    assert (levels, codes.tolist()) == (["Nord", "Süd"], [1, 1, 1, 1, 0, 0, 0])
    assert "'SÜD' as 'Süd'" in " ".join(table.warnings)
    assert read(text, text=["site"]).categories[0].levels == ["Nord", "SÜD", "Süd", "nord"]
    again = read(text, ["site", "a"], levels={"site": levels})
    assert again.columns[0].tolist() == codes.tolist()
