"""The cheapest path in time for many requests at once. Those of one source share their guides."""

from __future__ import annotations

from typing import NamedTuple

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records
from chaincast.compiled.jit import entry
from chaincast.routing.graph import Graph
from chaincast.routing.paths.dijkstra import Search, distances_from
from chaincast.routing.timed.labels import Labels, Weights, list_arcs, search_labels


class Batch(NamedTuple):
    """All but ``terminals`` have an entry per request."""

    requests: Records
    """Sorted by source."""
    limit: Floats
    cutoff: Floats
    bound: Floats
    """Gets a lower bound on the cost."""
    size: Ints
    """Gets the number of arcs, or NONE if no path is in time and under the cutoff."""
    terminals: Ints


@entry
def search_batch(
    graph: Graph,
    arcs: Weights,
    batch: Batch,
    start: int,
    quest: Record,
    labels: Labels,
    search: Search,
    room: Ints,
) -> tuple[int, int]:
    """Go on from request ``start`` until the labels or the room for arcs run out.

    Returns the first request that is not done, and the room used.
    """
    source, used = NONE, 0
    for index in range(start, len(batch.requests)):
        request = batch.requests[index]
        if used + len(search.distance) > len(room):
            return index, used
        if request.source != source:
            source = request.source
            for weight, guide in ((arcs.cost, labels.guide.cost), (arcs.delay, labels.guide.delay)):
                distances_from(graph, weight, Search(guide, search.via, search.heap), source)
        quest.any_one, quest.weight, quest.steps = True, 0.0, 1 << 62
        quest.limit, quest.best = batch.limit[index], batch.cutoff[index]
        terminals = batch.terminals[request.first : request.first + request.count]
        found = search_labels(graph, arcs, source, terminals, quest, labels)
        if labels.fill.full:
            return index, used
        batch.bound[index], batch.size[index] = quest.bound, NONE
        if found != NONE:
            batch.size[index] = list_arcs(labels, found, room[used:])
            used += batch.size[index]
    return len(batch.requests), used
