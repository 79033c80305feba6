"""A verdict on stability, from the backlog over time.

A finite run cannot prove stability, so this is a statistical judgement, and it may abstain. It does
wherever a proof by the planner says the opposite.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import share_of_all
from chaincast.model.flow import OnOff
from chaincast.model.policy import MANUAL, Traits
from chaincast.model.terms import ROUNDING, crossing_slots
from chaincast.model.trace import cycle_of
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.results.intervals import known_within
from chaincast.simulation.results.proof import Headroom, Prover
from chaincast.simulation.results.timeline import FlowCheck, Timeline

_FEWEST_WINDOWS = 32
_FEWEST_PACKETS = 200
_FEWEST_CHECKS = 8
_FEWEST_SPELLS = 100
"""A run that has met no rare burst yet looks calm, so it must have had time for so many."""

_BRIM = 0.995
"""Without a proof that the rates fit, a run with a fuller resource is not called stable."""

_UNSTABLE = (
    "The run is unstable: the backlog keeps growing, so its delays mean little. "
    "They count only the packets that got through, and grow with the run's length."
)


class Course(NamedTuple):
    """How a run has gone up to ``slot``."""

    slot: int
    timeline: Timeline
    checks: list[FlowCheck]
    changed_at: int
    """The slot of the last event."""
    in_flight: float
    """As a share of all that arrived."""
    capacity: Floats
    fullest: float
    """The highest utilisation."""


class Verdict(NamedTuple):
    stable: bool | None
    notes: list[str]


class Guarantee(NamedTuple):
    """What follows for a run from the capacity of its policy."""

    inside: bool
    """Whether it is stable at any rates within that."""
    admitting: bool


def has_guarantee(policy: Traits, scheduler: str) -> bool:
    return policy is not MANUAL and (policy.backpressure or scheduler == "ento")


def checked(
    seen: bool | None, headroom: Headroom, terms: Guarantee, alpha: float | None
) -> bool | None:
    """What was seen, unless the opposite is proved."""
    if seen and headroom.most < 1 - ROUNDING and not terms.admitting:
        return None
    if seen is False and terms.inside and headroom.least > (alpha or 1.0) + ROUNDING:
        return None
    return seen


class Judge:
    def __init__(self, network: LayeredNetwork, prover: Prover, terms: Guarantee) -> None:
        self._prover, self._terms = prover, terms
        self._cycle = cycle_of(network.scenario.traces)
        self._steady = all(flow.arrivals == "constant" for flow in network.scenario.flows)
        self._changing = bool(network.scenario.events)
        self._network = network
        self.settling = crossing_slots(network.scenario) + 25

    def verdict(self, course: Course, stopped_early: bool, alpha: float | None) -> Verdict:
        terms, seen = self._terms, self._seen(course, stopped_early)
        if terms.admitting and seen:
            return Verdict(True, [])
        headroom = self._prover.headroom(course.capacity, course.slot)
        stable = checked(seen, headroom, terms, alpha)
        # With nothing to spare, chance alone makes a queue wander off.
        brink = headroom.most <= 1 + ROUNDING or (headroom.least <= 1 and course.fullest > _BRIM)
        if stable and brink and not self._steady:
            stable = None
        if stable is not None:
            return Verdict(stable, [] if stable else [_UNSTABLE])
        note = "The backlog has not settled, so delays may mislead. Run more slots."
        over, most = headroom.most < 1 - ROUNDING and not terms.admitting, headroom.most
        if over and self._changing:
            note = (
                f"As the network stands in the last slot, the policy carries at most "
                f"{share_of_all(most)} of these rates. If it stayed so, the run would be unstable."
            )
        elif over:
            note = (
                f"The policy is proved to carry at most {share_of_all(most)} of these "
                "rates, so a long run would be unstable, and these delays mean little."
            )
        return Verdict(None, [note])

    def settled(self, course: Course, warmup: int, precision: float, alpha: float | None) -> str:
        """Why more slots would tell nothing new, or else an empty text."""
        if self._changing or self._cycle:
            return ""
        seen, timeline = self._seen(course, False), course.timeline
        long_enough = course.slot - warmup >= _FEWEST_SPELLS * self._longest_spell
        if seen and long_enough and known_within(timeline.delay[timeline.slot > warmup], precision):
            known = f"its mean delay was known to within {100 * precision:g}%"
            return known if self.verdict(course, False, alpha).stable else ""
        if seen is False and not self._terms.admitting:
            over = self._prover.headroom(course.capacity, course.slot).most < 1 - ROUNDING
            return "it was seen and proved to be unstable" if over else ""
        return ""

    @cached_property
    def _longest_spell(self) -> float:
        """The slots of the longest burst with its silence, or of the slowest packet's service."""
        network = self._network
        kinds = [flow.arrivals for flow in network.scenario.flows]
        cycles = [each.on + each.off for each in kinds if isinstance(each, OnOff)]
        arcs = network.layers.joined.arcs[network.busy_arcs]
        capacity = network.capacity[arcs["resource"]]
        service = (arcs["work"][capacity > 0] / capacity[capacity > 0]).max(initial=0.0)
        return float(max([service, *cycles]))

    def _seen(self, course: Course, stopped_early: bool) -> bool | None:
        cycle, settling = self._cycle, self.settling
        since = 0 if cycle else course.changed_at
        stable = _judge_total(course.timeline, since, settling, cycle)
        if stable is not False and course.slot - since >= 4 * max(settling, cycle):
            flows = _judge_flows(course.checks, since)
            stable = stable if flows else flows
        if stopped_early and stable is not False:
            # Memory may also run out while long links are still filling.
            return False if course.in_flight > 0.1 and course.slot > 20 * settling else None
        return stable


def _judge_total(timeline: Timeline, since: int, settling: int, cycle: int) -> bool | None:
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


def _judge_flows(checks: list[FlowCheck], since: int) -> bool | None:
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
