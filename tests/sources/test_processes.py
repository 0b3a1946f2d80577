import numpy as np
import pytest
from scipy import stats

import market_sim as ms
from market_sim.market.money import UNIT
from tests.samples import SMALL, drawn

ONE = {"kind": "constant", "value": 1}
BASE = {"workers": 4000, "tasks": 1, "budget": 1, "bids": ONE}


def bids_of(bids, **keys):
    return drawn(BASE | {"bids": bids} | keys).bids.amounts / UNIT


def test_changing_one_process_leaves_the_others_as_they_were():
    one, other = drawn(SMALL), drawn(SMALL | {"bids": {"kind": "uniform", "low": 2, "high": 3}})
    assert one.to_frame().drop("bid").equals(other.to_frame().drop("bid"))
    assert drawn(SMALL | {"arrivals": "regular"}).bids.amounts.tolist() == one.bids.amounts.tolist()


def test_regular_arrivals_are_evenly_spaced_up_to_and_including_the_horizon():
    market = drawn(
        BASE | {"workers": None, "horizon": 2, "arrivals": {"kind": "regular", "rate": 2}}
    )
    assert (market.workers.times.tolist(), market.outlook.arrivals) == ([0.5, 1, 1.5, 2], 4)


def test_poisson_gaps_are_exponential():
    times = drawn(BASE | {"arrivals": {"rate": 4}}).workers.times
    assert stats.kstest(np.diff(times), stats.expon(scale=0.25).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("arrivals", "mean", "variance"),
    [
        ({"kind": "poisson", "rate": 2}, 60, 60),
        ({"kind": "daily", "rates": [1, 0, 5], "period": 12}, 52, 52),  # 2 days of 24, and 4 more
        ({"kind": "bursts", "rate": 2, "size": 4}, 60, 60 * 7),  # mean × (2 size − 1)
    ],
)
def test_a_horizon_gives_the_right_number_of_workers(arrivals, mean, variance):
    markets = [
        drawn(BASE | {"workers": None, "horizon": 30, "arrivals": arrivals}, r) for r in range(400)
    ]
    counts = np.array([market.n_workers for market in markets])
    assert markets[0].outlook.arrivals == pytest.approx(mean)
    assert abs(counts.mean() - mean) < 4 * (variance / 400) ** 0.5
    assert counts.var() == pytest.approx(variance, rel=0.25)


