"""1,000,000 × 10 in each format: time, memory, and how long other requests wait meanwhile."""

import gzip
import io
import zipfile

import numpy as np
import orjson
import polars as pl

from benchmarks.harness import beside_others, service, table
from tests.support import hungry
from tests.support.tables import npy, saved, workbook

VALUES = np.random.default_rng(0).normal(size=(1_000_000, 10))


def xlsx(frame):
    """A small workbook with its sheet replaced, as a writing library would take minutes."""
    line = pl.int_range(1, pl.len() + 1)
    cells = [
        pl.format(f'<c r="{letter}{{}}"><v>{{}}</v></c>', line, name)
        for letter, name in zip("ABCDEFGHIJ", frame.columns, strict=True)
    ]
    rows = frame.select(pl.concat_str(pl.format('<row r="{}">', line), *cells, pl.lit("</row>")))
    sheet = f"<worksheet><sheetData>{rows.to_series().str.join().item()}</sheetData></worksheet>"

    def write(file):
        with (
            zipfile.ZipFile(io.BytesIO(workbook(Data=[]))) as small,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as large,
        ):
            for name in small.namelist():
                large.writestr(name, sheet if name.endswith("sheet1.xml") else small.read(name))

    return saved(write)


def files():
    frame = pl.DataFrame(VALUES)
    yield "CSV", (csv := saved(frame.write_csv))
    yield "CSV, gzipped", gzip.compress(csv, 1)
    yield "CSV with semicolons and decimal commas", csv.replace(b",", b";").replace(b".", b",")
    yield "Text with spaces", csv.replace(b",", b"  ")
    yield "Parquet", saved(frame.write_parquet)
    yield "`.npy`", npy(VALUES)
    arrays = {"x": VALUES[:, :-1].copy(), "y": VALUES[:, -1].copy()}
    yield "JSON `x` and `y`", orjson.dumps(arrays, option=orjson.OPT_SERIALIZE_NUMPY)
    yield "JSON records", saved(frame.write_json)
    yield "JSON Lines", saved(frame.write_ndjson)
    yield "xlsx", xlsx(frame)


def measure(name, data):
    with service(workers=0) as api:
        seconds, dataset, memory, wait = beside_others(
            api, api.ok, "POST", "/datasets", content=data
        )
    assert [column["max"] for column in dataset["columns"]] == VALUES.max(axis=0).tolist()
    size = f"{len(data) / 1e6:.0f} MB"
    return name, size, f"{seconds:.1f} s", f"{memory / 1e6:,.0f} MB", f"{wait:.2f} s"


def measure_hungry(name, data):
    with service(workers=0) as api:
        seconds, reply, memory, wait = beside_others(api, api.post, "/datasets", content=data)
    costs = f"{seconds:.1f} s", f"{memory / 1e6:,.0f} MB", f"{wait:.2f} s"
    return name, f"{len(data) / 1e3:,.0f} kB", *costs, "read" if reply.is_success else "refused"


def main():
    header = ["Format", "Size", "Upload", "Extra memory", "Longest wait of another request"]
    table(header, (measure(*file) for file in files()))
    each = (measure_hungry(name, make()) for name, (make, _) in hungry.FILES.items())
    table(["File", *header[1:], "Outcome"], each)
