"""What a study asks: the plans, the comparison and the single runs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import wait
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chaincast.errors import ChaincastError
from chaincast.experiments.compare import carry_out
from chaincast.experiments.folder import stored_runs
from chaincast.experiments.grid import define
from chaincast.model.outage import PARTS
from chaincast.model.policy import DEFAULT_POLICY, PINNED, TODAYS_POLICY, policies_with, traits_of
from chaincast.model.scenario import Scenario
from chaincast.model.trace import cycle_of, sample_label, sample_slots
from chaincast.planning.capacity.plan import Plan
from chaincast.planning.capacity.planner import Planner
from chaincast.planning.capacity.plans import Plans
from chaincast.planning.capacity.region import Region, region
from chaincast.planning.capacity.samples import offered_rates
from chaincast.planning.capacity.wording import verdict
from chaincast.planning.engine.pricing import Pricer, Tariff
from chaincast.planning.fronts.factor import factor_of_routes
from chaincast.planning.offered.assigner import Assigner
from chaincast.planning.offered.assignment import Assignment, Terms
from chaincast.planning.purchase.duties import Goal
from chaincast.planning.purchase.wording import ASSUMED
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.progress import Progress, part_of, phase
from chaincast.report.buying import price
from chaincast.report.findings import SAFE_LOAD, UPGRADE, Study, Upgrade, fits
from chaincast.report.grounds import Grounds
from chaincast.report.sizing import choose_design, resumed
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.results.run import Run
from chaincast.simulation.simulate import default_slots, simulate
from chaincast.workers.threads import thread_pool

_STATIC = policies_with(lambda traits: traits.routes and not traits.reconverges)
_TELLING = 0.4
"""The share of all traffic that a capacity region must be about."""
_LARGE = 500_000
"""Flows times resources, above which the side questions are solved to within 1% only."""


def ask(
    scenario: Scenario,
    out: Path | None,
    chosen: Mapping[str, Any],
    goal: Goal,
    seed: int,
    force: bool,
    progress: Progress | None,
) -> tuple[Study, Grounds]:
    """``chosen`` holds the parts of the design that the user gave."""
    planner = Planner(scenario)
    plan = planner.plan(part_of(progress, 0.0, 0.05))
    whole, unrouted = scenario, plan.cut_off if scenario.network.sells else []
    if 0 < len(unrouted) < len(scenario.flows):
        scenario = _without(scenario, set(unrouted))
        planner = Planner(scenario)
        plan = planner.plan()
    inquiry = planner.inquiry
    if not 0 < plan.factor < math.inf:
        cure = "'simulate' still runs."
        if plan.cut_off and scenario.network.sells:
            cure = "First have 'expand --out' build the network, and then study that."
        raise ChaincastError(f"there is no load to study. {verdict(plan, inquiry)} {cure}")
    steady, notes = _steady(plan), list(plan.notes)
    stored = None if force or out is None else stored_runs(out, steady)
    design = choose_design(planner)
    if "slots" in chosen:  # Whoever names a length expects it, unless the folder has other runs.
        design = replace(design, precision=0.0)
    design = replace(resumed(design, stored), **chosen)
    if steady is not scenario:
        notes.append("Only the timeline includes the scenario's changes over time.")
    # An open bracket on a trace depends on the samples before it, and stored runs must not.
    plans = Plans(steady, plan if plan.exact or not plan.samples else None)
    experiment = define(
        plans,
        design.policies,
        design.loads,
        design.replications,
        design.slots,
        seed,
        precision=design.precision,
    )
    comparison = carry_out(experiment, plans, out, None, force, part_of(progress, 0.05, 0.65))
    design = replace(design, policies=list(experiment.variants), loads=experiment.loads)

    most = planner.affordable_solves(10.0)
    if not plan.exact or _is_large(scenario):
        planner.gap = 0.01
        notes.append(
            "Failures, upgrades and the other policies' capacities are solved to within 1%."
        )
    kinds = {*PARTS, *goal.survive}
    planner.sweep(plan, kinds, part_of(progress, 0.7, 0.1), most)
    deciding = planner
    if inquiry.other and inquiry.other[0].factor > 0:
        deciding = inquiry.in_time.planner
        deciding.gap = planner.gap
        deciding.sweep(inquiry.other[0], kinds, None, most)
    if len(plan.failures or ()) == most:
        notes.append(f"Only the failures of the {most} busiest links and sites were tried.")
    with thread_pool() as pool:
        scale, shares = 1.0 if fits(plan) else SAFE_LOAD * plan.factor, [0.0]
        settled = pool.submit(
            simulate,
            steady,
            slots=3 * design.slots,
            seed=seed,
            scale=scale,
            progress=shares.append,
        )
        stated = [settled]
        if steady is not scenario or not fits(plan):
            slots = _whole_story(scenario, design.slots)
            policies = [DEFAULT_POLICY, *(_STATIC if steady is not scenario else ())]
            stated = [
                pool.submit(simulate, scenario, name, slots=slots, seed=seed, warmup=0)
                for name in policies
            ]
        with phase("Trying other policies and upgrades"):
            alternatives, upgrades = _alternatives(plans, planner.gap), _upgrades(deciding)
            polygon = _region(steady)
        with phase("Pricing"):
            buying = price(whole, goal, most)
        with phase("Simulating the offered traffic", part_of(progress, 0.8, 0.2)) as tell:
            while wait([settled, *stated], timeout=0.2).not_done:
                tell(shares[-1])
        runs: list[Run] = [future.result() for future in stated]
    notes += [note for note in comparison.notes if note not in notes]
    timely = inquiry.in_time.offered
    bought = buying.best.expansion.notes if buying.best.expansion else ()
    notes += [note for note in bought if note not in notes]
    notes += [ASSUMED] * (not scenario.network.sells and ASSUMED not in notes)
    network = planner.network
    idle = Tariff(np.where(network.capacity > 0, 0.0, np.inf), delay=1.0)
    floors = Pricer(network).quote(idle).lower.tolist()
    said = verdict(plan, inquiry)
    grounds = Grounds(buying, timely, inquiry.offered, floors, said, unrouted, fits(plan))
    study = Study(
        *(plan, design, comparison, alternatives, upgrades, polygon, settled.result(), runs, notes),
        assignment=timely if timely.carried == 1 else inquiry.offered,
        in_time=inquiry.other and inquiry.other[0],
        today=_today(network),
        _grounds=grounds,
    )
    return study, grounds


def _without(scenario: Scenario, names: set[str]) -> Scenario:
    traces = []
    for trace in scenario.traces:
        if kept := [at for at, name in enumerate(trace.flows) if name not in names]:
            flows = [trace.flows[at] for at in kept]
            traces.append(replace(trace, flows=flows, rates=trace.rates[:, kept]))
    return replace(
        scenario, flows=[f for f in scenario.flows if f.name not in names], traces=traces
    )


def _today(network: LayeredNetwork) -> Assignment:
    """Of a trace, at the sample that loads some resource most."""
    scenario, fixed = network.scenario, FixedRouting(network, traits_of(TODAYS_POLICY))
    pricer = Pricer(network)

    def factor(slot: int) -> float:
        rates = scenario.rates_at(slot)
        return factor_of_routes(pricer, fixed.columns, rates, network.capacity).factor

    slot = min(sample_slots(scenario.traces), key=factor)
    sample = sample_label(scenario.traces, slot) or None
    terms = Terms(deadlines=False, policy=TODAYS_POLICY, sample=sample)
    return Assigner(network, terms, fixed).assignment(scenario.rates_at(slot))


def _is_large(scenario: Scenario) -> bool:
    return len(scenario.flows) * len(scenario.resources) > _LARGE


def _steady(plan: Plan) -> Scenario:
    """The scenario that the plan is for: no events, and the rates of a trace's worst sample."""
    scenario = plan.scenario
    if not (scenario.events or scenario.traces):
        return scenario
    flows = [
        replace(f, rate=rate)
        for f, rate in zip(scenario.flows, offered_rates(plan).tolist(), strict=True)
    ]
    routed = [flow for flow in flows if plan.routes_of(flow.name)] if scenario.events else flows
    return replace(scenario, flows=routed, events=(), traces=())


