"""A study's findings, and their summary in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from chaincast.display import Block, Result, figure, finite, percent, share_of_all
from chaincast.errors import listing, plural
from chaincast.experiments.result import Comparison
from chaincast.model.policy import PINNED
from chaincast.planning.capacity.plan import Plan
from chaincast.planning.capacity.region import Region
from chaincast.planning.capacity.wording import after_failures, limit
from chaincast.planning.offered.assignment import Assignment
from chaincast.planning.purchase.expansion import Expansion
from chaincast.report.decision import decision, headroom
from chaincast.report.grounds import Grounds
from chaincast.report.sizing import Design
from chaincast.simulation.results.run import Run

UPGRADE = 1.5
SAFE_LOAD = 0.9
"""Where the offered traffic is beyond capacity, delay is measured at this load instead."""


def fits(plan: Plan) -> bool:
    return plan.factor > 1 + 1e-9


def _amount(assignment: Assignment) -> str:
    return f"only {'' if assignment.exact else 'about '}{share_of_all(assignment.carried)}"


@dataclass(frozen=True)
class Upgrade:
    """The plan solved again with more capacity at some whole links and sites."""

    resources: Sequence[str]
    factor: float
    exact: bool
    """Whether it is proved that less would buy nothing, or that this does not."""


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
    assignment: Assignment
    """The offered traffic on its quickest routes. They are in time, if all of them can be."""
    in_time: Plan | None
    """Where flows have deadlines, the plan that heeds them."""
    today: Assignment
    """The offered traffic under today's routing, deadlines aside."""
    _grounds: Grounds

    @property
    def fits(self) -> bool:
        return self._grounds.rest_fits and not self._grounds.unrouted

    @property
    def expansion(self) -> Expansion | None:
        """What to buy for the study's goal. None if nothing for sale is enough."""
        return self._grounds.buying.best.expansion

    @property
    def deciding(self) -> Plan:
        """The plan behind limits, upgrades and failures: in time, unless a flow never is."""
        return self.in_time if self.in_time and self.in_time.factor > 0 else self.plan

    @property
    def headline(self) -> str:
        factor, timely = (self.in_time or self.plan).factor, " in time" * bool(self.in_time)
        if unrouted := self._grounds.unrouted:
            return f"Not connected: there is no route yet for {plural(len(unrouted), 'flow')}."
        if self.fits and self._grounds.timely.carried < 1:
            amount = _amount(self._grounds.timely)
            return f"Late: there is room for the traffic, but {amount} of it can arrive in time."
        if self.fits:
            fit = f"traffic fits{timely}, with {headroom(factor)} headroom."
            if not self.plan.scenario.events:
                return f"The {fit}"
            if self.offered[0].stable is False:
                return f"Overloaded after its events. Before them, the {fit}"
            return f"Before any event, the {fit}"
        if self.plan.factor > 1 - 1e-9:
            return "Overloaded: the traffic is exactly at capacity, so queues do not settle."
        if self.plan.upper_bound > 1:
            return "At the limit: the traffic may be an overload."
        return f"Overloaded: {_amount(self.assignment)} of the traffic can be carried."

    def answers(self) -> list[tuple[str, str]]:
        """Each question with its answer: those of the decision, and then the details."""
        return [*decision(self, self._grounds), *self._details()]

    def _details(self) -> list[tuple[str, str]]:
        answers = [
            ("Capacity", self._grounds.verdict),
            ("Limit", limit(self.deciding)),
            ("Upgrade", self._upgrades()),
            ("Delay", self._delay()),
            ("Joint control", self._gain(*PINNED)),
            ("Multicast", self._gain("split")),
            ("Failures", after_failures(self.deciding) if self.deciding.failures else ""),
            ("Changes", self._changes()),
        ]
        return [(topic, text) for topic, text in answers if text]

    def _upgrades(self) -> str:
        sentences, plan = [], self.deciding
        what = (
            "factor in time"
            if plan.deadlines
            else "factor, deadlines aside,"
            if self.in_time
            else "factor"
        )
        for upgrade in self.upgrades:
            gain, count = upgrade.factor / plan.factor - 1, len(upgrade.resources)
            names = " and ".join(upgrade.resources) if count < 3 else listing(upgrade.resources, 5)
            text = f"{UPGRADE - 1:.0%} more capacity for {names}"
            if upgrade.factor <= plan.upper_bound * (1 + 1e-7):
                outcome = "buys nothing" if upgrade.exact else "shows no gain beyond the plan's gap"
                sentences.append(f"{text} {outcome}, as much else is just as full.")
                continue
            text += f" raises the {what} to {figure(upgrade.factor)} (+{percent(gain)})."
            if count > 1 and upgrade is self.upgrades[0]:
                alone = "buys nothing" if upgrade.exact else "shows no gain beyond the plan's gap"
                text += f" They must grow together: leave any one out, and the rest {alone}."
            sentences.append(text)
        if any(name.startswith("link ") for each in self.upgrades for name in each.resources):
            sentences.append("A duplex link grows both ways.")
        return " ".join([*sentences, "Each case was solved again."]) if sentences else ""

    def _delay(self) -> str:
        run, units = self.steady, self.steady.units
        if run.delay.mean is None:
            return "No packet was delivered in the run, so it is not known. Run more slots."
        when = "At the offered rates"
        if not self._grounds.rest_fits:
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
        design, runs = self.design, self.comparison.runs_per_point
        return (
            f"Compared {listing(self.comparison.capacities)} at loads "
            f"{', '.join(f'{load:g}' for load in design.loads)}, with "
            f"{runs} run{'' if runs == '1' else 's'} of {self.comparison.slots_per_run} slots each."
            + (
                f" A run ends early if its mean delay is known to {100 * design.precision:g}%, or "
                "it is proved unstable."
                if design.precision
                else ""
            )
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "headline": self.headline,
            "fits": self.fits,
            "answers": dict(self.answers()),
            "capacity": self.plan.to_dict(),
            "assignment": self.assignment.to_dict(),
            "today": self.today.to_dict(),
            **self._grounds.buying.to_dict(),
            "factor_in_time": finite((self.in_time or self.plan).factor),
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
        for topic, text in self.answers():
            label = f"{topic}{':' * (not topic.endswith('?'))} "
            yield text if text.startswith(f"{topic} ") else label + text
        yield f"{self.method} The report lists {plural(len(self.notes), 'assumption')}."
        yield from (f"Note: {note}" for note in self.plan.scenario.notes)
