"""Cuts around sets of nodes, which need no routing: what leaves a set must cross its links.

Rounded to whole modules, these are the strongest cuts of network design. A beam search grows
connected sets, and keeps those that a fractional purchase comes closest to failing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Flags, Floats, Ints
from chaincast.model.service import stage_sizes
from chaincast.planning.fronts.shortage import TOLERANCE
from chaincast.planning.purchase.cuts import Cut
from chaincast.planning.purchase.duties import Duties
from chaincast.planning.purchase.market import Market
from chaincast.planning.purchase.search.rounding import rounded

_MOST_NODES = 400
_EFFORT = 3e8
"""About the arithmetic of one search."""
_MOST_SIZES = 4


class _Crossings(NamedTuple):
    """A row for each set and direction, in the state that leaves it the least to spare."""

    weight: Floats
    need: Floats
    state: Ints


class Cutsets:
    def __init__(self, market: Market, duties: Duties) -> None:
        network, self._market, self._duties = duties.network, market, duties
        self._nodes = count = len(network.names)
        self._sets: Flags = np.zeros((0, count), bool)
        self.work = 0.0
        """About the nanoseconds spent so far."""
        self._active = count <= _MOST_NODES
        if not self._active:
            return
        index, links = network.scenario.network.index, network.scenario.network.links
        ends = [
            (index(p.source or p.node or ""), index(p.target or p.node or "")) for p in market.parts
        ]
        self._tail, self._head = np.array(ends, np.int64).reshape(-1, 2).T
        modes = np.array(["" if p.link is None else links[p.link].mode for p in market.parts])
        self._returns, self._shared = modes != "oneway", modes == "shared"
        self._adjacent = np.zeros((count, count))
        self._adjacent[self._tail, self._head] = self._adjacent[self._head, self._tail] = 1.0
        owed, firsts = duties.states[0].owed, np.unique(market.part_of, return_index=True)[1]
        self._states = np.flatnonzero(
            [
                (state.owed == owed).all() and not (state.outage and state.outage.excused)
                for state in duties.states
            ]
        )
        self._usable = np.array([duties.states[state].usable[firsts] for state in self._states])
        self._read_traffic()

    def _read_traffic(self) -> None:
        """The busiest sample, at the least size that each flow has on its way."""
        network, count = self._duties.network, self._nodes
        requests = network.requests
        least = np.array([min(stage_sizes(chain)) for chain in network.chains])
        rates, single = self._duties.rates(0) * least[requests["chain"]], requests["count"] == 1
        self._matrix = np.zeros((count, count))
        targets = network.terminals[requests["first"]] % count
        np.add.at(self._matrix, (requests["source"][single], targets[single]), rates[single])
        groups = np.flatnonzero(~single)
        self._members = np.zeros((count, len(groups)))
        for column, flow in enumerate(groups.tolist()):
            self._members[network.terminals_of(flow) % count, column] = 1.0
        self._roots, self._group_rates = requests["source"][groups], rates[groups]
        self._enough = np.where(requests["tree"], 1, requests["count"])[groups]
        """So many of a group's destinations outside a set make it leave."""

    def search(self, counts: Floats) -> None:
        """Add the sets that look best near this purchase to those that are known."""
        if not self._active:
            return
        count, parts = self._nodes, len(self._market.parts)
        each = 3 * count * (count + parts * (3 + len(self._states) / 8)) * min(count, 12)
        width = int(np.clip(_EFFORT / each, 8, 150))
        level, found = np.eye(count, dtype=bool), [self._sets]
        for _ in range(count // 2):
            level = level[
                np.argsort(-self._scores(level, counts), kind="stable")[: max(width, count)]
            ]
            found.append(level)
            rows, nodes = np.nonzero((level[:width] @ self._adjacent > 0) & ~level[:width])
            level = level[rows]
            level[np.arange(len(rows)), nodes] = True
            level = _distinct(level)
        sets = _distinct(np.concatenate(found))
        self._sets = sets[np.argsort(-self._scores(sets, counts), kind="stable")[: 12 * width]]

    def failed(self, counts: Floats, most: int) -> list[Cut]:
        """The cuts of the known sets that the purchase fails once they are rounded, worst first."""
        if not len(self._sets):
            return []
        crossings = self._crossings(self._sets, counts)
        shortfall = self._shortfall(crossings, counts)
        depth = shortfall / np.sqrt(np.count_nonzero(crossings.weight, axis=1) + 1)
        samples = len(self._duties.labels)
        return [
            Cut(crossings.weight[row].copy(), crossings.need[row], crossings.state[row] * samples)
            for row in np.argsort(-depth, kind="stable")[:most].tolist()
            if shortfall[row] > 1e-4
        ]

    def _scores(self, sets: Flags, counts: Floats) -> Floats:
        shortfall = self._shortfall(self._crossings(sets, counts), counts)
        scores: Floats = shortfall.reshape(-1, len(sets)).max(axis=0) if len(sets) else shortfall
        return scores

    def _crossings(self, sets: Flags, counts: Floats) -> _Crossings:
        self.work += 3e5 + len(sets) * (20 * len(self._tail) + 400)
        tail, head = sets[:, self._tail], sets[:, self._head]
        forth, back = tail & ~head, head & ~tail
        out, home = forth | (back & self._returns), back | (forth & self._returns)
        inside = sets.astype(np.float64)
        leaving, entering = self._leaving(inside), self._leaving(1.0 - inside)
        if self._returns.all() and not self._shared.any():
            ways = [(1.0 * out, np.maximum(leaving, entering))]
        else:
            both = (1.0 * out + home) * np.where(self._shared, 0.5, 1.0)
            ways = [(both, leaving + entering), (1.0 * out, leaving), (1.0 * home, entering)]
            ways = ways[:1] if self._shared[self._tail != self._head].all() else ways
        weight, need = (np.concatenate(part) for part in zip(*ways, strict=True))
        present = self._market.present
        worst = np.argmin(
            weight @ (self._usable * (present + self._market.added(counts))).T, axis=1
        )
        weight *= self._usable[worst]
        return _Crossings(weight, need / (1 + TOLERANCE) - weight @ present, self._states[worst])

    def _leaving(self, sets: Floats) -> Floats:
        outside = 1.0 - sets
        leaving: Floats = np.einsum("ij,ij->i", sets @ self._matrix, outside)
        if len(self._roots):
            away = sets[:, self._roots] * (outside @ self._members >= self._enough)
            leaving += away @ self._group_rates
        return leaving

    def _shortfall(self, crossings: _Crossings, counts: Floats) -> Floats:
        """By how many modules each rounded cut is failed, or if negative, passed."""
        market, (weight, need, _) = self._market, crossings
        bought = np.flatnonzero(counts > 1e-9)
        sizes, kind = np.unique(market.size[bought], return_inverse=True)
        by_size = np.zeros((len(market.parts), len(sizes)))
        np.add.at(by_size, (market.part[bought], kind), counts[bought])
        unit = np.maximum(weight.max(axis=1, initial=0.0), 1e-300)
        held, need = weight @ by_size / unit[:, None], np.maximum(need / unit, 0.0)
        shortfall = np.where(need > 0, -np.inf if len(sizes) else 1.0, -1e9)
        for step in sizes[np.argsort(-by_size.sum(axis=0), kind="stable")[:_MOST_SIZES]]:
            worth, least = rounded(sizes / step, need[:, None] / step)
            lack = least[:, 0] - np.einsum("ij,ij->i", worth, held)
            shortfall = np.where(need > 0, np.maximum(shortfall, lack), shortfall)
        return shortfall


def _distinct(sets: Flags) -> Flags:
    packed = np.ascontiguousarray(np.packbits(sets, axis=1))
    return sets[np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True)[1]]
