"""Opens a data file and tells its format from its content."""

from __future__ import annotations

import re
from functools import cached_property
from pathlib import Path

from chaincast.errors import ChaincastError
from chaincast.formats.decoding.foreign import refuse_foreign_bytes, refuse_foreign_text
from chaincast.formats.decoding.hints import Hints
from chaincast.formats.decoding.tables.blocks import split_blocks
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
_REPETITA = re.compile(r"^(?:NODES|DEMANDS)(?: +\d+)?[ \t]*\n\s{0,9}label[ \t]", re.M | re.I)
_DOT = re.compile(
    r"""(?:\s|(?://|\#).*+|/\*(?s:.*?)\*/)*+(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[\w.]+)?\s*\{""",
    re.I,
)
_ROUTER_MAP = re.compile(r"^\d+ +@\S+ [^\n>]{0,40}-> ", re.M)
_LAB = re.compile(r"^topology:", re.M)


class Source:
    """``kind`` is xlsx, table, xml, json, yaml, gml, dot, sndlib, repetita or cch."""

    def __init__(self, path: Path, hints: Hints | None = None) -> None:
        self.path, self.hints = path, hints or Hints()
        self.notes: list[str] = []
        data = read_bytes(path)
        refuse_foreign_bytes(data)
        self._workbook = data if data.startswith(b"PK\x03\x04") else b""
        self.text = "" if self._workbook else decode(data, self.notes, self.hints.encoding)
        self.kind = "xlsx" if self._workbook else self._tell()

    def _tell(self) -> str:
        head, suffix = self.text[:100_000].lstrip(), self.path.suffix.lower()
        if not head:
            raise ChaincastError("the file is empty.")
        if suffix in (".yaml", ".yml"):
            return "yaml"
        refuse_foreign_text(head)
        if head.startswith("<") and (suffix not in (".csv", ".tsv") or head.startswith("<?xml")):
            return "xml"
        if head.startswith("{") or suffix == ".json":
            return "json"
        if _DOT.match(head) or suffix == ".gv":
            return "dot"
        if suffix == ".gml" or _GML.search(head):
            return "gml"
        for kind, pattern in (("sndlib", _SNDLIB), ("repetita", _REPETITA), ("cch", _ROUTER_MAP)):
            if pattern.search(head):
                return kind
        keyed = _SCENARIO.search(head) or _LAB.search(head)
        return "yaml" if suffix not in (".csv", ".tsv") and keyed else "table"

    @property
    def is_table(self) -> bool:
        return self.kind in ("xlsx", "table")

    @cached_property
    def tables(self) -> list[Table]:
        """Every table of every sheet. A reader marks those that it takes."""
        if not self.is_table:
            raise ChaincastError("expected a table, in CSV, TSV or xlsx.")
        sheets = (
            read_workbook(self._workbook, self.hints)
            if self._workbook
            else [read_delimited(self.text)]
        )
        for sheet in sheets:
            sheet.hints, sheet.notes = self.hints, self.notes
        return [table for sheet in sheets for table in split_blocks(sheet)]