def _whole_story(scenario: Scenario, slots: int) -> int:
    """One pass of a trace that outlasts the events, and else ``slots`` or more."""
    length = default_slots(scenario, usual=1)
    return length if length == cycle_of(scenario.traces) else max(length, slots)


def _alternatives(plans: Plans, gap: float | None) -> dict[str, Plan]:
    found, scenario = {}, plans.scenario
    if any(scenario.chain(flow.service) for flow in scenario.flows):
        found = {name: plans.under(traits_of(name), gap=gap) for name in PINNED}
    if plans.has_groups:
        found["split"] = plans.under(traits_of(DEFAULT_POLICY), split_multicast=True, gap=gap)
    return found


def _upgrades(planner: Planner) -> list[Upgrade]:
    """The fewest links and sites that help together, and then all that limit the factor."""
    grower = planner.inquiry.grower((UPGRADE - 1) * planner.network.capacity)
    group = grower.smallest_group(min(planner.affordable_solves(5.0), 60))
    return [
        Upgrade([part.undirected_name for part in each.parts], each.factor, each.exact)
        for each in (group, grower.whole_limit(group))
        if each and each.parts
    ]


def _region(scenario: Scenario) -> Region | None:
    """Between the two largest services or flows, if those are a good part of all traffic."""
    names, services = {flow.name for flow in scenario.flows}, Counter[str]()
    for flow in scenario.flows:
        if flow.service and flow.service not in names:
            services[flow.service] += flow.rate  # type: ignore[assignment]
    flows = Counter({flow.name: flow.rate for flow in scenario.flows})
    for ranked, gap in ((services, 0.01 if _is_large(scenario) else None), (flows, None)):
        pair = dict(ranked.most_common(2))
        if len(pair) == 2 and sum(pair.values()) >= _TELLING * flows.total():
            try:
                return region(scenario, next(iter(pair)), list(pair)[1], gap)
            except ChaincastError:
                continue  # One of the two needs no resource, so the region has no edge.
    return None