def test_daily_arrivals_follow_the_rates():
    times = drawn(BASE | {"arrivals": {"kind": "daily", "rates": [1, 0, 3]}}).workers.times
    shares = np.bincount((times % 24 // 8).astype(int)) / 4000
    assert shares == pytest.approx([0.25, 0, 0.75], abs=0.025)
    assert shares[1] == 0


def test_skipping_makes_each_pair_feasible_independently():
    market = {
        "workers": 2,
        "tasks": 2,
        "budget": 1,
        "bids": ONE,
        "feasibility": {"kind": "bernoulli", "p": 0.3},
    }
    process = ms.Feasibility.kinds()["bernoulli"](p=0.3)
    rng = np.random.default_rng(0)
    patterns = [
        (1 << (2 * pairs.worker + pairs.task)).sum()
        for pairs in (process.pairs(rng, 2, 2) for _ in range(8000))
    ]
    expected = [8000 * 0.3 ** k.bit_count() * 0.7 ** (4 - k.bit_count()) for k in range(16)]
    assert stats.chisquare(np.bincount(patterns, minlength=16), expected).pvalue > 0.01
    for p, bids in ((0, 0), (1, 4), (1e-300, 0)):
        assert drawn(market | {"feasibility": {"kind": "bernoulli", "p": p}}).n_bids == bids


def test_memory_follows_the_bids_and_not_workers_times_tasks():
    wide = {"workers": 10**5, "tasks": 10**6, "budget": 1, "bids": ONE}
    assert len(drawn(wide).bids.amounts) == 10**5
    assert (
        900
        < len(drawn(wide | {"feasibility": {"kind": "bernoulli", "p": 1e-8}}).bids.amounts)
        < 1100
    )


def test_skills_decide_who_can_do_what():
    skills = {"kind": "skills", "workers": {"a": 1, "b": 1, "both": 2}, "tasks": {"a": 3, "b": 1}}
    market = drawn(BASE | {"tasks": 400, "feasibility": skills | {"can": {"both": ["a", "b"]}}})
    rows = [
        frozenset(row.tolist()) for row in np.split(market.bids.tasks, market.bids.starts[1:-1])
    ]
    few, many, everything = sorted(set(rows), key=len)
    assert few | many == everything == set(range(400)) and not few & many
    assert len(many) == pytest.approx(300, abs=30)
    assert rows.count(everything) == pytest.approx(2000, abs=120)


def test_spatial_pairs_and_distance_bids_agree_with_all_distances():
    from market_sim.core.streams import Streams

    rng = Streams(0, 0)("feasibility")
    tasks, workers = rng.random((30, 2)) * 10, rng.random((40, 2)) * 10
    far = np.linalg.norm(workers[:, None] - tasks, axis=2)
    keys = {"workers": 40, "tasks": 30, "feasibility": {"kind": "spatial", "radius": 3, "side": 10}}
    market = drawn(BASE | keys | {"bids": {"kind": "distance", "fee": 1, "rate": 2, "high": 6}})
    assert market.n_bids == (far <= 3).sum()
    expected = np.minimum(1 + 2 * far[market.bids.row_of_bid(), market.bids.tasks], 6)
    assert market.bids.amounts / UNIT == pytest.approx(expected, abs=1e-6)


def test_uniform_bids():
    assert (
        stats.kstest(
            bids_of({"kind": "uniform", "low": 2, "high": 5}), stats.uniform(2, 3).cdf
        ).pvalue
        > 0.01
    )
    values, counts = np.unique(
        bids_of({"kind": "uniform_int", "low": 0, "high": 3}), return_counts=True
    )
    assert values.tolist() == [0, 1, 2, 3] and stats.chisquare(counts).pvalue > 0.01


@pytest.mark.parametrize(("low", "high"), [(1, 8), (0, 2), (900, 1000)])
def test_lognormal_bids_are_cut_off_and_not_clipped(low, high):
    bids = bids_of({"kind": "lognormal", "median": 3, "sigma": 0.5, "low": low, "high": high})
    law = stats.truncnorm(*(np.log(max(end, 1e-9) / 3) / 0.5 for end in (low, high)))
    assert stats.kstest(np.log(bids / 3) / 0.5, law.cdf).pvalue > 0.01


@pytest.mark.parametrize("feasibility", ["all", {"kind": "bernoulli", "p": 0.5}])
def test_bids_per_worker_are_the_same_on_every_task(feasibility):
    bids = {"kind": "uniform", "low": 1, "high": 9, "per": "worker"}
    frame = drawn(SMALL | {"bids": bids, "feasibility": feasibility}).to_frame()
    assert frame.select("worker", "bid").n_unique() == frame["bid"].n_unique() == 30


def test_level_times_difficulty_has_rank_one():
    part = {"kind": "uniform_int", "low": 1, "high": 9}
    market = drawn(
        BASE
        | {
            "workers": 20,
            "tasks": 20,
            "bids": {"kind": "product", "level": part, "difficulty": part},
        }
    )
    table = np.zeros((20, 20))
    table[market.bids.row_of_bid(), market.bids.tasks] = market.bids.amounts / UNIT
    assert np.linalg.matrix_rank(table) == 1 and not np.array_equal(table, table.T)
    assert market.bid_range == (UNIT, 81 * UNIT)


def test_drift_moves_steadily_to_the_last_arrival():
    drift = {"kind": "drift", "base": {"kind": "constant", "value": 2}, "end": 3}
    assert bids_of(drift, workers=4, arrivals="regular").tolist() == [3, 4, 5, 6]


@pytest.mark.parametrize(
    ("steps", "bids"), [(False, [4, 7, 10, 8, 6, 4]), (True, [1, 1, 10, 10, 4, 4])]
)
def test_drift_passes_through_further_factors_steadily_or_in_steps(steps, bids):
    base = {"kind": "constant", "value": 1}
    drift = {"kind": "drift", "base": base, "via": [10], "end": 4, "steps": steps}
    assert bids_of(drift, workers=6, arrivals="regular").tolist() == bids
    assert drawn(BASE | {"bids": drift}).bid_range == (UNIT, 10 * UNIT)


def test_resampling_draws_from_a_files_column(write):
    write("past.csv", "id,price\na,1.5\nb,\nc,4\nd,4\n")
    bids = bids_of({"kind": "resample", "path": "past.csv", "column": "price"})
    assert set(bids) == {1.5, 4} and (bids == 4).mean() == pytest.approx(2 / 3, abs=0.03)


def test_windows_have_their_stated_lengths():
    keys = {"tasks": 500, "workers": None, "horizon": 50}
    opens, closes = drawn(
        BASE | keys | {"windows": {"kind": "rolling", "low": 1, "high": 3}}
    ).tasks.windows
    assert stats.kstest(opens, stats.uniform(0, 50).cdf).pvalue > 0.01
    assert stats.kstest(closes - opens, stats.uniform(1, 2).cdf).pvalue > 0.01
    opens, closes = drawn(
        BASE | keys | {"windows": {"kind": "deadlines", "low": 7, "high": 7}}
    ).tasks.windows
    assert (set(opens), set(closes)) == ({0}, {7})


class Ticks(ms.Arrivals):
    gap: float = 2

    def times(self, rng, workers):
        return self.gap * np.arange(1, workers + 1)


class Diagonal(ms.Feasibility):
    def pairs(self, rng, workers, tasks):
        return np.nonzero(np.eye(workers, tasks))


class ByTask(ms.Bids):
    def draw(self, rng, pairs):
        return 1 + pairs.task


class Brief(ms.Windows):
    def draw(self, rng, tasks, span):
        return np.zeros(tasks), np.full(tasks, span / 2)


def test_plug_in_processes_make_a_market():
    keys = {"arrivals": Ticks, "feasibility": Diagonal, "bids": ByTask, "windows": Brief}
    market = drawn({"horizon": 7, "tasks": 2, "budget": 1, **keys})
    assert market.to_frame().rows() == [("0", "0", 1, 2, 0, 3.5), ("1", "1", 2, 4, 0, 3.5)]
    assert (market.outlook.arrivals, market.bid_range) == (3, (UNIT, 2 * UNIT))


@pytest.mark.parametrize(
    ("key", "base", "method", "answer", "message"),
    [
        ("arrivals", ms.Arrivals, "times", np.arange(30)[::-1], "30 finite times in order"),
        ("feasibility", ms.Feasibility, "pairs", ([0, 0], [1, 1]), "must be distinct"),
        ("feasibility", ms.Feasibility, "pairs", ([0], [20]), "task numbers below 20"),
        ("bids", ms.Bids, "draw", [1.0], "must give"),
        ("windows", ms.Windows, "draw", (np.ones(20), np.zeros(20)), "no earlier closings"),
    ],
)
def test_a_plug_ins_answer_is_checked(key, base, method, answer, message):
    faulty = type("Faulty", (base,), {method: lambda *_: answer, "__module__": __name__})
    with pytest.raises(ms.RunError, match=message):
        drawn(SMALL | {key: faulty})


@pytest.mark.parametrize("amount", [-1, np.nan, np.inf])
def test_a_plug_in_cannot_draw_an_impossible_bid(amount):
    class Faulty(ms.Bids):
        def draw(self, rng, pairs):
            return np.full(len(pairs), amount)

    with pytest.raises(ms.RunError, match="outside 0 to 1e"):
        drawn(SMALL | {"bids": Faulty})
