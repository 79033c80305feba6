"""A frame's label, which is its Ethernet source while it is in the network.

It passes through a function that knows nothing of it, and adds no byte to the frame. The bits are:
16 of prefix, 3 for the steps taken, 7 for its stage after this step, and 22 for the route's tag.
"""

from __future__ import annotations

from chaincast.errors import ChaincastError
from chaincast.switches.wiring.fields import LABEL_PREFIX, Field

_DELIVERED = 0xC2CB
TAG_BITS, _STAGE_BITS = 22, 7
STEPS_SHIFT = TAG_BITS + _STAGE_BITS
MOST_STEPS = 7
"""Later steps all count as this one."""
_TAGS = (1 << TAG_BITS) - 1
ANY_LABEL = Field("eth_src", LABEL_PREFIX << 32, 0xFFFF << 32)


def label(tag: int, stage: int = 0, steps: int = 0) -> int:
    return LABEL_PREFIX << 32 | min(steps, MOST_STEPS) << STEPS_SHIFT | stage << TAG_BITS | tag


def steps_of(address: int) -> int:
    return address >> STEPS_SHIFT & MOST_STEPS


def stage_of(address: int) -> int:
    return address >> TAG_BITS & (1 << _STAGE_BITS) - 1


def with_tag(tag: int) -> Field:
    """Matches a route's frames, wherever on it they are."""
    return Field("eth_src", ANY_LABEL.value | tag, ANY_LABEL.mask | _TAGS)


def delivered_by(dpid: int) -> int:
    """The source of a frame that leaves at an edge. It is no label, so it may enter again."""
    return _DELIVERED << 32 | dpid & 0xFFFFFFFF


class Tags:
    """Gives each route the tag that it asks for, or the next one that is free."""

    def __init__(self) -> None:
        self._taken: set[int] = set()

    def take(self, wish: int) -> int:
        if len(self._taken) > _TAGS // 2:
            raise ChaincastError(f"labels suffice for {len(self._taken):,} routes. Merge flows.")
        while wish in self._taken:
            wish = (wish + 1) & _TAGS
        self._taken.add(wish)
        return wish

    def release(self, tag: int) -> None:
        self._taken.remove(tag)
