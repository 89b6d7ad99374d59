"""The rows at the end of a table that only sum it up."""

import numpy as np
import pytest

from tests.support.tables import FORMATS, cells, read
from troprat.errors import Invalid

DATA = np.random.default_rng(0).uniform(1, 99, (9, 2)).round(2)
NAMES = ["oak", "ash", "elm", "fir", "yew", "box", "bay", "fig", "lime"]
LABELS = {"numbered": [f"P{at}" for at in range(9)], "named": NAMES}
SUM, MEAN, SPREAD = DATA.sum(axis=0), DATA.mean(axis=0), DATA.std(axis=0, ddof=1)


def saved(kind, labels, *rest):
    rows = [[label, *row] for label, row in zip(labels, DATA.tolist(), strict=True)]
    rest = [[label, *np.round(row, 2).tolist()] for label, row in rest]
    return FORMATS[kind](["id", "a", "b"], rows + rest)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(
    "rest",
    [
        [("合計", SUM)],
        [("Yhteensä", [SUM[0], MEAN[1]])],
        [("n", [9, 9]), ("lo", DATA.min(axis=0)), ("x̄", MEAN), ("σ", SPREAD)],
    ],
)
def test_they_are_found_by_arithmetic_in_any_language(kind, labels, rest):
    table = read(saved(kind, LABELS[labels], *rest))
    assert (cells(table), table.reading.skip_last) == (DATA.tolist(), len(rest))
    assert all(repr(label) in table.warnings[0] for label, _ in rest)
    assert table.categories[0].levels == sorted(LABELS[labels])


@pytest.mark.parametrize(
    ("labels", "rest"),
    [
        (NAMES, [("average", [40, 40])]),
        (["low", "high", "average"] * 3, [("average", MEAN)]),
        (LABELS["numbered"], [("P9", MEAN)]),
        (NAMES, [("teak", DATA.max(axis=0))]),
        (["corner"] * 9, [("centre", [MEAN[0], 3])]),
    ],
)
def test_a_real_row_is_never_lost(labels, rest):
    assert len(cells(read(saved("csv", labels, *rest)))) == len(DATA) + len(rest)


@pytest.mark.parametrize("labels", LABELS)
def test_real_rows_below_a_subtotal_stay(labels):
    table = read(saved("csv", LABELS[labels], ("subtotal", SUM), ("Q1", [1, 2]), ("Q2", [3, 4])))
    assert cells(table) == [*DATA.tolist(), [1, 2], [3, 4]]


def test_a_row_that_is_partly_a_sum_is_kept_and_named():
    table = read(saved("csv", NAMES, ("Total", [SUM[0], 26.6])))
    assert (len(cells(table)), "Kept the row 'Total'" in table.warnings[0]) == (10, True)


def test_even_steps_that_end_in_their_sum_are_data():
    assert len(cells(read("id,a,b\nx,0,10\nx,1,10\nx,2,10\nlast,3,10\n"))) == 4


def test_rows_of_numbers_alone_must_stand_below_a_blank_line():
    text = "a,b\n1,2\n2,5\n4,6\n"
    assert len(cells(read(text + "7,13\n"))) == len(cells(read(text + "\n7,9\n"))) == 4
    for end in ("\n7,13\n", ",13\n", "\nTotal,13\nMeasured by us, on Monday, twice\n", "The end\n"):
        assert cells(read(text + end)) == [[1, 2], [2, 5], [4, 6]]


def test_skip_last_overrules_it():
    doubtful = saved("csv", LABELS["numbered"], ("Total", [1, 2]))
    assert "`skip_last`" in read(doubtful).warnings[0]
    assert cells(read(doubtful, skip_last=1)) == DATA.tolist()
    assert len(cells(read(saved("csv", NAMES, ("Total", SUM)), skip_last=0))) == 10
    assert cells(read("a,b\n1,2\n\nPage,1,of,3\n\n", skip_last=1)) == [[1, 2]]
    with pytest.raises(Invalid, match="no rows"):
        read("a,b\n1,2\n", skip_last=5)
    with pytest.raises(Invalid, match=r"Line 5.*`skip_last`"):
        read("a,b\n1,2\n2,5\n4,6\nPrinted,2024\n")


PLANTS = ["north", "south", "west"] * 3


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("labels", [PLANTS, LABELS["numbered"], NAMES])
def test_a_mean_may_be_rounded_more_coarsely_than_its_rows(kind, labels):
    rows = np.column_stack([DATA, [1, 2, 2, 1, 2, 2, 1, 2, 2], DATA.sum(axis=1).round(2)]).tolist()
    mean = [*MEAN.round(1).tolist(), 2, round(float(MEAN.sum()), 1)]
    listed = [[label, *row] for label, row in zip([*labels, "ø"], [*rows, mean], strict=True)]
    assert cells(read(FORMATS[kind](["id", "a", "b", "c", "d"], listed))) == rows


@pytest.mark.parametrize("labels", [PLANTS, LABELS["numbered"]])
def test_a_row_of_any_statistic_goes_with_the_mean_below_it(labels):
    table = read(saved("csv", labels, ("range", np.ptp(DATA, axis=0)), ("mean", MEAN)))
    assert (cells(table), "'range'" in table.warnings[0]) == (DATA.tolist(), True)


@pytest.mark.parametrize("labels", [PLANTS, LABELS["numbered"]])
def test_last_rows_with_new_labels_are_never_kept_in_silence(labels):
    table = read(saved("csv", labels, ("limit", [1, 2]), ("target", [3, 4])))
    assert (len(cells(table)), "'limit', 'target'" in table.warnings[0]) == (11, True)


def test_last_rows_below_a_blank_line_are_never_kept_in_silence():
    rows = "".join(f"{a},{b}\n" for a, b in DATA)
    assert "'7.0 9.0', '8.0 1.0'" in read(f"a,b\n{rows}\n7,9\n8,1\n").warnings[0]
    assert read("a,b\n" + rows.replace("\n", "\n\n")).warnings == []
    assert read("a,b\n" + "\n".join([rows] * 4)).warnings == []


def test_the_last_level_of_a_sorted_category_is_no_summary():
    assert "Kept" not in " ".join(read(saved("csv", sorted(PLANTS))).warnings)


def test_subtotals_and_a_total_above_the_data_are_left_out():
    rows = [[name, *row] for name, row in zip(sorted(PLANTS), DATA.tolist(), strict=True)]
    total, listed = ["all", *SUM.round(2)], []
    for start in (0, 3, 6):
        listed += [*rows[start : start + 3], ["sum", *DATA[start : start + 3].sum(axis=0).round(2)]]
    for table in ([total, *rows], [*listed, total]):
        found = read(FORMATS["csv"](["id", "a", "b"], table))
        assert (cells(found), found.categories[0].levels) == (DATA.tolist(), PLANTS[:3])
        assert "for being the sum of others" in found.warnings[-1]
    assert len(cells(read(FORMATS["csv"](["id", "a", "b"], listed), skip_last=0))) == 12
