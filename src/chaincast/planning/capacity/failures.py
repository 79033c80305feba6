"""What is left after each single failure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import Progress, finite
from chaincast.model.resource import Resource
from chaincast.planning.engine import columns as pool
from chaincast.planning.fronts.factor import Solution
from chaincast.routing.layers import LayeredNetwork


@dataclass(frozen=True)
class Failure:
    """A link fails in both directions, or a site loses its compute but still forwards."""

    resource: Resource
    factor: float
    """Zero if any flow is cut off."""
    upper_bound: float
    exact: bool
    cut_off: Sequence[str]
    factor_of_rest: float
    """The factor of the flows that still have a route."""

    @property
    def name(self) -> str:
        return self.resource.undirected_name

    def to_dict(self) -> dict[str, Any]:
        return self.resource.to_dict() | {
            "factor": finite(self.factor),
            "upper_bound": finite(self.upper_bound),
            "exact": self.exact,
            "cut_off": list(self.cut_off),
            "factor_of_rest": finite(self.factor_of_rest),
        }


def single_failures(
    network: LayeredNetwork,
    base: Solution,
    rates: Floats,
    solve: Callable[[Floats], Solution],
    progress: Progress | None = None,
    most: int | None = None,
) -> list[Failure]:
    """Worst first. ``solve`` plans for given capacities. ``most`` keeps only the busiest parts."""
    resources, flows = network.scenario.resources, network.scenario.flows
    arcs = network.layers.joined.arcs
    load = pool.loads(base.columns, arcs, rates, len(resources))
    used = np.bincount(arcs["resource"][base.columns.arcs], minlength=len(resources)) > 0
    parts: dict[int | str | None, list[int]] = {}
    for index, each in enumerate(resources):
        if each.capacity:
            parts.setdefault(each.node or each.link, []).append(index)
    chosen = list(parts.values())
    if most is not None:
        worth = load / np.maximum(network.capacity, 1e-300) + base.price * network.capacity
        chosen = sorted(chosen, key=lambda part: -worth[part].max())[:most]
    failures = []
    for part in chosen:
        capacity = network.capacity.copy()
        capacity[part] = 0.0
        # The plan survives the loss of what it does not use, and so does its bound.
        left = solve(capacity) if used[part].any() or network.scenario.traces else base
        cut_off = [flows[flow].name for flow in left.cut_off]
        bracket = (0.0, 0.0, True) if cut_off else (left.factor, left.upper_bound, left.exact)
        failures.append(Failure(resources[part[0]], *bracket, cut_off, left.factor))
        if progress:
            progress(len(failures) / len(chosen))
    return sorted(failures, key=lambda each: (float(f"{each.factor:.7g}"), -len(each.cut_off)))
