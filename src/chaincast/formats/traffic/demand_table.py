"""Demands from a list of pairs or from a square matrix."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping

from chaincast.errors import ChaincastError, listing, plural, quote
from chaincast.formats.decoding.numerals import NUMERAL
from chaincast.formats.decoding.quantity import RATES, Unit, find_unit
from chaincast.formats.decoding.source import Source
from chaincast.formats.decoding.tables.table import (
    HEADER_ROWS,
    Cell,
    Columns,
    Table,
    figure_in,
    text_of,
)
from chaincast.formats.decoding.text import within
from chaincast.formats.networks.reader import read_topology
from chaincast.formats.networks.tabular.link_table import (
    TOTALS,
    ends_in,
    has_ends,
    is_remark,
    note_unused,
)
from chaincast.formats.networks.terms import OF_DEMANDS, TermReader
from chaincast.formats.networks.topology import Demand
from chaincast.model.checks.names import as_name


def read_demands(source: Source, nodes: Collection[str]) -> list[Demand]:
    if source.is_table:
        return _read_tables(source.tables(), nodes, source.notes)
    return read_topology(source).demands


def _read_tables(tables: list[Table], nodes: Collection[str], notes: list[str]) -> list[Demand]:
    """The demands in the one table that holds any. ``nodes`` helps to find a matrix's header."""
    spellings = {name.casefold(): name for name in nodes}
    spellings = (spellings if len(spellings) == len(nodes) else {}) | {name: name for name in nodes}
    found: list[tuple[Table, Columns | int]] = []
    for table in tables:
        header = _matrix_header(table, spellings)
        columns = table.columns(has_ends) if header is None else None
        if header is not None:
            found.append((table, header))
        elif columns and (len(tables) == 1 or "rate" in columns.index):
            found.append((table, columns))
    if len(found) > 1:
        sheets = listing(quote(table.sheet) for table, _ in found)
        raise ChaincastError(f"the sheets {sheets} all hold demands. Name one with 'sheet'.")
    if not found:
        raise ChaincastError(
            "there are no demands here. Expected the headers 'from', 'to' and 'rate', or a matrix "
            f"with the network's nodes along its top and side. It starts with "
            f"{tables[0].first_rows() if tables else 'nothing'}."
        )
    table, layout = found[0]
    return (
        _read_matrix(table, layout, spellings, notes)
        if isinstance(layout, int)
        else _read_list(layout, notes)
    )


def require_rate(columns: Columns) -> None:
    """Find the rate column, which may be headed 'bandwidth' or by nothing but a unit."""
    columns.alias("rate", "capacity")
    columns.by_unit("rate", RATES)
    if "rate" not in columns.index:
        raise ChaincastError(f"no column of {quote(columns.header)} is a rate. Head one 'rate'.")


def _read_list(columns: Columns, notes: list[str]) -> list[Demand]:
    require_rate(columns)
    if "time" in columns.index or "date" in columns.index:
        raise ChaincastError("the table has a time column. Name it with 'trace' instead of 'file'.")
    terms = TermReader(OF_DEMANDS, "demand")
    terms_in = terms.of_rows(columns)
    note_unused(notes, columns.use("from", "to", "rate", "unit"))
    mark, demands = columns.mark("rate"), []

    def read(cells: list[Cell]) -> None:
        if not is_remark(columns, cells, notes):
            ends, rate = ends_in(columns, cells), columns.figure(cells, "rate", mark)
            if rate is None:
                raise ChaincastError("the rate is empty. Write 0, or delete the row.")
            demands.append(Demand(*ends, rate, **terms_in(cells, "->".join(ends))))

    columns.each(read)
    notes += terms.notes()
    return demands


def _matrix_header(table: Table, nodes: Mapping[str, str]) -> int | None:
    """The first row that is mostly the network's nodes, unless a list's header comes before it."""
    for position, (_, cells) in enumerate(table.rows[:HEADER_ROWS]):
        names = [as_name(text_of(cell)) for cell in cells if cell != ""]
        known = sum(name in nodes or name.casefold() in nodes for name in names)
        if known >= 2 and 2 * known >= len(names):
            return position
        if Table([table.rows[position]]).columns(has_ends):
            return None
    return None


def _read_matrix(
    table: Table, position: int, nodes: Mapping[str, str], notes: list[str]
) -> list[Demand]:
    """Rows are sources and columns are targets. ``nodes`` maps each spelling to its name."""
    header, rows = table.rows[position][1], table.rows[position + 1 :]
    side = min((next(i for i, c in enumerate(cells) if c != "") for _, cells in rows), default=0)
    unit = _unit_in([header[: side + 1], *(cells for _, cells in table.rows[:position])])
    mark = table.settle_mark((number, cell) for number, cells in rows for cell in cells[side + 1 :])
    skipped: dict[str, None] = {}

    def node(cell: Cell, figures: Iterable[Cell]) -> str | None:
        """None for totals and remarks."""
        name = as_name(text_of(cell))
        known = nodes.get(name) or nodes.get(name.casefold())
        if known or not (
            name.lower() in TOTALS or not any(NUMERAL.match(text_of(c)) for c in figures)
        ):
            return known or name
        skipped[quote(name)] = None
        return None

    with within(table.where(table.rows[position][0])):
        if "" in header[side + 1 :] or len(set(header[side + 1 :])) < len(header[side + 1 :]):
            raise ChaincastError("each column needs the name of a node, once.")
        targets = [
            node(header[at], (cell for _, cells in rows for cell in cells[at : at + 1]))
            for at in range(side + 1, len(header))
        ]
    demands, sources, unknowns = [], set(), 0
    for number, cells in rows:
        with within(table.where(number)):
            source = node(cells[side], cells[side + 1 :])
            if source in sources or len(cells) > len(header):
                raise ChaincastError(
                    f"{quote(source)} has two rows, or more cells than the header has nodes. "
                    "Start the header with a corner cell, and quote any figure with a separator."
                )
            sources |= {source} - {None}
            for target, cell in zip(targets, cells[side + 1 :], strict=False):
                if (
                    source
                    and target
                    and cell not in ("", "-")
                    and not (target == source and cell in ("x", "X"))
                ):
                    rate = figure_in(cell, mark, unit)
                    demands += [Demand(source, target, rate)] if rate else []
                    unknowns += rate is None
    if skipped:
        notes.append(
            f"Rows and columns of the demand matrix that were skipped: {listing(skipped)}."
        )
    if unknowns:
        notes.append(f"In the demand matrix, {plural(unknowns, 'unknown value')} counted as zero.")
    return demands


def _unit_in(rows: list[list[Cell]]) -> Unit | None:
    """A rate's unit in the corner of a matrix, or else in its title."""
    for cell in (cell for cells in rows for cell in cells):
        for word in re.findall(r"[A-Za-z]+(?:/[A-Za-z]+)?", text_of(cell)):
            unit = find_unit(word)
            if unit and unit.kind in RATES:
                return unit
    return None
