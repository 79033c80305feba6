"""The report's tables, as plain values for CSV and as cells for the page."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from chaincast.display import FIGURE, figure, finite, money, percent, share_of_all
from chaincast.errors import listing
from chaincast.planning.purchase import wording
from chaincast.report.decision import items, rounded_down
from chaincast.report.findings import Study
from chaincast.report.grounds import Grounds

Rows = list[dict[str, Any]]
Column = tuple[str, str, Callable[[Any], str] | None]
"""A heading, the key of its value, and how to show a number; None for text."""

MOST_ROWS = 20_000


def flow_rows(study: Study, grounds: Grounds) -> Rows:
    """In model units. Those that fall short come first, and then those that are late."""
    measured, rows = {flow.name: flow for flow in study.steady.flows}, []
    never = {flow.name for flow in study.plan.late}
    plans = zip(study.assignment.flows, grounds.timely.flows, grounds.floors, strict=True)
    for flow, (planned, timely, floor) in zip(study.plan.scenario.flows, plans, strict=True):
        result = measured.get(flow.name)
        on_time = result.on_time if result else None
        late = flow.name in never or (
            grounds.rest_fits and flow.deadline is not None and timely.carried < 1
        )
        late |= on_time is not None and on_time < 0.99
        rows.append(
            {
                "flow": flow.name,
                "from": flow.source,
                "to": listing(flow.to, 6) or "all",
                "cast": flow.cast,
                "service": flow.service,
                "rate": planned.offered,
                "mean_delay": result and result.delay.mean,
                "p99_delay": result and result.delay.p99,
                "on_time": on_time,
                "trouble": ", ".join(["short"] * (planned.carried < 1) + ["late"] * late),
                "carried": planned.carried,
                "floor_delay": finite(floor),
                "deadline": flow.deadline,
            }
        )
    return sorted(rows, key=lambda row: (row["carried"], not row["trouble"], -row["rate"]))


def with_units(study: Study, flows: Rows, resources: Rows) -> tuple[Rows, Rows]:
    """For CSV: each row also names its model units, and has its figures in the user's own."""
    units = study.plan.scenario.units
    unit, multiplier = units.traffic_unit(max(row["rate"] for row in flows))
    times = ("mean_delay", "p99_delay", "floor_delay", "deadline")

    def of_flow(row: dict[str, Any]) -> dict[str, Any]:
        own = {f"rate ({unit})": row["rate"] * multiplier} if units.traffic else {}
        delays = units.time_columns({key: row[key] for key in times})
        return row | {"rate_unit": "packets/slot"} | own | delays

    def of_resource(row: dict[str, Any]) -> dict[str, Any]:
        link, sizes = row["kind"] == "link", ("capacity", "load_at_capacity", "load_offered")
        own = {f"{key} ({unit})": row[key] * multiplier if link else None for key in sizes}
        base = "packets/slot" if link else "cores" if units.cores else "work/slot"
        return (
            row
            | {"unit": base, "price_unit": f"factor per {base}"}
            | (own if units.traffic else {})
        )

    return list(map(of_flow, flows)), list(map(of_resource, resources))


def resource_rows(study: Study) -> Rows:
    """In model units."""
    simulated = {each.name: each.utilization for each in study.steady.resources}
    rows: Rows = [
        {
            "resource": each.name,
            "kind": each.kind,
            "capacity": each.capacity,
            "load_at_capacity": each.load,
            "utilization_at_capacity": each.utilization,
            "utilization_simulated": simulated.get(each.name),
            "price": each.price,
            "share_of_limit": each.price * each.capacity / study.plan.upper_bound,
            "load_offered": offered.load,
            "utilization_offered": offered.utilization,
        }
        for each, offered in zip(study.plan.resources, study.assignment.resources, strict=True)
    ]
    return sorted(
        rows, key=lambda row: (-round(row["share_of_limit"], 4), -row["utilization_at_capacity"])
    )


