"""What the page's script needs to draw the map."""

from __future__ import annotations

from typing import Any

import numpy as np

from chaincast.display import percent
from chaincast.figures.layout import place_nodes
from chaincast.figures.network import BOTTLENECK, RAMP, STAGES, label_order, strokes_of
from chaincast.planning.offered.assignment import Assignment

_MOST_FLOWS = 2000
_MOST_STEPS = 120_000


def map_data(plan: Assignment) -> dict[str, Any]:
    network, units = plan.scenario.network, plan.scenario.units

    def described(index: int) -> str:
        each = plan.resources[index]
        return (
            f"{each.name}: {percent(each.utilization, 0)} of {units.work(each.kind, each.capacity)}"
        )

    nodes: list[dict[str, Any]] = [
        {"name": node.name, "x": x, "y": y}
        for node, (x, y) in zip(network.nodes, place_nodes(network).round(4).tolist(), strict=True)
    ]
    limiting = {each.node for each in plan.bottlenecks}
    for index, each in enumerate(plan.resources):
        if each.node:
            site = {"used": round(each.utilization, 3), "limiting": each.node in limiting}
            nodes[network.index(each.node)] |= site | {"tip": described(index)}
    links = [
        {"a": s.source, "b": s.target, "lane": s.lane, "used": round(s.utilization, 3)}
        | {"limiting": s.limiting, "tip": "\n".join(map(described, s.resources))}
        for s in strokes_of(plan)
    ]
    return {
        "nodes": nodes,
        "links": links,
        "labelOrder": label_order(plan),
        "flows": _flows(plan),
        "colours": {"ramp": RAMP, "bottleneck": BOTTLENECK, "stages": STAGES},
    }


def _flows(plan: Assignment) -> list[dict[str, Any]]:
    """The largest flows. A step is [stage, from, to], with equal ends where a function runs."""
    scenario, steps = plan.scenario, 0
    flows: list[dict[str, Any]] = []
    index = scenario.network.index
    for position in np.argsort([-flow.offered for flow in plan.flows], kind="stable")[:_MOST_FLOWS]:
        flow = scenario.flows[position]
        routes = plan.routes_of(flow.name)
        steps += sum(len(route.steps) for route in routes)
        if flows and steps > _MOST_STEPS:
            break
        drawn = [
            {
                "share": round(route.share, 4),
                "steps": [
                    [s.stage, index(s.node or s.source or ""), index(s.node or s.target or "")]
                    for s in route.steps
                ],
            }
            for route in routes
        ]
        flows.append(
            {
                "name": flow.name,
                "source": index(flow.source),
                "to": [index(node) for node in flow.to],
                "functions": [function.name for function in scenario.chain(flow.service)],
                "routes": drawn,
            }
        )
    return flows
