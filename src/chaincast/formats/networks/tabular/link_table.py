"""Link lists."""

from __future__ import annotations

import re
import unicodedata

from chaincast.errors import ChaincastError, listing, quote
from chaincast.formats.decoding.quantity import RATES, Quantity, Unit, parse_unit
from chaincast.formats.decoding.speeds import label_speed
from chaincast.formats.decoding.tables.columns import Columns
from chaincast.formats.decoding.tables.header_row import (
    find_columns,
    has_ends,
    named_tables,
    pick,
    title_unit,
)
from chaincast.formats.decoding.tables.table import Cell, Table, is_error, sound, text_of
from chaincast.formats.decoding.words import parse_mode
from chaincast.formats.networks.status import Statuses
from chaincast.formats.networks.tabular.direction import guess_direction
from chaincast.formats.networks.tabular.headless import headless_links
from chaincast.formats.networks.tabular.node_table import add_node_table, find_node_table
from chaincast.formats.networks.tabular.pairs import ENDS, ends_in, holds_traffic
from chaincast.formats.networks.tabular.price_table import prices_beside
from chaincast.formats.networks.terms import TermReader, of_links
from chaincast.formats.networks.topology import StatedLink, StatedNode, Topology

_ROUND_TRIP = re.compile(r"rtt|round.?trip|\bping\b", re.I)
_PLACEHOLDER = re.compile(r"tb[acd]|n/a|\?+|unknown|none|null|xxx+", re.I)


def read_link_tables(tables: list[Table], file_name: str) -> Topology:
    """The links among ``tables``, with the nodes and the prices if others hold those."""
    topology = Topology(prices=prices_beside(tables))
    tables = [table for table in tables if not table.taken]
    for table in tables if any(row.module.per_km for row in topology.prices) else ():
        table.hints = table.hints._replace(lengths=True)
    lists = _link_lists(tables, file_name)
    for columns in lists:
        _LinkReader(columns, topology).read()
    if not any("circuit" in title.lower() for title in lists[0].titles):  # Each is a link.
        guess_direction(topology)
    _note_odd_names(topology)
    if nodes := find_node_table([table for table in tables if not table.taken], strict=True):
        add_node_table(topology, nodes)
    return topology


def _link_lists(tables: list[Table], file_name: str) -> list[Columns]:
    """One list, or the parts of one that repeats its header under each subtitle."""
    named = named_tables(tables)
    lists = [columns for table in named if (columns := find_columns(table, has_ends))]
    if not lists:
        lists = [columns for table in named[:1] if (columns := headless_links(table, file_name))]
    if not lists:
        raise ChaincastError(
            "there is no network here: no row has headers such as 'from' and 'to'. It starts with "
            f"{named[0].first_rows() if named else 'nothing'}. In a scenario, 'columns' can say "
            "what other headers mean."
        )
    lists = [each for each in lists if not holds_traffic(each)] or lists
    lists = [each for each in lists if "capacity" in each.index] or lists
    kinds = {(each.table.sheet, *each.titles) for each in lists}
    titled = all(each.table.title for each in lists[1:])
    return lists if len(kinds) == 1 and titled else [pick(lists, "links")]


class _LinkReader:
    def __init__(self, columns: Columns, topology: Topology) -> None:
        self._columns, self._topology, self._notes = columns, topology, columns.table.notes
        self._labels: dict[str, None] = {}
        if "capacity" not in columns.index and "rate" in columns.index:
            if "rate" in columns.title("rate").lower():
                columns.alias("capacity", "rate")
                columns.tell("capacity")
        elif columns.is_guess("capacity"):
            columns.tell("capacity")
        columns.by_unit("capacity", RATES)
        columns.by_unit("latency", ("s",))
        self._unit = title_unit(columns, "capacity") or self._netbox_unit()
        self._latency_unit = title_unit(columns, "latency")
        self._round_trip = "latency" in columns.index and bool(
            _ROUND_TRIP.search(columns.header[columns.index["latency"]])
        )
        if self._round_trip:
            self._notes.append("As it is a round trip, each link's latency is half of it.")
        if not any(Statuses.knows(columns.cell(cells, "status")) for _, cells in columns.rows):
            columns.index.pop("status", None)
        self._statuses = Statuses(columns.title("status") if "status" in columns.index else "")
        self._terms = TermReader(of_links(columns.table.hints), "link")
        self._terms_in = self._terms.of_rows(columns)
        columns.use(*ENDS, "capacity", "unit", "latency", "latency_unit", "mode", "status")
        columns.drop_remarks(ENDS)
        self._mark = columns.mark("capacity", "latency")

    def _netbox_unit(self) -> Unit | None:
        columns = self._columns
        if "capacity" not in columns.index or columns.table.hints.unit or "unit" in columns.index:
            return None
        header = columns.header[columns.index["capacity"]]
        if not re.fullmatch(r"commit[ _]?rate", header, re.I):
            return None
        self._notes.append("A bare commit rate is in kbps, as NetBox's is. 'unit' gives another.")
        return parse_unit("kbps")

    def read(self) -> None:
        self._columns.each(self._read_row)
        self._notes += self._terms.notes() + self._statuses.notes()
        if self._labels:
            self._notes.append(f"Capacities were taken from labels: {listing(self._labels, 5)}.")

    def _read_row(self, cells: list[Cell]) -> None:
        columns = self._columns
        if status := text_of(sound(columns.cell(cells, "status"))):
            ends = " – ".join(text_of(columns.cell(cells, end)) for end in ENDS)
            name = text_of(cells[0]) if 0 not in columns.index.values() else ""
            if not self._statuses.in_service(status, f"{name} {ends}".strip()):
                return
        source, target = ends_in(columns, cells)
        mode = sound(columns.cell(cells, "mode"))
        link = StatedLink(source, target, self._capacity(cells), parse_mode(mode) if mode else None)
        if latency := columns.figure(cells, "latency", self._mark):
            one_way = latency.value / 2 if self._round_trip else latency.value
            link.latency = Quantity(one_way, latency.unit).with_default(self._latency_unit)
        link.terms = self._terms_in(cells, f"{source} – {target}")
        self._topology.links.append(link)
        for end in (source, target):
            self._topology.nodes.setdefault(end, StatedNode())

    def _capacity(self, cells: list[Cell]) -> Quantity | None:
        try:
            stated = self._columns.figure(cells, "capacity", self._mark)
        except ChaincastError:
            label = text_of(self._columns.cell(cells, "capacity"))
            if is_error(label) or label.startswith(("-", "−")) or not (speed := label_speed(label)):
                raise
            self._labels[f"{quote(label)} as {speed}"] = None
            return speed
        return stated and stated.with_default(self._unit)


def _note_odd_names(topology: Topology) -> None:
    spellings: dict[str, list[str]] = {}
    for name in topology.nodes:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        spellings.setdefault(plain, []).append(name)
    alike = [" and ".join(map(quote, names)) for names in spellings.values() if len(names) > 1]
    if alike:
        topology.notes.append(f"Names that look alike are different nodes: {listing(alike, 3)}.")
    if vague := [quote(name) for name in topology.nodes if _PLACEHOLDER.fullmatch(name)]:
        topology.notes.append(
            f"{listing(vague, 3)} may be a placeholder, but was read as one node that joins all "
            "its links. If it is none, delete those rows."
        )
