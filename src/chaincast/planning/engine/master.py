"""The linear program over the known routes, kept warm in HiGHS.

It minimises the highest utilisation. Each resource has a row, scaled so that the answer is near 1.
A flow gets a row only once it has a second route; until then its load is a constant.
"""

from __future__ import annotations

import math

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


class Master:
    def __init__(
        self, columns: Columns, arcs: Records, rates: Floats, per_work: Floats, effort: float
    ) -> None:
        """``per_work`` turns each resource's load into its scaled utilisation.

        ``effort`` limits the simplex iterations times the rows, over all solves.
        """
        self._effort = effort
        self._arcs, self._rates, self._per_work = arcs, rates, per_work
        self.columns = pool.concatenate([])
        self._row = np.full(len(rates), NONE)
        self._variables = np.empty(0, np.int64)
        """The route behind each variable but the first, which is the highest utilisation."""
        self._model = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._model.setOptionValue(option, value)
        count = len(per_work)
        self._model.addRows(count, np.full(count, -np.inf), np.zeros(count), 0, [], [], [])
        self._model.addCol(1.0, 0.0, np.inf, count, np.arange(count), np.full(count, -1.0))
        self.add(columns)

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
        for row, bound in enumerate((-fixed * self._per_work).tolist()):
            self._model.changeRowBounds(row, -np.inf, bound)
        free[self._variables] = False
        self._add_variables(np.flatnonzero(free))

    def solve(self, seconds: float) -> Floats | None:
        """Set the routes' shares and return a price per unit of work, or None on failure."""
        if not self._run(seconds):
            return None
        duals = -np.array(self._model.getSolution().row_dual[: len(self._per_work)])
        price: Floats = np.where(duals > 1e-13, duals, 0.0) * self._per_work
        return price

    def shorten(self, seconds: float) -> bool:
        """Among the best solutions, take the one with the fewest hops per packet."""
        variables = self._variables
        hops = np.diff(self.columns.first)[variables] * self._rates[self.columns.flow[variables]]
        if not hops.any():
            return False
        self._model.changeColBounds(0, 0.0, self._model.getObjectiveValue())
        self._model.changeColsCost(len(hops), 1 + np.arange(len(hops)), hops / hops.mean())
        return self._run(seconds)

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
        values = np.array(model.getSolution().col_value[1:])
        share = np.ones(len(self.columns.flow))
        share[self._variables] = np.where(values > 1e-11, values, 0.0)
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
            count, zeros, zeros, np.full(count, np.inf), len(cells), starts, cells % rows, values
        )
        self._variables = np.concatenate((self._variables, chosen))
