"""Carries out a study: the plans, the comparison and the single runs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chaincast.display import Progress, part_of
from chaincast.errors import ChaincastError
from chaincast.experiments.compare import compare
from chaincast.experiments.workers import available_cores
from chaincast.model.policy import DEFAULT_POLICY, STATIC
from chaincast.model.scenario import Scenario
from chaincast.planning.capacity.plan import Plan
from chaincast.planning.capacity.planner import Planner, capacity
from chaincast.planning.capacity.region import Region, region
from chaincast.report.findings import SAFE_LOAD, UPGRADE, Study, Upgrade
from chaincast.report.sizing import choose_design, failures_to_try
from chaincast.simulation.results.run import Run
from chaincast.simulation.simulate import simulate

_LARGE = 500_000
"""Flows times resources, above which the side questions are solved to within 1% only."""


def survey(
    scenario: Scenario,
    out: Path | None,
    chosen: Mapping[str, Any],
    seed: int,
    workers: int | None,
    force: bool,
    progress: Progress | None,
) -> Study:
    """``chosen`` holds the parts of the design that the user gave."""
    planner = Planner(scenario)
    plan = planner.plan(part_of(progress, 0.0, 0.05))
    if not 0 < plan.factor < math.inf:
        raise ChaincastError(f"there is no load to study. {plan._verdict()} 'simulate' still runs.")
    design = replace(choose_design(plan), **chosen)
    steady, notes = _steady(plan), list(plan.notes)
    if steady is not scenario:
        notes.append("Only the timeline includes the scenario's changes over time.")
    comparison = compare(
        *(steady, design.policies, design.loads, design.replications, design.slots, seed, out),
        workers=workers,
        force=force,
        progress=part_of(progress, 0.05, 0.65),
    )
    design = replace(
        design, policies=list(comparison.capacities), loads=comparison._experiment.loads
    )
    most = failures_to_try(plan)
    if not plan.exact or _is_large(scenario):
        planner.gap = 0.01
        notes.append(
            "Failures, upgrades and the other policies' capacities are solved to within 1%."
        )
    plan.failures = planner.failures(plan, part_of(progress, 0.7, 0.1), most)
    if len(plan.failures) == most:
        notes.append(f"Only the failures of the {most} busiest links and sites were tried.")
    with ThreadPoolExecutor(workers or available_cores()) as pool:
        fits = plan.factor > 1 + 1e-9
        scale = 1.0 if fits else SAFE_LOAD * plan.factor
        settled = pool.submit(
            simulate,
            steady,
            slots=3 * design.slots,
            seed=seed,
            scale=scale,
            progress=part_of(progress, 0.8, 0.2),
        )
        stated = [settled]
        if steady is not scenario or not fits:
            slots = _whole_story(scenario, design.slots)
            policies = [DEFAULT_POLICY, *(STATIC if steady is not scenario else ())]
            stated = [
                pool.submit(simulate, scenario, name, slots=slots, seed=seed, warmup=0)
                for name in policies
            ]
        alternatives, upgrades, polygon = (
            _alternatives(steady, planner.gap),
            _upgrades(planner, plan),
            _region(steady),
        )
        runs: list[Run] = [future.result() for future in stated]
    notes += [note for note in comparison.notes if note not in notes]
    return Study(
        plan, design, comparison, alternatives, upgrades, polygon, settled.result(), runs, notes
    )


def _is_large(scenario: Scenario) -> bool:
    return len(scenario.flows) * len(scenario.resources) > _LARGE


def _steady(plan: Plan) -> Scenario:
    """The scenario that the plan is for: no events, and the rates of a trace's worst sample."""
    scenario = plan.scenario
    if not (scenario.events or scenario.traces):
        return scenario
    flows = [
        replace(f, rate=rate) for f, rate in zip(scenario.flows, plan._rates.tolist(), strict=True)
    ]
    routed = [flow for flow in flows if plan.routes_of(flow.name)] if scenario.events else flows
    return replace(scenario, flows=routed, events=(), traces=())


def _whole_story(scenario: Scenario, slots: int) -> int:
    last = scenario.events[-1].at if scenario.events else 0
    length = max((trace.slots for trace in scenario.traces), default=0)
    return length if length > last else max(slots, last * 3 // 2)


def _alternatives(scenario: Scenario, gap: float | None) -> dict[str, Plan]:
    plans = {}
    if any(scenario.chain(flow.service) for flow in scenario.flows):
        plans = {
            key: capacity(scenario, key, gap=gap)
            for key in ("nearest-source", "nearest-destination")
        }
    if any(flow.cast in ("multicast", "broadcast") for flow in scenario.flows):
        plans["split"] = capacity(scenario, split_multicast=True, gap=gap)
    return plans


def _upgrades(planner: Planner, plan: Plan) -> list[Upgrade]:
    limiting, upgrades = plan.bottlenecks, []
    for group in [limiting[:1], limiting][: min(2, len(limiting))]:
        chosen = set(group)
        capacity = np.array([r.capacity * (UPGRADE if r in chosen else 1) for r in plan.resources])
        factor = max(plan.factor, planner.changed(plan, capacity).factor)
        upgrades.append(Upgrade([each.name for each in group], factor))
    return upgrades


def _region(scenario: Scenario) -> Region | None:
    """Between the two largest services, or else the two largest flows."""
    names, services = {flow.name for flow in scenario.flows}, Counter[str]()
    for flow in scenario.flows:
        if flow.service and flow.service not in names:
            services[flow.service] += flow.rate  # type: ignore[assignment]
    flows = [flow.name for flow in sorted(scenario.flows, key=lambda flow: -flow.rate)]
    large = _is_large(scenario)
    for pair in ([name for name, _ in services.most_common(2)], flows[:2]):
        if len(pair) == 2:
            try:
                return region(
                    scenario, pair[0], pair[1], 0.01 if large and pair != flows[:2] else None
                )
            except ChaincastError:
                continue  # One of the two needs no resource, so the region has no edge.
    return None
