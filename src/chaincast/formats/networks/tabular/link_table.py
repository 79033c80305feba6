"""Link lists and node tables."""

from __future__ import annotations

from collections.abc import Collection

from chaincast.errors import ChaincastError, listing, quote, unknown
from chaincast.formats.decoding.headers import Header, node_header
from chaincast.formats.decoding.quantity import RATES, Quantity
from chaincast.formats.decoding.speeds import label_speed
from chaincast.formats.decoding.tables.table import Cell, Columns, Table, text_of
from chaincast.formats.decoding.words import parse_mode
from chaincast.formats.networks.graphs.attributed import position_of
from chaincast.formats.networks.terms import OF_LINKS, OF_NODES, TermReader, parse_heading
from chaincast.formats.networks.topology import StatedLink, StatedNode, Topology
from chaincast.model.checks.names import as_name

TOTALS = ("total", "totals", "sum", "grand total")


def has_ends(meanings: Collection[str]) -> bool:
    return "from" in meanings and "to" in meanings


def _term_header(text: str) -> Header:
    heading = parse_heading(text)
    return Header(heading.term) if heading else node_header(text)


def _gives_node_terms(meanings: Collection[str]) -> bool:
    return _names_nodes([*meanings, "compute"]) and any(term in meanings for term in OF_NODES)


def _names_nodes(meanings: Collection[str]) -> bool:
    named = "name" in meanings or "id" in meanings
    return (
        named
        and not has_ends(meanings)
        and any(m in meanings for m in ("compute", "longitude", "x"))
    )


def read_link_tables(tables: list[Table]) -> Topology:
    """The one link list among ``tables``, with a node table if there is one."""
    lists = [columns for table in tables if (columns := table.columns(has_ends))]
    if len(lists) > 1:
        lists = [each for each in lists if "capacity" in each.index] or lists
    if len(lists) > 1:
        sheets = listing(quote(each.table.sheet) for each in lists)
        raise ChaincastError(f"the sheets {sheets} all hold links. Name one with 'sheet'.")
    if not lists:
        raise ChaincastError(
            "there is no network here: no row has headers such as 'from' and 'to'. It starts with "
            f"{tables[0].first_rows() if tables else 'nothing'}. A scenario, GraphML, GML, SNDlib "
            "or node-link JSON would do too."
        )
    topology = _read_links(lists[0])
    others = [table for table in tables if table is not lists[0].table]
    if any(table.columns(_names_nodes, node_header) for table in others):
        add_node_table(topology, others)
    return topology


def _read_links(columns: Columns) -> Topology:
    topology, labels = Topology(), {}
    if "capacity" not in columns.index and "rate" in columns.index:
        header = columns.header[columns.index["rate"]]
        if "rate" in header.lower():
            columns.alias("capacity", "rate")
            topology.notes.append(f"The column {quote(header)} was read as the links' capacity.")
    columns.by_unit("capacity", RATES)
    columns.by_unit("latency", ("s",))
    terms = TermReader(OF_LINKS, "link")
    terms_in = terms.of_rows(columns)
    note_unused(topology.notes, columns.use("from", "to", "capacity", "unit", "latency", "mode"))
    mark = columns.mark("capacity", "latency")

    def capacity(cells: list[Cell]) -> Quantity | None:
        try:
            return columns.figure(cells, "capacity", mark)
        except ChaincastError:
            label = text_of(columns.cell(cells, "capacity"))
            if label.startswith(("-", "−")) or not (speed := label_speed(label)):
                raise
            labels[f"{quote(label)} as {speed}"] = True
            return speed

    def read(cells: list[Cell]) -> None:
        if is_remark(columns, cells, topology.notes):
            return
        source, target = ends_in(columns, cells)
        mode = columns.cell(cells, "mode")
        latency = columns.figure(cells, "latency", mark)
        link = StatedLink(
            source, target, capacity(cells), parse_mode(mode) if mode else None, latency
        )
        link.terms = terms_in(cells, f"{source} – {target}")
        topology.links.append(link)
        for end in (source, target):
            topology.nodes.setdefault(end, StatedNode())

    columns.each(read)
    topology.notes += terms.notes()
    if labels:
        topology.notes.append(f"Capacities were taken from labels: {listing(labels, 5)}.")
    pairs = {(link.source, link.target) for link in topology.links}
    if pairs and "mode" not in columns.index and all(pair[::-1] in pairs for pair in pairs):
        topology.notes.append(
            "Every link is listed in both directions. Unless link_defaults has 'mode: oneway', "
            "each row is a link of its own that carries traffic both ways."
        )
    _note_lookalikes(topology)
    return topology


