"""A pool of routes, each with the share of its flow that it carries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Flags, Floats, Ints, Records, offsets
from chaincast.compiled.jit import entry


class Columns(NamedTuple):
    """Route i is of ``flow[i]``, and uses ``arcs[first[i]:first[i + 1]]`` of the joined graph."""

    flow: Ints
    share: Floats
    first: Ints
    arcs: Ints


def new_columns(flows: Ints | Sequence[int], sizes: Ints | list[int], arcs: Ints) -> Columns:
    flow = np.asarray(flows, np.int64)
    return Columns(flow, np.zeros(len(flow)), offsets(sizes), arcs.astype(np.int32, copy=False))


def concatenate(parts: Sequence[Columns]) -> Columns:
    parts = [new_columns([], [], np.empty(0)), *parts]
    return Columns(
        np.concatenate([part.flow for part in parts]),
        np.concatenate([part.share for part in parts]),
        offsets(np.concatenate([np.diff(part.first) for part in parts])),
        np.concatenate([part.arcs for part in parts]),
    )


def select(columns: Columns, keep: Flags | None = None) -> Columns:
    """The routes to keep, by default all, in the order of their flows."""
    kept = np.arange(len(columns.flow)) if keep is None else np.flatnonzero(keep)
    return take(columns, kept[np.argsort(columns.flow[kept], kind="stable")])


def take(columns: Columns, chosen: Ints) -> Columns:
    first = offsets(np.diff(columns.first)[chosen])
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
