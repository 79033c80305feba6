"""A binary min-heap in an array. The caller keeps its size, and skips entries that went stale."""

from __future__ import annotations

from chaincast.compiled.arrays import Records, record
from chaincast.compiled.jit import inline

ENTRY = record(key="f8", value="i8")


@inline
def push(heap: Records, size: int, key: float, item: int) -> int:
    """Add an entry and return the new size."""
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 1
        if heap[parent].key <= key:
            break
        heap[hole] = heap[parent]
        hole = parent
    heap[hole].key = key
    heap[hole].value = item
    return size + 1


@inline
def pop(heap: Records, size: int) -> tuple[float, int, int]:
    """Remove the least entry. Returns its key, its item and the new size."""
    key, item = heap[0].key, heap[0].value
    size -= 1
    last = heap[size].key
    hole, child = 0, 1
    while child < size:
        # The entry just past the end is the one being placed, so reading it is harmless.
        child += heap[child + 1].key < heap[child].key
        if heap[child].key >= last:
            break
        heap[hole] = heap[child]
        hole = child
        child = 2 * hole + 1
    heap[hole] = heap[size]
    return key, item, size