def page_tables(study: Study, grounds: Grounds, flows: Rows, resources: Rows) -> dict[str, Any]:
    units = study.plan.scenario.units
    flow_columns: list[Column] = [("flow", "flow", None)]
    flow_columns += [("trouble", "trouble", None)] * any(row["trouble"] for row in flows)
    flow_columns += [("rate", "rate", units.rate)]
    flow_columns += [("carried", "carried", share_of_all)] * (study.assignment.carried < 1)
    flow_columns += [("mean delay", "mean_delay", units.time), ("floor", "floor_delay", units.time)]
    flow_columns += [("p99 delay", "p99_delay", units.time)]
    if study.in_time:
        flow_columns += [("deadline", "deadline", units.time), ("on time", "on_time", percent)]
    flow_columns += [(key, key, None) for key in ("from", "to", "cast", "service")]
    shown = [row | {"size": units.work(row["kind"], row["capacity"])} for row in resources]
    resource_columns: list[Column] = [
        ("resource", "resource", None),
        ("capacity", "capacity", figure),
        ("used as offered", "utilization_offered", percent),
        ("used at capacity", "utilization_at_capacity", percent),
        ("used in simulation", "utilization_simulated", percent),
        ("share of limit", "share_of_limit", percent),
    ]
    failures = [
        {"name": each.name, "cut": listing(each.cut_off, 4), "factor": each.factor}
        | {"rest": finite(each.factor_of_rest) if each.cut_off else None}
        for each in study.deciding.failures or ()
    ]
    failure_columns: list[Column] = [("failure", "name", None), ("factor left", "factor", figure)]
    if any(row["cut"] for row in failures):
        failure_columns += [
            ("flows cut off", "cut", None),
            ("factor of the others", "rest", figure),
        ]
    return {
        **_buying_tables(study, grounds),
        "flows": _cells(flows, flow_columns),
        "resources": _cells(shown, resource_columns, {"capacity": "size"}),
        "failures": _cells(failures, failure_columns),
    }


def _buying_tables(study: Study, grounds: Grounds) -> dict[str, Any]:
    found, scenario = study.expansion, study.plan.scenario
    price: Column = ("price" if scenario.network.sells else "modules", "price", money)
    purchases = [
        {"at": wording.place(each), "buy": wording.amount(each, scenario)}
        | {"price": each.price, "setup": each.setup, "why": each.why}
        for each in (wording.dearest_first(found) if found else ())
    ]
    setup: list[Column] = [("of which setup", "setup", money)] * any(
        row["setup"] for row in purchases
    )
    steps: Rows = []
    due, letters = None, iter("ABCDEFGHIJKL")
    for step in grounds.buying.steps:
        if step.expansion and step.expansion.purchases:
            row = {"step": next(letters), "due": due, "lasts": step.lasts}
            steps.append(
                row | {"price": step.expansion.price, "buy": _glued(items(step.expansion, 4))}
            )
        due = step.lasts

    def times(growth: float | None) -> str:
        return "now" if growth is None or growth < 1 else f"{rounded_down(growth):.2f}×"

    at, buy = ("at", "at", None), ("buy", "buy", None)
    span: list[Column] = [
        ("step", "step", None),
        ("due at", "due", times),
        ("lasts to", "lasts", times),
    ]
    tables = {
        "purchases": _cells(purchases, [at, buy, price, *setup, ("needed for", "why", None)]),
        "steps": _cells(steps, [*span, price, buy]),
    }
    return {name: table for name, table in tables.items() if table["rows"]}


def _glued(text: str) -> str:
    return FIGURE.sub(lambda found: found[0].replace(" ", "\N{NO-BREAK SPACE}"), text)


def _cells(
    rows: Rows, columns: Sequence[Column], texts: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """A text cell is a string. A number is a pair: the value to sort by, and the text to show."""

    def cell(row: dict[str, Any], key: str, show: Callable[[Any], str] | None) -> Any:
        if show is None:
            return row[key] or ""
        value = None if row[key] is None else float(f"{row[key]:.6g}")
        return [finite(value), row[texts[key]] if texts and key in texts else show(row[key])]

    return {
        "header": [[heading, show is not None] for heading, _, show in columns],
        "rows": [[cell(row, key, show) for _, key, show in columns] for row in rows[:MOST_ROWS]],
        "total": len(rows),
    }
