"""Turns an engine's tallies into the figures of a result."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records
from chaincast.model.scenario import Scenario
from chaincast.model.terms import ROUNDING
from chaincast.routing.graph import ARC
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.routed.ledger import Ledger
from chaincast.simulation.engine.tally import BITS, Tally, buckets_between
from chaincast.simulation.engine.transit import Transit
from chaincast.simulation.results.run import Delay, FlowResult, RouteResult

_LEVELS = (0.5, 0.95, 0.99)


class Census(NamedTuple):
    """The packets in flight, counted where they are. Each entry is a group of one flow and slot."""

    flow: Ints
    born: Ints
    offset: Floats
    packets: Ints


def take_census(transit: Transit) -> Census:
    batches, ranges = transit.batches.items, transit.trackers.items
    live = batches["count"] > 0
    flow, born, offset, count, tracker = (
        batches[key][live] for key in ("flow", "born", "offset", "count", "tracker")
    )
    open_ranges = ranges[ranges["missing"] > 0]
    incomplete = _sums(
        open_ranges["tracker"], open_ranges["end"] - open_ranges["first"], len(ranges)
    )
    trackers, first = np.unique(tracker, return_index=True)
    first = first[trackers != NONE]
    count = np.where(tracker == NONE, count, 0)
    count[first] = incomplete[tracker[first]]
    return Census(flow, born, offset, count)


def _sums(groups: Ints, counts: Ints, size: int) -> Ints:
    sums = np.zeros(size, np.int64)
    np.add.at(sums, groups, counts)
    return sums


def summarise(
    scenario: Scenario, transit: Transit, after: Transit, before: Records, span: int
) -> dict[str, Any]:
    """Fields of a ``Run``. ``before`` holds the flows' tallies ``span`` slots ago.

    ``after`` has followed the packets that were under way, or else it is ``transit`` itself.
    """
    tally, flows = transit.tally, transit.tally.flows
    census = take_census(transit)
    in_flight = _sums(census.flow, census.packets, len(flows))
    throughput = (flows["delivered"] - before["delivered"]) / max(span, 1)
    in_time, decided = _deadlines(after, flows["rejected"] - before["rejected"])
    tallies = [tally] if after is transit else [tally, after.tally]
    delays, overall, histogram = _delays(tallies)

    counts = np.column_stack((flows["arrived"], flows["delivered"], in_flight, flows["rejected"]))
    shares = [met / known if known else None for met, known in zip(in_time, decided, strict=True)]
    rows = zip(scenario.flows, counts.tolist(), throughput.tolist(), delays, shares, strict=True)
    return {
        **{key: int(tally.totals[key]) for key in ("arrived", "delivered", "rejected")},
        "in_flight": int(in_flight.sum()),
        "packet_hops": int(tally.totals.hops),
        "throughput": float(throughput.sum()),
        "delay": overall,
        "on_time": sum(in_time) / sum(decided) if any(decided) else None,
        "flows": [FlowResult(flow.name, *own, *rest) for flow, own, *rest in rows],
        "histogram": histogram,
    }


def _deadlines(transit: Transit, rejected: Ints) -> tuple[list[int], list[int]]:
    """Per flow, the measured packets that were in time, and all whose fate is known."""
    flows, totals, census = transit.tally.flows, transit.tally.totals, take_census(transit)
    age = transit.clock["slot"] - census.born + census.offset
    overdue = (census.born >= totals["warmup"]) & (census.born < totals["end"])
    overdue &= age * (1 + 2 * ROUNDING) >= flows["deadline"][census.flow]
    decided = (
        flows["measured"] + rejected + _sums(census.flow, census.packets * overdue, len(flows))
    )
    timed = np.isfinite(flows["deadline"])
    return (flows["in_time"] * timed).tolist(), (decided * timed).tolist()


def _delays(tallies: list[Tally]) -> tuple[list[Delay], Delay, tuple[Floats, Floats]]:
    """Each flow's, that of all, and the histogram. The last tally has the flows' sums."""
    flows, totals = tallies[-1].flows, tallies[-1].totals
    if not flows["measured"].any():
        return [Delay()] * len(flows), Delay(), (np.zeros(0), np.zeros(0, np.int64))
    ends, ticks = (flows["quickest"].min(), flows["longest"].max()), totals["ticks"]
    rows, middles = buckets_between(*ends, totals["flow_bits"], ticks)
    levels = _percentiles(sum(tally.flow_histograms[rows] for tally in tallies), middles)
    own = flows[["measured", "delay", "quickest", "longest"]].tolist()

    rows, _ = buckets_between(*ends, BITS, ticks)
    packets = np.sum([tally.histogram[rows] for tally in tallies], axis=0)
    sums = np.sum([tally.sums[rows] for tally in tallies], axis=0)
    means, packets = sums[packets > 0] / packets[packets > 0], packets[packets > 0]
    everyone = (flows["measured"].sum(), flows["delay"].sum(), *ends)
    overall = _delay(everyone, _percentiles(packets[:, None], means)[0])
    return (
        [_delay(each, level) for each, level in zip(own, levels, strict=True)],
        overall,
        (means, packets),
    )


def _percentiles(histograms: Any, delays: Floats) -> list[list[float]]:
    """For each column, the least delays that cover the shares in ``_LEVELS``."""
    running = np.cumsum(histograms, axis=0)
    buckets = [(running < level * running[-1] - 1e-9).sum(axis=0) for level in _LEVELS]
    levels: list[list[float]] = delays[np.array(buckets).T].tolist()
    return levels


def _delay(figures: tuple[Any, ...], levels: list[float]) -> Delay:
    packets, total, quickest, longest = figures
    if not packets:
        return Delay()
    p50, p95, p99 = (float(min(max(level, quickest), longest)) for level in levels)
    return Delay(float(total / packets), p50, p95, p99, float(longest))


def route_results(network: LayeredNetwork, ledger: Ledger, measured: Ints) -> list[RouteResult]:
    """By flow, and then the largest share first."""
    entries, count, results = ledger.entries[ledger.entries["packets"] > 0], len(network.names), []
    entries = entries[np.lexsort((entries["first"], -entries["packets"], entries["flow"]))]
    for _, flow, first, end, packets, delay in entries.tolist():
        legs, arcs = ledger.legs[first:end], np.zeros(end - first, ARC)
        for key in ("tail", "head", "resource", "work"):
            arcs[key] = legs[key]
        arcs["function"] = legs["head"] // count > legs["tail"] // count
        steps, name = (
            network.steps(network.requests["chain"][flow], arcs),
            network.scenario.flows[flow].name,
        )
        results.append(
            RouteResult(name, steps, packets, packets / int(measured[flow]), delay / packets)
        )
    return results
