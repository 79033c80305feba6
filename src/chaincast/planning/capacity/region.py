"""The capacity region of two flows or services, as a polygon."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import Block, Result, Table
from chaincast.errors import ChaincastError, number, quote, unknown
from chaincast.model.checks.names import as_name
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.model.units import Units
from chaincast.planning.engine.generation import EXACT
from chaincast.planning.engine.pricing import Tariff
from chaincast.planning.fronts.factor import Solution, Solver
from chaincast.routing.layers import LayeredNetwork

Corner = tuple[float, float]
_MOST_SOLVES = 400


@dataclass(frozen=True, repr=False)
class Region(Result):
    """The pairs of total rates, in packets per slot, that can be carried with no other traffic."""

    names: tuple[str, str]
    vertices: Sequence[Corner]
    """Counterclockwise from the origin. Every point inside is achievable."""
    offered: Corner
    exact: bool
    """Whether nothing outside is."""
    units: Units

    def to_dict(self) -> dict[str, Any]:
        return {
            "names": list(self.names),
            "vertices": [list(vertex) for vertex in self.vertices],
            "offered": list(self.offered),
            "exact": self.exact,
        }

    def _blocks(self) -> Iterator[Block]:
        rows = [[self.units.rate(rate) for rate in vertex] for vertex in self.vertices]
        kind = "the exact capacity region" if self.exact else "a region that is proved achievable"
        yield Table(f"Corners of {kind}", self.names, rows, 0, 0)


def region(scenario: Scenario, first: str, second: str, gap: float | None = None) -> Region:
    """The capacity region between two flows, or two services, with all other flows left out.

    A name means a flow if there is one, and else all flows of that service in their stated mix.
    Each solve along a ray gives a point of the region, and its prices a line that bounds it. The
    corners of those lines are probed until all are reached, to within ``gap`` if that is given.
    """
    require_scenario(scenario)
    names, gap = (as_name(first), as_name(second)), gap if gap is None else number(gap, "gap")
    groups = [_members(scenario, name) for name in names]
    if set(groups[0]) & set(groups[1]):
        raise ChaincastError(
            f"{quote(first)} and {quote(second)} share a flow. Choose two that do not."
        )
    flows = [scenario.flows[index] for group in groups for index in group]
    solver = Solver(LayeredNetwork(replace(scenario, flows=flows, traces=())))
    member = np.repeat(np.eye(2), [len(group) for group in groups], axis=1)
    mix = member * [flow.rate for flow in flows]
    offered = (float(mix[0].sum()), float(mix[1].sum()))
    mix = np.where(mix.any(axis=1, keepdims=True), mix, member)
    mix /= mix.sum(axis=1, keepdims=True)

    def solve(point: Floats) -> Solution:
        return solver.solve(point @ mix, solver.network.capacity, gap=gap)

    reach = []
    for name, axis in zip(names, np.eye(2), strict=True):
        alone = solve(axis)
        if len(alone.cut_off) or math.isinf(alone.factor):
            raise ChaincastError(
                f"{quote(name)} has no route, or needs no resource. Choose another."
            )
        reach.append(alone)
    # In these coordinates the region lies within the unit square.
    extent = np.array([each.upper_bound for each in reach])
    mix *= extent[:, None]
    corners, exact = _probe(solver, mix, solve, max(2 * (gap or 0.0), EXACT))
    ends = np.diag([each.factor for each in reach]) / extent
    hull = _convex([np.zeros(2), ends[0], *corners, ends[1]])
    vertices = [(float(x), float(y)) for x, y in np.array(hull) * extent]
    return Region(names, vertices, offered, exact and all(e.exact for e in reach), scenario.units)


def _members(scenario: Scenario, name: str) -> list[int]:
    flows = scenario.flows
    found = [i for i, flow in enumerate(flows) if flow.name == name]
    found = found or [i for i, flow in enumerate(flows) if flow.service == name]
    if not found:
        known = {flow.service: None for flow in flows if flow.service} | {
            f.name: None for f in flows
        }
        raise unknown("flow or service", name, known)
    return found


def _probe(
    solver: Solver, mix: Floats, solve: Callable[[Floats], Solution], tolerance: float
) -> tuple[list[Floats], bool]:
    """Achievable points along the outer edge, and whether they are all its corners."""
    edge = [np.array(corner) for corner in ((1.0, 0.0), (1.0, 1.0), (0.0, 1.0))]
    settled = {edge[0].tobytes(), edge[-1].tobytes()}
    points, exact, capacity = [], True, solver.network.capacity
    for _ in range(_MOST_SOLVES):
        corner = next((each for each in edge if each.tobytes() not in settled), None)
        if corner is None:
            break
        settled.add(corner.tobytes())
        solution = solve(corner)
        points.append(corner * min(1.0, solution.factor))
        if solution.upper_bound >= 1 - max(tolerance, solution.upper_bound - solution.factor):
            exact &= solution.factor >= 1 - 2 * EXACT
            continue
        price = np.where(capacity > 0, solution.price, np.inf)
        cost = solver.pricer.quote(Tariff(price), np.zeros(mix.shape[1]), "auto").lower
        normal = mix @ np.where(mix.any(axis=0), cost, 0.0) / (solution.price @ capacity)
        exact &= bool(normal @ corner > 1)
        edge = _clip(edge, normal)
    return sorted(points, key=lambda p: math.atan2(p[1], p[0])), exact and corner is None


def _clip(edge: list[Floats], normal: Floats) -> list[Floats]:
    """The part of an edge where ``normal @ point <= 1``. Its two ends are achievable, and stay."""
    excess = [0.0 if abs(normal @ point - 1) < 1e-9 else normal @ point - 1 for point in edge]
    excess[0], excess[-1] = min(excess[0], 0.0), min(excess[-1], 0.0)
    kept = [edge[0]]
    for index in range(1, len(edge)):
        before, after = excess[index - 1], excess[index]
        if before * after < 0:
            kept.append(
                edge[index - 1] + (edge[index] - edge[index - 1]) * before / (before - after)
            )
        if after <= 0:
            kept.append(edge[index])
    return kept


def _convex(points: list[Floats]) -> list[Floats]:
    """Of points in counterclockwise order, those where the outline really turns."""
    hull: list[Floats] = []
    for point in points:
        while len(hull) > 1:
            (ax, ay), (bx, by) = hull[-1] - hull[-2], point - hull[-2]
            if ax * by - ay * bx > EXACT * math.hypot(bx, by):
                break
            hull.pop()
        hull.append(point)
    return hull
