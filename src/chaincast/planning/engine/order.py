"""An order for the prices of some flows' routes, as the searches take it."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records
from chaincast.planning.engine.columns import Columns, new_columns

ARCS_PER_JOB = 3_000_000
"""Searches are cut into jobs of about so many arc visits, for threads, time limits and Ctrl-C."""


class OutOfTimeError(Exception):
    """The time limit passed in the middle of a step."""


class Order(NamedTuple):
    flows: Ints
    requests: Records
    terminals: Ints
    threshold: Floats
    """Per flow. Only a cheaper route is listed."""
    lower: Floats
    """Per flow, where the search leaves its bound."""


def check_time(until: float) -> None:
    if time.monotonic() > until:
        raise OutOfTimeError


def list_paths(
    order: Order,
    vertices: int,
    first_arc: int,
    fill: Callable[[Order, Ints, Ints], tuple[int, int]],
) -> Columns:
    """Call a kernel until it has dealt with every flow.

    ``fill`` writes the paths' sizes and arcs until the room for those could overflow, and returns
    the flows done and the room used.
    """
    flows = order.flows
    sizes = np.full(len(flows), NONE, np.int64)
    room, done, parts = np.empty(32 * len(flows) + 2 * vertices, np.int32), 0, []
    while done < len(flows):
        count, used = fill(order._replace(flows=flows[done:]), sizes[done:], room)
        parts.append(room[:used] + np.int32(first_arc))
        done += count
    return new_columns(flows[sizes != NONE], sizes[sizes != NONE], np.concatenate(parts))
