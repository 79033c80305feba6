"""Routes by cost and delay on one graph: exact where that is affordable, and else with a bound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Flags, Floats, Ints
from chaincast.routing.graph import Graph
from chaincast.routing.paths.dijkstra import distances_from, new_search
from chaincast.routing.timed.batch import Batch, search_batch
from chaincast.routing.timed.labels import QUEST, Weights, list_arcs, new_labels, search_labels
from chaincast.routing.trees.finder import FoundTree, TreeFinder
from chaincast.routing.trees.search import CLOSED, FEW_TERMINALS, affordable_terminals
from chaincast.routing.trees.shortest import shortest_tree
from chaincast.routing.trees.workspace import new_workspace

_AFFORDABLE = {"quick": 2e4, "auto": 3e5}
"""By method, the size of the subset table up to which labels are set."""

_STEPS = 3e7
"""One search gives up after so many: about half a second."""

_MOST_LABELS = 2**23
_REPAIRS = 6
"""So many late terminals get the cheapest path that is in time, and any others the quickest."""

_NO_ARCS = np.empty(0, np.int32)


class Terms(NamedTuple):
    """A route is worth its cost plus ``weight`` times its delay, which is at most ``limit``."""

    weight: float
    limit: float
    cutoff: float
    """Routes that are worth this much or more are of no interest."""


class Root(NamedTuple):
    """Where routes start, at some costs. An infinite cost closes an arc."""

    vertex: int
    arcs: Weights
    guide: Weights


class TimedFinder:
    """Each answer's ``cost`` is its worth, and is infinite if no route of interest was found."""

    def __init__(self, graph: Graph, delay: Floats, trees: TreeFinder) -> None:
        self._graph, self._delay, self._trees = graph, delay, trees
        self._size = vertices, arcs = len(graph.first_out) - 1, len(graph.arcs)
        self._space = new_workspace(vertices, arcs, 0)
        self._search = new_search(vertices, arcs)
        self._labels = new_labels(4 * (arcs + vertices), 2 * vertices, Weights(delay, delay))
        self._quest = np.zeros(1, QUEST)

    def weights(self, cost: Floats) -> Weights:
        return Weights(cost, np.where(cost < np.inf, self._delay, np.inf))

    def root(self, vertex: int, arcs: Weights) -> Root:
        return Root(vertex, arcs, Weights(*(self._distances(each, vertex) for each in arcs)))

    def path(self, root: Root, terminals: Ints, limit: float, cutoff: float) -> FoundTree:
        """The cheapest path to any one terminal that is within the limit."""
        terms = Terms(0.0, limit, cutoff)
        found = self._exact(root, terminals, terms, any_one=True)
        if found.cost == math.inf and found.bound < cutoff:  # The search ran out.
            nearest = terminals[[np.argmin(root.guide.delay[terminals])]]
            return self._quickest(root, nearest, terms)._replace(bound=found.bound)
        return found

    def paths(self, cost: Floats, batch: Batch) -> Ints:
        """As ``path``, for each request. Returns the arcs of all that were found, end to end."""
        arcs, count, vertices = self.weights(cost), len(batch.requests), self._size[0]
        guide, room = (
            Weights(np.empty(vertices), np.empty(vertices)),
            np.empty(32 * count + vertices, np.int32),
        )
        done, parts = 0, []
        while done < count:
            labels = self._labels._replace(guide=guide)
            labels.fill["full"] = False
            done, used = search_batch(
                self._graph, arcs, batch, done, self._quest[0], labels, self._search, room
            )
            parts.append(room[:used].copy())
            if labels.fill["full"]:
                _, source, first, size, _ = batch.requests[done].item()
                terminals, cutoff = batch.terminals[first : first + size], batch.cutoff[done]
                path = self.path(self.root(source, arcs), terminals, batch.limit[done], cutoff)
                batch.bound[done] = path.bound
                batch.size[done] = len(path.arcs) if path.cost < cutoff else NONE
                parts.append(path.arcs if path.cost < cutoff else _NO_ARCS)
                done += 1
        return np.concatenate(parts)

    def tree(
        self, root: Root, terminals: Ints, terms: Terms, method: str, seconds: float
    ) -> FoundTree:
        """The best tree to all terminals. If any is in time, one that is in time is returned."""
        best = self._quickest(root, terminals, terms)
        if best.cost == math.inf:
            return best
        floor = terms.weight * root.guide.delay[terminals].max()
        bound = root.guide.cost[terminals].max() + floor

        def is_open() -> bool:
            return bool(min(best.cost, terms.cutoff) > bound * (1 + CLOSED))

        if is_open() and len(terminals) > FEW_TERMINALS:
            # With a price on delay, even the cheapest tree would leave the bound open.
            effort = "quick" if terms.weight else method
            cheap = self._trees.find(root.arcs.cost, root.vertex, terminals, effort, seconds)
            bound = max(bound, cheap.bound + floor)
            for trial in self._trials(root, terminals, terms, cheap.arcs):
                best = min(best, trial, key=lambda tree: tree.cost)
                if not is_open():
                    break
        most = max(FEW_TERMINALS, affordable_terminals(*self._size, _AFFORDABLE[method]))
        if is_open() and len(terminals) <= most:
            closer = terms._replace(cutoff=min(best.cost, terms.cutoff))
            found = self._exact(root, terminals, closer, any_one=False)
            bound = max(bound, found.bound)
            if found.cost < best.cost:
                best = self._quickest(root, terminals, terms, self._marked(found.arcs))
        return best._replace(bound=min(bound, best.cost))

    def _trials(
        self, root: Root, terminals: Ints, terms: Terms, cheap: Ints
    ) -> Iterator[FoundTree]:
        """The cheapest tree, and that tree hurried to some delays down to the least possible."""
        allowed = self._marked(cheap)
        yield self._quickest(root, terminals, terms, allowed)
        least = root.guide.delay[terminals].max()
        most = min(terms.limit, self._space.search.distance[terminals].max())
        for part in (0.0, 0.1, 0.3, 0.6, 1.0) if terms.weight else (1.0,):
            limit = min(terms.limit, (least + part * (most - least)) * (1 + CLOSED))
            yield self._hurried(root, terminals, terms._replace(limit=limit), allowed.copy())

    def _hurried(self, root: Root, terminals: Ints, terms: Terms, allowed: Flags) -> FoundTree:
        """Add paths to a tree until all its terminals are within the limit."""
        for repair in range(_REPAIRS + 1):
            tree = self._quickest(root, terminals, terms, allowed)
            if tree.cost < math.inf:
                return tree
            late = terminals[self._space.search.distance[terminals] > terms.limit]
            if repair == _REPAIRS:
                allowed[self._quickest(root, late, terms).arcs] = True
                break
            cost = np.where(allowed, 0.0, root.arcs.cost)
            guide = root.guide._replace(cost=self._distances(cost, root.vertex))
            paid = Root(root.vertex, root.arcs._replace(cost=cost), guide)
            farthest = late[[np.argmax(guide.delay[late])]]
            allowed[self.path(paid, farthest, terms.limit, math.inf).arcs] = True
        return self._quickest(root, terminals, terms, allowed)

    def _quickest(
        self, root: Root, terminals: Ints, terms: Terms, allowed: Flags | None = None
    ) -> FoundTree:
        """The tree of quickest paths over the allowed arcs, if it is in time."""
        delay = root.arcs.delay if allowed is None else np.where(allowed, root.arcs.delay, np.inf)
        length = shortest_tree(self._graph, delay, root.vertex, terminals, self._space)
        slowest = self._space.search.distance[terminals].max()
        if length == NONE or slowest > terms.limit:
            return FoundTree(_NO_ARCS, math.inf, math.inf)
        arcs = self._space.route[:length].copy()
        return FoundTree(arcs, float(root.arcs.cost[arcs].sum() + terms.weight * slowest), 0.0)

    def _exact(self, root: Root, terminals: Ints, terms: Terms, any_one: bool) -> FoundTree:
        cells, quest = self._size[0] << (1 if any_one else len(terminals)), self._quest[0]
        size = len(self._labels.items)
        while True:
            if size > len(self._labels.items) or cells > len(self._labels.cells):
                self._labels = new_labels(size, cells, root.guide)
            labels = self._labels._replace(guide=root.guide)
            self._quest[0] = (any_one, *terms, _STEPS, 0.0, 0.0, 0.0)
            found = search_labels(self._graph, root.arcs, root.vertex, terminals, quest, labels)
            if not labels.fill["full"] or size >= _MOST_LABELS:
                break
            size *= 4
        if found == NONE:
            return FoundTree(_NO_ARCS, math.inf, quest["bound"])
        arcs = np.empty(list_arcs(labels, found, _NO_ARCS), np.int32)
        list_arcs(labels, found, arcs)
        return FoundTree(arcs, quest["best"], quest["bound"])

    def _distances(self, cost: Floats, vertex: int) -> Floats:
        distances_from(self._graph, cost, self._search, vertex)
        return self._search.distance.copy()

    def _marked(self, arcs: Ints) -> Flags:
        marks = np.zeros(self._size[1], bool)
        marks[arcs] = True
        return marks
