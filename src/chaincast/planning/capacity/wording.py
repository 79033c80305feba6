"""A plan in sentences and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from chaincast.display import MOST_ROWS, Block, Table, figure, percent
from chaincast.errors import listing
from chaincast.planning.capacity.failures import Failure
from chaincast.planning.capacity.samples import offered_rates

if TYPE_CHECKING:
    from chaincast.planning.capacity.plan import Plan, PlannedRoute


def describe(plan: Plan, largest: Sequence[PlannedRoute], routes: int) -> Iterator[Block]:
    yield verdict(plan)
    if plan.bottlenecks:
        yield f"{limit(plan)} {_margin(plan)}"
        yield _resource_table(plan)
        yield _route_table(plan, largest, routes)
    if plan.samples:
        ranked = sorted(plan.samples, key=lambda sample: sample.factor)
        rows = [[sample.label, figure(sample.factor)] for sample in ranked[:MOST_ROWS]]
        yield Table("Worst samples of the trace", ["sample", "factor"], rows, len(ranked))
    if plan.failures:
        yield _failure_table(plan.failures)
    yield from (f"Note: {note}" for note in plan.notes)


def verdict(plan: Plan) -> str:
    """Whether the traffic fits, in a few sentences."""
    under = f" under {plan.policy}" if plan.policy else ""
    if plan.cut_off:
        return f"Capacity factor{under}: 0. There is no route for {listing(plan.cut_off)}."
    if math.isinf(plan.factor):
        return "The capacity factor is unlimited: this traffic uses no link and no compute."
    units, offered = plan.scenario.units, float(offered_rates(plan).sum())
    proof = "exact" if plan.exact else f"achieved; at most {figure(plan.upper_bound, 6)}, proved"
    when = f" at the worst sample, {plan.worst_sample.label}" if plan.worst_sample else ""
    if abs(plan.factor - 1) < 1e-9:
        fit = "is exactly at the limit, where queues no longer stay bounded"
    elif plan.factor > 1:
        fit = f"fits, and could grow by {percent(plan.factor - 1)}"
    elif plan.upper_bound >= 1:
        fit = "may or may not fit: the bracket is too wide to tell"
    else:
        fit = f"does not fit: only {percent(plan.factor)} of it can be carried"
    return (
        f"Capacity factor{under}{when}: {figure(plan.factor, 6)} ({proof}). The offered "
        f"{units.rate(offered)} {fit}. In this mix of flows the network carries up to "
        f"{units.rate(offered * plan.factor)}."
    )


def limit(plan: Plan) -> str:
    links = [each.name for each in plan.bottlenecks if each.kind == "link"]
    sites = [each.node or "" for each in plan.bottlenecks if each.kind == "compute"]
    parts = [f"the compute at {listing(sites, 5)}"] * bool(sites)
    parts += [f"the link{'s' * (len(links) > 1)} {listing(links, 5)}"] * bool(links)
    return f"It is limited by {', and by '.join(parts)}."


def _margin(plan: Plan) -> str:
    units, top = plan.scenario.units, plan.bottlenecks[0]
    step = 1 / units.traffic_unit(top.capacity)[1] if top.kind == "link" else 1.0
    gain = top.price * step
    return (
        f"At the margin, {units.work(top.kind, step)} more "
        f"{'on ' + top.name if top.node is None else 'at ' + top.node} raises the factor by "
        f"{'up to' if plan.exact else 'about'} {figure(gain)}, which is "
        f"{units.rate(gain * float(offered_rates(plan).sum()))} more traffic."
    )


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
    return Table("Busiest resources at that factor", header, rows, len(ranked))


def _failure_table(failures: list[Failure]) -> Table:
    rows = [
        [
            each.name,
            _clip(listing(each.cut_off, 3), 44) or "-",
            ("" if each.exact else "at least ") + figure(each.factor),
            figure(each.factor_of_rest) if each.cut_off else "",
        ]
        for each in failures[: 2 * MOST_ROWS]
    ]
    header = ["failure", "flows cut off", "factor left", "for the others"]
    return Table("Single failures, worst first", header, rows, len(failures), 2)


def _route_table(plan: Plan, largest: Sequence[PlannedRoute], count: int) -> Table:
    rate = plan.scenario.units.rate
    rows = [[route.flow or "", _clip(str(route)), rate(route.rate)] for route in largest]
    return Table("Largest routes", ["flow", "route", "rate"], rows, count, 2)


def _clip(text: str, width: int = 72) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."
