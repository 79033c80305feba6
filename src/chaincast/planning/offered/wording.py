"""An assignment in sentences and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from chaincast.display import (
    MOST_ROWS,
    Block,
    Table,
    clipped,
    figure,
    percent,
    share_of_all,
    table_of,
)
from chaincast.errors import listing, plural
from chaincast.model.policy import fixed_by
from chaincast.model.terms import ROUNDING
from chaincast.planning.answers.parts import RouteList, late_table
from chaincast.planning.answers.sweep import worst_load_table

if TYPE_CHECKING:
    from chaincast.planning.offered.assignment import AssignedFlow, Assignment, Shortfall


def describe(answer: Assignment, routes: RouteList) -> Iterator[Block]:
    units = answer.scenario.units
    yield _verdict(answer)
    if answer.mean_delay is not None:
        yield f"{_figures(answer)} {_fullness(answer)}"
    if answer.late:
        yield late_table(answer.late, units, fixed_by(answer.policy))
    if answer.carried < 1 and len({flow.priority for flow in answer.flows}) > 1:
        yield _class_table(answer)
    yield _flow_table(answer)
    if any(each.load for each in answer.resources):
        yield _resource_table(answer)
        yield routes.table("Largest routes")
    if answer.failures:
        yield _failures(answer, answer.failures)
        yield _failure_table(answer, answer.failures)
        yield worst_load_table(answer.resources, units)
    yield from (f"Note: {note}" for note in answer.notes)


def shortfall(answer: Assignment) -> str:
    """How much is carried of traffic that does not all fit, and which flows fall short."""
    rate, short = answer.scenario.units.rate, _short(answer)
    amount = f"{rate(answer.offered * answer.carried)} of it ({share_of_all(answer.carried)})"
    timely = " in time" if _timed(answer) else ""
    if fixed_by(answer.policy):
        outcome = "stays under the ceiling" if answer.ceiling < 1 else "gets through"
        text = f"About {amount} {outcome}{timely}"
    elif answer.most_carried > answer.carried + 1e-7:
        most = share_of_all(answer.most_carried)
        text = f"At least {amount} can be carried{timely}, and at most {most}"
    else:
        text = f"{amount} can be carried{timely}"
    if not fixed_by(answer.policy) and len({flow.priority for flow in answer.flows}) > 1:
        text += ", with higher priorities first"
    names = listing((f"{flow.name} (gets {share_of_all(flow.carried)})" for flow in short), 4)
    return f"{text}. Short in that routing: {names}." if short else f"{text}."


def _verdict(answer: Assignment) -> str:
    offered = f"the offered {answer.scenario.units.rate(answer.offered)}"
    if answer.scale != 1:
        offered += f" ({figure(answer.scale)} times the stated rates)"
    setting = [f"under {answer.policy}"] * bool(answer.policy)
    setting += [f"in the trace's sample {answer.sample}"] * bool(answer.sample)
    subject = ", ".join([*setting, offered])
    terms = f" under a ceiling of {100 * answer.ceiling:g}%" if answer.ceiling < 1 else ""
    terms += " in time" * _timed(answer) if not terms else " and in time" * _timed(answer)
    subject = subject[0].upper() + subject[1:]
    if answer.carried < 1:
        fit = "does not fit" if answer.most_carried < 1 else "may or may not fit"
        return f"{subject} {fit}{terms}. {shortfall(answer)}{_cut_off(answer)}{_ignored(answer)}"
    return f"{subject} fits{terms}.{_ignored(answer)}{_harder(answer)}"


def _harder(answer: Assignment) -> str:
    if answer.harder_sample is None:
        return ""
    return f" But the sample {answer.harder_sample} does not, though it has less traffic in all."


def _timed(answer: Assignment) -> bool:
    return answer.deadlines and any(flow.deadline is not None for flow in answer.scenario.flows)


def _short(answer: Assignment) -> list[AssignedFlow]:
    short = [flow for flow in answer.flows if flow.carried < 1]
    return sorted(short, key=lambda flow: (flow.carried - 1) * flow.offered)


def _cut_off(answer: Assignment) -> str:
    late = {flow.name for flow in answer.late if answer.deadlines}
    names = [name for name in answer.cut_off if name not in late]
    return f" There is no route for {listing(names, 4)}." if names else ""


def _ignored(answer: Assignment) -> str:
    late = [
        flow.name
        for flow, own in zip(answer.scenario.flows, answer.flows, strict=True)
        if flow.deadline is not None
        and own.offered
        and (own.worst_delay or 0) > flow.deadline * (1 + ROUNDING)
    ]
    return (
        f" Deadlines were ignored, and some traffic of {listing(late, 4)} is late." if late else ""
    )


def _figures(answer: Assignment) -> str:
    time, by_cost = answer.scenario.units.time, answer.minimize == "cost"
    what = "The mean idle delay" + (" of what is carried" if answer.carried < 1 else "")
    delay, cost = (
        f"{what} is {time(answer.mean_delay)}",
        f"The running cost is {figure(answer.cost, 6)}",
    )
    value = answer.cost if by_cost else answer.mean_delay or 0.0
    if fixed_by(answer.policy):
        proof = ""
    elif value <= answer.lower_bound * (1 + 1e-7):
        proof = ", the least possible (exact)"
    else:
        least = figure(answer.lower_bound, 6) if by_cost else time(answer.lower_bound)
        proof = f"; the least possible is {least} or more (proved)"
    sentences = [cost + proof, delay] if by_cost else [delay + proof, *[cost] * bool(answer.cost)]
    if fixed_by(answer.policy) and answer.deadlines and answer.late:
        sentences.append("That leaves out the late routes, which count where deadlines are ignored")
    return f"{'. '.join(sentences)}. Queueing comes on top of idle delays: 'simulate' measures it."


def _fullness(answer: Assignment) -> str:
    full = answer.bottlenecks
    if not full:
        top = max(answer.resources, key=lambda each: each.utilization, default=None)
        return f"The fullest resource is {top.name}, at {percent(top.utilization)}." if top else ""
    over = [each for each in full if each.utilization > answer.ceiling * (1 + 1e-7)]
    limit = "the ceiling" if answer.ceiling < 1 else "capacity"
    if over:
        return f"Offered more than {limit}: {listing((each.name for each in over), 4)}."
    names = listing((each.name for each in full), 4)
    warning = " Queues there would not settle; a ceiling below 1 leaves them room."
    return f"Filled to {limit}: {names}.{warning if answer.ceiling == 1 else ''}"


def _class_table(answer: Assignment) -> Table:
    offered: dict[int, float] = {}
    lost: dict[int, float] = {}
    for flow in (flow for flow in answer.flows if flow.offered):
        offered[flow.priority] = offered.get(flow.priority, 0.0) + flow.offered
        lost[flow.priority] = lost.get(flow.priority, 0.0) + flow.offered * (1 - flow.carried)
    rate = answer.scenario.units.rate
    rows = [
        [str(each), rate(offered[each]), share_of_all(1 - lost[each] / offered[each])]
        for each in sorted(offered, reverse=True)[:MOST_ROWS]
    ]
    return Table("Classes", ["priority", "offered", "carried"], rows, len(offered), 0)


def _flow_table(answer: Assignment) -> Table:
    units, short = answer.scenario.units, _short(answer)
    others = (flow for flow in answer.flows if flow.carried == 1)
    shown = [*short, *sorted(others, key=lambda flow: -(flow.worst_delay or 0))][:MOST_ROWS]
    columns = {"flow": [f.name for f in shown], "offered": [units.rate(f.offered) for f in shown]}
    if short:
        columns["carried"] = [share_of_all(flow.carried) for flow in shown]
        columns["short by"] = [
            units.rate(f.offered * (1 - f.carried)) if f.carried < 1 else "-" for f in shown
        ]
    columns["mean delay"] = [units.time(flow.mean_delay) for flow in shown]
    columns["worst delay"] = [units.time(flow.worst_delay) for flow in shown]
    stated = answer.scenario.flows
    if any(flow.deadline is not None for flow in stated):
        index = answer.scenario.flow_index
        columns["deadline"] = [units.time(stated[index(flow.name)].deadline) for flow in shown]
    title = "Flows, the short ones and then the slowest first" if short else "Flows, slowest first"
    return table_of(title, columns, len(stated))


def _resource_table(answer: Assignment) -> Table:
    work = answer.scenario.units.work
    used = (each for each in answer.resources if each.load)
    ranked = sorted(used, key=lambda each: -round(each.utilization, 6))
    rows = [
        [r.name, work(r.kind, r.capacity), work(r.kind, r.load), percent(r.utilization)]
        for r in ranked[:MOST_ROWS]
    ]
    return Table("Busiest resources", ["resource", "capacity", "load", "used"], rows, len(ranked))


def _failures(answer: Assignment, failures: list[Shortfall]) -> str:
    worst, time = failures[0], answer.scenario.units.time
    whole = sum(each.carried == 1 for each in failures)
    count = f"All traffic is carried after {whole:,} of {plural(len(failures), 'single failure')}."
    if worst.carried == 1 and worst.mean_delay is None:
        return count
    if worst.carried == 1:
        effect = f"the mean idle delay is then {time(worst.mean_delay)}"
        return f"{count} The worst is the loss of {worst.name}: {effect}."
    amount = ("" if worst.exact else "at least ") + share_of_all(worst.carried)
    return (
        f"{count} The worst is the loss of {worst.name}: {amount} is then carried, and "
        f"{listing(worst.short, 4)} {'falls' if len(worst.short) == 1 else 'fall'} short."
    ) + _top_class(answer, failures)


def _top_class(answer: Assignment, failures: list[Shortfall]) -> str:
    """A failure that loses less in all may still hit a higher class."""
    priority = {flow.name: flow.priority for flow in answer.flows}

    def highest(failure: Shortfall) -> float:
        return max((priority[name] for name in failure.short), default=-math.inf)

    worst = max(failures, key=highest)
    if highest(worst) == highest(failures[0]):
        return ""
    hit = [name for name in worst.short if priority[name] == highest(worst)]
    effect = "cuts off" if set(hit) <= set(worst.cut_off) else "leaves too little for"
    return f" The loss of {worst.name} hits a higher priority: it {effect} {listing(hit, 4)}."


def _failure_table(answer: Assignment, failures: list[Shortfall]) -> Table:
    shown = failures[:MOST_ROWS]
    columns = {
        "failure": [each.name for each in shown],
        "flows short": [clipped(listing(each.short, 3), 44) or "-" for each in shown],
        "carried": [share_of_all(each.carried) for each in shown],
        "mean delay": [answer.scenario.units.time(each.mean_delay) for each in shown],
    }
    if any(each.cost for each in failures):
        columns["cost"] = [figure(each.cost) for each in shown]
    return table_of("Single failures, worst first", columns, len(failures), 2)
