"""CSV and TSV, with the separator told from the content."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator

from chaincast.errors import ChaincastError
from chaincast.formats.decoding.headers import parse_header
from chaincast.formats.decoding.tables.table import (
    HEADER_ROWS,
    Cell,
    Row,
    Table,
    meaning_of,
    text_of,
    trimmed,
)

_SEPARATORS = "\t;,|"


def read_delimited(text: str) -> Table:
    hint = re.match(r'"?sep=(.)"?[ \t]*\n', text, re.I)
    if hint:
        text = text[hint.end() - 1 :]
    separator = hint[1] if hint else max(_SEPARATORS, key=lambda each: _fit(text[:50_000], each))
    if separator in '"\n':
        raise ChaincastError("line 1: this cannot be a separator.")
    return Table(list(_split(text, separator)), separator)


def _fit(sample: str, separator: str) -> tuple[int, int]:
    """How well a separator works: by the headers that it reveals, then by rows of equal width."""
    rows: list[list[Cell]] = []
    with contextlib.suppress(ChaincastError):
        rows.extend(cells for _, cells in itertools.islice(_split(sample, separator), HEADER_ROWS))
    wide = [cells for cells in rows if len(cells) > 1]
    meanings = [{meaning_of(text_of(c), parse_header) for c in cells[:50]} - {""} for cells in wide]
    return max((len(each) for each in meanings if len(each) > 1), default=0), len(wide)


def _split(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        previous = 0
        for cells in reader:
            number, previous = previous + 1, reader.line_num
            if previous > number + 20 or (previous > number and text.count('"') % 2):
                raise ChaincastError(f"line {number}: a quote is never closed. Close or remove it.")
            if row := trimmed([cell.strip() for cell in cells]):
                yield number, row
    except csv.Error as error:
        raise ChaincastError(f"line {reader.line_num}: {error}. Check the quotes.") from None
