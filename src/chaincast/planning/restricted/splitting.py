"""The paths that traffic takes when it is split evenly at every hop.

Their number can be exponential. Beyond ``MOST_PATHS``, a few of them stand for all: they put the
same load on every link, so they have the same mean delay, and the slowest is among them.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

MOST_PATHS = 64
_CRUMB = 1e-13


class Step(NamedTuple):
    arc: int
    head: int
    delay: float


class Choice(NamedTuple):
    arcs: tuple[int, ...]
    share: float
    delay: float = 0.0


def split_evenly(
    source: int, onward: Callable[[int], list[Step]], distance: Callable[[int], float]
) -> list[Choice]:
    """The paths to the node that has no step onward, slowest first. Each step cuts the distance."""
    steps: dict[int, list[Step]] = {}
    share, paths, waiting = {source: 1.0}, {source: 1}, [(0.0, source)]
    while waiting:
        _, node = heapq.heappop(waiting)
        steps[node] = onward(node)
        for _, head, _ in steps[node]:
            if head not in share:
                heapq.heappush(waiting, (-distance(head), head))
            share[head] = share.get(head, 0.0) + share[node] / len(steps[node])
            paths[head] = paths.get(head, 0) + paths[node]
    if paths[node] > MOST_PATHS:
        return _stand_ins(source, steps, share)
    ways = {node: [Choice((), 1.0)]}
    for node, own in reversed(steps.items()):
        if own:
            ways[node] = [
                Choice((arc, *way.arcs), way.share / len(own), delay + way.delay)
                for arc, head, delay in own
                for way in ways[head]
            ]
    return sorted(ways[source], key=lambda way: -way.delay)


def _stand_ins(source: int, steps: dict[int, list[Step]], share: dict[int, float]) -> list[Choice]:
    """Peel paths off the links' loads. Each empties a link, so there are fewer than links."""
    load = {step.arc: share[node] / len(own) for node, own in steps.items() for step in own}
    longest: dict[int, float] = {}
    for node, own in reversed(steps.items()):
        longest[node] = max((step.delay + longest[step.head] for step in own), default=0.0)
    choices: list[Choice] = []
    while sum(load[step.arc] for step in steps[source]) > _CRUMB:
        path, node = [], source
        while steps[node]:
            if choices:
                path.append(max(steps[node], key=lambda step: load[step.arc]))
            else:
                path.append(max(steps[node], key=lambda step: step.delay + longest[step.head]))
            node = path[-1].head
        part = min(load[step.arc] for step in path)
        if part == 0:  # Only rounding is left.
            break
        for step in path:
            load[step.arc] -= part
        choices.append(Choice(tuple(s.arc for s in path), part, sum(s.delay for s in path)))
    return choices


def in_series(legs: Sequence[list[Choice]]) -> list[Choice]:
    """The paths through some legs, each of which splits its traffic on its own."""
    if len(legs) == 1:
        return legs[0]
    if math.prod(map(len, legs)) <= MOST_PATHS:
        return [
            _joined(ways, math.prod(w.share for w in ways)) for ways in itertools.product(*legs)
        ]
    # Lay each leg's shares along one line, and cut it wherever any leg changes its way.
    positions, left = [0] * len(legs), [leg[0].share for leg in legs]
    choices: list[Choice] = []
    while all(position < len(leg) for position, leg in zip(positions, legs, strict=True)):
        part = min(left)
        if part > _CRUMB or not choices:
            choices.append(_joined([leg[i] for i, leg in zip(positions, legs, strict=True)], part))
        for index, leg in enumerate(legs):
            left[index] -= part
            if left[index] == 0:
                positions[index] += 1
                left[index] = leg[positions[index] % len(leg)].share
    return choices


def _joined(ways: Sequence[Choice], share: float) -> Choice:
    return Choice(tuple(arc for way in ways for arc in way.arcs), share)
