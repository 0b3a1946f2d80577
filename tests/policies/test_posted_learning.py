"""`feedback: answers`, `payment: held`, and the policies `tracking` and `falling`."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.market.bid_table import BidTable
from market_sim.market.money import UNIT
from tests.samples import SMALL, drawn, events, figure2, market_of, policy, spec

pytestmark = pytest.mark.usefixtures("no_story")

EACH = {"per": "worker"}
LOGNORMAL = {"kind": "lognormal", "median": 4, "sigma": 0.7, "low": 0.5, "high": 50, **EACH}
WIDE = {"kind": "lognormal", "median": 3e4, "sigma": 1.6, "low": 117, "high": 2.3e7, **EACH}


def sized(workers, budget, bids):
    return {"workers": workers, "tasks": workers, "budget": budget, "bids": bids}


def run(market, policies, **options):
    scenario = {"seed": 1, "replications": options.pop("replications", 1), "market": market}
    return ms.run(scenario | {"policies": policies}, jobs=1, fail_fast=True, **options)


@pytest.mark.parametrize(
    ("market", "falling_gets"),
    [
        (figure2(25), 79.0),
        (sized(200, 200, {"kind": "uniform", "low": 1, "high": 10, **EACH}), 43.7),
        (sized(1000, 800, LOGNORMAL), 246.6),
        (sized(400, 2e6, {"kind": "drift", "base": WIDE, "end": 5}), 0),
        (sized(400, 2e6, {"kind": "drift", "base": WIDE, "start": 5, "end": 1}), 0),
        (sized(300, 300, LOGNORMAL | {"median": 2.4, "sigma": 0.05, "low": 1}), 0),
    ],
)
def test_they_come_near_a_posted_price_that_may_do_anything(market, falling_gets):
    policies = [{"kind": "pacing", "payment": "posted"}, "tracking", "falling"]
    pacing, tracking, falling = run(market, policies, replications=30).summary["assigned"]
    assert tracking >= 0.96 * pacing and falling > falling_gets


def test_tracking_offers_the_same_whatever_is_bid_behind_an_answer():
    for seed in range(30):
        rng, rule = (
            np.random.default_rng(seed),
            policy("tracking", payment=("posted", "held")[seed % 2]),
        )
        market = drawn(sized(60, 70, LOGNORMAL), seed)
        log = events(market, rule, 70)
        offers = (log["offer"].to_numpy() * UNIT).round().astype(np.int64)
        taken = log["payment"].is_not_null().to_numpy()
        other = np.where(taken, rng.integers(0, offers + 1), offers + rng.integers(1, 9 * UNIT, 60))
        assert events(replace(market, bids=BidTable(other)), rule, 70)["offer"].equals(log["offer"])


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_rule_that_needs_no_bids_has_the_same_rows_without_them(engine):
    policies = [spec(kind, payment="posted") for kind in ("oha", "bp_ucb", "tracking")] + ["oa"]
    market = SMALL | {"capacity": 2}
    with_bids, without = (
        run(market | {"feedback": feedback}, policies, replications=5, engine=engine).runs
        for feedback in ("bids", "answers")
    )
    assert without.equals(with_bids)


@pytest.mark.parametrize(
    ("rule", "named"),
    [
        *(
            (spec(kind, payment="posted"), f"'{kind}' needs bids")
            for kind in ("pacing", "adaptive")
        ),
        *((spec(kind, payment="posted"), f"'{kind}' needs bids") for kind in ("rpa", "doubling")),
        *((kind, f"'{kind}' needs bids") for kind in ("menu", "falling")),
        ("oha", "payment.* must be posted or held"),
        (spec("tracking", choice="first"), "choice.* must be cheapest"),
        (spec("tracking", batch=2), "batch.* matches by bids"),
    ],
)
def test_what_needs_bids_is_refused_by_name(rule, named):
    with pytest.raises(ms.InputError, match=named):
        run(SMALL | {"feedback": "answers"}, [rule])


class Peeping(ms.PricePolicy):
    at: str
    payment: str = "posted"

    def price(self, state):
        return 9

    def observe(self, state, payment):
        if state.taken:
            getattr(state.taken if self.at == "bidders" else state, self.at)


@pytest.mark.parametrize("at", ["bids", "quotes", "bidders"])
def test_a_plug_in_cannot_peep(at):
    run(SMALL, [Peeping(at=at)])
    with pytest.raises(ms.RunError, match=f"sees no bid, so .*{at} cannot be read"):
        run(SMALL | {"feedback": "answers"}, [Peeping(at=at)])


def test_a_plug_in_is_told_which_task_was_taken():
    taken = []

    class Noting(ms.PricePolicy):
        def price(self, state):
            assert state.taken is None
            return 3

        def observe(self, state, payment):
            taken.append(state.taken and state.taken.name)

    log = run(SMALL | {"feedback": "answers"}, [Noting(payment="posted")], events=True).events
    assert taken == log["task"].to_list() and any(taken) and not all(taken)


class Rising(ms.PricePolicy):
    def price(self, state):
        return 2 + state.seen


def test_a_held_price_is_named_once_and_capped_by_the_budget_left():
    workers = [{0: 3, 1: 3}, {0: 1, 1: 1, 2: 1}]
    market = market_of(workers, capacities=np.array([2, 3]))
    assert events(market, Rising(payment="posted"), 10)["offer"].to_list() == [2, 3, 4, 3, 0]
    assert events(market, Rising(payment="held"), 10)["offer"].to_list() == [2, 2, 4, 4, 2]


def test_a_worker_who_waits_keeps_its_price():
    market = SMALL | {"capacity": 3, "patience": 9, "duration": 1, "budget": 999}
    market |= {"windows": {"kind": "rolling", "stay": 9}}
    for batch in (0, 2):
        log = run(market, [{"kind": "tracking", "payment": "held", "batch": batch}], events=True)
        offers = log.events.drop_nulls("offer").group_by("worker").agg(pl.col("offer"))["offer"]
        assert offers.list.n_unique().max() == 1 < offers.list.len().max()


def test_a_menu_cannot_be_held():
    with pytest.raises(ms.InputError, match=r"payment.* cannot be `held` for a menu"):
        run(SMALL, [{"kind": "menu", "payment": "held"}])


def test_the_price_of_falling_never_rises():
    market = sized(300, 500, {"kind": "drift", "base": LOGNORMAL, "via": [0.3], "end": 3})
    offers = run(market | {"capacity": [1, 3], "tasks": 600}, ["falling"], events=True).events[
        "offer"
    ]
    assert (offers.diff().drop_nulls() <= 0).all() and offers.n_unique() > 3


def test_the_run_says_when_falling_fell_too_far():
    market = sized(300, 500, {"kind": "drift", "base": LOGNORMAL, "start": 0.3, "end": 6})
    assert "cannot rise again" in " ".join(run(market, ["falling"], replications=3).findings)


def audited(policies, capacity, seeds):
    market = {"workers": 4, "tasks": 3, "budget": 7, "capacity": capacity}
    market["bids"] = {"kind": "uniform_int", "low": 1, "high": 3}
    market["feasibility"] = {"kind": "bernoulli", "p": 0.6}
    results = ms.audit({"market": market, "policies": policies, "sweep": {"seed": seeds}})
    assert results.manifest["commands"]["audit"]["exhaustive"]
    totals = results.audit.group_by("policy", "deviation").agg(pl.sum("tried", "profitable"))
    assert totals["tried"].min() > 0
    return {(label, lie) for label, lie, _, profitable in totals.rows() if profitable}


@pytest.mark.parametrize("capacity", [1, 2, 3])
def test_only_a_delay_pays_under_a_held_price_and_nothing_under_falling(capacity):
    held = [spec(kind, payment="held") for kind in ("pacing", "adaptive", "tracking")]
    found = audited(
        [*held, "falling"], capacity, seeds={1: [1, 2, 3, 4], 2: [1, 2, 3], 3: [1, 2]}[capacity]
    )
    assert found == {(rule["kind"], "delay") for rule in held}
