"""A rule, and the part of a switch that ours take up."""

from __future__ import annotations

import hashlib
from enum import IntEnum
from typing import NamedTuple

from chaincast.switches.wiring.matches import Match

ENTRY, SPLIT, LAUNCH = 0, 204, 205
"""Tables. ``SPLIT`` turns a session's bucket into a route, and ``LAUNCH`` counts each route."""
TRANSIT, STRAY, CLASSIFY, UNMATCHED = 50_002, 50_001, 50_000, 3
"""Priorities. The last is low, so that it takes no frame from a rule of somebody else."""
COOKIE, COOKIE_MASK = 0xC2CA << 48, 0xFFFF << 48
GROUP = 0xC2CA0001
"""The one group, which never changes: it puts a session's bucket in ``BUCKET`` for ``SPLIT``."""
BUCKET = "reg11"
BUCKETS = 64


class Do(IntEnum):
    LABEL = 0
    """Set the Ethernet source."""
    OUTPUT = 1
    TURN_BACK = 2
    """Send on the port by which the frame came, which ``OUTPUT`` would skip in silence."""
    TABLE = 3
    HASH = 4
    UNTAG = 5


class Action(NamedTuple):
    do: Do
    value: int = 0


Slot = tuple[int, int, Match]
"""A switch holds one rule for a table, a priority and a match."""


class Rule(NamedTuple):
    """With no actions, it drops."""

    table: int
    priority: int
    match: Match
    actions: tuple[Action, ...] = ()

    @property
    def slot(self) -> Slot:
        return self.table, self.priority, self.match

    @property
    def cookie(self) -> int:
        """It says that the rule is ours, and tells it from any other of ours."""
        content = (*self.slot[:2], *map(tuple, self.match), *((+do, n) for do, n in self.actions))
        return COOKIE | digest(content, 48)


def digest(content: object, bits: int) -> int:
    """The same in every process, for plain tuples of numbers and text."""
    hashed = hashlib.blake2b(ascii(content).encode(), digest_size=8).digest()
    return int.from_bytes(hashed) >> (64 - bits)
