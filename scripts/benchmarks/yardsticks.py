"""The offline auction, and the best online rule."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import market_sim as ms
from benchmarks.measure import Line, agree, best_of, draw, python, slower, sparse
from benchmarks.sweeps import QUICKSTART
from market_sim.core.streams import Streams
from market_sim.engine.play import simulate
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from market_sim.policies.auction import Auction

WORKERS = 10**4
BEST_ONLINE = "policies=[best_online, {kind: best_online, payment: posted, label: best_posted}]"


def auction(folder: Path) -> Iterator[Line]:
    for bids, kind in (("uniform_int", "whole"), ("uniform", "continuous")):
        market = draw(sparse(WORKERS, bids))
        replication = Replication(market, Streams(0, 0))
        outcome, ours = best_of(7, partial(simulate, replication, Auction(), WORKERS * UNIT))
        best, peer = best_of(7, partial(ms.opt, market, WORKERS))
        agree(outcome.assigned <= best.assigned <= 2 * outcome.assigned, True)
        yield slower(f"`auction`, 10,000 workers, {kind} bids; OPT", ours, peer, "at most 10×")


def best_online(folder: Path) -> Iterator[Line]:
    ours, peer = [], []
    for turn in range(4):  # the first may compile
        ours.append(python(*QUICKSTART, folder / f"best {turn}", "--set", BEST_ONLINE)[0])
        peer.append(python(*QUICKSTART, folder / str(turn))[0])
    means = ms.load_results(folder / "best 0").manifest["commands"]["run"]["best_online"]
    agree([round(mean, 6) for mean in means.values()], [110.306986, 93.23339])
    work = "quickstart.yaml with `best_online` under both payments; as it is"
    yield slower(work, min(ours), min(peer), "at most 2×")
