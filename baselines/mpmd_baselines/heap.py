"""A binary heap for compiled rules, in one array that can be saved with their memory.

An entry is two floats and two whole numbers, and entries are ordered as such tuples are. Row 0 is
no entry, and holds their number. The caller sees to it that there is `room`.
"""

from typing import Any

from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Record, Rows, blank

Entry = tuple[float, float, int, int]


class Row(Record):
    key: float
    tie: float  # decides between equal keys
    first: int
    second: int


Heap = Rows[Row]


def new(entries: int, *count: int) -> Any:
    """An empty heap with room for so many entries, or an array of `count` such heaps."""
    return blank(Row.dtype, *count, entries + 1)


@inlined
def length(heap: Heap) -> int:
    return heap[0].first


@inlined
def room(heap: Heap) -> int:
    return len(heap) - 1 - length(heap)


@inlined
def clear(heap: Heap) -> None:
    heap[0].first = 0


@inlined
def entry(heap: Heap, place: int) -> Entry:
    """The places run from 1, which has the least entry, to the heap's length."""
    row = heap[place]
    return row.key, row.tie, row.first, row.second


@inlined
def least(heap: Heap) -> Entry:
    return entry(heap, 1)


@inlined
def _is_less(a: Entry, b: Entry) -> bool:
    if a[0] != b[0]:
        return a[0] < b[0]
    if a[1] != b[1]:
        return a[1] < b[1]
    return a[2] < b[2] if a[2] != b[2] else a[3] < b[3]


@inlined
def _put(heap: Heap, place: int, new: Entry) -> None:
    row = heap[place]
    row.key, row.tie, row.first, row.second = new


@hot
def push(heap: Heap, key: float, tie: float, first: int, second: int) -> None:
    if not room(heap):
        raise MemoryError("a rule's heap is full")
    place = heap[0].first = length(heap) + 1
    new = key, tie, first, second
    while place > 1 and _is_less(new, entry(heap, place // 2)):
        heap[place] = heap[place // 2]
        place //= 2
    _put(heap, place, new)


@hot
def pop(heap: Heap) -> Entry:
    found = least(heap)
    last = entry(heap, length(heap))
    place = 1
    count = heap[0].first = length(heap) - 1
    while 2 * place <= count:
        child = 2 * place
        child += child < count and _is_less(entry(heap, child + 1), entry(heap, child))
        if not _is_less(entry(heap, child), last):
            break
        heap[place] = heap[child]
        place = child
    _put(heap, place, last)
    return found
