"""A node's position, as files spell it."""

from __future__ import annotations

import re
from typing import Any

from chaincast.formats.decoding.numerals import parse_number
from chaincast.formats.decoding.tables.table import BLANKS

_DEGREES = re.compile(r"([^°NSEW]*?) ?°? ?([NSEW]?)")


def position_of(pair: Any, mark: str | None = ".") -> tuple[float, float] | None:
    """Two finite numbers, or None: a node can do without a position."""
    try:
        x, y = (_coordinate(v.strip(), mark) if isinstance(v, str) else float(v) for v in pair)
    except (TypeError, ValueError, OverflowError):
        return None
    return (x, y) if abs(x) < 1e15 and abs(y) < 1e15 else None


def is_unknown(coordinate: object) -> bool:
    return str(coordinate).strip().lower() in (*BLANKS, "tbd", "n.a.")


def _coordinate(text: str, mark: str | None) -> float:
    match = _DEGREES.fullmatch(text[:100])
    if not match:
        return parse_number(text, mark)
    return parse_number(match[1], mark) * (-1 if match[2] in ("S", "W") else 1)
