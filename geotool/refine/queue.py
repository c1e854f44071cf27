"""A priority queue of vertices by gain, for use inside kernels."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Ints, UInt32s
from geotool.base.jit import inlined, subroutine
from geotool.refine.graph import signed

# A key has 32 bits for the whole part of a gain, 8 for its fraction, and 24 for the time.
_LARGEST, _RESOLUTION, _TIME_BITS = 2.0**31 - 1, 256, 24


class Queue(NamedTuple):
    """A binary heap. Of equal gains the latest comes first, so a search follows its own trail."""

    keys: Ints  # the gain in the high bits, the time of entry in the low ones
    vertices: UInt32s
    slots: UInt32s  # each vertex's place in the heap, from 1; 0 if it is not in it
    counters: Ints  # the heap's size, and the time


def new_queue(size: int) -> Queue:
    """Return an empty queue for the vertices below `size`."""
    keys, vertices = np.empty(size + 1, np.int64), np.empty(size + 1, np.uint32)
    return Queue(keys, vertices, np.zeros(size, np.uint32), np.zeros(2, np.int64))


@inlined
def is_empty(queue: Queue) -> bool:
    return queue.counters[0] == 0


@inlined
def top_beats(queue: Queue, gain: float) -> bool:
    return not is_empty(queue) and _key(gain) >> _TIME_BITS < queue.keys[1] >> _TIME_BITS


@inlined
def _key(gain: float) -> int:
    return signed(min(max(gain, -_LARGEST), _LARGEST) * _RESOLUTION) << _TIME_BITS


@inlined
def put(queue: Queue, vertex: int, gain: float) -> None:
    """Add `vertex`, or change its gain."""
    slot = signed(queue.slots[vertex])
    if slot == 0:
        queue.counters[0] += 1
        slot = queue.counters[0]
    queue.counters[1] += 1
    key = _key(gain) | (queue.counters[1] & (1 << _TIME_BITS) - 1)
    _settle(queue.keys, queue.vertices, queue.slots, queue.counters[0], slot, key, signed(vertex))


@inlined
def pop(queue: Queue) -> int:
    """Remove and return the vertex with the highest gain."""
    top, last = queue.vertices[1], queue.counters[0]
    queue.slots[top] = 0
    queue.counters[0] = last - 1
    if last > 1:
        key, vertex = queue.keys[last], signed(queue.vertices[last])
        _settle(queue.keys, queue.vertices, queue.slots, last - 1, signed(1), key, vertex)
    return signed(top)


@inlined
def clear(queue: Queue) -> None:
    for slot in range(1, queue.counters[0] + 1):
        queue.slots[queue.vertices[slot]] = 0
    queue.counters[0] = 0


@subroutine
def _settle(
    keys: Array, vertices: Array, slots: Array, size: int, slot: int, key: int, vertex: int
) -> None:
    """Move the hole at `slot` up or down to where `key` belongs, and fill it."""
    while True:
        other = slot >> 1
        if other == 0 or keys[other] >= key:
            other = 2 * slot
            if other > size:
                break
            other += other < size and keys[other + 1] > keys[other]
            if keys[other] <= key:
                break
        keys[slot], vertices[slot] = keys[other], vertices[other]
        slots[vertices[slot]] = slot
        slot = other
    keys[slot], vertices[slot], slots[vertex] = key, vertex, slot
