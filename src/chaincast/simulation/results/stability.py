"""A verdict on stability, from the backlog over time.

A finite run cannot prove stability, so this is a statistical judgement, and it may abstain.
"""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.simulation.results.timeline import FlowCheck, Timeline

_FEWEST_WINDOWS = 32
_FEWEST_PACKETS = 200
_FEWEST_CHECKS = 8


def judge(timeline: Timeline, since: int = 0, settling: int = 0, cycle: int = 0) -> bool | None:
    """True if the backlog keeps coming back down, False if it climbs steadily, else None.

    Only the time after slot ``since`` counts. Its first quarter is left for the queues to fill,
    which takes at least ``settling`` slots. ``cycle`` is the period of the traffic, if it has one.
    """
    late = timeline.slot > since
    backlog, ends = timeline.backlog[late], timeline.slot[late]
    if len(backlog) < _FEWEST_WINDOWS or ends[-1] - since < 4 * settling:
        return None
    entered = (timeline.offered - timeline.rejected)[late].mean() * (ends[-1] - since)
    if entered < _FEWEST_PACKETS:
        return True if not backlog.any() else None
    _, second, third, fourth = np.array_split(backlog, 4)
    if cycle and ends[-1] - since < 4 * cycle:
        # Within a few cycles, a climb may be just the way up to the peak.
        wait = backlog / np.maximum(timeline.throughput[late], 1e-300)  # Little's law
        drained = wait[-len(wait) // 12 :].min() <= 1.5 * np.quantile(wait, 0.05) + 1
        hopeless = ends[-1] - since >= cycle and _climbs(backlog)
        return True if drained else False if hopeless else None
    steady = fourth.mean() - third.mean() >= 0.5 * (third.mean() - second.mean()) > 0
    if steady and fourth.min() > second.max() and _climbs(np.concatenate((second, third, fourth))):
        return False
    growth = (fourth.mean() - second.mean()) / entered
    if fourth.min() <= second.mean() * 1.02 or growth < 1e-4:
        return True
    return None


def judge_flows(checks: list[FlowCheck], since: int) -> bool | None:
    """False if some flow falls behind steadily, None if one may, else True.

    The total backlog can hide that, when a large flow's swings dwarf a small flow's growth.
    """
    late = [check for check in checks if check.slot > since]
    late = late[len(late) // 4 :]
    if len(late) < _FEWEST_CHECKS:
        return True
    rises = np.diff([check.in_flight for check in late], axis=0)
    growth, half = rises.sum(axis=0), len(rises) // 2
    consistent = growth > 4.5 * np.sqrt(len(rises)) * rises.std(axis=0, ddof=1)
    climbing = consistent & (growth > 30) & (rises[half:].sum(axis=0) > 0.3 * growth)
    behind = (growth / np.maximum(late[-1].entered - late[0].entered, 1))[climbing].max(initial=0)
    return False if behind > 0.04 else None if behind > 0.005 else True


def _climbs(backlog: Floats) -> bool:
    """Whether the rises from one twelfth to the next are too consistent to be chance."""
    rises = np.diff([part.mean() for part in np.array_split(backlog, 12)])
    return bool(rises.mean() * np.sqrt(len(rises)) > 3.5 * rises.std(ddof=1))
