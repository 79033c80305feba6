"""Chooses a request's route at the current prices, for the simulator and the live controller."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records, record
from chaincast.compiled.jit import inline, kernel
from chaincast.control.shortlists import Shortlists, new_shortlists
from chaincast.control.virtual_queues import VirtualQueues
from chaincast.errors import choice
from chaincast.model.policy import TREE_METHODS, Pricing
from chaincast.routing.graph import Graph
from chaincast.routing.layers import LayeredNetwork, Layers, graph_of
from chaincast.routing.paths.astar import (
    PathSpace,
    Prices,
    list_path,
    new_path_space,
    priced,
    search_path,
    set_floors,
)
from chaincast.routing.paths.dijkstra import distances_to, new_search
from chaincast.routing.trees.search import (
    FEW_TERMINALS,
    affordable_terminals,
    find_tree,
    new_effort,
    too_many_for_exact,
)
from chaincast.routing.trees.workspace import Workspace, new_workspace

QUALITY = record(worst="f8", trees="i8", exact="i8")
"""The highest ratio of a tree's cost to its lower bound (the paper's α), and counts of trees."""

AID = record(guide="i8", origin="i8", shortlist="i8")
"""Per flow: where its guide starts, its origin and its shortlist. Zero stands for none."""
ORIGIN = record(via="i8", epoch="i8", booked="f8", asked="i8", busy="?", searched="?")
"""Flows of one source and chain share one search for as long as the prices hold."""

_PIECE = 0.25
"""ucnc-plus searches again after booking so many slots of work on some resource."""
_MOST_PIECES = 8
_WORTH_SHARING = 3
_MOST_ENTRIES = 30_000_000
_TREE_STEPS = {"auto": 1e6, "exact": 2e10}


class Paths(NamedTuple):
    """What a path search needs."""

    layers: Layers
    guides: Floats
    """Guides for ``search_path``, end to end. The first is all zero, and suits any request."""
    origins: Records
    via: Ints
    """The outcome of each origin's search, end to end. The first belongs to no origin."""
    shortlists: Shortlists
    """Trees are kept here too."""
    space: PathSpace
    route: Ints


class Trees(NamedTuple):
    """What a tree search needs besides."""

    space: Workspace
    cost: Floats
    effort: Record
    quality: Record


class Router(NamedTuple):
    paths: Paths
    trees: Trees
    requests: Records
    terminals: Ints
    aids: Records
    """One for each flow, and last an empty one that suits any request."""


def new_router(
    network: LayeredNetwork,
    pricing: Pricing,
    trees: str = "auto",
    any_group: bool = False,
    guided: bool = True,
) -> Router:
    """``any_group`` leaves room for trees to other destinations than those of the flows."""
    choice("tree method", trees, TREE_METHODS, "trees")
    vertices, arcs, requests = network.most_vertices, network.most_arcs, network.requests
    group = int(requests["count"][requests["tree"]].max(initial=0))
    most = 0
    if trees != "approx":
        most = max(FEW_TERMINALS, affordable_terminals(vertices, arcs, _TREE_STEPS[trees]))
    if trees == "exact" and group > most:
        raise too_many_for_exact(group, most)
    space = new_workspace(vertices, arcs, vertices << (most if any_group else min(most, group)))
    aids = np.zeros(len(requests) + 1, AID)
    guides, aids["guide"][:-1] = _guides(network, _MOST_ENTRIES if guided else 0)
    origins, aids["origin"][:-1], entries = _origins(network)
    shortlists, aids["shortlist"][:-1] = new_shortlists(network, pricing)
    path_space, via = new_path_space(vertices, space.search.heap), np.zeros(entries, np.int32)
    quality = np.array([(1.0, 0, 0)], QUALITY)[0]
    return Router(
        Paths(network.layers, guides, origins, via, shortlists, path_space, space.route),
        Trees(space, np.empty(arcs), new_effort(most, attempts=2), quality),
        requests,
        network.terminals,
        aids,
    )


def _guides(network: LayeredNetwork, room: int) -> tuple[Floats, Ints]:
    """A guide for each set of destinations that paths lead to, while memory allows."""
    guides, size = [np.zeros(network.most_vertices)], network.most_vertices
    guide_of = np.zeros(len(network.requests), np.int64)
    search = new_search(network.most_vertices, network.most_arcs)
    biases = [np.ascontiguousarray(graph.arcs["bias"]) for graph in network.graphs]
    starts: dict[tuple[int, bytes], int] = {}
    for flow, (chain, _, first, count, tree) in enumerate(network.requests.tolist()):
        terminals, graph = network.terminals[first : first + count], network.graphs[chain]
        key = (chain, terminals.tobytes())
        if not tree and key not in starts and size < room:
            distances_to(graph, biases[chain], search, terminals)
            guides.append(search.distance[: len(graph.first_out) - 1].copy())
            starts[key] = size
            size += len(guides[-1])
        guide_of[flow] = starts.get(key, 0)
    return np.concatenate(guides), guide_of


