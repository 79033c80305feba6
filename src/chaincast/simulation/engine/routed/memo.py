"""The routes that the paper's rule has given, by flow and by the state of the virtual queues.

The rule reads nothing else. On a small network of unit links the same few thousand states come up
again and again, so that most searches can be saved and the run is still the same.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Record, Records, record
from chaincast.compiled.hashing import mixed
from chaincast.compiled.jit import inline
from chaincast.control.virtual_queues import PAPER, VirtualQueues
from chaincast.simulation.engine.pool import Pool
from chaincast.simulation.engine.routed.steps import release_route

NOTE = record(key="u8", root="i8")
"""A place in a hash table. A key gets its route when it comes up again, since many never do."""

STATE = record(epoch="i8", digest="u8")

_NOTES = 2**14
_MOST_RESOURCES = 100


class Memo(NamedTuple):
    notes: Records
    """Empty where states would not repeat."""
    state: Record


def new_memo(queues: VirtualQueues, admitting: bool) -> Memo:
    useful = queues.rule.kind == PAPER and len(queues.capacity) <= _MOST_RESOURCES and not admitting
    notes = np.zeros(_NOTES * bool(useful), NOTE)
    notes["root"] = NONE
    return Memo(notes, np.zeros(1, STATE)[0])


@inline
def key_of(memo: Memo, queues: VirtualQueues, flow: int) -> np.uint64:
    """A 64-bit hash of all that the flow's route depends on."""
    state = memo.state
    if state.epoch != queues.rule.epoch:
        digest = mixed(np.uint64(0), np.uint64(queues.rule.changes))
        for resource in range(len(queues.backlog)):
            if queues.backlog[resource] > 0.0:
                bits = np.float64(queues.backlog[resource]).view(np.uint64)
                digest += mixed(mixed(np.uint64(0), bits), np.uint64(resource))
        state.epoch, state.digest = queues.rule.epoch, digest
    return mixed(state.digest, np.uint64(flow))


@inline
def noted_route(memo: Memo, steps: Pool, key: np.uint64) -> int:
    """Take up the route of that key, or return NONE."""
    place = memo.notes[key & np.uint64(_NOTES - 1)]
    if place.key != key or place.root == NONE:
        return NONE
    steps.items[place.root].users += 1
    return int(place.root)


@inline
def note(memo: Memo, steps: Pool, key: np.uint64, root: int) -> None:
    place = memo.notes[key & np.uint64(_NOTES - 1)]
    if place.root != NONE:
        release_route(steps, place.root)
    place.root = root if place.key == key else NONE
    steps.items[root].users += place.key == key
    place.key = key
