"""The things that the map can show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from chaincast.display import money, percent
from chaincast.errors import listing
from chaincast.planning.answers.parts import LoadedResource
from chaincast.planning.purchase import wording
from chaincast.planning.purchase.expansion import Expansion
from chaincast.report.findings import Study
from chaincast.report.grounds import Grounds


class Look(NamedTuple):
    """Of a link or a site."""

    used: float
    marked: bool
    tip: str
    label: str = ""


def views(study: Study, grounds: Grounds) -> list[dict[str, Any]]:
    """Each has a look for every link, and for every site by its node's position."""
    offered, today = study.assignment, study.today
    caption = f"The offered traffic{_at(offered.sample)}, routed for the least delay."
    caption += " Only the part that fits is drawn." * (offered.carried < 1)
    if study.in_time and not offered.deadlines:
        caption += " Deadlines are ignored here, as not all can be met."
    return [
        _loads(study, "Offered load", caption, offered.resources, lambda each: (each.load, "")),
        _loads(
            study,
            "Worst failure",
            "The highest load of the offered traffic on each link and site, over all single "
            "failures, each routed to spare the fullest. Point at one to see its worst failure.",
            study.deciding.resources,
            lambda each: (each.worst_load or 0.0, each.worst_failure or ""),
        ),
        _loads(
            study,
            "Today's routing",
            f"The load that OSPF or IS-IS offers to each link and site{_at(today.sample)}.",
            today.resources,
            lambda each: (each.load, ""),
        ),
        _purchases(study, grounds, study.expansion),
    ]


def _at(sample: str | None) -> str:
    return f" at {sample}" if sample else ""


def _loads(
    study: Study,
    name: str,
    caption: str,
    resources: Sequence[LoadedResource],
    load_of: Callable[[LoadedResource], tuple[float, str]],
) -> dict[str, Any]:
    work = study.plan.scenario.units.work
    looks: dict[int | str | None, Look] = {}
    for each in resources:
        load, cause = load_of(each)
        used = load / each.capacity if each.capacity else 0.0
        tip = f"{each.name}: {percent(used, 0)} of {work(each.kind, each.capacity)}"
        tip += f", after the loss of {cause}" if cause else ""
        tip = tip if each.capacity else f"{each.name}: not built"
        if other := looks.get(each.node or each.link):
            used, tip = max(used, other.used), f"{other.tip}\n{tip}"
        label = percent(used, 0) if used > 1.005 else ""
        looks[each.node or each.link] = Look(round(used, 3), used >= 1 - 1e-7, tip, label)
    return _view(study, name, f"{caption} A link shows its busier direction.", "load", looks)


def _purchases(study: Study, grounds: Grounds, found: Expansion | None) -> dict[str, Any]:
    scenario = study.plan.scenario
    looks = {r.node or r.link: Look(0.0, False, r.undirected_name) for r in scenario.resources}
    for each in found.purchases if found else ():
        key, item = each.resource.node or each.resource.link, wording.amount(each, scenario)
        price = f" for {money(each.price)}" * scenario.network.sells
        tip = f"{looks[key].tip}\n{item}{price}, needed for {each.why}"
        size = f"+{each.count:,} × {scenario.units.work(each.resource.kind, each.size)}"
        looks[key] = Look(0.0, True, tip, f"{looks[key].label} {size}".strip())
    caption = "Nothing needs to be bought." if found else "Nothing for sale is enough."
    if found and found.purchases:
        but = listing(grounds.buying.best.waived, 2)
        caption = f"What to buy so that {wording.goal(found, but)}."
    return _view(study, "Purchases", caption, "bought", looks)


def _view(
    study: Study, name: str, caption: str, kind: str, looks: dict[int | str | None, Look]
) -> dict[str, Any]:
    network = study.plan.scenario.network
    return {
        "name": name,
        "caption": caption,
        "kind": kind,
        "links": [looks[link] for link in range(len(network.links))],
        "sites": {network.index(key): look for key, look in looks.items() if isinstance(key, str)},
    }
