"""The fate of each frame that the lab sent."""

from __future__ import annotations

import functools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Flags, Floats, Ints
from chaincast.model.scenario import Scenario
from chaincast.switches.lab.frames import passed
from chaincast.switches.lab.traffic import Sightings


class Fates(NamedTuple):
    """Each array has an entry for each frame."""

    delivered: Flags
    """Every destination got it, or one for an anycast, after the right functions in order."""
    duplicated: Flags
    """Some edge got it twice, or two edges did for an anycast."""
    misrouted: Flags
    """It left at a wrong edge, or after other functions than those of its service."""
    arrival: Floats
    """When the last of its copies left."""


def fates_of(scenario: Scenario, owners: Ints, seen: Sightings, unmarked: Collection[str]) -> Fates:
    """The ``unmarked`` functions are other programs, which leave no trace in a frame."""
    flows, count, nodes = scenario.flows, len(owners), len(scenario.network.nodes)
    trails = [
        functools.reduce(
            passed, [f.name for f in scenario.chain(flow.service) if f.name not in unmarked], 0
        )
        for flow in flows
    ]
    wanted = [
        index * nodes + scenario.network.index(node)
        for index, flow in enumerate(flows)
        for node in scenario.destinations(flow)
    ]
    needed = np.array([1 if f.cast == "anycast" else len(scenario.destinations(f)) for f in flows])

    # A user's function may have garbled a number.
    known = np.asarray(seen.number) < count
    number, node, trail, moment = (np.asarray(column)[known] for column in seen[:4])
    owner = owners[number]
    right = np.isin(owner * nodes + node, wanted) & (trail == np.array(trails)[owner])
    copies = np.bincount(number[right], minlength=count)
    reached = np.bincount(np.unique(number[right] * nodes + node[right]) // nodes, minlength=count)
    arrival = np.full(count, -np.inf)
    np.maximum.at(arrival, number[right], moment[right])
    return Fates(
        reached >= needed[owners],
        copies > np.minimum(reached, needed[owners]),
        np.bincount(number[~right], minlength=count) > 0,
        arrival,
    )


def in_backlog(fates: Fates, times: Floats, owners: Ints, seconds: float, grace: float) -> Flags:
    """The frames that arrived too long after the end to count.

    A flow may have as many under way at the end as it had at the start, so only a backlog that has
    grown counts as lost, as it does in the model.
    """
    inherited = fates.delivered & (times < 0) & (fates.arrival >= 0) & (fates.arrival <= seconds)
    allowed = np.bincount(owners[inherited], minlength=owners.max(initial=0) + 1)
    late = np.flatnonzero(
        fates.delivered & (times >= 0) & (times < seconds) & (fates.arrival > seconds)
    )
    late = late[np.lexsort((fates.arrival[late], owners[late]))]
    rank = np.arange(len(late)) - np.searchsorted(owners[late], owners[late])
    stuck = np.zeros(len(times), bool)
    stuck[late] = (rank >= allowed[owners[late]]) & (fates.arrival[late] > seconds + grace)
    return stuck
