"""Named random streams."""

import zlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    """The randomness of one replication.

    A stream depends on the seed, the replication and its name, and on nothing else: not on the
    sweep point, the other streams or the process that draws it.
    """

    seed: int
    replication: int

    def __call__(self, name: str) -> np.random.Generator:
        key = (self.replication, zlib.crc32(name.encode()))
        seeds = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.PCG64(seeds))
