"""The linear program over the known routes, kept warm in HiGHS.

Its variables are the routes' shares, and any that a question adds. Each resource has a row. A flow
gets a row only once it has a second route; until then its load is a constant.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import highspy
import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
    "simplex_scale_strategy": 0,
    "presolve": "off",
    "simplex_strategy": 4,  # Primal: new columns leave the last solution feasible.
}
_LARGEST_LIMITED = 6000
"""With limited effort, a program of more rows is not even begun."""


Worth = Callable[[Columns], Floats]
"""What each route adds to the objective if it carries its whole flow."""


class Master:
    """Minimises the objective, while each resource's load times ``per_work`` is within ``room``."""

    def __init__(
        self, arcs: Records, rates: Floats, per_work: Floats, room: float, effort: float
    ) -> None:
        """``effort`` limits the simplex iterations times the rows, over all solves."""
        self._effort, self._room = effort, room
        self._arcs, self._rates, self._per_work = arcs, rates, per_work
        self._worth: Worth = lambda columns: np.zeros(len(columns.flow))
        self.columns = pool.concatenate([])
        self.free = np.empty(0, np.int64)
        """The routes whose shares are variables. Those follow the question's own variables."""
        self._own = 0
        self._row = np.full(len(rates), NONE)
        self._model = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._model.setOptionValue(option, value)
        count = len(per_work)
        self._model.addRows(count, np.full(count, -np.inf), np.full(count, room), 0, [], [], [])

    def add_variable(self, worth: float, room: Floats) -> int:
        """A variable of the question's own, each unit of which gives the resources more room.

        All of these come before the first route.
        """
        rows = np.flatnonzero(room)
        self._model.addCol(worth, 0.0, np.inf, len(rows), rows, -room[rows])
        self._own += 1
        return self._own - 1

    def hold(self, variable: int) -> None:
        """Keep a variable of the question's own from rising above its present value."""
        self._model.changeColBounds(variable, 0.0, self._model.getSolution().col_value[variable])

    def aim(self, worth: Worth) -> None:
        """Give the routes, known and to come, their part in the objective."""
        self._worth, count = worth, len(self.free)
        values = worth(pool.take(self.columns, self.free))
        self._model.changeColsCost(count, self._own + np.arange(count), values)

    def add(self, new: Columns) -> None:
        self.columns = columns = pool.concatenate([self.columns, new])
        choices = np.bincount(columns.flow, minlength=len(self._rates))
        opened = np.flatnonzero((choices > 1) & (self._row == NONE))
        self._row[opened] = self._model.getNumRow() + np.arange(len(opened))
        self._model.addRows(len(opened), np.ones(len(opened)), np.ones(len(opened)), 0, [], [], [])
        free = self._row[columns.flow] != NONE
        fixed = pool.loads(
            columns._replace(share=1.0 - free), self._arcs, self._rates, len(self._per_work)
        )
        for row, bound in enumerate((self._room - fixed * self._per_work).tolist()):
            self._model.changeRowBounds(row, -np.inf, bound)
        free[self.free] = False
        self._add_variables(np.flatnonzero(free))

    def solve(self, seconds: float) -> Floats | None:
        """Set the routes' shares and return a price per unit of work, or None on failure."""
        if not self._model.getNumCol():  # No flow has a choice.
            self.columns = self.columns._replace(share=np.ones(len(self.columns.flow)))
            return np.zeros(len(self._per_work))
        if not self._run(seconds):
            return None
        duals = -np.array(self._model.getSolution().row_dual[: len(self._per_work)])
        price: Floats = np.where(duals > 1e-13, duals, 0.0) * self._per_work
        return price

    def _run(self, seconds: float) -> bool:
        """Solve in short slices, so that Ctrl-C is heard."""
        model = self._model
        end = model.getRunTime() + seconds
        rows = model.getNumRow()
        if seconds <= 0 or (self._effort < math.inf and rows > _LARGEST_LIMITED):
            return False
        while (now := model.getRunTime()) < end:
            model.setOptionValue("time_limit", min(end, now + 2.0))
            model.setOptionValue(
                "simplex_iteration_limit", int(max(0, min(self._effort / rows, 2e9)))
            )
            model.run()
            self._effort -= model.getInfo().simplex_iteration_count * rows
            if model.getModelStatus() != highspy.HighsModelStatus.kTimeLimit:
                break
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        values = np.array(model.getSolution().col_value[self._own :])
        share = np.ones(len(self.columns.flow))
        share[self.free] = np.where(values > 1e-11, values, 0.0)
        totals = np.bincount(self.columns.flow, share)
        self.columns = self.columns._replace(share=share / totals[self.columns.flow])
        return True

    def _add_variables(self, chosen: Ints) -> None:
        new, rows = pool.take(self.columns, chosen), self._model.getNumRow()
        used = self._arcs[new.arcs]
        variable = np.repeat(np.arange(len(chosen)), np.diff(new.first))
        values = used["work"] * self._rates[new.flow[variable]] * self._per_work[used["resource"]]
        cells = variable * rows + used["resource"]
        own_rows = np.arange(len(chosen)) * rows + self._row[new.flow]
        # A route can use one resource at several stages, so equal cells add up.
        cells, cell = np.unique(np.concatenate((cells, own_rows)), return_inverse=True)
        values = np.bincount(cell, np.concatenate((values, np.ones(len(chosen)))))
        starts = np.searchsorted(cells, np.arange(len(chosen)) * rows)
        zeros, count = np.zeros(len(chosen)), len(chosen)
        self._model.addCols(
            *(count, self._worth(new), zeros, np.full(count, np.inf)),
            *(len(cells), starts, cells % rows, values),
        )
        self.free = np.concatenate((self.free, chosen))
