"""A few routes for each flow, so that most requests compare those and need no search.

Taking the cheapest of the routes in hand and of a fresh search now and then keeps the throughput
guarantee (Tassiulas 1998). ``docs/policies.md`` has the rule.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records, offsets, record
from chaincast.compiled.jit import inline, kernel
from chaincast.control.virtual_queues import VirtualQueues
from chaincast.model.policy import Pricing
from chaincast.routing.layers import LayeredNetwork

KEPT = 8
"""Routes per flow: a power of two."""

LIST = record(
    first="i8",
    room="i8",
    chosen="i8",
    asked="i8",
    searched="i8",
    epoch="i8",
    known="f8",
    doubt="f8",
    patience="f8",
    least="f8",
)
"""A flow's routes have ``room`` arcs each, from ``first`` on.

The last search was in the slot ``searched``, after ``epoch`` changes of capacity, and left a route
that cost ``known``. The next is due once the ``doubt`` reaches the ``patience``.
"""

ROUTE = record(length="i8", used="i8", idle="f8")
"""``used`` is the flow's last request that took it. An empty place costs infinity."""

FEWEST_ARCS = 200
"""In a smaller graph a search is about as quick as the comparison."""

_MOST_ENTRIES = 100_000_000
_STALE_SLOTS = 1024

_LEAST_PATIENCE, _MOST_PATIENCE = 2.0, 128.0
"""Requests between searches, at steady prices. The least is for each destination."""

_ALARM = 150.0
"""A request counts for so many more if the cheapest known route has doubled in cost."""

_GAIN = 0.005
"""A search that saves this share of the cost halves the patience. Any other doubles it."""


class Shortlists(NamedTuple):
    lists: Records
    """The first stays empty, for requests that keep no routes."""
    routes: Records
    """``KEPT`` for each list."""
    arcs: Ints


def new_shortlists(network: LayeredNetwork, pricing: Pricing) -> tuple[Shortlists, Ints]:
    """Also returns each flow's list. The paper's rule and the user's own always search."""
    requests, extents = network.requests, network.layers.extents
    vertices = np.diff(extents["vertex"])[requests["chain"]]
    branches = np.where(requests["tree"], requests["count"], 1)
    room = np.minimum(vertices, (16 + 2 * np.sqrt(vertices)).astype(np.int64) * branches)
    listed = np.diff(extents["arc"])[requests["chain"]] >= FEWEST_ARCS
    listed &= pricing in (Pricing.DELAY, Pricing.COST)
    listed &= np.cumsum(listed * room) * KEPT <= _MOST_ENTRIES
    firsts, lists = offsets(KEPT * room[listed]), np.zeros(listed.sum() + 1, LIST)
    lists["first"][1:], lists["room"][1:] = firsts[:-1], room[listed]
    lists["least"][1:] = np.minimum(_LEAST_PATIENCE * branches[listed], _MOST_PATIENCE / 2)
    routes = np.zeros(KEPT * len(lists), ROUTE)
    routes["idle"] = np.inf
    return Shortlists(lists, routes, np.zeros(firsts[-1], np.int32)), np.cumsum(listed) * listed


@inline
def recall(lists: Shortlists, index: int, queues: VirtualQueues, arcs: Records, route: Ints) -> int:
    """Write a flow's cheapest route to ``route``. Returns its length, or NONE to have a search."""
    own = lists.lists[index]
    if own.epoch != queues.rule.changes or queues.rule.slot > own.searched + _STALE_SLOTS:
        return NONE
    cost = _choose(lists, index, queues.prices.per_work, arcs)
    own.doubt += 1.0 + _ALARM * max(0.0, cost / own.known - 1.0)
    if not own.doubt < own.patience:
        return NONE
    return _take(lists, index, route)


@kernel
def remember(
    lists: Shortlists, index: int, queues: VirtualQueues, arcs: Records, route: Ints, length: int
) -> int:
    """Keep what a search found. Leaves the cheapest known route, and returns its length."""
    own, price = lists.lists[index], queues.prices.per_work
    routes = lists.routes[index * KEPT : (index + 1) * KEPT]
    if own.epoch != queues.rule.changes:
        for place in range(KEPT):
            routes[place].idle, routes[place].used = np.inf, 0
        own.epoch, own.patience = queues.rule.changes, 1.0
    idle, cost = 0.0, 0.0
    for position in range(length):
        idle += arcs[route[position]].bias
        cost += arcs[route[position]].work * price[arcs[route[position]].resource]
    cost += idle
    before = _choose(lists, index, price, arcs)
    own.searched, own.known, own.doubt = queues.rule.slot, min(cost, before) + 1e-300, 0.0
    if cost < before * (1 - _GAIN) and own.patience >= own.least:
        own.patience = max(own.patience / 2, own.least)
    else:
        own.patience = min(own.patience * 2, _MOST_PATIENCE)
    if cost < before * (1 - 1e-12):
        if length > own.room:
            own.patience = 1.0
            return length
        own.chosen = 0
        for place in range(KEPT):
            if routes[place].used < routes[own.chosen].used:
                own.chosen = place
        routes[own.chosen].length, routes[own.chosen].idle = length, idle
        for position in range(length):
            lists.arcs[own.first + own.chosen * own.room + position] = route[position]
    return _take(lists, index, route)


@inline
def _choose(lists: Shortlists, index: int, price: Floats, arcs: Records) -> float:
    """Mark the cheapest route as chosen, and return its cost. The last choice is tried first."""
    own, least = lists.lists[index], np.inf
    last = own.chosen
    for turn in range(KEPT):
        place = last ^ turn
        cost, start = lists.routes[index * KEPT + place].idle, own.first + place * own.room
        if cost < least:
            for position in range(start, start + lists.routes[index * KEPT + place].length):
                arc = arcs[lists.arcs[position]]
                cost += arc.work * price[arc.resource]
            if cost < least:
                least, own.chosen = cost, place
    return least


@inline
def _take(lists: Shortlists, index: int, route: Ints) -> int:
    own = lists.lists[index]
    chosen, start = lists.routes[index * KEPT + own.chosen], own.first + own.chosen * own.room
    own.asked += 1
    chosen.used = own.asked
    for position in range(chosen.length):
        route[position] = lists.arcs[start + position]
    return int(chosen.length)
