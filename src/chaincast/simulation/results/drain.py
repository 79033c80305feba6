"""Follows the packets that are still under way, so that the end of a run loses no slow ones."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.errors import plural
from chaincast.model.event import NetworkState
from chaincast.model.scenario import Scenario
from chaincast.progress import phase
from chaincast.simulation.engine.arrivals import Arrivals, Block
from chaincast.simulation.engine.driver import Engine, OutOfRoomError
from chaincast.simulation.results.summary import take_census

_NOTHING = Block(*[np.zeros(0, np.int64)] * 3)


class Change(NamedTuple):
    slot: int
    capacity: Floats


def changes_after(scenario: Scenario, applied: int) -> Iterator[Change]:
    """The capacities in each slot with an event, once the first so many events are past."""
    if applied == len(scenario.events):
        return
    state = NetworkState(scenario.network, scenario.resources)
    for event in scenario.events[:applied]:
        state.apply(event)
    for slot, events in groupby(scenario.events[applied:], lambda event: event.at):
        for event in events:
            state.apply(event)
        yield Change(slot, np.array(state.capacities()))


def drained(
    engine: Engine, arrivals: Arrivals, block: Block, crossing: int, changes: Iterator[Change]
) -> Engine:
    """A copy of the engine, run on until they have arrived or for as long again as the run.

    Packets that carry their routes go on alone. Backpressure moves only under the pressure of new
    arrivals, so those go on coming. ``crossing`` is the slots that a long route takes when idle,
    and ``changes`` are what the events still to come will do.
    """
    fork, end = engine.fork(), engine.slot
    fork.transit.tally.totals["end"] = end
    source = arrivals.fork() if engine.queues is None else None
    limit, chunk, change = end + max(end, 16 * crossing), 4, next(changes, None)
    with phase("Following the last packets"), contextlib.suppress(OutOfRoomError):
        while fork.slot < limit and _any_left(fork, end):
            if change and change.slot == fork.slot:
                fork.set_capacity(change.capacity)
                chunk, change = 4, next(changes, None)
            if source and fork.slot == source.end:
                block, fork.transit.clock["arrival"] = source.next_block(), 0
            stop = min(fork.slot + chunk, limit, change.slot if change else limit)
            served = fork.transit.stations["served"].sum()
            fork.run(*((block, min(stop, source.end)) if source else (_NOTHING, stop)))
            stuck = not source and fork.transit.stations["served"].sum() == served
            if stuck and not change and chunk > len(fork.transit.wheel):
                break
            chunk *= 2
    return fork


def _any_left(fork: Engine, end: int) -> bool:
    if fork.queues is not None:
        return fork.in_flight > 0
    return bool((take_census(fork.transit).born < end).any())


def left_behind(fork: Engine) -> list[str]:
    """A note, if measured packets did not arrive even so."""
    census, totals = take_census(fork.transit), fork.transit.tally.totals
    count = census.packets[(census.born >= totals["warmup"]) & (census.born < totals["end"])].sum()
    packets = plural(int(count), "packet")
    note = f"The delays leave out {packets} that had not arrived long after the end."
    return [note] if count else []
