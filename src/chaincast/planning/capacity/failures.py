"""The factor that is left after each single failure."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import finite
from chaincast.model.outage import Outage
from chaincast.planning.answers.sweep import WorstLoads, in_use, try_each
from chaincast.planning.engine import columns as pool
from chaincast.planning.fronts.factor import Solution
from chaincast.progress import Progress
from chaincast.routing.layers import LayeredNetwork


@dataclass(frozen=True, kw_only=True)
class Failure(Outage):
    factor: float
    """Zero if any flow is cut off."""
    upper_bound: float
    exact: bool
    cut_off: Sequence[str]
    factor_of_rest: float
    """The factor of the flows that still have a route."""

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "factor": finite(self.factor),
            "upper_bound": finite(self.upper_bound),
            "exact": self.exact,
            "cut_off": list(self.cut_off),
            "factor_of_rest": finite(self.factor_of_rest),
        }


class Solved(NamedTuple):
    solution: Solution
    rates: Floats
    """Those that its factor multiplies."""

    def offered_load(self, network: LayeredNetwork) -> Floats:
        """The loads of those rates on its routes, without the flows that are cut off."""
        rates = self.rates.copy()
        rates[self.solution.cut_off] = 0.0
        return pool.loads(
            self.solution.columns, network.layers.joined.arcs, rates, len(network.capacity)
        )


class Sweep(NamedTuple):
    failures: list[Failure]
    """Worst first."""
    worst: WorstLoads


def single_failures(
    network: LayeredNetwork,
    base: Solved,
    outages: list[Outage],
    solve: Callable[[Sequence[Outage]], Iterable[tuple[Failure, Floats]]],
    progress: Progress | None = None,
    most: int | None = None,
) -> Sweep:
    """``most`` keeps only the outages that take the busiest resources."""
    load, used = base.offered_load(network), in_use(network, base.solution.columns)
    if most is not None:
        worth = load / np.maximum(network.capacity, 1e-300) + base.solution.price * network.capacity
        outages = sorted(outages, key=lambda each: -worth[list(each.lost)].max(initial=0))[:most]

    failures = [failure_of(network, outage, base.solution) for outage in outages]
    worst, traced = WorstLoads(load), bool(network.scenario.traces)
    try_each(outages, used | traced, solve, failures, worst, progress)
    failures.sort(key=lambda each: (float(f"{each.factor:.7g}"), -len(each.cut_off)))
    return Sweep(failures, worst)


def failure_of(network: LayeredNetwork, outage: Outage, left: Solution) -> Failure:
    cut_off = [network.scenario.flows[flow].name for flow in left.cut_off]
    return Failure(
        **vars(outage),
        factor=0.0 if cut_off else left.factor,
        upper_bound=0.0 if cut_off else left.upper_bound,
        exact=bool(cut_off) or left.exact,
        cut_off=cut_off,
        factor_of_rest=left.factor,
    )
