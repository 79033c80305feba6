"""Demands from a file: a list of pairs, a matrix, or a format that holds them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from chaincast.errors import ChaincastError, plural, quote, unknown
from chaincast.formats.decoding.quantity import RATES
from chaincast.formats.decoding.source import Source
from chaincast.formats.decoding.tables.columns import Columns
from chaincast.formats.decoding.tables.header_row import (
    body_of,
    by_position,
    find_columns,
    has_ends,
    named_tables,
    pick_table,
    title_unit,
)
from chaincast.formats.decoding.tables.table import HEADER_ROWS, Cell, Table, holds_figure
from chaincast.formats.networks.reader import read_topology
from chaincast.formats.networks.tabular.pairs import ENDS, ends_in, holds_traffic
from chaincast.formats.networks.terms import OF_DEMANDS, TermReader
from chaincast.formats.networks.topology import Demand
from chaincast.formats.traffic.matrix import (
    Matrix,
    Spellings,
    bare_matrix,
    labelled_matrix,
    read_matrix,
)

Layout = Columns | Matrix


def read_demands(source: Source, nodes: Sequence[str]) -> tuple[list[Demand], str | None]:
    """The demands, and the time at which they were measured if the file states one."""
    if source.is_table:
        return read_demand_tables(named_tables(source.tables), nodes), None
    topology = read_topology(source)
    source.notes += topology.demand_notes
    demands = (
        [_named(each, nodes) for each in topology.demands]
        if topology.numbered
        else topology.demands
    )
    return demands, topology.time


def _named(demand: Demand, nodes: Sequence[str]) -> Demand:
    for end in demand[:2]:
        if not (end.isascii() and end.isdigit() and len(end) < 10 and int(end) < len(nodes)):
            raise ChaincastError(
                f"a demand ends at {quote(end)}, but ends count the network's "
                f"{plural(len(nodes), 'node')} from 0. Check that the two files belong together."
            )
    return demand._replace(source=nodes[int(demand.source)], target=nodes[int(demand.target)])


def read_demand_tables(tables: list[Table], nodes: Sequence[str]) -> list[Demand]:
    """The demands in the one table that holds any."""
    spellings = Spellings(nodes)
    found = [layout for table in tables if (layout := _layout(table, spellings))]
    if len(tables) > 1:
        found = [each for each in found if is_traffic(each)] or [
            each for each in found if isinstance(each, Columns) and "rate" in each.index
        ]
    if not found:
        raise ChaincastError(
            "there are no demands here. Expected the headers 'from', 'to' and 'rate', or a matrix "
            f"with the network's nodes along its top and side. It starts with "
            f"{tables[0].first_rows() if tables else 'nothing'}."
        )
    layout = found[pick_table([each.table for each in found], "demands")]
    return read_matrix(layout, spellings) if isinstance(layout, Matrix) else _read_list(layout)


def demands_beside(tables: list[Table], nodes: Sequence[str]) -> list[Demand]:
    """Those in a network file's other tables. Nobody asked for them, so a fault is only noted."""
    spellings, found = Spellings(nodes), []
    for table in tables:
        try:
            layout = labelled_matrix(table, spellings) or find_columns(table, has_ends)
        except ChaincastError as error:
            layout, table.excuse = None, str(error).rstrip(".")
        titled = re.search(r"demand|traffic", f"{table.title} {table.sheet}", re.I)
        if layout and is_traffic(layout) and (titled or isinstance(layout, Columns)):
            found.append(table)
    try:
        demands = read_demand_tables(found, nodes) if found else []
        for name in (end for demand in demands for end in demand[:2] if spellings.get(end) != end):
            raise unknown("node", name, nodes)
    except ChaincastError as error:
        for table in found:
            table.taken, table.excuse = False, f"as demands, {error}".rstrip(".")
        return []
    return [demand for demand in demands if demand.rate.value]


def is_traffic(layout: Layout) -> bool:
    return isinstance(layout, Matrix) or holds_traffic(layout)


def _layout(table: Table, nodes: Spellings) -> Layout | None:
    if table.hints.columns.order:
        return find_columns(table, has_ends)
    return (
        bare_matrix(table, nodes)
        or _headless(table, nodes)
        or labelled_matrix(table, nodes)
        or find_columns(table, has_ends)
    )


def _headless(table: Table, nodes: Spellings) -> Columns | None:
    """Two nodes and a figure to each row. A matrix would have a row for each node of its first."""
    rows = [cells for _, cells in body_of(table)[:HEADER_ROWS]]
    first = rows[0] if rows else []
    if len(first) < 3 or not (
        nodes.find(first[0]) and nodes.find(first[1]) and holds_figure(first[2])
    ):
        return None
    if first[1:] == [cells[0] for cells in rows[1:]] or (
        len(first) > 3 and all(map(nodes.find, first))
    ):
        return None
    table.notes.append(
        "The demands have no header, so the columns were taken for 'from', 'to', 'rate'. "
        "A key such as 'columns: [from, to, rate]' settles it."
    )
    return by_position(table, (*ENDS, "rate"))


def require_rate(columns: Columns) -> None:
    """Find the rate column, which may be headed 'bandwidth' or by nothing but a unit."""
    columns.alias("rate", "capacity")
    columns.by_unit("rate", RATES)
    if "rate" not in columns.index:
        raise ChaincastError(
            f"no column of {quote(columns.titles)} is a rate. "
            "Head one 'rate', or name it in 'columns'."
        )


def _read_list(columns: Columns) -> list[Demand]:
    require_rate(columns)
    if any(each in columns.index and not columns.is_guess(each) for each in ("time", "date")):
        raise ChaincastError("the table has a time column. Name it with 'trace' instead of 'file'.")
    terms, unit = TermReader(OF_DEMANDS, "demand"), title_unit(columns, "rate")
    terms_in = terms.of_rows(columns)
    columns.use(*ENDS, "rate", "unit")
    columns.drop_remarks(ENDS)
    mark, demands = columns.mark("rate"), []

    def read(cells: list[Cell]) -> None:
        ends, rate = ends_in(columns, cells), columns.figure(cells, "rate", mark)
        if rate is None:
            raise ChaincastError("the rate is empty. Write 0, or delete the row.")
        demands.append(Demand(*ends, rate.with_default(unit), **terms_in(cells, "->".join(ends))))

    columns.each(read)
    columns.table.notes += terms.notes()
    return demands
