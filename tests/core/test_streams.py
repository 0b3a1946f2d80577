import zlib

import numpy as np

from market_sim.core.streams import Streams


def test_a_stream_is_numpys_pcg64_keyed_by_replication_and_name():
    seeds = np.random.SeedSequence(7, spawn_key=(3, zlib.crc32(b"bids")))
    ours, plain = Streams(7, 3)("bids"), np.random.Generator(np.random.PCG64(seeds))
    assert ours.random(5).tolist() == plain.random(5).tolist()
    for _ in range(2):
        assert [rng.random() for rng in ours.spawn(2)] == [rng.random() for rng in plain.spawn(2)]


def test_streams_differ_by_seed_replication_and_name():
    keys = [(seed, rep, name) for seed in (0, 7) for rep in (0, 1) for name in ("a", "b")]
    assert len({Streams(seed, rep)(name).random() for seed, rep, name in keys}) == len(keys)
