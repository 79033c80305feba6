"""Branch and bound: the box of least bound first, with a plunge from each into its halves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records, record
from chaincast.compiled.jit import entry, inline, kernel
from chaincast.planning.integer.simplex import INFEASIBLE, Basis, Rows, Simplex, improve, solve
from chaincast.routing.heap import pop, push

PLUNGE = record(
    waiting="i8", free="i8", boxes="i8", inside="?", seen="?", diving="?", shown="i8",
    pause="i8", cutoff="f8", bound="f8", patience="f8",
    variable="i8", side="i8", moved="f8",
)  # fmt: skip
"""``inside`` says that the simplex holds a box, which costs ``bound`` at least, and was made by
moving a ``variable`` to one ``side``. From box ``shown`` on, the next fractional point is shown."""
ORIGIN = record(variable="i8", side="i8", moved="f8")

EXHAUSTED, WHOLE, FRACTIONAL, PAUSED = range(4)
_WHOLE = 1e-6
_RELIABLE = 4
_TRIALS, _TRIAL_PIVOTS = 8, 12


class Tree(NamedTuple):
    heap: Records
    boxes: Ints
    """Each waiting box's lower and upper bounds."""
    origins: Records
    free: Ints
    plunge: Record


class History(NamedTuple):
    """By how much the bound rose per unit that a variable was moved, down and up."""

    gains: Floats
    tries: Floats
    scores: Floats
    spare: Basis
    """For trying a branch out. Empty where that would take too long."""


@entry
def explore(tree: Tree, simplex: Simplex, rows: Rows, history: History) -> int:
    """Go on until a point needs a look, the pause is due, or there is no room for more boxes."""
    plunge = tree.plunge
    while plunge.inside or _enter_next(tree, simplex):
        if rows.counts.work > plunge.pause or plunge.free < 2:
            return PAUSED
        bound = solve(simplex, rows, plunge.cutoff)
        if plunge.variable != NONE:
            gain = min(bound, plunge.cutoff) - plunge.bound
            _learn(history, plunge.variable, plunge.side, gain / plunge.moved)
            plunge.variable = NONE
        plunge.bound = max(plunge.bound, bound)
        if plunge.bound > plunge.cutoff:
            plunge.inside = False
        elif not _score(simplex, history):
            return WHOLE
        elif plunge.boxes >= plunge.shown and not plunge.seen:
            return FRACTIONAL
        else:
            _narrow(simplex, plunge.cutoff - bound)
            if plunge.diving:
                _branch(tree, simplex, history, _nearest_above(simplex, history))
            else:
                _branch(tree, simplex, history, _choose(simplex, rows, history, plunge.cutoff))
    return EXHAUSTED


@kernel
def _enter_next(tree: Tree, simplex: Simplex) -> bool:
    plunge = tree.plunge
    if plunge.waiting == 0 or tree.heap[0].key > plunge.cutoff:
        return False
    plunge.bound, box, plunge.waiting = pop(tree.heap, plunge.waiting)
    for variable in range(len(simplex.cost)):
        simplex.low[variable] = tree.boxes[box, 0, variable]
        simplex.high[variable] = tree.boxes[box, 1, variable]
    origin = tree.origins[box]
    plunge.variable, plunge.side, plunge.moved = origin.variable, origin.side, origin.moved
    tree.free[plunge.free] = box
    plunge.free += 1
    plunge.inside, plunge.seen = True, False
    return True


@inline
def _learn(history: History, variable: int, side: int, gain: float) -> None:
    """The last entry is of all variables together."""
    if gain < np.inf:
        for each in (variable, len(history.scores)):
            history.gains[each, side] += max(gain, 0.0)
            history.tries[each, side] += 1.0


@inline
def _expected(history: History, variable: int, side: int, value: float) -> float:
    each = variable if history.tries[variable, side] else len(history.scores)
    moved = np.ceil(value) - value if side else value - np.floor(value)
    return float(moved * (history.gains[each, side] + 1e-9) / max(history.tries[each, side], 1.0))


@kernel
def _score(simplex: Simplex, history: History) -> bool:
    """What a branch on each variable promises. False if all are whole."""
    point, any_split = simplex.basis.point, False
    for variable in range(len(point)):
        value, history.scores[variable] = point[variable], -1.0
        inside = simplex.low[variable] < value < simplex.high[variable]
        if inside and abs(value - np.round(value)) > _WHOLE:
            down, up = (
                _expected(history, variable, 0, value),
                _expected(history, variable, 1, value),
            )
            history.scores[variable], any_split = _promise(down, up), True
    return any_split


@inline
def _promise(down: float, up: float) -> float:
    return (down + 1e-3 * up + 1e-9) * (up + 1e-3 * down + 1e-9)


