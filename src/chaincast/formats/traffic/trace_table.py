"""A trace in one table: a row for each time and flow, or a row for each time."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from chaincast.errors import ChaincastError, listing, plural, quote, unknown
from chaincast.formats.decoding.headers import split_unit
from chaincast.formats.decoding.quantity import Quantity, Unit
from chaincast.formats.decoding.tables.columns import Columns
from chaincast.formats.decoding.tables.header_row import (
    find_columns,
    has_ends,
    named_tables,
    pick,
    title_unit,
)
from chaincast.formats.decoding.tables.table import (
    Cell,
    Table,
    figure_in,
    is_total,
    name_in,
    sound,
    text_of,
)
from chaincast.formats.networks.tabular.pairs import ENDS, ends_in
from chaincast.formats.traffic.demand_table import require_rate
from chaincast.formats.traffic.matrix import Spellings

Key = str | tuple[str, str]
"""A declared flow's name, or a pair of nodes."""

_BETWEEN = re.compile(r" ?(?:-{1,2}>|=>|→|>|–) ?| to | ?[-_:/] ?")
_SUMMARY = re.compile(r"(max|min)(imum)?|peak|last|median|p95", re.I)


class Reading(NamedTuple):
    label: str
    key: Key
    rate: Quantity


def read_trace_table(
    tables: list[Table], nodes: Sequence[str], flows: Sequence[str]
) -> list[Reading]:
    """In the order of the file."""
    tables, names = named_tables(tables), Spellings(flows)
    found = [columns for table in tables if (columns := find_columns(table, _is_long))]
    if found and _has_rate(long := pick(found, "a trace")):
        return _read_long(long, names)
    wide = [columns for table in tables if (columns := find_columns(table, _is_timed))]
    if not wide:
        raise ChaincastError(
            "expected the headers 'time', 'flow' (or 'from' and 'to') and 'rate', or 'time' and a "
            "column for each flow. 'columns' can say what other headers mean."
        )
    return _read_wide(pick(wide, "a trace"), names, Spellings(nodes))


def _is_timed(meanings: Collection[str]) -> bool:
    return "time" in meanings or "date" in meanings


def _is_long(meanings: Collection[str]) -> bool:
    return _is_timed(meanings) and ("flow" in meanings or "name" in meanings or has_ends(meanings))


def _has_rate(columns: Columns) -> bool:
    """Flows named A and B would else be taken for the two ends."""
    ends = [columns.title(end) for end in ENDS if end in columns.index]
    return not ends or max(map(len, ends)) > 1 or "rate" in columns.index


def _label(columns: Columns, cells: list[Cell]) -> str:
    date, time = (text_of(sound(columns.cell(cells, part))) for part in ("date", "time"))
    label = f"{date.removesuffix('T00:00:00') if time else date} {time}".strip()
    if not label:
        raise ChaincastError("the time is empty. Fill it in, or delete the row.")
    return label


def _drop_summaries(columns: Columns, keys: Sequence[str], flows: Spellings) -> None:
    times = [part for part in ("date", "time") if part in columns.index]
    columns.drop_remarks([*times, *keys] if keys else times * 2, flows)

    def summarises(cells: list[Cell]) -> bool:
        flow, stamps = columns.cell(cells, "flow"), [text_of(columns.cell(cells, t)) for t in times]
        total = is_total(flow) and "flow" in keys and not flows.find(flow)
        return total or any(is_total(text) or _SUMMARY.fullmatch(text) for text in stamps)

    columns.skip(summarises)


def _read_long(columns: Columns, flows: Spellings) -> list[Reading]:
    require_rate(columns)
    columns.alias("flow", "name")
    unit = title_unit(columns, "rate")
    columns.use("date", "time", "flow", *ENDS, "rate", "unit")
    _drop_summaries(columns, ["flow"] if not has_ends(columns.index) else ENDS, flows)
    mark, readings = columns.mark("rate"), []

    def read(cells: list[Cell]) -> None:
        label, rate = _label(columns, cells), columns.figure(cells, "rate", mark)
        if rate is None:
            raise ChaincastError("the rate is empty. Write 0, or delete the row.")
        name = name_in(columns.cell(cells, "flow"))
        key: Key | None = flows.find(name)
        if key is None and not has_ends(columns.index):
            raise unknown("flow", name, flows.nodes)
        readings.append(Reading(label, key or ends_in(columns, cells), rate.with_default(unit)))

    columns.each(read)
    return readings


def _read_wide(columns: Columns, flows: Spellings, nodes: Spellings) -> list[Reading]:
    """As Grafana exports a panel. A gap counts as no traffic."""
    series: dict[Key, tuple[int, Unit | None]] = {}
    times = {columns.index.get("time"), columns.index.get("date")}
    for column, text in enumerate(columns.header):
        stem, unit = (text, None) if flows.find(text) else split_unit(text)
        if column not in times and (key := flows.find(stem) or _pair(stem, nodes)):
            if key in series:
                raise ChaincastError(f"two columns are of {quote(stem)}. Keep one.")
            series[key] = (column, unit)
            columns.claim(column)
    if not series:
        raise ChaincastError(
            f"no column of {quote(columns.titles)} is 'flow' beside 'rate', a flow's name, or a "
            "pair of nodes as in 'A->B'. "
            f"The scenario's flows are: {listing(flows.nodes) or 'none'}. "
            "'columns: {HEADER: flow NAME}' says which flow a column is."
        )
    columns.use("date", "time")
    _drop_summaries(columns, (), flows)
    figures = (
        (n, row[at]) for n, row in columns.rows for at, _ in series.values() if at < len(row)
    )
    mark, readings, gaps = columns.table.settle_mark(figures), [], []

    def read(cells: list[Cell]) -> None:
        label = _label(columns, cells)
        for key, (column, unit) in series.items():
            rate = figure_in(cells[column] if column < len(cells) else "", mark, unit)
            gaps.extend([label] * (rate is None))
            readings.append(Reading(label, key, rate or Quantity(0.0)))

    columns.each(read)
    if gaps:
        columns.table.notes.append(
            f"In the trace, {plural(len(gaps), 'missing value')} counted as zero, "
            f"at {listing(dict.fromkeys(gaps), 3)}."
        )
    return readings


def _pair(text: str, nodes: Spellings) -> tuple[str, str] | None:
    cuts = ((text[: gap.start()], text[gap.end() :]) for gap in _BETWEEN.finditer(text[:500]))
    pairs = [(a, b) for one, other in cuts if (a := nodes.find(one)) and (b := nodes.find(other))]
    return pairs[0] if len(pairs) == 1 else None
