"""Tables in each format, and a short way to read them."""

import io
import json
import zipfile
from itertools import chain
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import polars as pl
import xlwt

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


def old_workbook(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell)
    return saved(book.save)


def open_document(rows):
    def cell(value):
        if isinstance(value, str):
            kind, inner = '"string"', f"<text:p>{escape(value)}</text:p>"
        else:
            kind, inner = f'"float" office:value="{value!r}"', ""
        return f"<table:table-cell office:value-type={kind}>{inner}</table:table-cell>"

    lines = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)

    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr("content.xml", f'<table:table table:name="Data">{lines}</table:table>')

    return saved(write)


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
    "xls": lambda names, rows: old_workbook([names, *rows]),
    "ods": lambda names, rows: open_document([names, *rows]),
    "parquet": lambda names, rows: saved(pl.DataFrame(rows, names, orient="row").write_parquet),
    "npy": lambda names, rows: npy(np.rec.fromrecords(list(map(tuple, rows)), names=names)),
    "json": lambda names, rows: json.dumps(_records(names, rows)).encode(),
    "jsonl": lambda names, rows: "\n".join(map(json.dumps, _records(names, rows))).encode(),
}
