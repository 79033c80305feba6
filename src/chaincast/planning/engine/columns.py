"""A pool of routes, each with the share of its flow that it carries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Flags, Floats, Ints, Records, offsets
from chaincast.compiled.jit import entry
from chaincast.routing.layers import LayeredNetwork


class Columns(NamedTuple):
    """Route i is of ``flow[i]``, and uses ``arcs[first[i]:first[i + 1]]`` of the joined graph."""

    flow: Ints
    share: Floats
    first: Ints
    arcs: Ints


def new_columns(flows: Ints | Sequence[int], sizes: Ints | list[int], arcs: Ints) -> Columns:
    flow = np.asarray(flows, np.int64)
    return Columns(flow, np.zeros(len(flow)), offsets(sizes), arcs.astype(np.int32, copy=False))


_NONE = new_columns([], [], np.empty(0))


def whole(columns: Columns) -> Columns:
    """The routes, each carrying all of its flow."""
    return columns._replace(share=np.ones(len(columns.flow)))


def from_routes(routes: Mapping[int, Ints]) -> Columns:
    """A route for each of some flows."""
    sizes = [len(arcs) for arcs in routes.values()]
    return new_columns(
        list(routes), sizes, np.concatenate([np.empty(0, np.int32), *routes.values()])
    )


def empty_routes(flows: Ints) -> Columns:
    return new_columns(flows, np.zeros(len(flows), np.int64), np.empty(0))


def concatenate(parts: Sequence[Columns]) -> Columns:
    parts = [_NONE, *parts]
    return Columns(
        np.concatenate([part.flow for part in parts]),
        np.concatenate([part.share for part in parts]),
        offsets(np.concatenate([part.first[1:] - part.first[:-1] for part in parts])),
        np.concatenate([part.arcs for part in parts]),
    )


def select(columns: Columns, keep: Flags | None = None) -> Columns:
    """The routes to keep, by default all, in the order of their flows."""
    kept = np.arange(len(columns.flow)) if keep is None else np.flatnonzero(keep)
    return take(columns, kept[np.argsort(columns.flow[kept], kind="stable")])


def renewed(columns: Columns, new: Columns) -> Columns:
    """The routes in use and the new ones, in the order of their flows."""
    keep = np.concatenate((columns.share > 0, np.ones(len(new.flow), bool)))
    return select(concatenate([columns, new]), keep)


def distinct(columns: Columns) -> Columns:
    """Each route once, with its shares added up, in the order of the flows."""
    marks = columns.arcs.astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        marks *= np.uint64(0x9E3779B97F4A7C15)
        marks ^= marks >> np.uint64(29)
    running = np.concatenate((np.zeros(1, np.uint64), np.cumsum(marks)))
    digest = np.diff(running[columns.first])
    order = np.lexsort((digest, columns.flow))
    first = np.ones(len(order), bool)
    first[1:] = (np.diff(columns.flow[order]) != 0) | (np.diff(digest[order]) != 0)
    shares = np.bincount(np.cumsum(first) - 1, columns.share[order]).astype(np.float64)
    return take(columns, order[first])._replace(share=shares)


def take(columns: Columns, chosen: Ints) -> Columns:
    first = offsets(columns.first[chosen + 1] - columns.first[chosen])
    result = Columns(
        columns.flow[chosen], columns.share[chosen], first, np.empty(first[-1], np.int32)
    )
    _copy_arcs(columns, chosen, result)
    return result


def costs(columns: Columns, arcs: Records, price: Floats) -> Floats:
    """What one packet pays on each route."""
    result = np.zeros(len(columns.flow))
    _add_costs(columns, arcs, price, result)
    return result


def loads(columns: Columns, arcs: Records, rates: Floats, resources: int) -> Floats:
    """The work per slot on each resource."""
    result = np.zeros(resources)
    _add_loads(columns, arcs, rates, result)
    return result


def delays(columns: Columns, network: LayeredNetwork) -> Floats:
    """Each route's idle delay, which for a tree is that of its slowest destination."""
    result, depth = np.zeros(len(columns.flow)), np.empty(network.most_vertices)
    _find_delays(columns, network.layers.joined.arcs, network.delays, depth, result)
    return result


def least_per_flow(columns: Columns, values: Floats, flows: int) -> Floats:
    least = np.full(flows, np.inf)
    np.minimum.at(least, columns.flow, values)
    return least


@entry
def _copy_arcs(source: Columns, chosen: Ints, target: Columns) -> None:
    for index in range(len(chosen)):
        shift = source.first[chosen[index]] - target.first[index]
        for position in range(target.first[index], target.first[index + 1]):
            target.arcs[position] = source.arcs[position + shift]


@entry
def _add_costs(columns: Columns, arcs: Records, price: Floats, result: Floats) -> None:
    for column in range(len(columns.flow)):
        for arc in columns.arcs[columns.first[column] : columns.first[column + 1]]:
            each = price[arcs[arc].resource]
            result[column] += arcs[arc].work * each if each < np.inf else np.inf


@entry
def _add_loads(columns: Columns, arcs: Records, rates: Floats, result: Floats) -> None:
    for column in range(len(columns.flow)):
        rate = rates[columns.flow[column]] * columns.share[column]
        for arc in columns.arcs[columns.first[column] : columns.first[column + 1]]:
            result[arcs[arc].resource] += rate * arcs[arc].work


@entry
def _find_delays(
    columns: Columns, arcs: Records, delay: Floats, depth: Floats, result: Floats
) -> None:
    for column in range(len(columns.flow)):
        route = columns.arcs[columns.first[column] : columns.first[column + 1]]
        if len(route):
            depth[arcs[route[0]].tail] = 0.0
        for arc in route:
            depth[arcs[arc].head] = depth[arcs[arc].tail] + delay[arc]
            result[column] = max(result[column], depth[arcs[arc].head])
