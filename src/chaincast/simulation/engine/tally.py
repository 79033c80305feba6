"""Counts and delay histograms, kept as the run goes, in memory that does not grow with it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records, record
from chaincast.compiled.jit import inline, leading_zeros
from chaincast.model.scenario import Scenario
from chaincast.simulation.engine.pool import Pool
from chaincast.simulation.engine.tracker import reach_one

TOTALS = record(
    arrived="i8",
    delivered="i8",
    rejected="i8",
    hops="i8",
    delay="f8",
    backlog="f8",
    warmup="i8",
    flow_bits="i8",
)
"""``delay`` adds up over packets and ``backlog`` over slots, both from the start of the run."""
FLOW = record(
    arrived="i8",
    delivered="i8",
    rejected="i8",
    measured="i8",
    in_time="i8",
    delay="f8",
    longest="i8",
    deadline="f8",
)
"""The fields from ``measured`` on count only delivered packets that arrived after the warm-up."""

BITS = 12
"""Delays under 2**BITS have a bucket each. Longer ones keep their leading BITS binary digits."""
_LONGEST_BITS = 41


class Tally(NamedTuple):
    totals: Record
    flows: Records
    histogram: Ints
    flow_histograms: Ints
    """By bucket and then by flow, so that buckets never reached take no real memory."""


def new_tally(scenario: Scenario, warmup: int) -> Tally:
    count = len(scenario.flows)
    totals = np.zeros(1, TOTALS)[0]
    totals.warmup = warmup
    totals.flow_bits = 10 if count <= 1000 else 7 if count <= 20_000 else 4
    flows = np.zeros(count, FLOW)
    flows["deadline"] = [math.inf if f.deadline is None else f.deadline for f in scenario.flows]
    per_flow = np.zeros((_buckets(totals.flow_bits), count), np.int64)
    return Tally(totals, flows, np.zeros(_buckets(BITS), np.int64), per_flow)


def _buckets(bits: int) -> int:
    return int((_LONGEST_BITS - bits + 2) << (bits - 1))


@inline
def bucket_of(delay: int, bits: int) -> int:
    shift = max(0, 64 - leading_zeros(delay | 1) - bits)
    return int((shift << (bits - 1)) + (delay >> shift))


def bucket_delays(bits: int, longest: int) -> Floats:
    """The delay in the middle of each bucket, up to the one that holds ``longest``."""
    buckets = np.arange(_buckets(bits))
    shift = np.maximum(0, (buckets >> (bits - 1)) - 1)
    lowest = (buckets - (shift << (bits - 1))) << shift
    middle: Floats = np.minimum(lowest + ((1 << shift) - 1) / 2, longest)[lowest <= longest]
    return middle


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
def deliver(tally: Tally, trackers: Pool, batch: Record, slot: int) -> None:
    """A batch is at one of its destinations at the start of ``slot``."""
    count = batch.count
    if batch.tracker != NONE:
        count = reach_one(trackers, batch.tracker, batch.first, batch.first + count)
    if count == 0:
        return
    totals, flow, delay = tally.totals, tally.flows[batch.flow], slot - batch.born
    totals.delivered += count
    totals.delay += float(count) * delay
    flow.delivered += count
    if batch.born >= totals.warmup:
        flow.measured += count
        flow.in_time += count if delay <= flow.deadline else 0
        flow.delay += float(count) * delay
        flow.longest = max(flow.longest, delay)
        tally.histogram[bucket_of(delay, BITS)] += count
        tally.flow_histograms[bucket_of(delay, totals.flow_bits), batch.flow] += count