@kernel
def _narrow(simplex: Simplex, room: float) -> None:
    """No variable moves further from its bound than its reduced cost leaves room for."""
    for variable in range(len(simplex.cost)):
        reduced, span = simplex.reduced[variable], simplex.high[variable] - simplex.low[variable]
        if abs(reduced) * span > room:
            steps, value = np.floor(room / abs(reduced) + 1e-9), simplex.basis.point[variable]
            if reduced > 0:
                simplex.high[variable] = max(simplex.low[variable] + steps, np.ceil(value - _WHOLE))
            else:
                simplex.low[variable] = min(
                    simplex.high[variable] - steps, np.floor(value + _WHOLE)
                )


@kernel
def _nearest_above(simplex: Simplex, history: History) -> int:
    """The variable that promises to lose least by going up, against going down."""
    best, least = NONE, np.inf
    for variable in range(len(history.scores)):
        if history.scores[variable] >= 0:
            value = simplex.basis.point[variable]
            loss = _expected(history, variable, 1, value) / _expected(history, variable, 0, value)
            if loss < least:
                best, least = variable, loss
    return best


@kernel
def _choose(simplex: Simplex, rows: Rows, history: History, cutoff: float) -> int:
    """Reliability branching (Achterberg, Koch and Martin, 2005): try out what is little known."""
    scores, best, highest, saved = history.scores, NONE, -1.0, False
    for _ in range(_TRIALS):
        variable = 0
        for other in range(len(scores)):
            variable = other if scores[other] > scores[variable] else variable
        score, scores[variable] = scores[variable], -1.0
        if score < 0:
            break
        tries = min(history.tries[variable, 0], history.tries[variable, 1])
        if tries < _RELIABLE and len(history.spare.point):
            if not saved:
                saved = _copy(simplex.basis, history.spare)
            down = _try(simplex, rows, history, variable, 0, cutoff)
            score = _promise(down, _try(simplex, rows, history, variable, 1, cutoff))
        if score > highest:
            best, highest = variable, score
    return best


@kernel
def _try(
    simplex: Simplex, rows: Rows, history: History, variable: int, side: int, cutoff: float
) -> float:
    """The gain from a few pivots into one half."""
    value, before = simplex.basis.point[variable], rows.counts.objective
    low, high = simplex.low[variable], simplex.high[variable]
    moved = _halve(simplex, variable, side, value)
    outcome = improve(simplex, rows, cutoff, _TRIAL_PIVOTS, False)
    reached = min(cutoff, np.inf if outcome == INFEASIBLE else rows.counts.objective)
    gain = max(min(reached, 2 * before + 1) - before, 0.0)
    _learn(history, variable, side, gain / moved)
    simplex.low[variable], simplex.high[variable], rows.counts.objective = low, high, before
    _copy(history.spare, simplex.basis)
    return gain


@inline
def _halve(simplex: Simplex, variable: int, side: int, value: float) -> float:
    if side:
        simplex.low[variable] = np.ceil(value)
        return float(np.ceil(value) - value)
    simplex.high[variable] = np.floor(value)
    return float(value - np.floor(value))


@kernel
def _branch(tree: Tree, simplex: Simplex, history: History, variable: int) -> None:
    """One half waits. The plunge goes on into the other, while its bound is near the least."""
    plunge, value = tree.plunge, simplex.basis.point[variable]
    low, high = simplex.low[variable], simplex.high[variable]
    down, up = _expected(history, variable, 0, value), _expected(history, variable, 1, value)
    side = int(plunge.diving or up < 1.5 * down)
    plunge.boxes += 1
    plunge.variable, plunge.side, plunge.seen = variable, 1 - side, False
    plunge.moved = _halve(simplex, variable, 1 - side, value)
    _put_off(tree, simplex)
    simplex.low[variable], simplex.high[variable] = low, high
    plunge.side, plunge.moved = side, _halve(simplex, variable, side, value)
    least = tree.heap[0].key
    if plunge.bound > least + plunge.patience * (plunge.cutoff - least):
        _put_off(tree, simplex)
        plunge.inside = False


@kernel
def _put_off(tree: Tree, simplex: Simplex) -> None:
    plunge = tree.plunge
    plunge.free -= 1
    box = tree.free[plunge.free]
    for variable in range(len(simplex.cost)):
        tree.boxes[box, 0, variable] = simplex.low[variable]
        tree.boxes[box, 1, variable] = simplex.high[variable]
    origin = tree.origins[box]
    origin.variable, origin.side, origin.moved = plunge.variable, plunge.side, plunge.moved
    plunge.waiting = push(tree.heap, plunge.waiting, plunge.bound, box)


@kernel
def _copy(source: Basis, target: Basis) -> bool:
    for variable in range(len(source.point)):
        target.tight[variable], target.dual[variable] = (
            source.tight[variable],
            source.dual[variable],
        )
        target.point[variable] = source.point[variable]
        for slot in range(len(source.point)):
            target.inverse[variable, slot] = source.inverse[variable, slot]
    return True
