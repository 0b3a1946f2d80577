"""What holds for every policy, with every payment and choice."""

from collections import Counter
from itertools import product

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.market.money import UNIT, to_micros
from market_sim.policies.choices import CHOICE_NAMES
from tests.samples import KINDS, ONLINE, SMALL, events, market_of, policy, random_workers, spec


class Wild(ms.PricePolicy):
    def price(self, state):
        return state.rng.choice([0, 1, 4, 1e300, np.inf, ms.NO_OFFER])


class WildMenu(ms.MenuPolicy):
    def price(self, state, task):
        return [0, 1, 4, 1e300, ms.NO_OFFER][(state.seen + task.number + task.bidders) % 5]


class Fickle(ms.Choice):
    def choose(self, state, quotes):
        return [*quotes, None][state.rng.integers(len(quotes) + 1)]


CHOICES = (*CHOICE_NAMES, Fickle())
SETTINGS = [{"payment": p, "choice": c} for p, c in product(("bid", "posted"), CHOICES)]
PLUG_INS = {"plug-in": Wild, "plug-in menu": WildMenu}


def make(kind, **keys):
    if kind == "guarded":
        return policy("pacing", guard=0.4, **keys)
    return PLUG_INS[kind](**keys) if kind in PLUG_INS else policy(kind, **keys)


@pytest.mark.parametrize("kind", [*KINDS, "guarded", *PLUG_INS])
def test_the_ledgers_rules_hold(kind):
    rng = np.random.default_rng(0)
    for keys in SETTINGS * 8:
        workers, budget = random_workers(rng, 10), float(rng.choice([0, 0.3, 2, 7, 50]))
        market = market_of(workers)
        log, taken, left = events(market, make(kind, **keys), budget), set(), to_micros(budget)
        assert log["worker"].to_list() == [str(row) for row in range(len(workers))]
        bidders = Counter()
        for seen, (bids, row) in enumerate(zip(workers, log.iter_rows(named=True), strict=True)):
            offers = dict.fromkeys(bids, -1 if row["offer"] is None else row["offer"])
            if kind == "plug-in menu":
                prices = {t: [0, 1, 4, 1e300, -1][(seen + t + bidders[t]) % 5] for t in bids}
                offers = {task: min(price, left / UNIT) for task, price in prices.items()}
            options = [t for t in sorted(bids) if t not in taken and bids[t] <= offers[t]]
            assert (row["offer"] or 0) <= left / UNIT
            if options and row["task"] is None:
                assert isinstance(keys["choice"], Fickle)
            if row["task"] is not None:
                task = int(row["task"])
                picks = {
                    "cheapest": max(options, key=lambda t: round(offers[t] - bids[t], 6)),
                    "first": options[0],
                    "soonest": options[0],
                    "scarcest": min(options, key=bidders.__getitem__),
                }
                assert task in options and task == picks.get(str(keys["choice"]), task)
                assert (row["bid"], row["offer"]) == (bids[task], offers[task])
                assert row["payment"] == (offers if keys["payment"] == "posted" else bids)[task]
                taken.add(task)
                left -= to_micros(row["payment"])
            assert row["budget_left"] == left / UNIT >= 0
            bidders.update(list(bids))
        assert len(taken) <= ms.opt(market, budget).assigned


@pytest.mark.parametrize("kind", [*ONLINE, "guarded", *PLUG_INS])
def test_later_workers_change_no_earlier_decision(kind):
    rng = np.random.default_rng(1)
    for keys in SETTINGS * 4:
        one, other = (
            [
                {t: int(rng.integers(1, 7)) for t in range(9) if rng.random() < 0.4}
                for _ in range(16)
            ]
            for _ in "ab"
        )
        cut = int(rng.integers(1, 16))
        logs = [
            events(
                market_of(workers, 9, bid_range=(UNIT, 6 * UNIT)),
                make(kind, **keys),
                18,
            )
            for workers in (one, one[:cut] + other[cut:])
        ]
        assert logs[0].head(cut).equals(logs[1].head(cut))
        if kind != "plug-in menu":  # whose logged offer is that of the worker's best task
            assert logs[0]["offer"][cut] == logs[1]["offer"][cut]  # named before the bids are seen


@pytest.mark.parametrize("kind", [*KINDS, Wild, WildMenu])
def test_a_seed_replays_and_another_differs(kind):
    policies = [spec(kind, **keys, label=index) for index, keys in enumerate(SETTINGS)]
    scenario = {"replications": 2, "market": SMALL, "policies": policies}
    first, again, other = (ms.run(scenario | {"seed": seed}, events=True) for seed in (1, 1, 2))
    assert first.events.equals(again.events) and first.runs.equals(again.runs)
    assert not first.events.equals(other.events)


def test_a_random_choice_is_uniform_over_the_tasks_that_qualify():
    market = {"workers": 1, "tasks": 3, "budget": 9, "bids": {"kind": "constant", "value": 1}}
    for feasibility in ("all", {"kind": "bernoulli", "p": 1}):
        scenario = {"replications": 300, "market": market | {"feasibility": feasibility}}
        log = ms.run(scenario | {"policies": [spec("greedy", choice="random")]}, events=True).events
        assert log.group_by("task").agg(pl.len())["len"].to_list() == pytest.approx(
            [100] * 3, abs=28
        )