def _note_lookalikes(topology: Topology) -> None:
    spellings: dict[str, list[str]] = {}
    for name in topology.nodes:
        spellings.setdefault(name.casefold(), []).append(name)
    alike = [" and ".join(map(quote, names)) for names in spellings.values() if len(names) > 1]
    if alike:
        topology.notes.append(
            f"Names that differ only in case are different nodes: {listing(alike, 3)}."
        )


def ends_in(columns: Columns, cells: list[Cell]) -> tuple[str, str]:
    source, target = text_of(columns.cell(cells, "from")), text_of(columns.cell(cells, "to"))
    if not (source and target):
        raise ChaincastError("one of the two ends is empty. Fill it in, or delete the row.")
    return as_name(source), as_name(target)


def is_remark(columns: Columns, cells: list[Cell], notes: list[str]) -> bool:
    """Whether a row is a comment or a total, which is then noted."""
    ends = [text_of(columns.cell(cells, end)).lower() for end in ("from", "to")]
    first = text_of(cells[0])
    remark = first.startswith("#") and not all(ends)
    if remark or (not all(ends) and max(ends) in TOTALS):
        notes.append(f"Skipped the row that starts with {quote(first or max(ends))}.")
        return True
    return False


def note_unused(notes: list[str], headers: list[str]) -> None:
    if headers:
        notes.append(f"Columns not used: {listing(map(quote, headers))}.")


def add_node_table(topology: Topology, tables: list[Table]) -> None:
    """Give the topology's nodes the compute and coordinates in the first node table."""
    found = next((c for table in tables if (c := table.columns(_names_nodes, node_header))), None)
    found = found or next(
        (c for table in tables if (c := table.columns(_gives_node_terms, _term_header))), None
    )
    if found is None:
        raise ChaincastError(
            "no row has the headers of a node table: 'name', with 'compute', 'risks', or "
            "'longitude' and 'latitude'."
        )
    columns = found
    # Links may refer to nodes by either column.
    key = max(
        (each for each in ("name", "id") if each in columns.index),
        key=lambda each: sum(
            text_of(columns.cell(c, each)) in topology.nodes for _, c in columns.rows
        ),
    )
    axes = ("longitude", "latitude") if "longitude" in columns.index else ("x", "y")
    terms = TermReader(OF_NODES, "node")
    terms_in = terms.of_rows(columns)
    note_unused(topology.notes, columns.use(key, "compute", *axes))
    mark = columns.mark("compute", *axes)
    seen: set[str] = set()

    def read(cells: list[Cell]) -> None:
        name = as_name(text_of(columns.cell(cells, key)))
        if name.lower() in TOTALS and name not in topology.nodes:
            topology.notes.append(f"Skipped the row that starts with {quote(name)}.")
            return
        if name in seen:
            raise ChaincastError(f"{quote(name)} is listed twice. Keep one row.")
        seen.add(name)
        if name not in topology.nodes:
            fault = unknown("node", name, topology.nodes)
            if name.casefold() in folded or columns.cell(cells, "compute") not in ("", "0", 0):
                raise ChaincastError(f"{fault} A node with compute needs a link.")
            topology.nodes[name] = StatedNode()
        node = topology.nodes[name]
        node.compute = columns.figure(cells, "compute", mark) or node.compute
        node.terms = node.terms | terms_in(cells, name)
        pair = [columns.cell(cells, axis) for axis in axes]
        if all(cell != "" for cell in pair):
            node.position = position_of(pair, mark)
            if node.position is None:
                raise ChaincastError(f"{quote(pair)} are no coordinates. Write them as in 10.75.")

    folded = {name.casefold() for name in topology.nodes}
    columns.each(read)
    topology.notes += terms.notes()
    if axes[0] == "longitude":
        topology.geographic = True
