"""Gomory's mixed-integer cuts, from a basis whose tight bounds are the program's own."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.integer.program import Program, Row

_AWAY = 0.02
_RANGE = 1e4
"""The largest ratio between a cut's terms. Rounding makes wider ones unsafe."""


def gomory_cuts(program: Program, most: int) -> list[Row]:
    """The deepest few. Call it only before the first branch."""
    basis = program.basis
    rest = basis.point - np.floor(basis.point)
    split = np.flatnonzero((rest > _AWAY) & (rest < 1 - _AWAY))
    normals, sides = _tight(program)
    whole = (normals == normals.round()).all(axis=1) & (sides == sides.round())
    moves, rest = -basis.inverse[split], rest[split, None]
    error = np.abs(moves @ normals + np.eye(len(sides))[split]).max(axis=1, initial=0.0)
    parts = np.where(whole, moves - np.floor(moves), moves)
    parts = np.where(whole & (parts > rest), parts - 1, parts)
    weights = np.where(parts > 0, parts / rest, -parts / (1 - rest))
    weights[weights < 1e-11] = 0.0
    weights = weights[error < 1e-10]
    cuts = [_tidied(Row(each @ normals, 1 + each @ sides), program.most) for each in weights]
    depths = [
        cut.lack(basis.point) / np.linalg.norm(cut.worth) / np.count_nonzero(cut.worth) ** 0.25
        if cut.worth.any()
        else 0.0
        for cut in cuts
    ]
    return [cuts[index] for index in np.argsort(depths)[::-1][:most] if depths[index] > 2e-3]


def _tight(program: Program) -> tuple[Floats, Floats]:
    count = len(program.cost)
    normals, sides = np.zeros((count, count)), np.zeros(count)
    for slot, constraint in enumerate(program.basis.tight.tolist()):
        if constraint < count:
            normals[slot, constraint] = 1.0
        elif constraint < 2 * count:
            normals[slot, constraint - count], sides[slot] = -1.0, -program.most[constraint - count]
        else:
            normals[slot], sides[slot] = program.row(constraint - 2 * count)
    return normals, sides


def _tidied(cut: Row, most: Floats) -> Row:
    """With whole terms where it nearly has them, without its tiny ones, and a hair weaker."""
    largest = np.abs(cut.worth).max() or 1.0
    tiny = np.abs(cut.worth) < largest / _RANGE
    least = cut.least - float(np.maximum(cut.worth[tiny], 0.0) @ most[tiny])
    worth = np.where(tiny, 0.0, cut.worth)
    step = np.abs(worth[~tiny]).min(initial=largest)
    for scale in np.arange(1, 5) / step:
        if np.abs(worth * scale - (worth * scale).round()).max() < 1e-9 and largest * scale < 30:
            return Row((worth * scale).round(), float(np.ceil(least * scale - 1e-6)))
    return Row(worth / largest, least / largest - 1e-7)
