"""Small files that unpack to gigabytes."""

import io
import zipfile
from pathlib import Path

import polars as pl

from tests.support.tables import saved, workbook

CASES = Path(__file__).parents[1] / "ingest" / "cases"


def noted_parquet():
    numbers = pl.int_range(100_000, eager=True) % 7
    notes = pl.Series(["z" * 100_000], dtype=pl.Categorical).gather(numbers * 0)
    frame = pl.DataFrame({"note": notes, "x": numbers, "y": numbers})
    return saved(lambda file: frame.write_parquet(file, statistics=False))


def noted_workbook():
    cells = '<c r="A{0}"><v>1</v></c><c r="B{0}"><v>2</v></c><c r="C{0}" t="s"><v>0</v></c>'
    rows = "".join(f'<row r="{at}">{cells.format(at)}</row>' for at in range(1, 70_000))
    parts = {
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        "xl/sharedStrings.xml": f"<sst><si><t>{'z' * 32_000}</t></si></sst>",
    }

    def write(file):
        with (
            zipfile.ZipFile(io.BytesIO(workbook(Data=[]))) as empty,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as full,
        ):
            for name, data in (
                {name: empty.read(name) for name in empty.namelist()} | parts
            ).items():
                full.writestr(name, data)

    return saved(write)


# Each with its number of rows, or with words of its refusal.
FILES = {
    "Parquet, a 2 kB note in 1,000,000 rows": ((CASES / "repeated_note.parquet").read_bytes, 10**6),
    "Parquet, a 100 kB note in 100,000 rows": (noted_parquet, 10**5),
    "xlsx, a 32 kB note in 70,000 rows": (noted_workbook, "long text"),
    "xlsx, a stray far cell": ((CASES / "stray_cell.xlsx").read_bytes, "AU1048576"),
}
