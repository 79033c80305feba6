"""A purchase in sentences and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from chaincast.display import MOST_ROWS, Block, Table, clipped, figure, money, percent
from chaincast.errors import listing, plural
from chaincast.model.policy import fixed_by
from chaincast.model.scenario import Scenario
from chaincast.planning.purchase.reasons import Reason

if TYPE_CHECKING:
    from chaincast.planning.purchase.expansion import Expansion, Purchase

_FAILURES = {"links": "link", "compute": "site's compute", "nodes": "node", "risks": "shared risk"}
_MOST_PURCHASES = 200
ASSUMED = (
    "No 'upgrades' are given, so each link and site is assumed to sell a module as large as its "
    "present capacity, for one unit of money."
)
ORDER_COLUMNS: tuple[str, ...] = (
    "from",
    "to",
    "parallel link",
    "site",
    "new",
    "item",
    "size",
    "unit",
    "count",
)
ORDER_COLUMNS += ("price each", "setup", "price", "needed for")


def describe(found: Expansion, assumed: bool, interrupted: bool) -> Iterator[Block]:
    yield verdict(found, assumed) + _further(found, interrupted)
    if found.purchases:
        yield purchase_table(found)
    if found.unprotected:
        yield _unprotected_table(found)
    yield from (f"Note: {note}" for note in found.notes)


def verdict(found: Expansion, assumed: bool, items: str = "", but: str = "") -> str:
    if not found.purchases:
        return f"Nothing needs to be bought: {goal(found, but)}.{_excused(found)}"
    modules = plural(sum(each.count for each in found.purchases), "module")
    bought = f"Buy {modules} for {money(found.price)}"
    if assumed:
        bought = f"Add {modules} of the size that is there now"
    bought += f": {items}" if items else ""
    return f"{bought}. Then {goal(found, but)}.{_excused(found)} {proof(found, assumed)}"


def proof(found: Expansion, assumed: bool = False) -> str:
    if found.exact:
        return f"That is proved to be the {'fewest' if assumed else 'cheapest'}."
    if not found.lower_bound:
        return "No bound on the least price was proved."
    gap = percent(math.ceil(found.gap * 1e4 - 1e-6) / 1e4, 2)
    least = (
        math.floor(found.lower_bound * 100) / 100 if found.lower_bound > 1 else found.lower_bound
    )
    return f"That is within {gap} of the cheapest: nothing under {money(least)} is enough (proved)."


def goal(found: Expansion, but: str = "") -> str:
    """``but`` names flows whose deadlines were left aside."""
    scenario, ceiling = found.scenario, found.ceiling
    traffic = "the traffic" if found.growth == 1 else f"{figure(found.growth)} times the traffic"
    text = f"{'every sample of ' * bool(scenario.traces)}{traffic} fits"
    if found.deadlines and _has_deadlines(scenario):
        text += f" in time (but for {but})" if but else " in time"
    text += f" under {found.policy}" if found.policy else ""
    text += f" within {_share(ceiling)} of each capacity" * (ceiling < 1)
    kinds = [_FAILURES[kind] for kind in found.survive if kind != "risks" or scenario.network.risks]
    if kinds:
        limit = f" within {_share(found.failure_ceiling)}" * (found.failure_ceiling != ceiling)
        lost = " or ".join(filter(None, (", ".join(kinds[:-1]), kinds[-1])))
        text += f", and still does{limit} after the loss of any one {lost}"
    return text


def why(reason: Reason | None) -> str:
    if reason is None:
        return "not checked in the time"
    timed = f"the deadline of {listing(reason.deadlines, 2)}" if reason.deadlines else ""
    text = timed or "the traffic"
    if reason.failure:
        text = (
            f"{timed} after the loss of {reason.failure}"
            if timed
            else f"the loss of {reason.failure}"
        )
    return text + (f" at {reason.sample}" if reason.sample else "")


def place(purchase: Purchase) -> str:
    resource = purchase.resource
    name = f"site {resource.node}" if resource.node else resource.undirected_name
    return name if resource.capacity else f"new {name}"


def module(purchase: Purchase, scenario: Scenario) -> str:
    size = scenario.units.work(purchase.resource.kind, purchase.size)
    return f"{size} ({purchase.name})" if purchase.name else size


def amount(purchase: Purchase, scenario: Scenario) -> str:
    return f"{purchase.count:,} × {module(purchase, scenario)}"


def dearest_first(found: Expansion) -> list[Purchase]:
    return sorted(found.purchases, key=lambda each: -each.price)


def purchase_table(found: Expansion) -> Table:
    ranked = dearest_first(found)[:_MOST_PURCHASES]
    rows = [
        [
            *(place(each), amount(each, found.scenario), clipped(each.why)),
            *(money(each.price), money(each.setup) if each.setup else ""),
        ]
        for each in ranked
    ]
    width = 4 + any(each.setup for each in ranked)
    header = ["at", "buy", "needed for", "price", "of which setup"][:width]
    return Table("Purchases", header, [row[:width] for row in rows], len(found.purchases), 3)


def order(found: Expansion) -> list[dict[str, Any]]:
    units, rows = found.scenario.units, []
    sizes = [each.size for each in found.purchases if each.resource.kind == "link"]
    rate = units.traffic_unit(min(sizes, default=1.0))
    for each in found.purchases:
        at = each.resource
        unit, multiplier = ("cores" if units.cores else "work/slot", 1.0) if at.node else rate
        place = (at.source, at.target, at.parallel or None, at.node, not at.capacity)
        item = (each.name, _plain(each.size * multiplier), unit, each.count)
        prices = map(_cents, ((each.price - each.setup) / each.count, each.setup, each.price))
        rows.append(dict(zip(ORDER_COLUMNS, (*place, *item, *prices, each.why), strict=True)))
    return rows


def notes(found: Expansion, assumed: bool, today: Scenario) -> list[str]:
    said = []
    if assumed and found.purchases:
        said.append(ASSUMED)
    if today.events:
        said.append(
            "This ignores events: it is for the network as it starts. An event that sets a "
            "capacity still sets that same figure."
        )
    if fixed_by(found.policy):
        compared = "the difference is what better routing saves, with any candidates that it opens"
        if found.unprotected:
            compared = "that may protect more flows, and so cost more"
        said.append(
            f"Under {found.policy} the routes and metrics stay as they are today, and no candidate "
            f"is opened. Price it without a policy too: {compared}."
        )
    if not found.deadlines and _has_deadlines(today):
        said.append("Deadlines are ignored.")
    if found.purchases and found.ceiling == 1:
        said.append("A resource may end up exactly full, where queues grow. A ceiling leaves room.")
    return said


def _further(found: Expansion, interrupted: bool) -> str:
    if found.exact:
        return ""
    return (
        " The search was interrupted."
        if interrupted
        else " A smaller gap or more time may do better."
    )


def _excused(found: Expansion) -> str:
    if not found.unprotected:
        return ""
    flows = len({pair.flow for pair in found.unprotected})
    failures = len({pair.failure.name for pair in found.unprotected})
    return (
        f" That leaves out {plural(flows, 'flow')} which no purchase"
        f"{f' under {found.policy}' if found.policy else ''} protects against "
        f"{'one of those failures' if failures == 1 else f'{failures:,} of those failures'}."
    )


def _unprotected_table(found: Expansion) -> Table:
    lost: dict[str, list[str]] = {}
    for flow, failure in found.unprotected:
        lost.setdefault(failure.name, []).append(flow)
    rows = [[name, clipped(listing(flows, 4))] for name, flows in lost.items()]
    timely = ", or none in time" * (found.deadlines and _has_deadlines(found.scenario))
    return Table(
        f"Unprotected: no route is left{timely}",
        ["after the loss of", "flows"],
        rows[:MOST_ROWS],
        len(rows),
        2,
    )


def _has_deadlines(scenario: Scenario) -> bool:
    return any(flow.deadline is not None for flow in scenario.flows)


def _share(ceiling: float) -> str:
    return f"{figure(100 * ceiling)}%"


def _plain(value: float) -> float | int:
    value = float(f"{value:.12g}")
    return int(value) if value.is_integer() else value


def _cents(amount: float) -> float | int:
    return _plain(round(amount, 2) if amount > 10 else amount)
