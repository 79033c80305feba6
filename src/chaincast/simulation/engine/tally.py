"""Counts and delay histograms, kept as the run goes, in memory that does not grow with it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records, record, sparse_counts
from chaincast.compiled.jit import inline, leading_zeros
from chaincast.model.scenario import Scenario
from chaincast.model.terms import delay_limits
from chaincast.simulation.engine.pool import Pool, give_back
from chaincast.simulation.engine.tracker import reach_one

TOTALS = record(
    arrived="i8",
    delivered="i8",
    rejected="i8",
    hops="f8",
    delay="f8",
    backlog="f8",
    warmup="i8",
    end="i8",
    flow_bits="i8",
    ticks="f8",
)
"""``delay`` adds up over packets and ``backlog`` over slots, both from the start of the run.

``hops`` is a float, since it has no bound; it is exact up to 2**53.
Packets born from ``warmup`` until ``end`` are measured. A slot is so many ``ticks`` of a histogram.
"""
FLOW = record(
    arrived="i8",
    delivered="i8",
    rejected="i8",
    measured="i8",
    in_time="i8",
    delay="f8",
    quickest="f8",
    longest="f8",
    deadline="f8",
)
"""The fields from ``measured`` on count only the measured packets that were delivered."""

BITS = 12
"""Delays under 2**BITS ticks have a bucket each. Longer ones keep their BITS leading bits."""
_FINE_TICKS = 2.0**34
_LONGEST_BITS = {1.0: 41, _FINE_TICKS: 63}


class Tally(NamedTuple):
    totals: Record
    flows: Records
    histogram: Ints
    sums: Floats
    """The delays in each bucket of ``histogram``, added up."""
    flow_histograms: Ints
    """By bucket and then by flow, so that buckets never reached take no real memory."""


def new_tally(scenario: Scenario, warmup: int) -> Tally:
    count = len(scenario.flows)
    totals = np.zeros(1, TOTALS)[0]
    totals.warmup, totals.end = warmup, 2**62
    size = (count > 1000) + (count > 20_000)
    slotted = scenario.units.slotted
    totals.ticks, totals.flow_bits = (
        (1.0, (10, 7, 4)[size]) if slotted else (_FINE_TICKS, (8, 7, 4)[size])
    )
    flows = np.zeros(count, FLOW)
    flows["deadline"], flows["quickest"] = delay_limits(scenario), np.inf
    return with_empty_histograms(Tally(totals, flows, *[np.empty(0)] * 3))


def with_empty_histograms(tally: Tally) -> Tally:
    longest, own = _LONGEST_BITS[tally.totals["ticks"]], tally.totals["flow_bits"]
    overall, per_flow = (int((longest - bits + 2) << (bits - 1)) for bits in (BITS, own))
    return tally._replace(
        histogram=np.zeros(overall, np.int64),
        sums=np.zeros(overall),
        flow_histograms=sparse_counts(per_flow, len(tally.flows)),
    )


@inline
def bucket_of(ticks: int, bits: int) -> int:
    shift = max(0, 64 - leading_zeros(ticks | 1) - bits)
    return int((shift << (bits - 1)) + (ticks >> shift))


def buckets_between(
    quickest: float, longest: float, bits: int, ticks: float
) -> tuple[slice, Floats]:
    """The buckets that hold some range of delays, and the delay in the middle of each."""
    ends = [int(min(delay * ticks, 2.0**62)) for delay in (quickest, longest)]
    shifts = [max(0, end.bit_length() - bits) for end in ends]
    low, high = (
        (shift << (bits - 1)) + (end >> shift) for end, shift in zip(ends, shifts, strict=True)
    )
    buckets = np.arange(low, high + 1)
    shift = np.maximum(0, (buckets >> (bits - 1)) - 1)
    lowest = (buckets - (shift << (bits - 1))) << shift
    return slice(low, high + 1), (lowest + ((1 << shift) - 1) / 2) / ticks


@inline
def count_arrivals(tally: Tally, flow: int, count: int) -> None:
    tally.totals.arrived += count
    tally.flows[flow].arrived += count


@inline
def count_rejected(tally: Tally, flow: int, count: int) -> None:
    tally.totals.rejected += count
    tally.flows[flow].rejected += count


@inline
def in_flight(totals: Record) -> int:
    count: int = totals.arrived - totals.delivered - totals.rejected
    return count


@inline
def deliver(tally: Tally, trackers: Pool, batch: Record, slot: int) -> tuple[int, float]:
    """A batch is at one of its destinations at the start of ``slot``.

    Returns how many measured packets that completes, and the sum of their delays.
    """
    delay = max(slot - batch.born + batch.offset, 0.0)
    if batch.tracker == NONE:
        count = _complete(tally, batch, batch.count, delay)
        return count, count * delay
    kept = 0.0 if tally.totals.ticks == 1.0 else delay  # In whole slots, the last is the slowest.
    index = reach_one(trackers, batch.tracker, batch.first, batch.first + batch.count, kept)
    measured, total = 0, 0.0
    while index != NONE:
        part = trackers.items[index]
        count = _complete(tally, batch, part.end - part.first, max(delay, part.latest))
        measured, total = measured + count, total + count * max(delay, part.latest)
        done, index = index, part.next
        give_back(trackers, done)
    return measured, total


@inline
def _complete(tally: Tally, batch: Record, count: int, delay: float) -> int:
    totals, flow = tally.totals, tally.flows[batch.flow]
    totals.delivered += count
    totals.delay += count * delay
    flow.delivered += count
    if not totals.warmup <= batch.born < totals.end:
        return 0
    flow.measured += count
    flow.in_time += count if delay <= flow.deadline else 0
    flow.delay += count * delay
    flow.quickest, flow.longest = min(flow.quickest, delay), max(flow.longest, delay)
    ticks = int(min(delay * totals.ticks, 2.0**62))
    bucket = bucket_of(ticks, BITS)
    tally.histogram[bucket] += count
    tally.sums[bucket] += count * delay
    tally.flow_histograms[bucket_of(ticks, totals.flow_bits), batch.flow] += count
    return count
