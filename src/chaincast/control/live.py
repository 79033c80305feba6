"""The controller's kernels: the simulator's own routing and booking, for one request at a time."""

from __future__ import annotations

from typing import Any

from chaincast.compiled.arrays import NONE, Ints, Record, Records
from chaincast.compiled.jit import entry
from chaincast.control.admission import book_class, earn, runs_low, set_pressure, spend
from chaincast.control.router import Paths, Trees, choose_path, choose_tree, take_piece
from chaincast.control.shortlists import Shortlists, recall, remember
from chaincast.control.virtual_queues import VirtualQueues, book
from chaincast.routing.graph import Graph
from chaincast.routing.layers import graph_of
from chaincast.routing.paths.astar import Prices

ADMIT, SPLIT, BOOK = 1, 2, 4


def lean(queues: VirtualQueues) -> VirtualQueues:
    """The same queues, less the arrays that ``route_path`` does not read. Each slows a call."""
    unread: dict[str, Any] = dict.fromkeys(("waiting", "pressure", "idle", "alive_until"))
    return queues._replace(**unread)


@entry
def commit(
    queues: VirtualQueues,
    gate: Record,
    origin: Record,
    arcs: Records,
    route: Ints,
    left: int,
    sent: int,
    flags: int,
) -> tuple[int, int]:
    """Returns how many of ``left`` packets are admitted, and how many of those take the route."""
    if flags & ADMIT:
        left = spend(gate, left)
    count = take_piece(queues, origin, arcs, route, left, sent + left if flags & SPLIT else 0)
    if flags & BOOK:
        for index in route:
            book(queues, arcs[index].resource, count, arcs[index].work)
        if flags & ADMIT and gate.rank:
            book_class(gate, queues, arcs, route, count)
    return left, count


@entry
def earn_for_path(
    paths: Paths,
    queues: VirtualQueues,
    gate: Record,
    unaided: Record,
    terminals: Ints,
    request: tuple[int, int, int, int, int],
) -> None:
    """Count a gate's credit if it runs low. Takes the request of ``route_path``."""
    chain, source, left, _, _ = request
    if runs_low(gate, left):
        set_pressure(queues)
        length = choose_path(paths, queues, queues.pressure, chain, source, terminals, unaided)
        earn(gate, queues, graph_of(paths.layers, chain).arcs, paths.route[: max(length, 0)], left)


@entry
def route_path(
    paths: Paths,
    queues: VirtualQueues,
    gate: Record,
    aid: Record,
    terminals: Ints,
    request: tuple[int, int, int, int, int],
) -> tuple[int, int, int]:
    """Search and ``commit`` in one call. Returns the path's length first."""
    chain, source, left, sent, flags = request
    arcs, origin = graph_of(paths.layers, chain).arcs, paths.origins[aid.origin]
    length = recall(paths.shortlists, aid.shortlist, queues, arcs, paths.route)
    if length == NONE:
        length = choose_path(paths, queues, queues.prices, chain, source, terminals, aid)
        if length == NONE:
            return NONE, 0, 0
        if aid.shortlist:
            length = remember(paths.shortlists, aid.shortlist, queues, arcs, paths.route, length)
    left, count = commit(queues, gate, origin, arcs, paths.route[:length], left, sent, flags)
    return length, left, count


@entry
def search_tree(graph: Graph, trees: Trees, prices: Prices, source: int, terminals: Ints) -> int:
    return choose_tree(graph, trees, prices, source, terminals)


@entry
def recall_tree(
    lists: Shortlists, index: int, queues: VirtualQueues, arcs: Records, route: Ints
) -> int:
    return recall(lists, index, queues, arcs, route)


@entry
def remember_tree(
    lists: Shortlists, index: int, queues: VirtualQueues, arcs: Records, route: Ints, length: int
) -> int:
    return remember(lists, index, queues, arcs, route, length)


@entry
def press(queues: VirtualQueues, gate: Record, count: int) -> bool:
    """Whether a tree's gate needs a search at the pressure's prices, which this then sets."""
    set_pressure(queues)
    return runs_low(gate, count)


@entry
def earn_on(gate: Record, queues: VirtualQueues, arcs: Records, route: Ints, count: int) -> None:
    earn(gate, queues, arcs, route, count)
