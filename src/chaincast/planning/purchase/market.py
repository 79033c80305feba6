"""What is for sale, as arrays. A part is a whole link or a site, and an offer a module there."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from chaincast.compiled.arrays import Floats, Ints
from chaincast.model.module import Module
from chaincast.model.network import Link, Node
from chaincast.model.resource import Resource
from chaincast.model.scenario import Scenario
from chaincast.model.terms import metrics

_MOST_MODULES = 1e9


class Market:
    """A purchase is a count for each offer."""

    def __init__(self, scenario: Scenario, candidates: bool) -> None:
        """Without ``candidates``, only what has capacity already can grow."""
        self.scenario, self.assumed = scenario, not scenario.network.sells
        numbers: dict[int | str | None, int] = {}
        keys = [each.node or each.link for each in scenario.resources]
        self.part_of = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
        """Per resource."""
        firsts = np.unique(self.part_of, return_index=True)[1]
        self.parts: list[Resource] = [scenario.resources[first] for first in firsts]
        self.present: Floats = np.array([each.capacity for each in self.parts])
        self.setup: Floats = np.array([self._owner(each).setup for each in self.parts])
        offers = [
            (part, position, module)
            for part, each in enumerate(self.parts)
            for position, module in enumerate(self.modules(each))
            if module.most != 0 and (candidates or each.capacity)
        ]
        self.part: Ints = np.array([part for part, _, _ in offers], np.int64)
        self.position = [position for _, position, _ in offers]
        self.size: Floats = np.array([module.size for _, _, module in offers])
        self.cost: Floats = np.array([module.price for _, _, module in offers])
        self.most: Floats = np.array([module.most or np.inf for _, _, module in offers], float)
        self.smallest: Floats = np.full(len(self.parts), np.inf)
        """Per part, its smallest module."""
        np.minimum.at(self.smallest, self.part, self.size)
        self.gated: Ints = np.flatnonzero((self.setup > 0) & (self.smallest < np.inf))
        """The parts that have a setup to pay."""

    def modules(self, part: Resource) -> tuple[Module, ...]:
        if self.assumed and part.capacity:
            return (Module(part.capacity, 1.0),)
        return tuple(self._owner(part).upgrades)

    def offers_at(self, part: int) -> Ints:
        return np.arange(*np.searchsorted(self.part, (part, part + 1)))

    def added(self, counts: Floats) -> Floats:
        """Per part."""
        return np.bincount(self.part, counts * self.size, len(self.parts)).astype(np.float64)

    def capacity(self, counts: Floats) -> Floats:
        """Per resource."""
        return (self.present + self.added(counts))[self.part_of]

    def price(self, counts: Floats) -> float:
        return float(counts @ self.cost + self.setup @ (self.added(counts) > 0))

    def first_prices(self) -> Floats:
        """Per resource, about what a unit of capacity would cost, less where much is there."""
        unit = np.full(len(self.parts), np.inf)
        np.minimum.at(unit, self.part, self.cost / self.size)
        sold = np.isfinite(unit) & (unit > 0)
        usual = np.median(unit[sold]) if sold.any() else 1.0
        unit = np.where(np.isfinite(unit), unit + 1e-3 * usual, 3 * usual)
        prices: Floats = (unit / (1 + self.present / self.smallest))[self.part_of]
        return prices

    def enough(self, capacity: Floats) -> Floats:
        """Per offer, the count that alone gives that capacity, if so many are sold."""
        wanted = np.zeros(len(self.parts))
        np.maximum.at(wanted, self.part_of, capacity)
        counts = np.ceil((wanted - self.present)[self.part] / self.size)
        fewest = self.present[self.part] == 0  # A function may need its site, and no compute.
        enough: Floats = np.minimum(np.clip(counts, fewest, _MOST_MODULES), self.most)
        return enough

    @cached_property
    def sensible(self) -> Floats:
        """Per offer, the count beyond which another module gives as much for no more."""
        most = np.full(len(self.part), np.inf)
        for part in np.flatnonzero(np.bincount(self.part) > 1).tolist():
            offers = self.offers_at(part)
            size, cost = self.size[offers], self.cost[offers]
            for mine, offer in enumerate(offers.tolist()):
                # So many of this one against so many of each other: one of the two counts is 1.
                own = np.maximum(np.floor(size / size[mine]), 1.0)
                own = np.clip(np.ceil(cost / (cost[mine] or 1e-300)), 1.0, own)
                other = np.ceil(size[mine] / size)
                dearer, larger = own * cost[mine] - other * cost, other * size - own * size[mine]
                tied = (dearer == 0) & ((larger > 0) | (size > size[mine]))
                better = ((dearer > 0) | tied) & (larger >= 0) & np.isinf(self.most[offers])
                most[offer] = own[better].min(initial=np.inf) - 1
        return most

    @cached_property
    def coin(self) -> float:
        """Every price is a multiple of this. It is zero if they share no such measure."""
        cents = np.append(self.cost, self.setup[self.gated]) * 100
        if cents.max(initial=0) > 1e15 or np.abs(cents - cents.round()).max(initial=0) > 1e-9:
            return 0.0
        return float(np.gcd.reduce(cents.round().astype(np.int64))) / 100

    def stocked(self) -> Scenario:
        """With each candidate at its smallest module, which is what its idle delay is taken at."""
        opened = (self.present == 0) & (self.smallest < np.inf)
        changed = {
            part: _resized(self._owner(self.parts[part]), self.smallest[part])
            for part in np.flatnonzero(opened).tolist()
        }
        return self._with(changed)

    def upgraded(self, counts: Floats, keep_metrics: bool) -> Scenario:
        """With the purchase in place, and what is left of each offer still for sale."""
        added, changed = self.added(counts), {}
        for part in np.flatnonzero(added).tolist():
            owner = self._owner(self.parts[part])
            taken = {self.position[offer]: int(counts[offer]) for offer in self.offers_at(part)}
            left = [
                each if each.most is None else replace(each, most=each.most - taken.get(at, 0))
                for at, each in enumerate(owner.upgrades)
            ]
            grown = _resized(owner, float(self.present[part] + added[part]))
            changed[part] = replace(grown, upgrades=left, setup=0.0)
        weights = metrics(self.scenario).tolist() if keep_metrics else []
        for part, weight in zip(self.part_of.tolist(), weights, strict=False):
            owner = changed.get(part) or self._owner(self.parts[part])
            if isinstance(owner, Link) and isinstance(owner.metric, str):
                changed[part] = replace(owner, metric=weight)
        return self._with(changed)

    def _owner(self, part: Resource) -> Link | Node:
        network = self.scenario.network
        if part.link is None:
            return network.nodes[network.index(part.node or "")]
        return network.links[part.link]

    def _with(self, changed: dict[int, Link | Node]) -> Scenario:
        network = self.scenario.network
        links, nodes = list(network.links), list(network.nodes)
        for part, owner in changed.items():
            if isinstance(owner, Link):
                links[self.parts[part].link or 0] = owner
            else:
                nodes[network.index(owner.name)] = owner
        if not changed:
            return self.scenario
        return replace(self.scenario, network=replace(network, nodes=nodes, links=links))


def _resized(owner: Link | Node, size: float) -> Link | Node:
    return (
        replace(owner, capacity=size) if isinstance(owner, Link) else replace(owner, compute=size)
    )
