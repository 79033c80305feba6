"""Puts the times of a trace in order, however they are spelled."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime

from dateutil import parser

from chaincast.errors import ChaincastError, quote
from chaincast.formats.numerals import parse_number

_DAY_AND_MONTH = re.compile(r"([0-9]{1,2})([/.-])([0-9]{1,2})\2[0-9]{2,4}\b")
_COMPACT = re.compile(r"([0-9]{8})[-_]([0-9]{4,6})")
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


def instants(labels: Iterable[str], order: str | None = None) -> dict[str, float]:
    """A number for each label that sorts as time does. ``order`` is ``dmy`` or ``mdy``."""
    labels = list(dict.fromkeys(labels))
    try:
        return {label: parse_number(label, "." if "," not in label else None) for label in labels}
    except ChaincastError:
        pass
    parts = [match for label in labels if (match := _DAY_AND_MONTH.match(label))]
    if order is None and any(int(match[3]) > 12 for match in parts):
        order = "mdy"
    elif order is None and any(int(match[1]) > 12 or match[2] == "." for match in parts):
        order = "dmy"
    found = {label: _instant(label, order or "dmy") for label in labels}
    if order is None and parts:
        other = {label: _instant(label, "mdy") for label in labels}
        if sorted(labels, key=found.__getitem__) != sorted(labels, key=other.__getitem__):
            example = next(match[0] for match in parts if int(match[1]) != int(match[3]))
            raise ChaincastError(
                f"{quote(example)} may have the day or the month first, and the order of the "
                "samples depends on it. Write 'dates: dmy' or 'dates: mdy'."
            )
    return found


def _instant(label: str, order: str) -> float:
    text = _COMPACT.sub(r"\1T\2", label[:100])
    leading = _DAY_AND_MONTH.match(text)
    try:
        if leading and int(leading[1 if order == "mdy" else 3]) > 12:
            raise ValueError
        with warnings.catch_warnings(action="ignore"):
            moment = parser.parse(text, default=_EPOCH, dayfirst=bool(leading) and order == "dmy")
        return moment.timestamp()
    except (ValueError, ArithmeticError):
        raise ChaincastError(
            f"{quote(label)} is no time, or is spelled unlike the others. "
            "Write times as in 2024-03-01 18:05, or number the samples."
        ) from None
