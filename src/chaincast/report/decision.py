"""The decision, in plain sentences: what a planner reads first."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from chaincast.display import figure, money, percent, share_of_all
from chaincast.errors import listing, plural
from chaincast.planning.capacity.failures import Failure
from chaincast.planning.offered.wording import shortfall
from chaincast.planning.purchase import wording
from chaincast.planning.purchase.expansion import Expansion
from chaincast.report.buying import Priced
from chaincast.report.grounds import Grounds

if TYPE_CHECKING:
    from chaincast.report.findings import Study


def decision(study: Study, grounds: Grounds) -> list[tuple[str, str]]:
    return [
        ("Does it fit?", _fit(study, grounds)),
        ("Is it in time?", _in_time(study, grounds)),
        ("Worst failure", _worst_failure(study)),
        ("Today's routing", _today(study)),
        ("What to buy", _buy(study, grounds)),
    ]


def items(found: Expansion, most: int) -> str:
    """The dearest purchases."""
    ranked = wording.dearest_first(found)
    texts = (f"{wording.amount(each, found.scenario)} at {wording.place(each)}" for each in ranked)
    return listing(texts, most)


def headroom(factor: float) -> str:
    return percent(max(factor - 1, 0), 0 if factor > 1.1 else 1)


def rounded_down(growth: float) -> float:
    """So that a purchase is never said to last longer than it does."""
    return math.floor(growth * 100 + 1e-6) / 100


def _fit(study: Study, grounds: Grounds) -> str:
    plan, offered = study.plan, grounds.regardless
    subject = f"the offered {plan.scenario.units.rate(offered.offered)}"
    subject += f" of the worst sample, {offered.sample}," if offered.sample else ""
    aside = ", deadlines aside" * bool(study.in_time)
    limiting = listing((each.name for each in plan.bottlenecks), 3)
    if grounds.unrouted:
        rest = "fits" if grounds.rest_fits else "does not fit either"
        return (
            f"No. There is no route yet for {listing(grounds.unrouted, 3)}. The rest, "
            f"{subject.rstrip(',')}, {rest}. Only the purchases are for all of the traffic; all "
            "else here is about that rest."
        )
    if grounds.rest_fits:
        grow = headroom(plan.factor)
        return (
            f"Yes. With the best routing all of {subject} is carried, and every rate could grow by "
            f"{grow}{aside}. What fills up first: {limiting}."
        )
    if offered.carried == 1:
        return f"Only just: {subject} fills {limiting}, so queues there do not settle."
    return f"No, not all of {subject.rstrip(',')}. {shortfall(offered)} What is full: {limiting}."


def _in_time(study: Study, grounds: Grounds) -> str:
    time, run, late = study.plan.scenario.units.time, study.steady, study.plan.late
    floor = study.assignment.mean_delay if study.assignment.carried == 1 else None
    measured = ""
    if grounds.rest_fits and run.delay.mean is not None:
        measured = f" Packets take {time(run.delay.mean)} on average (simulated"
        measured += f"; with no queues, {time(floor)})." if floor is not None else ")."
    if study.in_time is None:
        return f"No flow has a deadline.{measured}"
    if late:
        flow = late[0]
        others = f" So it is with {plural(len(late) - 1, 'other flow')}." * (len(late) > 1)
        never = {each.name for each in late}
        thin = [f.name for f in grounds.timely.flows if f.carried < 1 and f.name not in never]
        if thin and grounds.rest_fits:
            others += f" The routes that are quick enough are too thin for {listing(thin, 3)}."
        return (
            f"No. The quickest route for {flow.name} takes {time(flow.best_delay)}, and its "
            f"deadline is {time(flow.deadline)}.{others}"
        )
    if not grounds.rest_fits:
        return "Not while it is overloaded, though every flow has a route that is quick enough."
    if grounds.timely.carried < 1:
        return (
            f"Not all: the routes that are quick enough are too thin. {shortfall(grounds.timely)}"
        )
    if run.on_time is None or run.on_time >= 0.99:
        met = "" if run.on_time is None else f" In simulation {share_of_all(run.on_time)} are."
        return f"Yes: there is room for every flow on routes that meet its deadline.{met}{measured}"
    return (
        "It can be: there is room for every flow on routes that meet its deadline. But in "
        f"simulation only {share_of_all(run.on_time)} of the packets with a deadline meet it, as "
        f"queues come on top and {run.policy} does not read deadlines."
    )


def _worst_failure(study: Study) -> str:
    plan = study.deciding
    failures = plan.failures or []
    if not failures or math.isinf(failures[0].factor):
        return "No single failure limits the traffic that is still owed."
    worst, survived = failures[0], sum(each.factor > 1 - 1e-9 for each in failures)
    timely = " in time" * plan.deadlines or ", deadlines aside," * bool(study.in_time)
    text = f"The loss of {worst.name}, {_effect(worst, plan.deadlines)}."
    if plan.factor < 1:
        return text
    count = "all" if survived == len(failures) else f"{survived:,} of" if survived else "none of"
    tried = plural(len(failures), "single failure")
    return f"{text} The traffic still fits{timely} after {count} the {tried} tried."


def _effect(failure: Failure, timed: bool) -> str:
    if failure.cut_off:
        names = listing(failure.cut_off, 3)
        return f"which leaves no route{' in time' * timed} for {names}"
    if failure.factor > 1 + 1e-9:
        return f"which leaves {headroom(failure.factor)} headroom"
    if failure.factor > 1 - 1e-9:
        return "which leaves no room to spare"
    return f"after which each flow gets {share_of_all(failure.factor)} if all are cut alike"


def _today(study: Study) -> str:
    today, scenario = study.today, study.plan.scenario
    plain = all(link.metric == 1 for link in scenario.network.links)
    basis = "hop count, as no metric is given" if plain else "the metrics given"
    subject = f"Under OSPF or IS-IS ({today.policy}, by {basis})"
    busiest = max(today.resources, key=lambda each: each.utilization)
    used = percent(busiest.utilization, 0 if abs(busiest.utilization - 1) > 0.01 else 2)
    when = f" in the sample {today.sample}" if today.sample else ""
    if today.cut_off:
        text = f"{subject} there is no route for {listing(today.cut_off, 3)}."
    elif today.carried < 1:
        text = (
            f"{subject} it does not fit{when}: {busiest.name} is offered {used}, and about "
            f"{share_of_all(today.carried)} of the traffic gets through."
        )
    else:
        text = (
            f"{subject} it fits{when}: {busiest.name} is fullest, at {used}, and packets take "
            f"{scenario.units.time(today.mean_delay)} with no queues."
        )
    late = listing((flow.name for flow in today.late), 3)
    return f"{text} It sends {late} on a route that is late." if late else text


def _buy(study: Study, grounds: Grounds) -> str:
    best, today, sells = (
        grounds.buying.best,
        grounds.buying.today,
        study.plan.scenario.network.sells,
    )
    found, text = best.expansion, ""
    if best.waived:
        text = f"Nothing for sale gives {listing(best.waived, 3)} a quick enough route. "
    if found is None:
        return text + best.obstacle[0].upper() + best.obstacle[1:]
    text += wording.verdict(found, not sells, items(found, 3), listing(best.waived, 2))
    if found.purchases and not sells:
        text += " No prices are given: 'upgrades' or a price table would give them."
    elif found.purchases:
        lasts = figure(rounded_down(best.lasts))
        text += f" It lasts up to {lasts} times today's traffic."
    return text + _against_today(best, today, sells)


def _against_today(best: Priced, today: Priced, sells: bool) -> str:
    assert best.expansion
    start, ours, theirs = " Under today's routing", best.expansion, today.expansion
    if theirs is None:
        return f"{start} nothing that is for sale is enough."
    if not theirs.price and not ours.price:
        return ""
    amount = (
        f"costs {money(theirs.price)}"
        if sells
        else f"takes {plural(round(theirs.price), 'module')}"
    )
    late = [flow for flow in today.waived if flow not in best.waived]
    exposed = len(theirs.unprotected) > len(ours.unprotected)
    if late or exposed:
        lack = f"leaves {listing(late, 2)} late" if late else "protects fewer flows"
        return f"{start} it {amount}, and {lack}."
    if theirs.price <= ours.price:
        return f"{start} it {amount}{' too' * (theirs.price == ours.price)}."
    saved = f"{'' if ours.exact else 'at least '}{money(theirs.price - ours.price)}"
    worth = f": better routing is worth {saved}"
    if not all(each.resource.capacity for each in ours.purchases):
        worth = f" with no new link or site: those and better routing together save {saved}"
    return f"{start} the same{' traffic' * (not ours.price)} {amount}{worth * sells}."
