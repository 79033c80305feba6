"""A study's findings, and their summary in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from chaincast.display import Block, Result, figure, finite, percent
from chaincast.errors import listing, plural
from chaincast.experiments.result import Comparison
from chaincast.model.policy import PINNED
from chaincast.planning.capacity.plan import Plan
from chaincast.planning.capacity.region import Region
from chaincast.planning.capacity.wording import limit, verdict
from chaincast.report.sizing import Design
from chaincast.simulation.results.run import Run

UPGRADE = 1.5
SAFE_LOAD = 0.9
"""Where the offered traffic is beyond capacity, delay is measured at this load instead."""


def fits(plan: Plan) -> bool:
    return plan.factor > 1 + 1e-9


@dataclass(frozen=True)
class Upgrade:
    """The plan solved again with more capacity at some resources."""

    resources: Sequence[str]
    factor: float


@dataclass(frozen=True, repr=False)
class Study(Result):
    plan: Plan
    design: Design
    comparison: Comparison
    alternatives: Mapping[str, Plan]
    """Plans for nearest-host placement, and for multicast as unicasts, where they apply."""
    upgrades: Sequence[Upgrade]
    region: Region | None
    steady: Run
    """ucnc-plus without events, at the offered rates if they fit and else at ``SAFE_LOAD``."""
    offered: Sequence[Run]
    """Runs of the scenario as it is stated, with its events and traces."""
    notes: Sequence[str]

    @property
    def fits(self) -> bool:
        return fits(self.plan)

    @property
    def headline(self) -> str:
        factor = self.plan.factor
        if self.fits:
            fit = f"traffic fits, with {percent(factor - 1, 0 if factor > 1.1 else 1)} headroom."
            if not self.plan.scenario.events:
                return f"The {fit}"
            if self.offered[0].stable is False:
                return f"Overloaded after its events. Before them, the {fit}"
            return f"Before any event, the {fit}"
        if factor > 1 - 1e-9:
            return "Overloaded: the traffic is exactly at capacity, so queues do not settle."
        if self.plan.upper_bound > 1:
            return "At the limit: the traffic may be an overload."
        return f"Overloaded: only {percent(factor)} of the traffic can be carried."

    def answers(self) -> list[tuple[str, str]]:
        """Each question that a planner asks, with its answer."""
        answers = [
            ("Capacity", verdict(self.plan)),
            ("Limit", limit(self.plan)),
            ("Upgrade", self._upgrades()),
            ("Delay", self._delay()),
            ("Joint control", self._gain(*PINNED)),
            ("Multicast", self._gain("split")),
            ("Failures", self._failures()),
            ("Changes", self._changes()),
        ]
        return [(topic, text) for topic, text in answers if text]

    def _upgrades(self) -> str:
        sentences = []
        for upgrade in self.upgrades:
            gain, count = upgrade.factor / self.plan.factor - 1, len(upgrade.resources)
            where = upgrade.resources[0] if count == 1 else f"all {count} bottlenecks"
            if gain < max(1e-4, self.plan.upper_bound / self.plan.factor - 1):
                outcome = "buys nothing, as something else then limits"
            else:
                outcome = f"raises the factor to {figure(upgrade.factor)} (+{percent(gain)})"
            sentences.append(f"{UPGRADE - 1:.0%} more capacity for {where} {outcome}.")
        return " ".join([*sentences, "Each was checked by solving again."]) if sentences else ""

    def _delay(self) -> str:
        run, units = self.steady, self.steady.units
        if run.delay.mean is None:
            return "No packet was delivered in the run, so it is not known. Run more slots."
        when = "At the offered rates"
        if not self.fits:
            when = f"At the offered rates it grows without end. At {SAFE_LOAD:.0%} of capacity"
        if self.plan.samples:
            when = when.replace("the offered rates", "the worst sample's rates, held steady")
        caveat = "" if run.stable else " The backlog had not settled, so it may be longer."
        met = "" if run.on_time is None else f" {percent(run.on_time, 2)} meet their deadline."
        return (
            f"{when}, packets take {units.time(run.delay.mean)} on average and 99% arrive within "
            f"{units.time(run.delay.p99)} (simulated, {run.policy}).{met}{caveat}"
        )

    def _gain(self, *keys: str) -> str:
        others = {key: self.alternatives[key] for key in keys if key in self.alternatives}
        if not others:
            return ""
        key = max(others, key=lambda each: others[each].factor)
        rival = (
            "separate unicasts" if key == "split" else f"the better nearest-host placement ({key})"
        )
        factor, slack = others[key].factor, self.plan.upper_bound / self.plan.factor
        if factor == 0:
            return f"With {rival}, some flows have no route at all."
        if self.plan.factor <= others[key].upper_bound * 1.0005 * slack:
            return f"No gain in capacity here over {rival}."
        gain = percent(self.plan.factor / factor - 1, 0 if self.plan.factor > 1.1 * factor else 1)
        return f"Carries {gain} more than {rival}, whose factor is {figure(factor)}."

    def _failures(self) -> str:
        failures = self.plan.failures
        if not failures:
            return ""
        worst, harmful = failures[0], sum(each.factor <= 1 for each in failures)
        effect = f"leaves a factor of {figure(worst.factor)}"
        if worst.cut_off:
            effect = f"cuts off {plural(len(worst.cut_off), 'flow')}"
        survived = f"{len(failures) - harmful} of {len(failures)}"
        count = f"The traffic still fits after {survived} single failures. "
        return f"{count if self.fits else ''}The worst loss is the {worst.name}, which {effect}."

    def _changes(self) -> str:
        if not (self.plan.scenario.events or self.plan.scenario.traces):
            return ""
        parts = [
            f"{run.policy} does not keep up"
            if run.stable is False
            else f"{run.policy} has a mean delay of {run.units.time(run.delay.mean)}"
            for run in self.offered
        ]
        return f"Through the scenario's changes, {'; '.join(parts)}."

    @property
    def method(self) -> str:
        design = self.design
        return (
            f"Compared {listing(self.comparison.capacities)} at loads "
            f"{', '.join(f'{load:g}' for load in design.loads)}, with "
            f"{plural(design.replications, 'run')} of {design.slots:,} slots each."
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "headline": self.headline,
            "fits": self.fits,
            "answers": dict(self.answers()),
            "capacity": self.plan.to_dict(),
            "alternatives": {key: finite(plan.factor) for key, plan in self.alternatives.items()},
            "upgrades": [asdict(upgrade) for upgrade in self.upgrades],
            "region": self.region and self.region.to_dict(),
            "comparison": self.comparison.to_dict(),
            "steady": self.steady.to_dict(),
            "offered": [run.to_dict() for run in self.offered],
            "notes": list(self.notes),
        }

    def _blocks(self) -> Iterator[Block]:
        yield self.headline
        yield from (f"{topic}: {text}" for topic, text in self.answers())
        yield f"{self.method} The report lists {plural(len(self.notes), 'assumption')}."
