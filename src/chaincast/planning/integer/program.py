"""An integer program, and searches of it that stop at each point that needs a look."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats
from chaincast.planning.integer.branching import ORIGIN, PAUSED, PLUNGE, History, Tree, explore
from chaincast.planning.integer.simplex import COUNTS, ROW, Basis, Rows, Simplex
from chaincast.routing.heap import ENTRY

MOST_VARIABLES = 5000
_TRIED_OUT = 400
"""With up to so many variables, branches are tried out."""
_BOX_BYTES = 400e6


class Row(NamedTuple):
    """``worth @ point >= least``."""

    worth: Floats
    least: float

    def lack(self, point: Floats) -> float:
        return self.least - float(self.worth @ point)


class Program:
    """The least ``cost @ point`` over whole points from zero to ``most``. No cost is negative."""

    def __init__(self, cost: Floats, most: Floats) -> None:
        count = len(cost)
        self.unit = float(np.median(cost[cost > 0])) if cost.any() else 1.0
        """The kernels count money in this."""
        self.cost, self.most = cost / self.unit, most
        self.nudged = self.cost * (1 + 3e-7 * np.random.default_rng(0).random(count)) + 1e-12
        self.rows = Rows(
            *(np.zeros(256, ROW), np.zeros(4096, np.int32), np.zeros(4096)),
            *(np.zeros(256, np.int64), np.zeros(1, COUNTS)[0]),
        )
        self.basis = self._new_basis(count)
        spare = self._new_basis(count if count <= _TRIED_OUT else 0)
        self.history = History(
            np.zeros((count + 1, 2)), np.zeros((count + 1, 2)), np.zeros(count), spare
        )
        self._known: set[bytes] = set()

    @property
    def work(self) -> int:
        """About the nanoseconds spent so far, counted without a clock."""
        return int(self.rows.counts.work)

    @property
    def pivots(self) -> int:
        return int(self.rows.counts.pivots)

    def add(self, row: Row) -> bool:
        """False if it is there already."""
        used = np.flatnonzero(row.worth)
        key = np.append(row.worth[used], row.least).round(9).tobytes() + used.tobytes()
        if key in self._known:
            return False
        self._known.add(key)
        count = int(self.rows.counts.rows)
        start = int(self.rows.rows[count - 1].end) if count else 0
        end, (rows, variable, worth, watched, counts) = start + len(used), self.rows
        if count == len(rows):
            rows, watched = np.resize(rows, 2 * count), np.resize(watched, 2 * count)
        if end > len(worth):
            variable, worth = np.resize(variable, 2 * end), np.resize(worth, 2 * end)
        variable[start:end], worth[start:end] = used, row.worth[used]
        weight = 1 / (math.sqrt(row.worth @ row.worth) or 1.0)
        rows[count] = (start, end, row.least, weight, counts.pivots, False)
        counts.rows += 1
        self.rows = Rows(rows, variable, worth, watched, counts)
        return True

    def row(self, index: int) -> Row:
        row, worth = self.rows.rows[index], np.zeros(len(self.cost))
        worth[self.rows.variable[row.start : row.end]] = self.rows.worth[row.start : row.end]
        return Row(worth, float(row.least))

    def _new_basis(self, count: int) -> Basis:
        return Basis(np.arange(count), self.nudged[:count].copy(), np.zeros(count), np.eye(count))


class Search:
    """Of the points within one box. Searches of one program share its rows and its basis."""

    def __init__(
        self, program: Program, low: Floats, high: Floats, patience: float, diving: bool = False
    ) -> None:
        """A plunge ends once its bound is ``patience`` of the way from the least to the cutoff.

        A ``diving`` search branches to reach whole points soon, and not to raise the bound.
        """
        self._program, count = program, len(low)
        self._simplex = Simplex(
            *(program.cost, program.nudged, low.copy(), high.copy(), program.basis),
            *np.zeros((2, count)),
        )
        self._plunge = plunge = np.zeros(1, PLUNGE)[0]
        plunge.inside, plunge.variable, plunge.patience = True, NONE, patience
        plunge.diving = diving
        boxes = np.zeros((0, 2, count), np.int32)
        self._tree = Tree(
            np.zeros(0, ENTRY), boxes, np.zeros(0, ORIGIN), np.zeros(0, np.int64), plunge
        )
        self._given_up = math.inf
        """The least bound of any box that was dropped for lack of room."""

    @property
    def point(self) -> Floats:
        return np.clip(self._simplex.basis.point, self._simplex.low, self._simplex.high)

    @property
    def boxes(self) -> int:
        """How many have been split."""
        return int(self._plunge.boxes)

    @property
    def at_root(self) -> bool:
        return self.boxes == 0

    def go_on(self, boxes: int) -> None:
        """Branch on the fractional point, and show the next one after so many boxes."""
        self._plunge.seen, self._plunge.shown = True, self.boxes + max(1, boxes)

    @property
    def lower_bound(self) -> float:
        """On every point in the box that is not past a cutoff."""
        plunge = self._plunge
        waiting = self._tree.heap[0].key if plunge.waiting else math.inf
        least = min(plunge.bound if plunge.inside else math.inf, waiting, self._given_up)
        return float(least * self._program.unit)

    def advance(self, cutoff: float, work: float) -> int:
        """Search for points that cost up to ``cutoff``. Returns why it stopped."""
        program, plunge = self._program, self._plunge
        plunge.cutoff, plunge.pause = cutoff / program.unit, program.work + int(work)
        while True:
            if plunge.free < 2:
                self._make_room()
            outcome = explore(self._tree, self._simplex, program.rows, program.history)
            if outcome != PAUSED or plunge.free >= 2:
                return outcome

    def settle(self, cost: float) -> None:
        """Leave a box whose point is whole and fit, at that cost."""
        plunge = self._plunge
        if plunge.bound * self._program.unit < cost * (1 - 1e-6):
            self._given_up = min(self._given_up, plunge.bound)
        plunge.inside = False

    def _make_room(self) -> None:
        """Twice as much, or else drop the worse half of the boxes. A sorted list is a heap."""
        (heap, boxes, origins, _, plunge), size = self._tree, len(self._tree.heap)
        heap[: plunge.waiting] = heap[np.argsort(heap["key"][: plunge.waiting], kind="stable")]
        plunge.waiting = np.searchsorted(heap["key"][: plunge.waiting], plunge.cutoff, "right")
        if plunge.waiting > size // 2 and 2 * boxes.nbytes > _BOX_BYTES:
            plunge.waiting = size // 2
            self._given_up = min(self._given_up, heap[plunge.waiting].key)
        elif plunge.waiting >= size // 2:
            size = max(2 * size, 64)
            heap, origins = np.resize(heap, size), np.resize(origins, size)
            boxes = np.concatenate(
                (boxes, np.zeros((size - len(boxes), *boxes.shape[1:]), np.int32))
            )
        free = np.setdiff1d(np.arange(size), heap["value"][: plunge.waiting])
        plunge.free = len(free)
        self._tree = Tree(heap, boxes, origins, np.resize(free, size), plunge)


def compile_search() -> None:
    """Have the kernels ready, before a clock starts."""
    one = np.ones(1)
    Search(Program(one, one), 0 * one, one, 1.0).advance(1.0, 1e6)