def _origins(network: LayeredNetwork) -> tuple[Records, Ints, int]:
    """An origin for each source and chain with several unicast flows, while memory allows."""
    requests = network.requests
    unicast = (requests["count"] == 1) & network.sending
    keys = np.where(unicast, requests["chain"] * 2.0**32 + requests["source"], -1)
    distinct, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    shares = (distinct >= 0) & (sizes >= _WORTH_SHARING)
    shares &= np.cumsum(shares) * network.most_vertices <= _MOST_ENTRIES
    origins = np.zeros(shares.sum() + 1, ORIGIN)
    origins["via"] = np.arange(len(origins)) * network.most_vertices
    return origins, (np.cumsum(shares) * shares)[group], len(origins) * network.most_vertices


@inline
def choose_path(
    paths: Paths,
    queues: VirtualQueues,
    prices: Prices,
    chain: int,
    source: int,
    terminals: Ints,
    aid: Record,
) -> int:
    """Leave the cheapest path in ``paths.route``. Returns its length, or NONE if there is none.

    At other prices than the queues' own, the aid must be the empty one.
    """
    layers, origin = paths.layers, paths.origins[aid.origin]
    graph = graph_of(layers, chain)
    shared = aid.origin > 0 and _shares_search(origin, queues)
    via = paths.via[origin.via if shared else 0 :]
    end = terminals[0]
    if not (shared and origin.searched):
        if shared:
            via[: len(graph.first_out) - 1] = NONE
            origin.searched = True
        hosts = layers.hosts[layers.extents[chain].host : layers.extents[chain + 1].host]
        set_floors(hosts, prices, paths.space.floors)
        wanted = terminals[: 0 if shared else len(terminals)]
        guide = paths.guides[0 if shared else aid.guide :]
        found = search_path(graph, prices, source, wanted, guide, paths.space, via)
        end = end if shared else found
    if end == NONE or (end != source and via[end] == NONE):
        return NONE
    return list_path(graph, source, end, via, paths.route)


@inline
def _shares_search(origin: Record, queues: VirtualQueues) -> bool:
    """Whether one search of the whole graph pays, to judge by how often this origin asks."""
    if origin.epoch != queues.rule.epoch or origin.booked > _PIECE:
        origin.busy = origin.asked >= _WORTH_SHARING
        origin.epoch, origin.booked, origin.asked, origin.searched = (
            queues.rule.epoch,
            0.0,
            0,
            False,
        )
    origin.asked += 1
    return bool(origin.busy or origin.asked >= _WORTH_SHARING)


@kernel
def choose_tree(graph: Graph, trees: Trees, prices: Prices, source: int, terminals: Ints) -> int:
    """As ``choose_path``, for a tree to all the terminals."""
    for index in range(len(graph.arcs)):
        trees.cost[index] = priced(graph.arcs[index], prices) + graph.arcs[index].bias
    length, cost, bound = find_tree(graph, trees.cost, source, terminals, trees.effort, trees.space)
    if length != NONE:
        trees.quality.trees += 1
        if cost > bound:
            trees.quality.worst = max(trees.quality.worst, cost / bound)
        else:
            trees.quality.exact += 1
    return length


@inline
def take_piece(
    queues: VirtualQueues, origin: Record, arcs: Records, route: Ints, left: int, total: int
) -> int:
    """How many of the ``left`` packets of a batch of ``total`` take this route. A total
    of zero keeps them together.

    ucnc-plus searches again once what it has booked would keep a resource busy for a while.
    """
    if not queues.rule.splits:
        return left
    slowest = 1e-300
    for position in range(len(route)):
        arc = arcs[route[position]]
        slowest = max(slowest, arc.work * queues.slots_per_work[arc.resource])
    count = left
    if left > 1 and total > 0:
        fitting = min(_PIECE / slowest + 1e-6, float(left))
        count = min(left, max(int(fitting), math.ceil(total / _MOST_PIECES)))
    origin.booked += count * slowest * (1 - 1e-9)
    return count
