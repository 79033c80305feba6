"""The routes that the paper's rule has given, by flow and by the state of the virtual queues.

The rule reads nothing else. On a small network of unit links the same few thousand states come up
again and again, so that most searches can be saved and the run is still the same.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Record, Records, record
from chaincast.compiled.jit import inline
from chaincast.control.virtual_queues import PAPER, VirtualQueues

NOTE = record(key="u8", root="i8")
"""A place in a hash table. A key gets its route when it comes up again, since many never do."""

STATE = record(epoch="i8", digest="u8")

_NOTES = 2**14
_MOST_RESOURCES = 100
_ODD, _OTHER_ODD = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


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
        digest = _mixed(np.uint64(queues.rule.changes))
        for resource in range(len(queues.backlog)):
            if queues.backlog[resource] > 0.0:
                bits = np.float64(queues.backlog[resource]).view(np.uint64)
                digest = _mixed(_mixed(digest ^ bits) + np.uint64(resource))
        state.epoch, state.digest = queues.rule.epoch, digest
    return _mixed(state.digest + np.uint64(flow))


@inline
def note_for(memo: Memo, key: np.uint64) -> Record:
    return memo.notes[key & np.uint64(_NOTES - 1)]


@inline
def _mixed(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(32))) * _ODD
    value = (value ^ (value >> np.uint64(29))) * _OTHER_ODD
    return value ^ (value >> np.uint64(32))
