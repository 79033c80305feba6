"""A plan in sentences and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from chaincast.display import MOST_ROWS, Block, Table, clipped, figure, percent, share_of_all
from chaincast.errors import listing, plural
from chaincast.model.policy import fixed_by
from chaincast.model.resource import Resource
from chaincast.planning.answers.parts import RouteList, late_table
from chaincast.planning.answers.sweep import worst_load_table
from chaincast.planning.capacity.failures import Failure
from chaincast.planning.capacity.inquiry import Inquiry
from chaincast.planning.capacity.samples import offered_rates
from chaincast.planning.offered.wording import shortfall

if TYPE_CHECKING:
    from chaincast.planning.capacity.plan import Plan


def describe(plan: Plan, inquiry: Inquiry, routes: RouteList) -> Iterator[Block]:
    units = plan.scenario.units
    yield verdict(plan, inquiry)
    if plan.late:
        yield late_table(plan.late, units, fixed_by(plan.policy))
    timely = inquiry.other[0] if inquiry.other and not plan.deadlines else plan
    if timely.bottlenecks and timely.upper_bound < plan.factor * (1 - 1e-6):
        yield f"{limit(timely)} {_advice(timely, inquiry.in_time)}"
    elif plan.bottlenecks:
        yield f"{limit(plan)} {_advice(plan, inquiry)}"
    if plan.bottlenecks:
        yield _resource_table(plan)
        yield _delay(plan, inquiry)
        yield routes.table("Largest routes at that factor")
    if plan.samples:
        ranked = sorted(plan.samples, key=lambda sample: sample.factor)
        rows = [[sample.label, figure(sample.factor)] for sample in ranked[:MOST_ROWS]]
        yield Table("Worst samples of the trace", ["sample", "factor"], rows, len(ranked))
    if plan.failures:
        yield after_failures(plan)
        yield _failure_table(plan.failures)
        yield worst_load_table(plan.resources, units)
    yield from (f"Note: {note}" for note in plan.notes)


def verdict(plan: Plan, inquiry: Inquiry) -> str:
    """The factor, and whether the traffic fits. Where it has deadlines, to fit is to be in time."""
    if math.isinf(plan.factor) and not inquiry.other:
        return "The capacity factor is unlimited: this traffic uses no link and no compute."
    setting = " in time" if plan.deadlines and inquiry.other else ""
    setting += f" under {plan.policy}" if plan.policy else ""
    setting += f" at the worst sample, {plan.worst_sample.label}" if plan.worst_sample else ""
    sentences, timely = [f"Capacity factor{setting}: {_factor(plan)}."], plan
    if inquiry.other and plan.deadlines:
        sentences.append(f"If deadlines are ignored, it is {_factor(inquiry.other[0])}.")
    elif inquiry.other:
        timely = inquiry.other[0]
        sample = timely.worst_sample
        when = f", at {sample.label}" if sample and sample != plan.worst_sample else ""
        sentences.append(f"That ignores deadlines: the factor in time is {_factor(timely)}{when}.")
    late = {flow.name for flow in plan.late if plan.deadlines}
    if unrouted := [name for name in plan.cut_off if name not in late]:
        sentences.append(f"There is no route for {listing(unrouted)}.")
    return " ".join([*sentences, _fit(timely, inquiry.in_time, bool(inquiry.other))])


def _factor(plan: Plan) -> str:
    proof = "exact" if plan.exact else f"achieved; at most {figure(plan.upper_bound, 6)}, proved"
    return f"{figure(plan.factor, 6)} ({proof})"


def _fit(plan: Plan, inquiry: Inquiry, timed: bool) -> str:
    rate, offered = plan.scenario.units.rate, float(offered_rates(plan).sum())
    subject, timely = f"The offered {rate(offered)}", " in time" if timed else ""
    most = f"In this mix of flows the network carries up to {rate(offered * plan.factor)}{timely}."
    if math.isinf(plan.factor):
        return f"{subject} uses no link and no compute."
    if abs(plan.factor - 1) < 1e-9:
        return f"{subject} is exactly at the limit, where queues no longer stay bounded."
    if plan.factor > 1:
        idle = " A route counts as in time if it is when idle; queueing comes on top." * timed
        return f"{subject} fits{timely}, and could grow by {percent(plan.factor - 1)}. {most}{idle}"
    if plan.upper_bound >= 1:
        return f"{subject} may or may not fit{timely}: the bracket is too wide to tell. {most}"
    alike = f" If all flows are cut alike, each gets {share_of_all(plan.factor)}." * (
        plan.factor > 0
    )
    several = len(plan.scenario.flows) > 1
    return f"{subject} does not fit{timely}. {shortfall(inquiry.offered)}{alike * several}"


def after_failures(plan: Plan) -> str:
    failures, timely = plan.failures or [], plan.deadlines and _has_deadlines(plan)
    worst, survived = failures[0], sum(each.factor > 1 - 1e-9 for each in failures)
    if math.isinf(worst.factor):
        return "No single failure limits the traffic that is still owed."
    effect = f"leaves a factor of {'' if worst.exact else 'at least '}{figure(worst.factor)}"
    if worst.cut_off:
        names = listing(worst.cut_off, 3)
        effect = f"leaves no route, or none in time, for {names}" if timely else f"cuts off {names}"
    full = sum(abs(each.factor - 1) <= 1e-9 for each in failures)
    count = (
        f"The traffic still fits{' in time' * timely} after {survived:,} of "
        f"{plural(len(failures), 'single failure')}"
        f"{f', in {full:,} of them with no room to spare' if full else ''}. "
    )
    text = f"{count if survived else ''}The worst is the loss of {worst.name}, which {effect}."
    return text + (" These factors ignore deadlines." if _aside(plan) else "")


def _has_deadlines(plan: Plan) -> bool:
    return any(flow.deadline is not None for flow in plan.scenario.flows)


def _aside(plan: Plan) -> str:
    return ", deadlines aside" if _has_deadlines(plan) and not plan.deadlines else ""


def limit(plan: Plan) -> str:
    links = [each.name for each in plan.bottlenecks if each.kind == "link"]
    sites = [each.node or "" for each in plan.bottlenecks if each.kind == "compute"]
    parts = [f"the compute at {listing(sites, 5)}"] * bool(sites)
    parts += [f"the link{'s' * (len(links) > 1)} {listing(links, 5)}"] * bool(links)
    timed = _has_deadlines(plan)
    subject = "The factor in time" if plan.deadlines else "Deadlines aside, the factor"
    subject = subject if timed else "The factor"
    return f"{subject} is limited by {', and by '.join(parts)}."


def _advice(plan: Plan, inquiry: Inquiry) -> str:
    growth, scenario = inquiry.advice, plan.scenario
    if growth is None or not (growth.parts and growth.exact):
        return "Other resources may be just as full. 'study' checks what more capacity would buy."

    def step(part: Resource) -> str:
        amount = scenario.units.work(part.kind, inquiry.steps[scenario.resources.index(part)])
        if part.node:
            return f"{amount} at {part.node}"
        duplex = scenario.network.links[part.link or 0].mode == "duplex"
        return f"{amount} to {part.undirected_name}{' (both ways)' if duplex else ''}"

    steps = [step(part) for part in growth.parts]
    bought = " and ".join(steps) if len(steps) < 3 else listing(steps, 6)
    if not growth.gains:
        return f"Many resources are full at once: adding {bought} buys nothing."
    outcome = f"raises it to {figure(growth.factor, 6)}"
    if plan.factor >= 1:  # Below that, the factor says little of how much is carried.
        gain = (growth.factor - plan.factor) * float(offered_rates(plan).sum())
        outcome += f", which is room for {scenario.units.rate(gain)} more in this mix of flows"
    if len(steps) == 1:
        return f"Adding {bought} {outcome}."
    return (
        f"Several must grow together: adding {bought} {outcome}. "
        "Leave any one out, and the rest buys nothing."
    )


def _delay(plan: Plan, inquiry: Inquiry) -> str:
    time, mean, least = plan.scenario.units.time, plan.mean_delay or 0.0, plan.least_delay or 0.0
    text = f"At that factor the routes have a mean idle delay of {time(mean)}"
    if not math.isnan(inquiry.quickest.least_delay):
        exact = mean <= least * (1 + 1e-6)
        text += (
            ", the least possible" if exact else f"; the least possible is {time(least)} or more"
        )
    return f"{text}. 'assign' routes the traffic as it is offered."


def _resource_table(plan: Plan) -> Table:
    units = plan.scenario.units
    ranked = sorted(plan.resources, key=lambda r: (-round(r.utilization, 6), -r.price * r.capacity))
    rows = [
        [
            *(
                each.name,
                units.work(each.kind, each.capacity),
                units.work(each.kind, each.load),
            ),
            *(
                percent(each.utilization),
                percent(each.price * each.capacity / plan.upper_bound),
            ),
        ]
        for each in ranked[:MOST_ROWS]
    ]
    header = ["resource", "capacity", "load", "used", "share of limit"]
    return Table(
        f"Busiest resources at the factor of {figure(plan.factor, 6)}{_aside(plan)}",
        header,
        rows,
        len(ranked),
    )


def _failure_table(failures: list[Failure]) -> Table:
    rows = [
        [
            each.name,
            clipped(listing(each.cut_off, 3), 44) or "-",
            ("" if each.exact else "at least ") + figure(each.factor),
            figure(each.factor_of_rest) if each.cut_off else "",
        ]
        for each in failures[: 2 * MOST_ROWS]
    ]
    header = ["failure", "flows cut off", "factor left", "for the others"]
    return Table("Single failures, worst first", header, rows, len(failures), 2)
