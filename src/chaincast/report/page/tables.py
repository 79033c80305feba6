"""The report's tables, as plain values for CSV and as cells for the page."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from chaincast.display import figure, finite, percent
from chaincast.errors import listing
from chaincast.planning.capacity.samples import offered_rates
from chaincast.report.findings import Study

Rows = list[dict[str, Any]]
Column = tuple[str, str, Callable[[Any], str] | None]
"""A heading, the key of its value, and how to show a number; None for text."""

MOST_ROWS = 20_000


def flow_rows(study: Study) -> Rows:
    """In model units."""
    measured = {flow.name: flow for flow in study.steady.flows}
    rows = []
    for flow, rate in zip(
        study.plan.scenario.flows, offered_rates(study.plan).tolist(), strict=True
    ):
        result = measured.get(flow.name)
        rows.append(
            {
                "flow": flow.name,
                "from": flow.source,
                "to": listing(flow.to, 6) or "all",
                "cast": flow.cast,
                "service": flow.service,
                "rate": rate,
                "mean_delay": result and result.delay.mean,
                "p99_delay": result and result.delay.p99,
                "on_time": result and result.on_time,
            }
        )
    return sorted(rows, key=lambda row: -row["rate"])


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


def page_tables(study: Study, flows: Rows, resources: Rows) -> dict[str, Any]:
    units = study.plan.scenario.units
    flow_columns: list[Column] = [
        (key, key, None) for key in ("flow", "from", "to", "cast", "service")
    ]
    flow_columns += [("rate", "rate", units.rate), ("mean delay", "mean_delay", units.time)]
    flow_columns += [("p99 delay", "p99_delay", units.time)]
    if study.steady.on_time is not None:
        flow_columns.append(("on time", "on_time", percent))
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
        "flows": _cells(flows, flow_columns),
        "resources": _cells(shown, resource_columns, {"capacity": "size"}),
        "failures": _cells(failures, failure_columns),
    }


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
