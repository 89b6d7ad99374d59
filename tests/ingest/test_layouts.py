"""Blocks, tens by units, maps without a corner, and MATLAB's files."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.support.tables import cells, read, saved, workbook
from troprat.errors import Invalid

JOINED = [[20, 0, 1.5], [20, 1, 2.5], [-40, 0, 3.5], [-40, 2, 4.5], [-40, 3, 5]]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("T = 20 °C\nx,y\n0,1.5\n1,2.5\n\nT = -40 °C\nx,y\n0,3.5\n2,4.5\n3,5\n", ["T", "x", "y"]),
        ("Lab 7\n\nT;20\nx;y\n0;1,5\n1;2,5\nT;-40\nx;y\n0;3,5\n2;4,5\n3;5\n", ["T", "x", "y"]),
        ("x,y\n20 K,\n0,1.5\n1,2.5\n-40 K,\n0,3.5\n2,4.5\n3,5\n", ["K", "x", "y"]),
        (
            "at 20 K\n x  y\n 0  1.5\n 1  2.5\nat -40 K\n x  y\n 0  3.5\n 2  4.5\n 3  5\n",
            ["at", "x", "y"],
        ),
        ("T=20\n0\t1.5\n1\t2.5\nT=-40\n0\t3.5\n2\t4.5\n3\t5\n", ["T", "x1", "y"]),
    ],
)
def test_blocks_under_titles_are_one_table(text, names):
    table = read(text)
    assert (table.names, cells(table), table.reading.layout) == (names, JOINED, "blocks")


def test_a_workbooks_blocks_keep_every_digit():
    rows = [
        ["T = 20"],
        ["x", "y"],
        [0, 1 / 3],
        [1, 2e-12],
        [],
        ["T = 40"],
        ["x", "y"],
        [0, 3],
        [2, 4],
    ]
    assert cells(read(workbook(Data=rows)))[:2] == [[20, 0, 1 / 3], [20, 1, 2e-12]]


def test_titles_may_vary_a_label_or_two_numbers():
    table = read("Type: small\nx,y\n0,1\n1,2\nType: very large\nx,y\n0,3\n1,4\n")
    assert [(one.name, one.levels) for one in table.categories] == [
        ("Type", ["small", "very large"])
    ]
    table = read(
        "Mach 0.2; height 0\nx y\n0 1\n1 2\nMach 0.4; height 900\nx y\n0 3\n1 4\n", delimiter=" "
    )
    assert (table.names, cells(table)[-1]) == (["Mach", "height", "x", "y"], [0.4, 900, 1, 4])


@pytest.mark.parametrize(
    "text",
    [
        "# T = 20\n0 1.5\n1 2.5\n# T = -40\n0 3.5\n2 4.5\n3 5\n",
        "T = 20,,T = -40,\nX,Y,X,Y\n0,1.5,0,3.5\n1,2.5,2,4.5\n,,3,5\n",
        "20 K,,,-40 K,\nX,Y,,X,Y\n0,1.5,,0,3.5\n1,2.5,,2,4.5\n,,,3,5\n",
    ],
)
def test_what_is_also_a_plain_table_stays_one_and_names_the_layout(text):
    assert "`layout=blocks`" in " ".join(read(text).warnings)
    assert cells(read(text, layout="blocks")) == JOINED


def test_blocks_with_other_columns_are_not_joined():
    text = "Run 1\nflow,head\n0,1\n1,2\nRun 2\nflow,power\n0,3\n1,4\n"
    for layout in (None, "blocks"):
        with pytest.raises(Invalid, match="`layout=blocks`"):
            read(text, layout=layout)


def printed(sides, top, sign=lambda side: 1):
    rows = (
        [side, *(f"{(float(side) + sign(side) * one) * 0.04:.2f}" for one in top)] for side in sides
    )
    return "\n".join(" ".join(map(str, row)) for row in (["°C", *top], *rows)) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        printed([-20, -10, 0], range(0, -11, -1)) + "\n" + printed([0, 10], range(11)),
        printed([-30, -20, -10, 0, 10], range(11)),
        printed([-20, -10, "-0", 0, 10], range(11), lambda side: -1 if "-" in str(side) else 1),
    ],
    ids=["a top of its own below zero", "counting up", "counting away from zero"],
)
def test_tens_by_units_are_one_curve_below_zero_too(text):
    x, y = read(text).columns
    assert (x.tolist(), y) == (list(range(-30, 21)), pytest.approx(0.04 * x))


def test_tens_by_units_that_do_not_overlap_need_the_layout_and_a_misprint_is_refused():
    text = printed([0, 10, 20], range(10))
    assert "`layout=offsets`" in " ".join(read(text).warnings)
    assert read(text, layout="offsets").columns[0].tolist() == list(range(30))
    with pytest.raises(Invalid, match="lines 2 and 3 give different values at 10"):
        read(printed([0, 10, 20], range(11)).replace("10 0.40", "10 0.41"), layout="offsets")


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("", ["side", "top"]),
        ("Torque/RPM,", ["Torque", "RPM"]),
        ("Load (Nm) / Speed,", ["Load (Nm)", "Speed"]),
    ],
)
def test_a_maps_corner_may_be_absent_or_name_both_axes(top, names):
    table = read(f"{top}1000,2000,3000\n20,71,78,80\n40,76,84,86\n60,75,85,88\n")
    assert (table.names[:2], cells(table)[1], len(cells(table))) == (names, [20, 2000, 78], 9)


def test_a_corner_with_a_unit_names_one_thing():
    assert read("Load/kN,1000,2000\n20,71,78\n40,76,84\n", layout="grid").names[:2] == [
        "Load/kN",
        "top",
    ]


def test_matlab_files_hold_vectors_a_matrix_or_a_map():
    def mat(**variables):
        return saved(lambda file: savemat(file, variables, do_compression=True))

    a, b = np.array([1.0, 2, 4]), np.array([10, 20])
    table = read(mat(t=a, v=a[:, None] ** 2, note="text"))
    assert (table.names, cells(table)[2], "'note'" in table.warnings[0]) == (
        ["t", "v"],
        [4, 16],
        True,
    )
    assert cells(read(mat(m=np.outer(a, b))))[1] == [20, 40]
    table = read(mat(b=b, a=a, z=np.outer(a, b)))
    assert (table.names, cells(table)[3]) == (["a", "b", "z"], [2, 20, 40])
    for data, message in [
        (mat(a=a, b=a + 1, z=np.outer(a, a)), "square map"),
        (mat(a=a, b=a)[:150], "damaged"),
        (b"MATLAB 7.3 MAT-file", "version 7.3"),
        ("x = [1 2 3];\ny = [2 4 6];\n", "MATLAB script"),
    ]:
        with pytest.raises(Invalid, match=message):
            read(data)


def test_text_of_too_many_levels_is_not_offered_as_a_category():
    table = read("name,x,y\n" + "".join(f"n{at},{at},{at % 7}\n" for at in range(201)))
    assert table.warnings == [
        "Left out the columns of text: 'name'."
        " A category has at most 200 levels, of up to 200 characters."
    ]


def under(*titles):
    return "".join(f"{title}\nx;y\n0;1\n1;2\n" for title in titles)


@pytest.mark.parametrize(
    ("titles", "numbers"),
    [
        (["p = 1e-3", "p = 1e-2"], [1e-3, 1e-2]),
        (["p = 1.0E+05", "p = 2.5E+05"], [1e5, 2.5e5]),
        (["Re = 5e4", "Re = 1e5"], [5e4, 1e5]),
        (["Mach .5", "Mach .75"], [0.5, 0.75]),
        (["No.5", "No.6"], [5, 6]),
        (["T = \N{EN DASH}20 C", "T = 10 C"], [-20, 10]),
    ],
)
def test_a_titles_number_is_read_as_a_cell_would_be(titles, numbers):
    assert read(under(*titles)).columns[0][::2].tolist() == numbers


@pytest.mark.parametrize(
    "levels", [["1 000 rpm", "1 500 rpm"], ["1/4", "3/4"], ["10-20", "20-30"], ["1x10^5", "2x10^5"]]
)
def test_a_titles_number_that_may_be_part_of_another_makes_a_label(levels):
    table = read(under(*(f"n = {level}" for level in levels)), text=["n"])
    assert (table.names, table.categories[0].levels) == (["x", "y"], levels)


@pytest.mark.parametrize(
    "text",
    [
        under("T = 1", "T = 2") + "7;31*\n",
        under("T = 1", "T = 2") + "T = 3\nx;y\n1;12 kW\n",
        printed([0, 10, 20, 30], range(11)).replace("1.48", "1.48*"),
    ],
)
def test_a_damaged_cell_in_the_last_rows_is_refused_by_its_line(text):
    with pytest.raises(Invalid, match=f"Line {len(text.splitlines())}, "):
        read(text)


def test_text_below_the_last_block_is_named():
    warnings = read(under("T = 1", "T = 2") + "2;failed\n").warnings
    assert "from line 9 on, which starts with '2 failed'" in warnings[-1]
