"""What both engines share: the clock, the packets, and the wires that they are on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Record, Records, record
from chaincast.compiled.jit import inline
from chaincast.model.terms import ROUNDING, latencies
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.batches import BATCH
from chaincast.simulation.engine.pool import Pool, append, is_low, new_lists, new_pool
from chaincast.simulation.engine.tally import Tally, in_flight, new_tally
from chaincast.simulation.engine.tracker import RANGE

CLOCK = record(slot="i8", arrival="i8", most_hops="i8")
"""``arrival`` is the next entry of the current block of arrivals."""
STATION = record(
    latency="i4",
    waiting="i4",
    lowest="i8",
    served="f8",
    queued="f8",
    packets="i8",
    exact="f8",
    rest="f8",
    passed="f8",
    waited="f8",
    backlog="f8",
    peak="f8",
)
"""A resource: its waiting batches, a rank at or below theirs, the work done, and what is queued.

``exact`` is 1 unless delays are counted in whole slots, and ``rest`` is the latency that rounding
took off. The fields from ``passed`` on are for the meter, which clears them after the warm-up.
"""

METERED = ("passed", "waited", "backlog", "peak")


class Transit(NamedTuple):
    clock: Record
    batches: Pool
    trackers: Pool
    stations: Records
    wheel: Records
    """For each coming slot, modulo its length, the batches that reach their next node then."""
    tally: Tally


def new_transit(network: LayeredNetwork, warmup: int) -> Transit:
    stations = np.zeros(len(network.capacity), STATION)
    stations["latency"] = network.latency
    slotted = network.scenario.units.slotted
    stations["exact"] = not slotted
    stations["rest"] = latencies(network.scenario, slotted) - network.latency
    horizon = 1 << int(network.latency.max(initial=0) + 1).bit_length()
    return Transit(
        np.zeros(1, CLOCK)[0],
        new_pool(BATCH, 2 * len(stations) + len(network.names) + 4),
        new_pool(RANGE, 4),
        stations,
        new_lists(horizon),
        new_tally(network.scenario, warmup),
    )


@inline
def short_of_room(transit: Transit) -> bool:
    return is_low(transit.batches) | is_low(transit.trackers)


@inline
def landing(transit: Transit, slot: int) -> Record:
    return transit.wheel[slot & (len(transit.wheel) - 1)]


@inline
def account(station: Record, batch: Record, work: float, capacity: float) -> None:
    """Count a batch's passage. The whole slots that its service takes are no waiting."""
    service, slots = work / capacity, 1.0
    if service > 1.0:
        slots = np.ceil(service * (1 - ROUNDING))
        station.waited -= batch.count * (slots - 1.0)
    station.passed += batch.count
    batch.offset += station.exact * (service - slots) + station.rest


@inline
def send(transit: Transit, index: int, latency: int) -> None:
    """A batch has been served. It reaches its next node after this slot and the latency."""
    batch = transit.batches.items[index]
    batch.hops += 1
    batch.done = 0.0
    transit.clock.most_hops = max(transit.clock.most_hops, batch.hops)
    transit.tally.totals.hops += batch.count
    append(transit.batches.items, landing(transit, transit.clock.slot + 1 + latency), index)


@inline
def next_slot(transit: Transit) -> None:
    transit.tally.totals.backlog += in_flight(transit.tally.totals)
    transit.clock.slot += 1
