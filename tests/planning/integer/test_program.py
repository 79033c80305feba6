"""The branch and bound against SciPy's, on programs of its own."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from chaincast.planning.integer import program as programs
from chaincast.planning.integer.branching import EXHAUSTED, FRACTIONAL, WHOLE
from chaincast.planning.integer.gomory import gomory_cuts
from chaincast.planning.integer.program import Program, Row, Search


def problem(seed, count=14):
    draw = np.random.default_rng(seed)
    worth = (
        draw.integers(-2, 9, (25, count)) * (draw.random((25, count)) < 0.4) / draw.choice([1, 7])
    )
    most = draw.integers(1, 6, count).astype(float)
    least = worth @ (most * draw.random(count)).round() - draw.integers(0, 3, 25)
    return draw.choice([0, 3, 7, 10, 11, 29], count).astype(float), most, worth, least


def searched(cost, most, worth, least, diving=False):
    """Half of the rows come to light only when a whole point breaks them."""
    program, rows = Program(cost, most), list(map(Row, worth, least))
    for row in rows[::2]:
        program.add(row)
    search, best, rounds = Search(program, 0 * most, most, 0.4, diving), 1e6, 0
    while (outcome := search.advance(best - 0.99, 1e6)) != EXHAUSTED:
        if outcome == FRACTIONAL:
            rounds += 1
            if rounds > 5 or not sum(map(program.add, gomory_cuts(program, 5))):
                search.go_on(10**9)
        elif outcome == WHOLE:
            point = search.point.round()
            if not sum(program.add(row) for row in rows if row.lack(point) > 1e-6):
                best = cost @ point
                search.settle(best)
    return best, search.lower_bound


def optimum(cost, most, worth, least):
    rows = LinearConstraint(worth, least)
    return milp(
        cost, integrality=1, bounds=Bounds(0, most), constraints=rows, options={"mip_rel_gap": 0}
    ).fun


@pytest.mark.parametrize("seed", range(30))
def test_it_finds_and_proves_the_optimum(seed):
    best, bound = searched(*problem(seed), diving=seed % 3 == 0)
    assert best == pytest.approx(optimum(*problem(seed)))
    assert bound > best - 1


def test_no_point_meets_the_rows():
    assert searched(np.ones(2), np.ones(2), np.array([[2.0, 2], [-2, -2]]), [1, -1]) == (
        1e6,
        math.inf,
    )


def test_boxes_that_are_dropped_for_lack_of_room_still_limit_the_bound(monkeypatch):
    monkeypatch.setattr(programs, "_BOX_BYTES", 0)
    draw = np.random.default_rng(1)
    worth = draw.integers(20, 99, (8, 28)).astype(float)
    hard = (worth.mean(axis=0).round(), np.ones(28), worth, worth.sum(axis=1) / 4)
    best, bound = searched(*hard)
    assert bound < best - 1
    monkeypatch.undo()
    assert bound <= searched(*hard)[0] <= best
