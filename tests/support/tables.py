"""Tables in each format, and a short way to read them."""

import io
import json
from itertools import chain

import numpy as np
import openpyxl
import polars as pl

from troprat.ingest import reader
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Options


def read(data, features=None, bounds=None, **options):
    data, options = data.encode() if isinstance(data, str) else data, Options(**options)
    table = reader.read(reader.identify(data, options), options, bounds or Bounds(), features)
    if features is None:
        table.require_dataset()
    return table


def cells(table):
    return np.transpose(table.columns).tolist()


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in chain(*sheet.rows):
            cell.data_type = cell.data_type.replace("f", "s")  # A name like =b is no formula.
    return saved(book.save)


def npy(array):
    return saved(lambda file: np.save(file, array))


def delimited(names, rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in [names, *rows]).encode()


def _records(names, rows):
    return [dict(zip(names, row, strict=True)) for row in rows]


FORMATS = {
    "csv": delimited,
    "tsv": lambda names, rows: delimited(names, rows, "\t"),
    "spaces": lambda names, rows: delimited(names, rows, "   "),
    "xlsx": lambda names, rows: workbook(Data=[names, *rows]),
    "parquet": lambda names, rows: saved(pl.DataFrame(rows, names, orient="row").write_parquet),
    "npy": lambda names, rows: npy(np.rec.fromrecords(list(map(tuple, rows)), names=names)),
    "json": lambda names, rows: json.dumps(_records(names, rows)).encode(),
    "jsonl": lambda names, rows: "\n".join(map(json.dumps, _records(names, rows))).encode(),
}
