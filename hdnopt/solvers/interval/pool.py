"""The list of open boxes, shared by the workers and ordered by lower bound."""

import numpy as np

from hdnopt.solvers.interval.arithmetic import INF
from hdnopt.solvers.interval.native import (
    Floats,
    Ints,
    Struct,
    acquire,
    copy,
    floats,
    ints,
    kernel,
    release,
    tail,
)


class Pool(Struct):
    """Each box is a record of floats that starts with its bound."""

    records: Floats
    record_size: int
    size: int
    # The first `size` entries form a binary heap. The remaining slots are free.
    key: Floats
    slot: Ints
    lock: Ints
    in_hand: Floats  # for each worker the bound of the box it has taken, or infinity
    floor: float  # the least bound of the boxes given up as too small to split
    given_up: int
    pause: bool  # asks the workers to return after their present boxes
    purged_at: float
    takes_since_purge: int

    def __init__(self, record_size: int, workers: int) -> None:
        self.record_size = record_size
        self.records, self.key, self.slot = floats(0), floats(0), ints(0)
        self.lock = ints(1)
        self.in_hand = floats(workers, INF)
        self.floor = self.purged_at = INF

    @property
    def bytes_per_box(self) -> int:
        return 8 * (self.record_size + 2)

    def grow(self, capacity: int) -> None:
        """Make room for more boxes while no worker runs. Resizing in place avoids a second copy."""
        records, old = self.records, len(self.slot)
        records.resize(capacity * self.record_size, refcheck=False)
        self.records = records
        self.key = np.concatenate([self.key[:old], floats(capacity - old)])
        self.slot = np.concatenate([self.slot, np.arange(old, capacity, dtype=np.int64)])


@kernel
def _sink(pool: Pool, place: int) -> None:
    key, slot = pool.key[place], pool.slot[place]
    while 2 * place + 1 < pool.size:
        child = 2 * place + 1
        if child + 1 < pool.size and pool.key[child + 1] < pool.key[child]:
            child += 1
        if pool.key[child] > key:
            break
        pool.key[place], pool.slot[place] = pool.key[child], pool.slot[child]
        place = child
    pool.key[place], pool.slot[place] = key, slot


@kernel
def put(pool: Pool, record: Floats) -> None:
    """Add a box, for which there must be room. Among equal bounds the newest comes first."""
    acquire(pool.lock)
    place = pool.size
    slot = pool.slot[place]
    copy(record, tail(pool.records, slot * pool.record_size), pool.record_size)
    while place > 0 and pool.key[(place - 1) >> 1] >= record[0]:
        parent = (place - 1) >> 1
        pool.key[place], pool.slot[place] = pool.key[parent], pool.slot[parent]
        place = parent
    pool.key[place], pool.slot[place] = record[0], slot
    pool.size += 1
    release(pool.lock)


@kernel
def _purge(pool: Pool, cutoff: float) -> None:
    kept = 0
    for place in range(pool.size):
        if pool.key[place] <= cutoff:
            pool.key[kept] = pool.key[place]
            pool.slot[kept], pool.slot[place] = pool.slot[place], pool.slot[kept]
            kept += 1
    pool.size, pool.purged_at, pool.takes_since_purge = kept, cutoff, 0
    for place in range(kept // 2 - 1, -1, -1):
        _sink(pool, place)


@kernel
def take(pool: Pool, worker: int, record: Floats, cutoff: float) -> bool:
    """Take the box with the least bound. A new cutoff prunes the whole list, as often as that pays."""
    acquire(pool.lock)
    pool.takes_since_purge += 1
    if cutoff < pool.purged_at and 64 * pool.takes_since_purge > pool.size:
        _purge(pool, cutoff)
    if pool.size > 0 and pool.key[0] > cutoff:
        pool.size = 0
    found = pool.size > 0
    pool.in_hand[worker] = pool.key[0] if found else INF
    if found:
        slot = pool.slot[0]
        copy(tail(pool.records, slot * pool.record_size), record, pool.record_size)
        pool.size -= 1
        pool.key[0], pool.slot[0] = pool.key[pool.size], pool.slot[pool.size]
        pool.slot[pool.size] = slot
        if pool.size > 0:
            _sink(pool, 0)
    release(pool.lock)
    return found


@kernel
def give_up(pool: Pool, bound: float) -> None:
    acquire(pool.lock)
    pool.floor = min(pool.floor, bound)
    pool.given_up += 1
    release(pool.lock)


@kernel
def least_open_bound(pool: Pool) -> float:
    """The least bound in the list or in a worker's hand; infinite when the search is over."""
    acquire(pool.lock)
    bound = pool.key[0] if pool.size > 0 else INF
    for worker in range(len(pool.in_hand)):
        bound = min(bound, pool.in_hand[worker])
    release(pool.lock)
    return bound
