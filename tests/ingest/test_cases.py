"""Small files with invented numbers, laid out as people and instruments save them."""

from pathlib import Path

import pytest

from tests.support.tables import cells, read
from troprat.errors import Invalid

CASES = Path(__file__).with_name("cases")
MAP, ENGINE = ["side", "top", "value"], ["Drehzahl", "Drehmoment", "Öltemperatur", "Leistung"]
LOGGER, LOGGED = ["TIMESTAMP", "RECORD", "BattV"], [1615694400, 4, 12.5, 6.8]
CORNER, TESTED = [100, 4000, 91.6], [4900, 136.25, 33.5, 69.91]
PUMP, PUMPED = ["Drehzahl", "Förderhöhe", "Durchfluss", "Temperatur"], [3000, 45.3, 3, 20.1]
THRUST = ["Mach (input)", "Altitude (ft, input)", "Throttle (input)", "Thrust (lbf, output)"]
# The rows, the names, the last row, and words of the warnings.
READ = {
    "grid_label_corner.csv": (20, ["torque", "rpm", "value"], CORNER),
    "grid_blank_corner.csv": (20, MAP, CORNER),
    "grid_titled.csv": (20, ["Torque (Nm)", "Speed (rpm)", "value"], CORNER),
    "grid_blank_corner.xlsx": (9, MAP, [30, 3000, 8]),
    "grid_zero_corner.csv": (6, None, [100, 70.2, 83.4, 89.9, 91.6], "`layout=grid`"),
    "two_rows_across.csv": (2, None, [3, 3.45, 3.6, 3.75, 3.95, 4.2], "`layout=columns`"),
    "summary_german.csv": (40, ENGINE, TESTED, "'Mittelwert'", "'Standardabweichung'"),
    "summary_unlabelled.csv": (40, ENGINE, TESTED, "118000,00"),
    "summary_in_number_column.csv": (40, ENGINE, TESTED, "'Durchschnitt'"),
    "summary_min_max.csv": (20, ["load", "strain"], [20, 400], "Average", "Minimum", "Maximum"),
    "summary_then_note.csv": (20, ["load", "strain"], [20, 400], "'Total'", "'Source: lab 3'"),
    "summary_under_labels.xlsx": (72, PUMP, PUMPED, "'Mittelwert'", "'Min'", "'Max'"),
    "summary_labelled_last.xlsx": (72, PUMP, PUMPED, "'Mittelwert'", "'Min'", "'Max'"),
    "summary_with_a_range.xlsx": (72, PUMP, PUMPED, "'Spannweite'", "'Mittelwert'"),
    "heading_wider_than_rows.csv": (12, THRUST, []),
    "strd_response_first.dat": (4, ["y", "x"], [4.62, 98]),
    "logger_four_header_rows.dat": (5, [*LOGGER, "AirT"], LOGGED, "Line 3 was read as units"),
    "logger_repeated_avg.dat": (5, [*LOGGER, "PanelV"], LOGGED, "Line 3 was read as units"),
    "lvm_short_rows.lvm": (4, ["X_Value", "Force", "Travel"], [1.5, 2.4, 7.2], "'Comment'"),
    "lvm_no_x_spaced_names.lvm": (4, ["Force (N)", "Travel (mm)"], [2.4, 7.2]),
    "scope_numbered_channels.csv": (6, ["x-axis", "1", "2"], [3e-6, 0.0505, 0.17525]),
    "scope_start_increment.csv": (6, ["X", "CH1"], [5, 6.5], "'Start', 'Increment'"),
    "digitizer_two_series.csv": (
        4,
        ["low X", "low Y", "high X", "high Y"],
        [3.1, 3.4],
        "`layout=blocks`",
    ),
    "dates_day_first.csv": (28, ["Datum, Uhrzeit", "Druck", "Fluss"], [1711620000, 13.5, 72.9]),
    "percent.csv": (28, ["Last", "Wirkungsgrad", "Temp"], [13.5, 87, 20]),
    "block_for_each_speed.csv": (15, ["Speed", "flow", "head"], [1800, 20, 28], "Its blocks"),
    "tens_by_units.txt": (81, ["degC", "value"], [80, 3.262], "the side plus the top"),
    "summary_libreoffice_german.xlsx": (
        24,
        PUMP[:3],
        [2900, 41.27, 11.5],
        "'Mittelwert'",
        "'Summe'",
    ),
    "summary_libreoffice_german.csv": (
        24,
        PUMP[:3],
        [2900, 41.27, 11.5],
        "'Mittelwert'",
        "'Summe'",
    ),
    "repeated_note.parquet": (1_000_000, ["x", "y"], [], "'notes'"),
}
REFUSED = {
    "digitizer_comma_both.csv": "both decimal marks and",
    "stray_cell.xlsx": "AU1048576",
    "table_in_c.h": "C source code",
}


def case(name, **options):
    return read((CASES / name).read_bytes(), **options)


@pytest.mark.parametrize("name", sorted(path.name for path in CASES.iterdir()))
def test_with_no_options(name):
    if name in REFUSED:
        with pytest.raises(Invalid, match=REFUSED[name]):
            case(name)
        return
    table, (rows, names, last, *said) = case(name), READ[name]
    assert (len(table.columns[0]), table.names) == (rows, names or table.names)
    assert [column[-1] for column in table.columns[: len(last)]] == last
    assert [words for words in said if words not in " ".join(table.warnings)] == []


@pytest.mark.parametrize("name", [name for name in READ if not name.endswith("parquet")])
def test_the_reading_given_back_as_options_reads_the_same_numbers(name):
    table = case(name)
    options = {n: getattr(table.reading, n) for n in ("skip_rows", "skip_last", "layout", "header")}
    assert str(cells(case(name, **options))) == str(cells(table))


def test_with_the_options_that_the_messages_name():
    assert cells(case("grid_zero_corner.csv", layout="grid")) == cells(case("grid_titled.csv"))
    table = case("two_rows_across.csv", layout="columns")
    assert (table.names, cells(table)[::5]) == (["soc", "volts"], [[0, 3], [100, 4.2]])
    assert cells(case("digitizer_comma_both.csv", decimal=","))[2] == [2.51, 3.125]


def test_units():
    assert case("logger_four_header_rows.dat").reading.units == ["TS", "RN", "Volts", "Deg C"]
    assert case("percent.csv").reading.units == ["", "%", ""]
