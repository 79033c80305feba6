"""Opens a data file and tells its format from its content."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from chaincast.errors import ChaincastError, quote
from chaincast.formats.decoding.delimited import read_delimited
from chaincast.formats.decoding.document import parse_json
from chaincast.formats.decoding.markup import parse_xml
from chaincast.formats.decoding.table import Table
from chaincast.formats.decoding.text import decode, read_bytes
from chaincast.formats.decoding.workbook import read_workbook
from chaincast.formats.networks import sndlib
from chaincast.formats.networks.gml import read_gml
from chaincast.formats.networks.graphml import read_graphml
from chaincast.formats.networks.link_table import read_link_tables
from chaincast.formats.networks.node_link import read_node_link
from chaincast.formats.networks.topology import Demand, Topology
from chaincast.formats.scenario.spec import FileOptions
from chaincast.formats.traffic.demand_table import read_demand_tables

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


class Source:
    """``kind`` is xlsx, xml, json, gml, sndlib, yaml or table."""

    def __init__(self, path: Path, options: FileOptions | None = None) -> None:
        self.path, self._options = path, options or FileOptions()
        self.notes: list[str] = []
        data = read_bytes(path)
        for start, what in _OTHER_FORMATS.items():
            if data.startswith(start):
                raise ChaincastError(f"the file is {what}.")
        self._workbook = data if data.startswith(b"PK\x03\x04") else b""
        self.text = "" if self._workbook else decode(data, self.notes, self._options.encoding)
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
        sheet = self._options.sheet
        tables = (
            read_workbook(self._workbook, sheet) if self._workbook else [read_delimited(self.text)]
        )
        for table in tables:
            table.mark, table.notes = self._options.decimal, self.notes
        return tables

    def topology(self) -> Topology:
        """What the file states, which may be demands alone."""
        if self.is_table:
            topology = read_link_tables(self.tables())
        elif self.kind == "gml":
            topology = read_gml(self.text)
        elif self.kind == "sndlib":
            topology = sndlib.read_native(self.text)
        elif self.kind == "json":
            topology = read_node_link(parse_json(self.text))
        elif self.kind == "xml":
            root = parse_xml(self.text)
            if root.tag not in ("graphml", "network"):
                raise ChaincastError(
                    f"XML that starts with {quote(root.tag)} is neither GraphML nor SNDlib."
                )
            topology = read_graphml(root) if root.tag == "graphml" else sndlib.read_xml(root)
        else:
            raise ChaincastError("this is a scenario, where a file of data is expected.")
        topology.notes[:0] = self.notes
        return topology

    def demands(self, nodes: Collection[str]) -> list[Demand]:
        if self.is_table:
            return read_demand_tables(self.tables(), nodes, self.notes)
        return self.topology().demands
