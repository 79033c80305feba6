"""The errors that users can cause, and helpers that word it."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

Place = tuple[str | int, ...]


class ChaincastError(ValueError):
    """Bad input. The message names the place and the cure.

    ``place`` is the path of keys that leads to the fault in a scenario, where there is one.
    """

    def __init__(self, message: str, place: Place = ()) -> None:
        super().__init__(message, place)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.place)
        return f"{path.lstrip('.')}: {self.message}" if path else self.message


class NoRouteError(ChaincastError):
    """A valid request that failures have left without a route."""


@contextmanager
def at(*place: str | int) -> Iterator[None]:
    """Put ``place`` in front of the place of any error raised inside."""
    try:
        yield
    except ChaincastError as error:
        raise ChaincastError(error.message, place + error.place) from None


def quote(value: object) -> str:
    """A value as it appears in a message: quoted, and cut when long."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and a count of the others."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown(kind: str, name: object, known: Collection[str], place: Place = ()) -> ChaincastError:
    """The error for a name that is not in ``known``, with the nearest one where one fits."""
    folded = {other.casefold(): other for other in known}
    nearest = difflib.get_close_matches(str(name).casefold()[:200], folded, n=1)
    if nearest:
        cure = f"Did you mean {quote(folded[nearest[0]])}?"
    else:
        cure = f"Choose from: {listing(known, 12)}." if known else "None is defined."
    return ChaincastError(f"unknown {kind} {quote(name)}. {cure}", place)


def missing_extra(feature: str, extra: str) -> ChaincastError:
    return ChaincastError(
        f"{feature} needs the '{extra}' extra. Install it with: pip install 'chaincast[{extra}]' "
        f"(from a checkout: pip install '.[{extra}]')"
    )


def number(value: object, *place: str | int, positive: bool = False) -> float:
    """``value`` as a finite float that is not negative, or above zero if ``positive``."""
    if type(value) is not float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ChaincastError(f"expected a number, not {quote(value)}.", place)
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not (0 < value < math.inf or (value == 0 and not positive)):
        wanted = "above zero" if positive else "of zero or more"
        raise ChaincastError(f"expected a finite number {wanted}, not {value:g}.", place)
    return value


def share(value: object, *place: str | int) -> float:
    """``value`` as a share of a capacity."""
    if (found := number(value, *place, positive=True)) > 1:
        message = f"expected a share of the capacity, such as 0.8 for 80%, not {found:g}."
        raise ChaincastError(message, place)
    return found


def whole(value: object, *place: str | int, least: int = 0, most: int = 2**62) -> int:
    """``value`` as a whole number within bounds. ``1e5`` counts as one."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        message = f"expected a whole number of {least} or more, not {quote(value)}."
        raise ChaincastError(message, place)
    if int(value) > most:
        raise ChaincastError(f"{quote(value)} is above the limit of {most:,}.", place)
    return int(value)


def integer(value: object, *place: str | int) -> int:
    """``value`` as a whole number of either sign."""
    if type(value) is int and abs(value) <= 2**53:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise ChaincastError(f"expected a whole number, such as 0 or 1, not {quote(value)}.", place)
    return whole(abs(value), *place, most=2**53) * (-1 if value < 0 else 1)


def choice(kind: str, value: object, known: Collection[str], *place: str | int) -> str:
    """``value`` if it is one of ``known``."""
    if not isinstance(value, str) or value not in known:
        raise unknown(kind, value, known, place)
    return value
