"""The data files of one scenario, and the tables in them that nothing has used."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from chaincast.errors import listing
from chaincast.formats.decoding.hints import Hints
from chaincast.formats.decoding.source import Source
from chaincast.formats.decoding.tables.table import Table
from chaincast.formats.networks.reader import read_topology
from chaincast.formats.networks.topology import Topology
from chaincast.formats.traffic.demand_table import demands_beside


class Files:
    """One workbook may hold the network and the demands, so what is left shows only at the end."""

    def __init__(self, folder: Path, notes: list[str]) -> None:
        self.folder, self._notes = folder, notes
        self._passed: dict[tuple[Path, str | None, int], str] = {}
        self._taken: set[tuple[Path, str | None, int]] = set()

    @contextmanager
    def opened(self, path: Path, hints: Hints) -> Iterator[Source]:
        source = Source(path, hints)
        yield source
        self.close(source)

    def close(self, source: Source) -> None:
        self._notes += source.notes
        path = source.path.resolve()
        for table in source.tables if source.is_table else ():
            if table.taken:
                self._taken |= {(path, table.sheet, table.part), (path, table.sheet, 0)}
            else:
                self._passed.setdefault((path, table.sheet, table.part), _described(table))

    def network(self, source: Source) -> Topology:
        """With the demands, if another of the file's tables holds some."""
        topology = read_topology(source).finished()
        if source.is_table:
            left = [table for table in source.tables if table.rows and not table.taken]
            for table in left:
                table.notes = topology.demand_notes
            topology.demands = demands_beside(left, list(topology.nodes))
        self.close(source)
        return topology

    def leftovers(self) -> list[str]:
        by_file: dict[str, list[str]] = {}
        for key, description in self._passed.items():
            if key not in self._taken:
                by_file.setdefault(key[0].name, []).append(description)
        notes = [f"Not used in {name}: {listing(parts, 12)}." for name, parts in by_file.items()]
        return notes[:3] + [f"So are parts of {listing(list(by_file)[3:], 4)}."] * (len(notes) > 3)


def _described(table: Table) -> str:
    return f"{table.name} ({table.excuse or f'it starts with {table.first_rows()}'})"
