"""The dual simplex method for few variables and many rows: least ``cost @ point``, with cost >= 0.

A basis is one constraint for each variable, kept as a dense inverse. Constraint ``j`` is variable
j's lower bound, ``n + j`` its upper bound, and ``2 n + i`` row i. No change of bounds and no new
row spoils a basis's duals, so each solve starts wherever the last one ended.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records, record
from chaincast.compiled.jit import inline, kernel

ROW = record(start="i8", end="i8", least="f8", weight="f8", used="i8", watched="?")
"""Its terms add up to ``least`` or more. ``weight`` is one over their length."""
COUNTS = record(rows="i8", watched="i8", pivots="i8", fresh="i8", work="i8", objective="f8")

SOLVED, CUT_OFF, INFEASIBLE, UNFINISHED = range(4)
SLACK = 1e-7
_PIVOT = 1e-7
_NOISE = 1e-11
_LIFETIME = 2000
"""The pivots after which the inverse is made anew."""
_FORGET = 300
"""The pivots after which a row that took no part in them is no longer watched."""


class Rows(NamedTuple):
    rows: Records
    variable: Ints
    worth: Floats
    watched: Ints
    """The rows that each pivot looks at. The others are looked at when these all hold."""
    counts: Record


class Basis(NamedTuple):
    tight: Ints
    dual: Floats
    point: Floats
    inverse: Floats
    """How each variable moves as each tight constraint is loosened."""


class Simplex(NamedTuple):
    cost: Floats
    nudged: Floats
    """The costs with ties broken, against cycling."""
    low: Floats
    high: Floats
    basis: Basis
    reduced: Floats
    """Set by ``proved_bound``."""
    scratch: Floats


@kernel
def solve(simplex: Simplex, rows: Rows, cutoff: float) -> float:
    """A proved bound on the cost. Below the cutoff, the point then meets all rows."""
    counts, bound = rows.counts, 0.0
    for attempt in range(2):
        if attempt or counts.pivots - counts.fresh > _LIFETIME:
            restart(simplex, rows)
        place(simplex, rows)
        outcome = improve(simplex, rows, cutoff, 50 * len(simplex.cost) + 1000, True)
        bound = proved_bound(simplex, rows)
        if outcome == SOLVED and counts.objective - bound <= 1e-5 * counts.objective + 1e-9:
            break
        if bound > cutoff:
            break
        if outcome == INFEASIBLE and (attempt or _stays_broken(simplex, rows)):
            return np.inf
    return bound


@inline
def _stays_broken(simplex: Simplex, rows: Rows) -> bool:
    """Whether the lack is too large to be put down to rounding."""
    return _most_broken(simplex, rows)[1] > 1e-3


@kernel
def restart(simplex: Simplex, rows: Rows) -> None:
    basis = simplex.basis
    for variable in range(len(simplex.cost)):
        _make_unit(basis, variable, variable, 1.0)
        basis.tight[variable], basis.dual[variable] = variable, simplex.nudged[variable]
    rows.counts.fresh = rows.counts.pivots


@kernel
def place(simplex: Simplex, rows: Rows) -> None:
    """Move the point to where the tight constraints meet."""
    basis, sides, count = simplex.basis, simplex.scratch, len(simplex.cost)
    for variable in range(count):
        basis.point[variable] = np.nan
    objective = 0.0
    for slot in range(count):
        sides[slot] = _side(simplex, rows, basis.tight[slot])
        objective += basis.dual[slot] * sides[slot]
        if basis.tight[slot] < 2 * count:
            basis.point[basis.tight[slot] % count] = abs(sides[slot])
    for variable in range(count):
        if np.isnan(basis.point[variable]):
            value, moves = 0.0, basis.inverse[variable]
            for slot in range(count):
                value += moves[slot] * sides[slot]
            basis.point[variable] = value
            rows.counts.work += count
    rows.counts.objective = objective


@kernel
def improve(simplex: Simplex, rows: Rows, cutoff: float, pivots: int, thorough: bool) -> int:
    """Pivot on the most broken constraint. Unless ``thorough``, only watched rows count."""
    for _ in range(pivots):
        if rows.counts.objective > cutoff * (1 + 1e-6) + 1e-9:
            return CUT_OFF
        entering, lack = _most_broken(simplex, rows)
        if entering == NONE and thorough and _watch_broken(simplex.basis, rows):
            entering, lack = _most_broken(simplex, rows)
        if entering == NONE:
            return SOLVED
        if not _pivot(simplex, rows, entering, lack):
            return INFEASIBLE
    return UNFINISHED


@kernel
def proved_bound(simplex: Simplex, rows: Rows) -> float:
    """What the rows' duals prove within the bounds, however much rounding went into them.

    This is the safe bound of Neumaier and Shcherbina (2004).
    """
    basis, reduced, count, bound = simplex.basis, simplex.reduced, len(simplex.cost), 0.0
    for variable in range(count):
        reduced[variable] = simplex.cost[variable]
    for slot in range(count):
        if basis.tight[slot] >= 2 * count:
            row, dual = rows.rows[basis.tight[slot] - 2 * count], max(basis.dual[slot], 0.0)
            row.used = rows.counts.pivots
            bound += dual * row.least
            for term in range(row.start, row.end):
                reduced[rows.variable[term]] -= dual * rows.worth[term]
    for variable in range(count):
        end = simplex.low[variable] if reduced[variable] > 0 else simplex.high[variable]
        bound += reduced[variable] * end
    return bound


@inline
def _side(simplex: Simplex, rows: Rows, constraint: int) -> float:
    count = len(simplex.cost)
    if constraint < count:
        return float(simplex.low[constraint])
    if constraint < 2 * count:
        return float(-simplex.high[constraint - count])
    return float(rows.rows[constraint - 2 * count].least)


@inline
def _lack(rows: Rows, row: Record, point: Floats) -> float:
    lack: float = row.least
    for term in range(row.start, row.end):
        lack -= rows.worth[term] * point[rows.variable[term]]
    return lack


@kernel
def _most_broken(simplex: Simplex, rows: Rows) -> tuple[int, float]:
    point, count = simplex.basis.point, len(simplex.cost)
    worst, most, deepest = NONE, 0.0, 0.0
    for variable in range(count):
        below, above = (
            simplex.low[variable] - point[variable],
            point[variable] - simplex.high[variable],
        )
        if max(below, above) > max(deepest, SLACK):
            worst = variable if below > above else count + variable
            most = deepest = max(below, above)
    for index in rows.watched[: rows.counts.watched]:
        row = rows.rows[index]
        lack = _lack(rows, row, point)
        rows.counts.work += 2 * (row.end - row.start) + 4
        if lack > SLACK and lack * row.weight > deepest:
            worst, most, deepest = 2 * count + index, lack, lack * row.weight
    return worst, most


@kernel
def _watch_broken(basis: Basis, rows: Rows) -> bool:
    """Forget the rows that have been idle, and watch the more broken of the others."""
    counts, kept, deepest = rows.counts, 0, 0.0
    for index in range(counts.rows):
        row = rows.rows[index]
        if row.watched:
            row.watched = counts.pivots - row.used < _FORGET
        else:
            lack = _lack(rows, row, basis.point)
            if lack > SLACK and lack * row.weight > 0.7 * deepest:
                row.watched, row.used = True, counts.pivots
                deepest = max(deepest, lack * row.weight)
        if row.watched:
            rows.watched[kept] = index
            kept += 1
    counts.watched = kept
    counts.work += 2 * rows.rows[counts.rows - 1].end if counts.rows else 0
    return deepest > 0.0


@kernel
def _pivot(simplex: Simplex, rows: Rows, entering: int, lack: float) -> bool:
    """False if no tight constraint can make way, so that no point meets them all."""
    basis, parts, count = simplex.basis, simplex.scratch, len(simplex.cost)
    _express(simplex, rows, entering)
    leaving = _first_to_zero(basis.dual, parts)
    if leaving == NONE:
        return False
    step = max(basis.dual[leaving], 0.0) / parts[leaving]
    for slot in range(count):
        basis.dual[slot] -= step * parts[slot]
    basis.dual[leaving], basis.tight[leaving] = step, entering
    pivot = parts[leaving]
    for variable in range(count):
        moves = basis.inverse[variable]
        share = moves[leaving] / pivot
        if abs(share) > _NOISE:
            for slot in range(count):
                moves[slot] -= share * parts[slot]
            basis.point[variable] += share * lack
            rows.counts.work += count // 2
        moves[leaving] = share if abs(share) > _NOISE else 0.0
    if entering < 2 * count:
        _make_unit(basis, entering % count, leaving, 1.0 if entering < count else -1.0)
    else:
        rows.rows[entering - 2 * count].used = rows.counts.pivots
    rows.counts.pivots += 1
    rows.counts.work += 12 * count
    rows.counts.objective += step * lack
    return True


@inline
def _express(simplex: Simplex, rows: Rows, constraint: int) -> None:
    """Write a constraint, in ``scratch``, as a sum of the tight ones."""
    inverse, parts, count = simplex.basis.inverse, simplex.scratch, len(simplex.cost)
    if constraint < 2 * count:
        sign, moves = 1.0 if constraint < count else -1.0, inverse[constraint % count]
        for slot in range(count):
            parts[slot] = sign * moves[slot]
        return
    for slot in range(count):
        parts[slot] = 0.0
    row = rows.rows[constraint - 2 * count]
    for term in range(row.start, row.end):
        worth, moves = rows.worth[term], inverse[rows.variable[term]]
        for slot in range(count):
            parts[slot] += worth * moves[slot]


@inline
def _first_to_zero(dual: Floats, parts: Floats) -> int:
    """Harris's ratio test: of the duals that reach zero about first, that with the best pivot."""
    reach, leaving, largest = np.inf, NONE, _PIVOT
    for slot in range(len(parts)):
        if parts[slot] > _PIVOT:
            reach = min(reach, (max(dual[slot], 0.0) + 1e-11) / parts[slot])
    for slot in range(len(parts)):
        if parts[slot] > largest and dual[slot] <= reach * parts[slot]:
            leaving, largest = slot, parts[slot]
    return leaving


@inline
def _make_unit(basis: Basis, variable: int, slot: int, sign: float) -> None:
    moves = basis.inverse[variable]
    for other in range(len(moves)):
        moves[other] = 0.0
    moves[slot] = sign
