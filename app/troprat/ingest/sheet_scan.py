"""A look at a workbook's XML before it is parsed.

The parser fills in the whole rectangle around a sheet's cells, so one stray cell far away can take
all memory. It also reads an error such as #DIV/0!, or a formula with no saved value, as an empty
cell.
"""

import io
import re
import zipfile
from string import ascii_uppercase
from xml.etree import ElementTree

from troprat.errors import Invalid, TooLarge, quoted
from troprat.ingest.bounds import Bounds
from troprat.ingest.raw import UNCALCULATED

XML_FACTOR = 2  # Unpacked, a workbook may be this many times the largest body.
SPARSE, VAST = 20, 10**6  # A rectangle may be this many times its cells, or this large.
_CHUNK = 2**22
_CELL = rb' r="(%b|[A-Z]{2,3})(\d{1,9})"[^>]*(?<!/)>'
_ERROR = re.compile(
    rb' r="([A-Z]{1,3})(\d{1,9})"[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)'
)
_NO_VALUE = re.compile(
    rb' r="([A-Z]{1,3})(\d{1,9})"(?![^>]* t="str")[^>]*>'
    rb"<f[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</(?:c>|$)"
)


class Package:
    def __init__(self, data: bytes, bounds: Bounds) -> None:
        self._bounds, self._zip = bounds, zipfile.ZipFile(io.BytesIO(data))
        size, limit = sum(i.file_size for i in self._zip.infolist()), XML_FACTOR * bounds.bytes
        if size > limit:
            raise TooLarge(
                f"The workbook unpacks to {size:,} bytes; the limit is {limit:,}. Save it as"
                " CSV, or raise TROPRAT_MAX_BODY_BYTES."
            )
        if "xl/workbook.xml" not in self._zip.namelist():
            raise Invalid(
                "This is a zip archive or a document, not a table. Send a CSV or Excel file."
            )
        paths = {
            link.attrib["Id"]: link.attrib["Target"]
            for link in self._xml("xl/_rels/workbook.xml.rels")
            if link.attrib["Type"].endswith("/worksheet")
        }
        book = self._xml("xl/workbook.xml")
        settings = book.iterfind("{*}workbookPr")
        self.from_1904 = any(entry.get("date1904") in ("1", "true") for entry in settings)
        self.sheets = {
            sheet.attrib["name"]: path[1:] if path.startswith("/") else f"xl/{path}"
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, id in sheet.items()
            if key.endswith("}id") and (path := paths.get(id))
        }

    def scan(self, name: str) -> dict[int, dict[int, str]]:
        """Return a sheet's errors by column and row, from 0, and raise if it is too large."""
        errors, count, rest = dict[int, dict[int, str]](), 0, b""
        last = widest = b"A", b"1"
        with self._zip.open(self.sheets[name]) as stream:
            while chunk := stream.read(_CHUNK):
                # Whole cells only. What is left over goes with the next chunk.
                whole, _, rest = (rest[-_CHUNK:] + chunk).rpartition(b"c>")
                count += whole.count(b"c>") + 1
                last = [last, *re.findall(_CELL % b"[A-Z]", whole[whole.rfind(b' r="') :])][-1]
                beyond = f"[@{ascii_uppercase[_index(widest[0]) + 1 :]}]".encode()
                wider = dict(re.findall(_CELL % beyond, whole)).items()
                widest = max([widest, *wider], key=lambda cell: _index(cell[0]))
                for letters, row, text in _ERROR.findall(whole) if b't="e"' in whole else ():
                    errors.setdefault(_index(letters), {})[int(row) - 1] = text.decode()
                for letters, row in _NO_VALUE.findall(whole) if b"<f" in whole else ():
                    errors.setdefault(_index(letters), {})[int(row) - 1] = UNCALCULATED
        columns = _index(widest[0]) + 1
        if (rows := max(int(last[1]), count // columns)) * columns > max(SPARSE * count, VAST):
            ends = " and ".join({b"".join(cell).decode(): 0 for cell in (last, widest)})
            raise Invalid(
                f"Sheet {quoted(name)} is mostly empty, out to its farthest cell: {ends}. Delete"
                " what stands so far from the table."
            )
        self._bounds.check(f"Sheet {quoted(name)}, out to its farthest cell,", rows - 1, columns)
        return errors

    def _xml(self, path: str) -> ElementTree.Element:
        with self._zip.open(path) as stream:
            return ElementTree.fromstring(stream.read(4 * _CHUNK))


def _index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1
