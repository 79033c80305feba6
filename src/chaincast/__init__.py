"""Capacity, delay and live routing for networks whose nodes also compute.

Names load on first use, so that importing the package costs nothing.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from chaincast.errors import ChaincastError, NoRouteError
from chaincast.version import __version__

if TYPE_CHECKING:
    from chaincast.control.controller import Controller as Controller
    from chaincast.control.decision import Decision as Decision
    from chaincast.experiments.compare import compare as compare
    from chaincast.experiments.result import Comparison as Comparison
    from chaincast.formats.scenario.loader import load as load
    from chaincast.model.event import Event as Event
    from chaincast.model.flow import Flow as Flow
    from chaincast.model.flow import OnOff as OnOff
    from chaincast.model.module import Module as Module
    from chaincast.model.network import Link as Link
    from chaincast.model.network import Network as Network
    from chaincast.model.network import Node as Node
    from chaincast.model.route import Route as Route
    from chaincast.model.scenario import Scenario as Scenario
    from chaincast.model.service import Function as Function
    from chaincast.model.trace import Trace as Trace
    from chaincast.model.units import Units as Units
    from chaincast.planning.capacity.plan import Plan as Plan
    from chaincast.planning.capacity.planner import capacity as capacity
    from chaincast.planning.capacity.region import Region as Region
    from chaincast.planning.capacity.region import region as region
    from chaincast.planning.offered.assigner import assign as assign
    from chaincast.planning.offered.assignment import Assignment as Assignment
    from chaincast.planning.purchase.expander import expand as expand
    from chaincast.planning.purchase.expansion import Expansion as Expansion
    from chaincast.report.findings import Study as Study
    from chaincast.report.study import study as study
    from chaincast.routing.trees.steiner import SteinerTree as SteinerTree
    from chaincast.routing.trees.steiner import steiner_tree as steiner_tree
    from chaincast.simulation.own_policy import Observation as Observation
    from chaincast.simulation.own_policy import Policy as Policy
    from chaincast.simulation.results.run import Run as Run
    from chaincast.simulation.simulate import simulate as simulate
    from chaincast.simulation.stepping import Simulation as Simulation

_HOMES = {
    "Assignment": "planning.offered.assignment",
    "Comparison": "experiments.result",
    "Controller": "control.controller",
    "Decision": "control.decision",
    "Event": "model.event",
    "Expansion": "planning.purchase.expansion",
    "Flow": "model.flow",
    "Function": "model.service",
    "Link": "model.network",
    "Module": "model.module",
    "Network": "model.network",
    "Node": "model.network",
    "Observation": "simulation.own_policy",
    "OnOff": "model.flow",
    "Plan": "planning.capacity.plan",
    "Policy": "simulation.own_policy",
    "Region": "planning.capacity.region",
    "Route": "model.route",
    "Run": "simulation.results.run",
    "Scenario": "model.scenario",
    "Simulation": "simulation.stepping",
    "SteinerTree": "routing.trees.steiner",
    "Study": "report.findings",
    "Trace": "model.trace",
    "Units": "model.units",
    "assign": "planning.offered.assigner",
    "capacity": "planning.capacity.planner",
    "compare": "experiments.compare",
    "expand": "planning.purchase.expander",
    "load": "formats.scenario.loader",
    "region": "planning.capacity.region",
    "simulate": "simulation.simulate",
    "steiner_tree": "routing.trees.steiner",
    "study": "report.study",
}
__all__ = ["ChaincastError", "NoRouteError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in ("figures", "rl"):
        return importlib.import_module(f"chaincast.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'chaincast' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"chaincast.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
