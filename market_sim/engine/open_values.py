"""The values of a flat market's open tasks, where a bid is on every one of them."""

from array import array
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from market_sim.engine.forking import shallow_copy
from market_sim.market.money import Floats


class OpenValues:
    """A tree in which each node holds the greatest value below it. Only open tasks count."""

    def __init__(self, values: Floats) -> None:
        self._leaves = 1 << len(values).bit_length()
        levels = [np.pad(values, (0, self._leaves - len(values)))]
        while len(levels[0]) > 1:
            levels.insert(0, levels[0].reshape(-1, 2).max(axis=1))
        self._tree = array("d", np.concatenate([[0.0], *levels]).tobytes())  # the root is at 1

    @property
    def greatest(self) -> float:
        return self._tree[1]

    def set(self, task: int, value: float) -> None:
        tree, node = self._tree, self._leaves + task
        while node and tree[node] != value:
            tree[node] = value
            value = max(value, tree[node ^ 1])
            node >>= 1

    def enough(self, is_enough: Callable[[float], bool]) -> Iterator[int]:
        """The open tasks whose value is enough, by number. Any greater value must be enough too."""
        tree, nodes = self._tree, [1]
        while nodes:
            node = nodes.pop()
            if not (tree[node] and is_enough(tree[node])):
                continue
            if node >= self._leaves:
                yield node - self._leaves
            else:
                nodes += 2 * node + 1, 2 * node

    def fork(self) -> Self:
        twin = shallow_copy(self)
        twin._tree = self._tree[:]
        return twin
