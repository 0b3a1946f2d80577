"""What happens once a worker has a task: how long the work takes, and whether it is abandoned."""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_sim.market.money import Ints


class ByPair(NamedTuple):
    """A value for each pair of worker and task. It follows a worker wherever it stands in line.

    A pair's *key* is its worker's number × `tasks` + its task's. With `keys`, which rise, the
    values are those pairs'. Without them the pairs are all that there are: the first have a value
    each, and the rest share them. That keeps a flat market's memory in step with its workers.
    """

    values: NDArray[Any]
    tasks: int
    keys: Ints | None = None

    def of_pair(self, worker: int, task: int) -> Any:
        key, count = worker * self.tasks + task, len(self.values)
        if self.keys is not None:
            return self.values.item(bisect_left(self.keys.data, key))
        return self.values.item(key if key < count else _scattered(key) % count)

    def of_pairs(self, workers: Ints, tasks: NDArray[Any]) -> NDArray[Any]:
        keys, count = workers * self.tasks + tasks, len(self.values)
        places: Ints
        if self.keys is not None:
            places = self.keys.searchsorted(keys)
        else:
            shared = (_scattered(keys.astype(np.uint64)) % count).astype(np.int64)
            places = np.where(keys < count, keys, shared)
        found: NDArray[Any] = self.values[places]
        return found

    def unless_zero(self) -> "ByPair | None":
        return self if self.values.any() else None


def _scattered(key: Any) -> Any:
    """Fibonacci hashing, for a Python integer or an array of unsigned ones."""
    return (key * 0x9E3779B97F4A7C15 & 0xFFFFFFFFFFFFFFFF) >> 20


class Work(NamedTuple):
    """Each of the first two is None where it would be 0, or false, for every pair."""

    durations: ByPair | None = None
    dropouts: ByPair | None = None
    reliable: int | None = None  # the number of a worker who never drops out: an audit's liar
    due: float | None = None  # nobody is hired after it, and work that ends after it is late

    @property
    def may_not_count(self) -> bool:
        return self.dropouts is not None or self.due is not None

    def is_abandoned(self, worker: int, task: int) -> bool:
        if self.dropouts is None or worker == self.reliable:
            return False
        return bool(self.dropouts.of_pair(worker, task))

    def are_abandoned(self, workers: Ints, tasks: NDArray[Any]) -> NDArray[np.bool_]:
        if self.dropouts is None:
            return np.zeros(len(workers), np.bool_)
        abandoned: NDArray[np.bool_] = self.dropouts.of_pairs(workers, tasks)
        return abandoned if self.reliable is None else abandoned & (workers != self.reliable)
