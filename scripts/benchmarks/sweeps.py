"""Whole commands, each in a new process."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import polars as pl

import market_sim as ms
from benchmarks import peers
from benchmarks.measure import (
    SCENARIOS,
    Line,
    agree,
    as_dicts,
    bare_simpy,
    best_of,
    faster,
    python,
    run,
    slower,
    sparse,
)
from market_sim.core.streams import Streams
from market_sim.market.money import UNIT
from market_sim.scenario.scenario import load
from market_sim.sweeps.job import total_arrivals

FIGURE1, FIGURE2 = SCENARIOS / "paper" / "figure1.yaml", SCENARIOS / "paper" / "figure2.yaml"
QUICKSTART = ("-m", "market_sim", "run", SCENARIOS / "quickstart.yaml", "--out")
IMPORTS = "import numpy, polars, simpy, yaml, seaborn"


def _plain_figure2(out: Path) -> None:
    """Figure 2 by a plain loop, on the same markets."""
    rows, scenario = [], load(FIGURE2)
    for point in scenario.points:
        for replication in range(80):
            market, budget = point.market.draw(Streams(point.seed, replication)), 200 * UNIT
            workers = as_dicts(market)
            opt, _ = peers.flow_opt(
                market.bids.row_of_bid(), market.bids.tasks, market.bids.amounts, budget
            )
            rows.append([peers.oha(workers, budget, *market.bid_range)[0], opt])
            rows.append([peers.rpa(workers, budget, budget)[0], opt])
    out.write_text(json.dumps(rows))


def quickstart(folder: Path) -> Iterator[Line]:
    """The two take turns, so that a slow spell of the machine falls on both."""
    ours, peer = [], []
    for turn in range(5):  # the first may compile
        ours.append(python(*QUICKSTART, folder / str(turn))[0])
        peer.append(python("-c", IMPORTS)[0])
    page = (folder / "0" / "report.html").read_bytes()
    python("-m", "market_sim", "report", folder / "0")
    agree(page, (folder / "0" / "report.html").read_bytes())
    work = "quickstart.yaml with its report; importing NumPy, Polars, SimPy, PyYAML and seaborn"
    yield slower(work, min(ours), min(peer), "at most 1.8×")


def first_run(folder: Path) -> Iterator[Line]:
    ours, peer = [], []
    for turn in range(3):
        os.environ["NUMBA_CACHE_DIR"] = str(folder / f"kernels {turn}")
        ours.append(python(*QUICKSTART, folder / str(turn))[0])
        peer.append(python("-c", IMPORTS)[0])
    python(*QUICKSTART, folder / "warm")
    agree(*((folder / name / "runs.csv").read_bytes() for name in ("0", "warm")))
    work = "quickstart.yaml with nothing compiled yet; importing the same five libraries"
    yield slower(work, min(ours), min(peer), "at most 6×")


def figure2(folder: Path) -> Iterator[Line]:
    ours = min(run(FIGURE2, folder)[0] for _ in range(3))
    peer, _ = python("-m", "benchmarks.sweeps", folder / "plain.json")
    rows = ms.load_results(folder).runs.select("assigned", "opt").to_numpy().tolist()
    agree(rows, json.loads((folder / "plain.json").read_text()))
    yield faster("figure2.yaml; a plain loop with OR-Tools", ours, peer, "15×")


def figure1(folder: Path) -> Iterator[Line]:
    ours, memory = run(FIGURE1, folder)
    # The peer computes nothing, so the smallest markets are checked against the SimPy engine.
    small = ms.run(
        FIGURE1, set={"sweep.market.R": [2, 16, 128], "replications": 50}, engine="simpy"
    ).runs
    agree(small.join(ms.load_results(folder).runs, small.columns, "anti").height, 0)
    arrivals = (
        total_arrivals(load(FIGURE1)) / 2
    )  # the peer emits each market once for both policies
    line = faster(
        "figure1.yaml; bare SimPy, extrapolated", ours, arrivals * bare_simpy(10**6), "300×, 4 GB"
    )
    yield line._replace(ours=f"{line.ours}, {memory:.2f} GB")


def scale(folder: Path) -> Iterator[Line]:
    for bids in ("uniform_int", "uniform"):
        small, large = (
            {"market": sparse(n, bids), "policies": ["oha", "rpa"]} for n in (10**5, 10**6)
        )
        _, peer = best_of(3, lambda: ms.run(small, jobs=1, engine="compiled"))  # noqa: B023
        results, ours = best_of(3, lambda: ms.run(large, jobs=1, engine="compiled"))  # noqa: B023
        (folder / "large.yaml").write_text(json.dumps(large))
        _, memory = run(folder / "large.yaml", folder / "out", "--engine", "simpy")
        agree(ms.load_results(folder / "out").runs.rows(), results.runs.rows())
        memory = max(memory, run(folder / "large.yaml", folder / "out")[1])
        kind = "whole" if bids == "uniform_int" else "continuous"
        line = slower(f"10^6 workers, {kind} bids; 10^5", ours, peer, "at most 20×, 2 GB")
        yield line._replace(ours=f"{line.ours}, {memory:.2f} GB")


def jobs(folder: Path) -> Iterator[Line]:
    times = {
        count: run(FIGURE2, folder / str(count), "--set", "replications=3500", "--jobs", count)[0]
        for count in (1, 2)
    }
    agree(*((folder / str(count) / "runs.csv").read_bytes() for count in times))
    yield faster("A sweep on two jobs; one job", times[2], times[1], "1.7×")


def memory(folder: Path) -> Iterator[Line]:
    policies = [
        {"kind": "fixed_threshold", "price": price, "label": price} for price in range(1, 11)
    ]
    (folder / "many.yaml").write_text(json.dumps({"market": sparse(20), "policies": policies}))
    peaks = {
        runs: run(
            folder / "many.yaml",
            folder / str(runs),
            "--set",
            f"replications={runs // 10}",
            "--jobs",
            1,
        )[1]
        for runs in (10**5, 10**6)
    }
    agree(*(pl.read_csv(folder / str(runs) / "runs.csv", n_rows=10**5).rows() for runs in peaks))
    few, many = peaks.values()
    work = "Peak memory of 10^6 runs; 10^5"
    yield Line(work, f"{many:.2f} GB", f"{few:.2f} GB", f"{many / few:.2f}× its memory", "under 2×")


if __name__ == "__main__":
    _plain_figure2(Path(sys.argv[1]))
