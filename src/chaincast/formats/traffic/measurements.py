"""Rates over time, from a folder of matrices or from one table."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from chaincast.errors import ChaincastError, listing, quote, unknown
from chaincast.formats.decoding.dates import instants
from chaincast.formats.decoding.quantity import Quantity
from chaincast.formats.decoding.source import Hints, Source
from chaincast.formats.decoding.tables.table import Cell, Columns, text_of
from chaincast.formats.decoding.text import within
from chaincast.formats.networks.reader import read_topology
from chaincast.formats.networks.tabular.link_table import ends_in, has_ends, is_remark, note_unused
from chaincast.formats.traffic.demand_table import read_demands, require_rate
from chaincast.model.checks.names import as_name

Key = str | tuple[str, str]
"""A declared flow's name, or a pair of nodes."""
_NOT_DATA = re.compile(r"[.~].*|(readme|licen[cs]e).*|thumbs\.db|desktop\.ini|.*\.(md|ya?ml)", re.I)


class Sample(NamedTuple):
    label: str
    rates: list[tuple[Key, Quantity]]


def read_samples(
    path: Path,
    hints: Hints,
    dates: str | None,
    nodes: Collection[str],
    flows: Collection[str],
    notes: list[str],
) -> list[Sample]:
    """The samples in time order. ``dates`` says whether the day or the month comes first."""
    if path.is_dir():
        samples, timed = _read_folder(path, hints, nodes, notes)
    else:
        source = Source(path, hints)
        samples, timed = _read_table(source, flows, notes), True
        notes += source.notes
    if not samples:
        raise ChaincastError("there is no sample here.")
    if not timed:
        notes.append("The trace's files state no times, so they are in the order of their names.")
        return samples
    times = instants((sample.label for sample in samples), dates, notes)
    merged: dict[float, Sample] = {}
    for sample in samples:
        first = merged.setdefault(times[sample.label], sample)
        if first is not sample and path.is_dir():
            raise ChaincastError(f"two files are of the time {quote(sample.label)}. Remove one.")
        if first is not sample:
            first.rates.extend(sample.rates)
    gaps = [later - earlier for earlier, later in pairwise(sorted(merged))]
    if gaps and max(gaps) > 1.5 * min(gaps):
        notes.append(
            "The trace's samples are unevenly spaced in time, but each lasts equally long."
        )
    return [merged[time] for time in sorted(merged)]


def _read_folder(
    folder: Path, hints: Hints, nodes: Collection[str], notes: list[str]
) -> tuple[list[Sample], bool]:
    def natural(path: Path) -> list[str]:
        return [
            part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)
        ]

    try:
        paths = [p for p in folder.iterdir() if p.is_file() and not _NOT_DATA.fullmatch(p.name)]
    except OSError as error:
        raise ChaincastError(f"cannot be read: {error.strerror}.") from None
    samples, timed = [], []
    for path in sorted(paths, key=natural):
        with within(path.name):
            source = Source(path, hints)
            matrix = None if source.is_table else read_topology(source)
            demands = matrix.demands if matrix else read_demands(source, nodes)
        notes += source.notes
        time = matrix and matrix.time
        timed.append(bool(time))
        samples.append(Sample(time or path.stem, [(each[:2], each.rate) for each in demands]))
    if any(timed) and not all(timed):
        untimed = [sample.label for sample, has in zip(samples, timed, strict=True) if not has]
        raise ChaincastError(
            f"unlike the other files, {listing(untimed, 3)} state no time. Move them."
        )
    return samples, all(timed)


def _fits(meanings: Collection[str]) -> bool:
    named = "flow" in meanings or "name" in meanings
    return ("time" in meanings or "date" in meanings) and (named or has_ends(meanings))


def _read_table(source: Source, flows: Collection[str], notes: list[str]) -> list[Sample]:
    found = [columns for table in source.tables() if (columns := table.columns(_fits))]
    if len(found) != 1:
        raise ChaincastError(
            "expected one table with the headers 'time', 'flow' (or 'from' and 'to') and 'rate'."
        )
    columns = found[0]
    require_rate(columns)
    columns.alias("flow", "name")
    note_unused(notes, columns.use("date", "time", "flow", "from", "to", "rate", "unit"))
    mark = columns.mark("rate")
    samples: dict[str, Sample] = {}

    def read(cells: list[Cell]) -> None:
        if is_remark(columns, cells, notes):
            return
        date, time = (text_of(columns.cell(cells, part)) for part in ("date", "time"))
        label = f"{date.removesuffix('T00:00:00') if time else date} {time}".strip()
        rate = columns.figure(cells, "rate", mark)
        if not label or rate is None:
            raise ChaincastError("the time or the rate is empty. Fill it in, or delete the row.")
        samples.setdefault(label, Sample(label, [])).rates.append(
            (_key(columns, cells, flows), rate)
        )

    columns.each(read)
    return list(samples.values())


def _key(columns: Columns, cells: list[Cell], flows: Collection[str]) -> Key:
    name = text_of(columns.cell(cells, "flow"))
    if name and as_name(name) in flows:
        return as_name(name)
    if has_ends(columns.index):
        return ends_in(columns, cells)
    raise unknown("flow", name, flows)
