"""Opens a data file and tells its format from its content."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from chaincast.errors import ChaincastError
from chaincast.formats.decoding.tables.delimited import read_delimited
from chaincast.formats.decoding.tables.table import Table
from chaincast.formats.decoding.tables.workbook import read_workbook
from chaincast.formats.decoding.text import decode, read_bytes

_GML = re.compile(r"(?:^|[\"\n])[ \t]*graph\s*\[", re.I)
_SNDLIB = re.compile(
    r"^[ \t]*(?:\?SNDlib|(?:META|NODES|LINKS|DEMANDS)[ \t]*\([ \t]*(?:#.*)?$)", re.M
)
_SCENARIO = re.compile(
    r"^[ \t]*[\"']?(?:version|network|services|flows|demands)[\"']?[ \t]*:", re.M
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or protected Excel file. Save it as plain xlsx or as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF. Export the data as CSV",
}


class Hints(NamedTuple):
    """What the user says of a file, where it leaves something open."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Source:
    """``kind`` is xlsx, xml, json, gml, sndlib, yaml or table."""

    def __init__(self, path: Path, hints: Hints | None = None) -> None:
        self.path, self._hints = path, hints or Hints()
        self.notes: list[str] = []
        data = read_bytes(path)
        for start, what in _OTHER_FORMATS.items():
            if data.startswith(start):
                raise ChaincastError(f"the file is {what}.")
        self._workbook = data if data.startswith(b"PK\x03\x04") else b""
        self.text = "" if self._workbook else decode(data, self.notes, self._hints.encoding)
        self.kind = "xlsx" if self._workbook else self._tell()

    def _tell(self) -> str:
        head, suffix = self.text[:100_000].lstrip(), self.path.suffix.lower()
        if not head:
            raise ChaincastError("the file is empty.")
        if suffix in (".yaml", ".yml"):
            return "yaml"
        if head.startswith("<") and (suffix not in (".csv", ".tsv") or head.startswith("<?xml")):
            return "xml"
        if head.startswith("{") or suffix == ".json":
            return "json"
        if suffix == ".gml" or _GML.search(head):
            return "gml"
        if _SNDLIB.search(head):
            return "sndlib"
        return "yaml" if suffix not in (".csv", ".tsv") and _SCENARIO.search(head) else "table"

    @property
    def is_table(self) -> bool:
        return self.kind in ("xlsx", "table")

    def tables(self) -> list[Table]:
        if not self.is_table:
            raise ChaincastError("expected a table, in CSV, TSV or xlsx.")
        sheet = self._hints.sheet
        tables = (
            read_workbook(self._workbook, sheet) if self._workbook else [read_delimited(self.text)]
        )
        for table in tables:
            table.mark, table.notes = self._hints.decimal, self.notes
        return tables
