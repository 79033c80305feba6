"""A table as people save it: the header is found, and columns are known by their meaning."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from chaincast.errors import ChaincastError, listing, quote
from chaincast.formats.decoding.headers import Header, parse_header
from chaincast.formats.decoding.numerals import (
    NUMERAL,
    ambiguous,
    decimal_mark,
    is_ambiguous,
    parse_number,
)
from chaincast.formats.decoding.quantity import Quantity, Unit, parse_quantity, parse_unit
from chaincast.formats.decoding.text import within

Cell = str | float
Row = tuple[int, list[Cell]]
"""A row's number, and its cells up to the last that is not empty."""

HEADER_ROWS = 30
"""The header must be among so many leading rows that are not empty."""
BLANKS = ("", "-", "–", "—", "n/a", "#n/a", "na", "null", "none", "nan", "?", "unknown")


@dataclass
class Table:
    rows: list[Row]
    separator: str | None = None
    """None for a sheet, whose numbers are numbers."""
    sheet: str | None = None
    mark: str | None = None
    """The decimal mark, where the user gave it."""
    notes: list[str] = field(default_factory=list)

    def where(self, number: int) -> str:
        return (
            f"line {number}" if self.sheet is None else f"row {number} of sheet {quote(self.sheet)}"
        )

    def columns(
        self, fits: Callable[[Collection[str]], bool], read: Callable[[str], Header] = parse_header
    ) -> Columns | None:
        """The table below the first row whose headers have meanings that ``fits`` accepts."""
        for position, (number, cells) in enumerate(self.rows[:HEADER_ROWS]):
            if fits({meaning_of(text_of(cell), read) for cell in cells} - {""}):
                with within(self.where(number)):
                    return Columns(self, position, read)
        return None

    def first_rows(self) -> str:
        return quote([text_of(cell) for _, cells in self.rows[:2] for cell in cells])

    def settle_mark(self, cells: Iterable[tuple[int, Cell]]) -> str | None:
        """The decimal mark of the cells' figures. Fails if one of them could mean two things."""
        if self.mark:
            return self.mark
        proofs: dict[str, tuple[int, str]] = {}
        doubts: dict[str, tuple[int, str]] = {}
        for number, cell in cells:
            if (
                isinstance(cell, str)
                and ("," in cell or "." in cell)
                and (found := NUMERAL.match(cell))
            ):
                if is_ambiguous(found[0]):
                    doubts.setdefault("," if "," in found[0] else ".", (number, found[0]))
                elif mark := decimal_mark(found[0]):
                    proofs.setdefault(mark, (number, found[0]))
        if len(proofs) == 1:
            ((mark, (_, proof)),) = proofs.items()
            for _, numeral in doubts.values():
                if "," in numeral + mark:
                    value = parse_number(numeral, mark)
                    self.notes.append(
                        f"{numeral} was read as {value:g}, as the table also has {proof}."
                    )
            return mark
        if not doubts or (self.separator != ";" and not proofs and "," not in doubts):
            return "." if doubts else None
        number, numeral = doubts.get(",") or doubts["."]
        raise ChaincastError(f"{self.where(number)}: {ambiguous(numeral)}")


class Columns:
    """The rows below a header, with cells looked up by meaning."""

    def __init__(self, table: Table, position: int, read: Callable[[str], Header]) -> None:
        self.table = table
        self.header = [text_of(cell) for cell in table.rows[position][1]]
        self._cells = table.rows[position][1]
        self.rows = [row for row in table.rows[position + 1 :] if row[1] != self._cells]
        self.index: dict[str, int] = {}
        self.units: dict[str, Unit | None] = {}
        self._rivals: dict[str, list[str]] = {}
        self._claimed: set[int] = set()
        for column, text in enumerate(self.header):
            meaning, unit = read(text)
            if meaning:
                self._rivals.setdefault(meaning, []).append(text)
                if meaning not in self.index or text.lower().startswith(meaning):
                    self.index[meaning], self.units[meaning] = column, unit
        for number, cells in self.rows:
            if len(cells) > len(self.header) and table.separator:
                raise ChaincastError(
                    f"the header has {len(self.header)} columns, but line {number} has "
                    f"{len(cells)}. Quote any value that holds {quote(table.separator)}."
                )

    def alias(self, meaning: str, other: str) -> None:
        """Let the column that means ``other`` stand in for a missing one."""
        if meaning not in self.index and other in self.index:
            self.index[meaning], self.units[meaning] = self.index.pop(other), self.units[other]
            self._rivals[meaning] = self._rivals[other]

    def by_unit(self, meaning: str, kinds: Collection[str]) -> None:
        """Let a column that is headed by nothing but a fitting unit stand in for a missing one."""
        for column, (known, unit) in enumerate(map(parse_header, self.header)):
            if meaning not in self.index and not known and unit and unit.kind in kinds:
                self.index[meaning], self.units[meaning] = column, unit

    def claim(self, header: str) -> int:
        """The position of a column that the caller reads by itself."""
        self._claimed.add(self.header.index(header))
        return self.header.index(header)

    def use(self, *meanings: str) -> list[str]:
        """Declare which columns count, and drop rows empty in them. Returns the others' headers."""
        for meaning in meanings:
            rivals = self._rivals.get(meaning, [])
            if len(rivals) > 1 and sum(text.lower().startswith(meaning) for text in rivals) != 1:
                raise ChaincastError(
                    f"the columns {listing(map(quote, rivals))} all look like {quote(meaning)}. "
                    "Rename all but one."
                )
        used = {self.index.get(meaning) for meaning in meanings} | self._claimed
        self.rows = [row for row in self.rows if any(self.cell(row[1], m) != "" for m in meanings)]
        return [text for column, text in enumerate(self.header) if text and column not in used]

    def cell(self, cells: list[Cell], meaning: str) -> Cell:
        column = self.index.get(meaning, len(cells))
        return cells[column] if column < len(cells) else ""

    def mark(self, *meanings: str) -> str | None:
        cells = ((number, self.cell(row, each)) for number, row in self.rows for each in meanings)
        return self.table.settle_mark(cells)

    def figure(self, cells: list[Cell], meaning: str, mark: str | None) -> Quantity | None:
        try:
            own = meaning in ("capacity", "rate") and self.cell(cells, "unit")
            unit = parse_unit(own) if own else self.units.get(meaning)
            return figure_in(self.cell(cells, meaning), mark, unit)
        except ChaincastError as error:
            raise ChaincastError(f"{self.header[self.index[meaning]]}: {error}") from None

    def each(self, read: Callable[[list[Cell]], None]) -> None:
        """Call ``read`` on each row, and name the row in any error."""
        for number, cells in self.rows:
            try:
                read(cells)
            except ChaincastError as error:
                raise ChaincastError(f"{self.table.where(number)}: {error}") from None


def meaning_of(text: str, read: Callable[[str], Header]) -> str:
    try:
        return read(text).meaning or ""
    except ChaincastError:  # A bad unit is reported once the row is known to be the header.
        return read(re.split(r"[(\[_ ]", text)[0]).meaning or ""


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def figure_in(cell: Cell, mark: str | None, unit: Unit | None) -> Quantity | None:
    if isinstance(cell, str) and cell.lower() in BLANKS:
        return None
    return parse_quantity(cell, mark).with_default(unit)


def trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells
