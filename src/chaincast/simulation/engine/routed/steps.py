"""Routes as packets carry them: trees of steps, freed when their last batch is done."""

from __future__ import annotations

from chaincast.compiled.arrays import NONE, Ints, Records, record
from chaincast.compiled.jit import inline
from chaincast.compiled.prefetch import prefetch
from chaincast.control.shortlists import KEPT
from chaincast.simulation.engine.pool import Pool, give_back_list, take

STEP = record(
    next="i4",
    parent="i4",
    child="i4",
    sibling="i4",
    resource="i4",
    vertex="i4",
    users="i4",
    last="i4",
    length="i4",
    delivers="?",
    blocked="?",
    ahead="?",
    work="f8",
)
"""A use of ``resource`` that ends at ``vertex``.

A route is known by its root, a step that stands for the start and counts the ``users``. From there
``next`` lists all steps, parents first, up to the ``last``.
``blocked`` says that a dead resource lies further on. A free route's root has the next of
the pool's ``runs`` as its ``parent``.
"""

_CACHED_BATCHES = 1024
"""So few stay in the processor's cache by themselves."""


@inline
def new_step(pool: Pool, vertex: int, root: int) -> int:
    """A step with no children, at the end of a route's list, or else a root."""
    index = take(pool)
    step = pool.items[index]
    step.next = step.parent = step.child = step.sibling = step.resource = NONE
    step.vertex, step.users, step.last, step.length = vertex, 1, index, 1
    step.delivers = step.blocked = False
    if root != NONE:
        start = pool.items[root]
        pool.items[start.last].next = index
        start.last = index
        start.length += 1
    return index


@inline
def store_route(
    pool: Pool, arcs: Records, route: Ints, source: int, group: Ints, step_at: Ints
) -> int:
    """Steps for the arcs of ``route``. It delivers to all of ``group``, or else at its end."""
    steps, length = pool.items, len(route) + 1
    run = pool.runs[length] if length < len(pool.runs) else NONE
    if run != NONE:
        pool.runs[length] = steps[run].parent
        give_back_list(pool, run, steps[run].last, length)
    root = last = step_at[source] = new_step(pool, source, NONE)
    for position in range(len(route)):
        arc = arcs[route[position]]
        last = step_at[arc.head] = new_step(pool, arc.head, root)
        step, parent = steps[last], step_at[arc.tail]
        step.resource, step.work = arc.resource, arc.work
        step.parent, step.sibling = parent, steps[parent].child
        steps[parent].child = last
    steps[last].delivers = len(group) == 0
    for position in range(len(group)):
        steps[step_at[group[position]]].delivers = True
    return root


@inline
def place_among_recent(route: Ints) -> int:
    mixed = 0
    for position in range(len(route)):
        mixed = (int(mixed) + int(route[position])) * 0x9E3779B1 & 0xFFFFFFFF
    return mixed * KEPT >> 32


@inline
def reuse_route(steps: Records, root: int, arcs: Records, route: Ints, alike: bool) -> bool:
    """Take up a stored route of the same flow, if it has exactly these arcs.

    ``alike`` says that it has, if it has as many.
    """
    if root == NONE or steps[root].length != len(route) + 1:
        return False
    index = root
    for position in range(0 if alike else len(route)):
        index, arc = steps[index].next, arcs[route[position]]
        if steps[index].vertex != arc.head or steps[index].resource != arc.resource:
            return False
    if steps[root].blocked:  # The mark may be stale, since idle routes are not looked at.
        return False
    steps[root].users += 1
    return True


@inline
def release_route(pool: Pool, root: int) -> None:
    start = pool.items[root]
    start.users -= 1
    if start.users == 0 and start.length < len(pool.runs) and start.child != NONE:
        start.parent, pool.runs[start.length] = pool.runs[start.length], root
    elif start.users == 0:
        give_back_list(pool, root, start.last, start.length)


@inline
def look_ahead(batches: Records, steps: Records, index: int) -> None:
    """Have the step of the next batch in a list fetched, and the batch after it."""
    if len(batches) > _CACHED_BATCHES and index != NONE:
        prefetch(batches, batches[index].next)
        prefetch(steps, batches[index].step)
        prefetch(steps, batches[index].step + 1)
