"""The linear program over the known routes, kept warm in HiGHS.

Each flow has a key route, which carries whatever its others do not. A variable is the share that
moves from the key to another route. So a flow with one route is a constant, one with two is a
bounded variable, and only those with more need a row beside the resources' own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np

from chaincast.compiled.arrays import NONE, Flags, Floats, Ints, Records
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
    "simplex_scale_strategy": 0,
    "presolve": "off",
    "simplex_strategy": 4,  # Primal: new routes and a new objective leave a solution feasible.
}

_EITHER = 0
"""Primal simplex from a feasible solution, and else dual."""

_LOOSER = {"primal_feasibility_tolerance": 1e-8, "simplex_scale_strategy": 2, "simplex_strategy": 1}

_LARGEST_LIMITED = 6000
"""With limited effort, a program of more rows is not even begun."""

Worth = Callable[[Columns], Floats]
"""What each route adds to a sum if it carries its whole flow."""


class _Limit(NamedTuple):
    row: int
    worth: Worth


class Master:
    """Minimises the objective, while each resource's load times ``per_work`` is within ``room``."""

    def __init__(
        self,
        columns: Columns,
        arcs: Records,
        rates: Floats,
        per_work: Floats,
        room: float,
        effort: float,
    ) -> None:
        """``columns`` has routes for every flow with a rate. The largest of each is its key.

        ``effort`` limits the simplex iterations times the rows, over all solves.
        """
        self._effort, self._room = effort, room
        self._arcs, self._rates, self._per_work = arcs, rates, per_work
        self._worth: Worth = lambda columns: np.zeros(len(columns.flow))
        self._own, self._loosened = 0, False
        self._limits: list[_Limit] = []
        self._key, self._row = np.full(len(rates), NONE), np.full(len(rates), NONE)
        self._others = np.empty(0, np.int64)
        """The route behind each variable. These follow the question's own variables."""
        self.limit_prices: Floats = np.zeros(0)
        self._model = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._model.setOptionValue(option, value)
        self._begin(columns)

    def _begin(self, columns: Columns) -> None:
        order = np.lexsort((columns.share, columns.flow))
        self._key[columns.flow[order]] = order
        keys = np.zeros(len(order), bool)
        keys[self._key[self._key != NONE]] = True
        self.columns, count = columns, len(self._per_work)
        load = pool.loads(columns._replace(share=1.0 * keys), self._arcs, self._rates, count)
        self._key_load = load * self._per_work
        self._bounds = self._room - self._key_load
        self._model.addRows(count, np.full(count, -np.inf), self._bounds, 0, [], [], [])
        self._waiting = np.flatnonzero(~keys)

    def add_variable(self, worth: float, room: Floats) -> None:
        """A variable of the question's own, each unit of which gives the resources more room.

        These come before all else.
        """
        rows = np.flatnonzero(room)
        self._model.addCol(worth, 0.0, np.inf, len(rows), rows, -room[rows])
        self._own += 1

    def resize(self, room: Floats) -> None:
        """Give each resource its own room. The next solve starts from the last one's prices."""
        bounds = room - self._key_load
        for row in np.flatnonzero(bounds != self._bounds).tolist():
            self._model.changeRowBounds(row, -np.inf, bounds[row])
        self._bounds = bounds
        self._model.setOptionValue("simplex_strategy", _EITHER)

    def aim(self, worth: Worth) -> None:
        """Give the routes, known and to come, their part in the objective."""
        self._worth, count = worth, len(self._others)
        if count:
            values = self._over_key(worth, self._others)
            self._model.changeColsCost(count, self._own + np.arange(count), values)

    def limit(self, worth: Worth, most: float) -> None:
        """Keep another sum over the routes within ``most``. Its dual is in ``limit_prices``."""
        values, keys = self._over_key(worth, self._others), self._key[self._key != NONE]
        used, room = np.flatnonzero(values), most - worth(pool.take(self.columns, keys)).sum()
        # The last solution must stay feasible, to its last digit.
        moved = self._model.getSolution().col_value[self._own :]
        room = max(room, values @ moved) if len(moved) == len(values) else room
        self._limits.append(_Limit(self._model.getNumRow(), worth))
        self._model.addRow(-np.inf, room, len(used), self._own + used, values[used])
        self.limit_prices = np.append(self.limit_prices, 0.0)

    def bar(self, routes: Flags) -> None:
        """Keep some of the known routes unused. Their flows must have others."""
        self._enter_waiting()
        barred = self._own + np.flatnonzero(routes[self._others])
        zeros = np.zeros(len(barred))
        self._model.changeColsBounds(len(barred), barred, zeros, zeros)
        emptied = np.flatnonzero((self._key != NONE) & routes[self._key])
        self._open_rows(emptied[self._row[emptied] == NONE])
        for row in self._row[emptied].tolist():
            self._model.changeRowBounds(row, 1.0, 1.0)

    def add(self, new: Columns) -> None:
        self._waiting = np.append(self._waiting, len(self.columns.flow) + np.arange(len(new.flow)))
        self.columns = pool.concatenate([self.columns, new])

    def solve(self, seconds: float) -> Floats | None:
        """Set the routes' shares and return a price per unit of work, or None on failure."""
        if self._is_too_large and len(self._waiting):
            return None
        self._enter_waiting()
        moved, duals = np.zeros(0), np.zeros(self._model.getNumRow())
        if self._model.getNumCol():
            if not self._run(seconds):
                return None
            solution = self._model.getSolution()
            moved, duals = np.array(solution.col_value[self._own :]), -np.array(solution.row_dual)
        flow, share = self.columns.flow, np.zeros(len(self.columns.flow))
        share[self._others] = moved
        keyed = np.flatnonzero(self._key != NONE)
        share[self._key[keyed]] = 1 - np.bincount(flow, share, len(self._key))[keyed]
        share[share <= 1e-11] = 0.0
        self.columns = self.columns._replace(share=share / np.bincount(flow, share)[flow])
        duals[duals <= 1e-13] = 0.0
        self.limit_prices = duals[[limit.row for limit in self._limits]]
        price: Floats = duals[: len(self._per_work)] * self._per_work
        return price

    @property
    def _is_too_large(self) -> bool:
        return self._effort < math.inf and self._model.getNumRow() > _LARGEST_LIMITED

    def _run(self, seconds: float) -> bool:
        """Solve in short slices, so that Ctrl-C is heard."""
        model = self._model
        end = model.getRunTime() + seconds
        rows = model.getNumRow()
        if seconds <= 0 or self._is_too_large:
            return False
        while (now := model.getRunTime()) < end:
            model.setOptionValue("time_limit", min(end, now + 2.0))
            iterations = int(max(0, min(self._effort / rows, 2e9)))
            model.setOptionValue("simplex_iteration_limit", iterations)
            model.run()
            self._effort -= model.getInfo().simplex_iteration_count * rows
            if model.getModelStatus() != highspy.HighsModelStatus.kTimeLimit:
                break
        status = model.getModelStatus()
        if status.name in ("kInfeasible", "kUnknown") and not self._loosened:
            # There is always a solution, so figures of very different sizes have misled it.
            self._loosened = True
            for option, value in _LOOSER.items():
                model.setOptionValue(option, value)
            model.clearSolver()
            return self._run(end - model.getRunTime())
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def _over_key(self, worth: Worth, routes: Ints) -> Floats:
        """What each of some routes is worth more than its flow's key."""
        both = np.concatenate((routes, self._key[self.columns.flow[routes]]))
        values = worth(pool.take(self.columns, both))
        return values[: len(routes)] - values[len(routes) :]

    def _open_rows(self, flows: Ints) -> None:
        """Give each flow a row that keeps the shares of its other routes within one."""
        if not len(flows):
            return
        first = self._model.getNumRow()
        self._row[flows] = first + np.arange(len(flows))
        rows = self._row[self.columns.flow[self._others]]
        members = np.flatnonzero(rows >= first)
        members = members[np.argsort(rows[members], kind="stable")]
        self._model.addRows(
            *(len(flows), np.full(len(flows), -np.inf), np.ones(len(flows)), len(members)),
            *(np.searchsorted(rows[members], self._row[flows]), self._own + members),
            np.ones(len(members)),
        )

    def _enter_waiting(self) -> None:
        """Make variables of the routes that came since the last solve."""
        chosen, count = self._waiting, len(self._waiting)
        if not count:
            return
        choices = np.bincount(self.columns.flow, minlength=len(self._rates))
        self._open_rows(np.flatnonzero((choices > 2) & (self._row == NONE)))
        flows, rows = self.columns.flow[chosen], self._model.getNumRow()
        both = pool.take(self.columns, np.concatenate((chosen, self._key[flows])))
        firsts, sizes, used = np.arange(count) * rows, np.diff(both.first), self._arcs[both.arcs]
        signed = np.repeat(np.concatenate((self._rates[flows], -self._rates[flows])), sizes)
        rowed = self._row[flows] != NONE
        cells = [np.repeat(np.tile(firsts, 2), sizes) + used["resource"]]
        values = [signed * used["work"] * self._per_work[used["resource"]]]
        cells += [(firsts + self._row[flows])[rowed], *(firsts + each.row for each in self._limits)]
        values += [np.ones(rowed.sum()), *(self._over_key(e.worth, chosen) for e in self._limits)]
        # A route can use one resource at several stages, and share it with the key.
        places, place = np.unique(np.concatenate(cells), return_inverse=True)
        sums = np.bincount(place, np.concatenate(values))
        places, sums = places[sums != 0], sums[sums != 0]
        self._model.addCols(
            *(count, self._over_key(self._worth, chosen), np.zeros(count), np.ones(count)),
            *(len(places), np.searchsorted(places, firsts), places % rows, sums),
        )
        self._others, self._waiting = np.concatenate((self._others, chosen)), chosen[:0]
