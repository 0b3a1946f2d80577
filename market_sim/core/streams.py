"""Named random streams."""

import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


@dataclass(frozen=True)
class Streams:
    """The randomness of one replication.

    A stream depends on the seed, the replication and its name, and on nothing else: not on the
    sweep point, the other streams or the process that draws it.
    """

    seed: int
    replication: int

    def __call__(self, name: str) -> np.random.Generator:
        seeds = _Seeds(self.seed, (self.replication, zlib.crc32(name.encode())))
        return np.random.Generator(np.random.PCG64(seeds))  # type: ignore[arg-type]


class _Seeds(ISpawnableSeedSequence):
    """`SeedSequence(seed, spawn_key=key)`, with its slow hashing shared among sweep points."""

    def __init__(self, seed: int, key: tuple[int, ...]) -> None:
        self.seed, self.key, self.children = seed, key, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return _state(self.seed, self.key, n_words, dtype)

    def spawn(self, n_children: int) -> list[Self]:
        first, self.children = self.children, self.children + n_children
        return [type(self)(self.seed, (*self.key, child)) for child in range(first, self.children)]


@lru_cache(maxsize=4096)
def _state(seed: int, key: tuple[int, ...], words: int, dtype: Any) -> Any:
    return np.random.SeedSequence(seed, spawn_key=key).generate_state(words, dtype)
