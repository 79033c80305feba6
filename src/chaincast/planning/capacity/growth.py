"""What more capacity buys, found by solving again. Only whole links and sites are for sale."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.model.outage import parts_of
from chaincast.model.resource import Resource
from chaincast.planning.fronts.factor import Solution
from chaincast.routing.layers import LayeredNetwork


class Growth(NamedTuple):
    parts: list[Resource]
    """Each stands for its whole link, or its site."""
    factor: float
    gains: bool
    """Whether that is proved to be more than before."""
    exact: bool
    """Whether every trial that showed no gain is proved to have none."""


class Grower:
    def __init__(
        self,
        network: LayeredNetwork,
        base: Solution,
        solve: Callable[[Floats], Solution],
        more: Floats,
    ) -> None:
        """A resource that grows gets ``more``."""
        self._network, self._base, self._solve, self._more = network, base, solve, more
        self._exact = True
        self._parts = parts_of(network.scenario.resources)

    def smallest_group(self, most_solves: int) -> Growth:
        """Parts that raise the factor together, and none of which can be left out.

        A part that helps alone is in every limit, so those that come up most often go first. If
        the solves run out before there is a gain, it returns the parts that were tried.
        """
        chosen: list[int] = []
        solution, seen = self._base, Counter[int]()
        while not self._gains(solution) and len(chosen) < max(1, most_solves // 2):
            limiting = [part for part in self.limiting(solution) if part not in chosen]
            if not limiting:
                break
            seen.update(limiting)
            chosen.append(max(limiting, key=seen.__getitem__))
            solution = self._grown(chosen)
        for part in chosen[:-1] if self._gains(solution) else ():
            others = [other for other in chosen if other != part]
            if self._gains(trial := self._grown(others)):
                chosen, solution = others, trial
        return self._growth(chosen, solution)

    def whole_limit(self, group: Growth) -> Growth | None:
        """That group together with all that limits the factor now, if that is more."""
        resources = self._network.scenario.resources
        grouped = [i for i, part in enumerate(self._parts) if resources[part[0]] in group.parts]
        chosen = list(dict.fromkeys([*grouped, *self.limiting(self._base)]))
        return self._growth(chosen, self._grown(chosen)) if len(chosen) > len(grouped) else None

    def limiting(self, solution: Solution) -> list[int]:
        """The parts that its bound rests on, the heaviest first."""
        worth = solution.price * self._network.capacity
        weights = np.array([worth[part].sum() for part in self._parts])
        least = weights.max(initial=0.0) * (1e-6 if solution.exact else 0.02)
        order = np.argsort(-np.round(weights / (least or 1)), kind="stable")
        return [part for part in order.tolist() if weights[part] > least]

    def _grown(self, chosen: list[int]) -> Solution:
        capacity, grown = self._network.capacity.copy(), [r for p in chosen for r in self._parts[p]]
        capacity[grown] += self._more[grown]
        solution = self._solve(capacity)
        self._exact &= self._gains(solution) or solution.upper_bound <= self._base.factor * (
            1 + 1e-6
        )
        return solution

    def _gains(self, solution: Solution) -> bool:
        return solution.factor > self._base.upper_bound * (1 + 1e-7)

    def _growth(self, chosen: list[int], solution: Solution) -> Growth:
        parts = [self._network.scenario.resources[self._parts[part][0]] for part in sorted(chosen)]
        return Growth(
            parts, max(solution.factor, self._base.factor), self._gains(solution), self._exact
        )
