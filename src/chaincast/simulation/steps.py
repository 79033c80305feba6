"""Routes as packets carry them: trees of steps, freed when their last batch is done."""

from __future__ import annotations

from chaincast.arrays import NONE, Ints, Records, record
from chaincast.jit import inline
from chaincast.simulation.pool import Pool, give_back, take

STEP = record(
    next="i4",
    parent="i4",
    child="i4",
    sibling="i4",
    resource="i4",
    vertex="i4",
    users="i4",
    delivers="?",
    blocked="?",
    ahead="?",
    work="f8",
)
"""A use of ``resource`` that ends at ``vertex``.

A route is known by its root, a step that stands for the start and counts the ``users``. From there
``next`` lists all steps, parents first. ``blocked`` says that a dead resource lies further on.
"""


@inline
def new_step(pool: Pool, vertex: int, after: int) -> int:
    """A step with no children, listed after another one, or a root."""
    index = take(pool)
    step = pool.items[index]
    step.next = step.parent = step.child = step.sibling = step.resource = NONE
    step.vertex, step.users = vertex, 1
    step.delivers = step.blocked = False
    if after != NONE:
        pool.items[after].next = index
    return index


@inline
def store_route(
    pool: Pool, arcs: Records, route: Ints, source: int, group: Ints, step_at: Ints
) -> int:
    """Steps for the arcs of ``route``. It delivers to all of ``group``, or else at its end."""
    steps = pool.items
    root = last = step_at[source] = new_step(pool, source, NONE)
    for position in range(len(route)):
        arc = arcs[route[position]]
        last = step_at[arc.head] = new_step(pool, arc.head, last)
        step, parent = steps[last], step_at[arc.tail]
        step.resource, step.work = arc.resource, arc.work
        step.parent, step.sibling = parent, steps[parent].child
        steps[parent].child = last
    steps[last].delivers = len(group) == 0
    for position in range(len(group)):
        steps[step_at[group[position]]].delivers = True
    return root


@inline
def release_route(pool: Pool, root: int) -> None:
    pool.items[root].users -= 1
    if pool.items[root].users == 0:
        index = root
        while index != NONE:
            following = pool.items[index].next
            give_back(pool, index)
            index = following
