"""Turns an engine's tallies into the figures of a result."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records
from chaincast.model.scenario import Scenario
from chaincast.simulation.engine.tally import BITS, bucket_delays
from chaincast.simulation.engine.transit import Transit
from chaincast.simulation.results.run import Delay, FlowResult

_LEVELS = (0.5, 0.95, 0.99)


class Census(NamedTuple):
    """The packets in flight, counted where they are. Each entry is a group of one flow and slot."""

    flow: Ints
    born: Ints
    packets: Ints


def take_census(transit: Transit) -> Census:
    batches, ranges = transit.batches.items, transit.trackers.items
    live = batches["count"] > 0
    flow, born, count, tracker = (
        batches[key][live] for key in ("flow", "born", "count", "tracker")
    )
    open_ranges = ranges[ranges["missing"] > 0]
    incomplete = _sums(
        open_ranges["tracker"], open_ranges["end"] - open_ranges["first"], len(ranges)
    )
    trackers, first = np.unique(tracker, return_index=True)
    first = first[trackers != NONE]
    count = np.where(tracker == NONE, count, 0)
    count[first] = incomplete[tracker[first]]
    return Census(flow, born, count)


def _sums(groups: Ints, counts: Ints, size: int) -> Ints:
    sums = np.zeros(size, np.int64)
    np.add.at(sums, groups, counts)
    return sums


def summarise(scenario: Scenario, transit: Transit, before: Records, span: int) -> dict[str, Any]:
    """Fields of a ``Run``. ``before`` holds the flows' tallies ``span`` slots ago."""
    tally, flows, slot = transit.tally, transit.tally.flows, transit.clock.slot
    census = take_census(transit)
    in_flight = _sums(census.flow, census.packets, len(flows))
    overdue = (census.born >= tally.totals.warmup) & (
        slot - census.born >= flows["deadline"][census.flow]
    )
    decided = flows["measured"] + flows["rejected"] - before["rejected"]
    decided += _sums(census.flow, census.packets * overdue, len(flows))
    decided *= np.isfinite(flows["deadline"])
    in_time = flows["in_time"] * (decided > 0)
    throughput = (flows["delivered"] - before["delivered"]) / max(span, 1)

    longest = int(flows["longest"].max())
    delays, per_flow = bucket_delays(BITS, longest), bucket_delays(tally.totals.flow_bits, longest)
    packets = tally.histogram[: len(delays)]
    levels = _percentiles(tally.flow_histograms[: len(per_flow)], per_flow)
    results = [
        FlowResult(
            scenario.flows[i].name,
            *(arrived, delivered, int(in_flight[i]), rejected, float(throughput[i])),
            _delay(measured, delay, levels[i], most),
            float(in_time[i] / decided[i]) if decided[i] else None,
        )
        for i, (arrived, delivered, rejected, measured, _, delay, most, _) in enumerate(
            flows.tolist()
        )
    ]
    overall = _percentiles(packets[:, None], delays)[0]
    return {
        **{key: int(tally.totals[key]) for key in ("arrived", "delivered", "rejected")},
        "in_flight": int(in_flight.sum()),
        "packet_hops": int(tally.totals.hops),
        "throughput": float(throughput.sum()),
        "delay": _delay(
            int(flows["measured"].sum()), float(flows["delay"].sum()), overall, longest
        ),
        "on_time": float(in_time.sum() / decided.sum()) if decided.any() else None,
        "flows": results,
        "histogram": (delays[packets > 0], packets[packets > 0]),
    }


def _percentiles(histograms: Ints, delays: Floats) -> list[list[float]]:
    """For each column, the least delays that cover the shares in ``_LEVELS``."""
    running = np.cumsum(histograms, axis=0)
    buckets = [(running < level * running[-1] - 1e-9).sum(axis=0) for level in _LEVELS]
    levels: list[list[float]] = delays[np.array(buckets).T].tolist()
    return levels


def _delay(packets: int, total: float, levels: list[float], longest: int) -> Delay:
    if not packets:
        return Delay()
    p50, p95, p99 = (float(min(level, longest)) for level in levels)
    return Delay(total / packets, p50, p95, p99, float(longest))
