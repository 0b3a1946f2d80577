import math
from dataclasses import replace

import numpy as np
import pytest

import market_sim as ms
from market_sim.engine.strategies import Markup, Truthful
from market_sim.market.money import UNIT
from tests.engine import test_time_properties as timed
from tests.samples import SMALL, cli, events, market_of


class SecondPrice(ms.Mechanism):
    reserve: float = 5

    def award(self, state, quotes):
        bids = sorted(quote.bid for quote in quotes)
        if bids[0] <= self.reserve <= state.budget_left:
            yield min(quotes, key=lambda quote: quote.bid), min([*bids[1:], self.reserve])


def awarding(rule, **keys):
    class Mine(ms.Mechanism):
        def award(self, state, quotes):
            return rule(state, quotes)

    return Mine(**keys)


def together(workers):
    return market_of(workers, times=np.zeros(len(workers))).with_stays(np.ones(len(workers)))


def hires(market, policy, budget):
    return events(market, policy, budget).drop_nulls("payment")["worker", "task", "payment"].rows()


def test_a_second_price_by_hand():
    market = market_of([{0: 2, 1: 3}, {0: 1}, {1: 6}, {1: 4}, {2: 1}])
    assert hires(market, SecondPrice(), 12) == [("0", "0", 3), ("3", "1", 5)]
    # At the first tick the bid of 1 wins at 2. At the next, only the bid of 4 is on an open task.
    market = together([{0: 2}, {0: 1}, {1: 4}])
    assert hires(market, SecondPrice(batch=1), 12) == [("1", "0", 2), ("2", "1", 5)]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda s, q: [(q[0], 0.5)], "'0' 0.5 for task '0', on a bid of 1, .* at least the bid"),
        (lambda s, q: [(q[0], -1)], "at least the bid"),
        (lambda s, q: [(q[0], 6), (q[3], 4.000001)], "at most the budget left, which is 4"),
        (lambda s, q: [(q[0], math.inf)], "at most the budget left"),
        (lambda s, q: [(q[0], 3), (q[1], 3)], "a worker is given one task at a time"),
        (lambda s, q: [(q[0], 3), (q[2], 3)], "a task gets no more workers than it needs"),
        (lambda s, q: [(q[0]._replace(bid=0), 0)], "one of the quotes given"),
        (lambda s, q: (q[0], 3), "must yield pairs"),
        (lambda s, q: [(q[0], math.nan)], "must yield pairs"),
        (lambda s, q: [(q[0], True)], "must yield pairs"),
        (lambda s, q: 3, "must yield pairs"),
        (lambda s, q: s.bids, "state.bids is for one worker"),
    ],
)
def test_a_breach_fails_the_run_and_names_the_rule(rule, words):
    with pytest.raises(ms.RunError, match=words):
        events(together([{0: 1, 1: 2}, {0: 1, 1: 2}]), awarding(rule, batch=1), 10)


def test_equal_shares_fit_the_budget_and_a_floats_error_costs_nothing():
    market = together([{0: 1}, {1: 1}, {2: 1}])
    shares = awarding(lambda s, quotes: [(q, s.budget_left / 3) for q in quotes], batch=1)
    assert [paid for *_, paid in hires(market, shares, 20)] == [6.666666] * 3
    assert hires(market_of([{0: 0.2}]), awarding(lambda s, q: [(q[0], 0.3 - 0.1)]), 1)[0][2] == 0.2
    assert hires(market_of([{0: 1}]), awarding(lambda s, q: None), 1) == []


class FirstComers(ms.Mechanism):
    """It pays each what it bids, so it does as `greedy` where there is no batch."""

    def award(self, state, quotes):
        left, workers, tasks = state.budget_left, set(), set()
        for quote in quotes:
            if quote.bid <= left and quote.worker not in workers and quote.task.name not in tasks:
                yield quote, quote.bid
                left = round(left - quote.bid, 6)
                workers.add(quote.worker)
                tasks.add(quote.task.name)


def test_with_every_feature_it_keeps_the_rules_and_can_be_greedy():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        market, budget = timed.random_market(rng), timed.random_budget(rng)
        strategy = Markup(factor=1.5) if seed % 2 else Truthful()
        outcome, log = timed.play(market, FirstComers(batch=2), budget, strategy)
        finished, _ = timed.check_hires(timed.as_plain(market, budget), log, 2)
        assert outcome.spent == sum(round(hire.payment * UNIT) for hire in finished)
        market = replace(market, tasks=market.tasks._replace(values=None))
        ours, _ = timed.play(market, FirstComers(), budget, strategy)
        assert ours == timed.play(market, timed.policy("greedy"), budget, strategy)[0], seed


def test_the_audit_covers_it(write):
    # Ann's own second bid sets her payment, so she can raise it from 2 to the reserve of 5.
    write("bids.csv", "worker,task,bid\nann,x,1\nann,y,2\nbob,z,3\n")
    market = {"kind": "trace", "path": "bids.csv", "budget": 10}
    table = ms.audit({"market": market, "policies": [SecondPrice()]}).audit
    assert table.filter(deviation="bids")["max_gain"][0] == 3
    assert "Worker ann" in table.filter(deviation="bids")["verdict"][0]


def test_its_saved_scenario_runs_again_and_payment_may_be_its_own_name(write):
    write(
        "mine.py",
        """
        import market_sim as ms

        class Flat(ms.Mechanism):
            fee: float = 3

            def payment(self):
                return self.fee

            def award(self, state, quotes):
                if quotes[0].bid <= self.payment() <= state.budget_left:
                    yield quotes[0], self.payment()
        """,
    )
    market = "{workers: 9, tasks: 9, budget: 7, bids: {kind: constant, value: 1}}"
    write("s.yaml", f"market: {market}\npolicies: ['mine.py:Flat', auction]")
    assert cli("run", "s.yaml", "--out", "a", "--no-report").exit_code == 0
    assert cli("run", "a/scenario.yaml", "--out", "b", "--no-report").exit_code == 0
    for folder in "ab":
        assert ms.load_results(folder).runs["assigned", "spent"].rows() == [(2, 6), (7, 7)]


@pytest.mark.parametrize(
    ("market", "keys", "words"),
    [
        ({}, {"payment": "bid"}, "payment: does not go with a mechanism"),
        ({}, {"choice": "cheapest"}, "choice: does not go with a mechanism"),
        ({"strategy": "best_response"}, {}, "best_response"),
        (
            {"strategy": {"kind": "mix", "of": [{"kind": "best_response", "share": 0.1}]}},
            {},
            "best_response",
        ),
        ({"feedback": "answers"}, {}, "'SecondPrice' needs bids"),
    ],
)
def test_what_goes_with_a_price_is_refused(market, keys, words):
    with pytest.raises(ms.InputError, match=words):
        ms.run({"market": SMALL | market, "policies": [{"kind": SecondPrice, **keys}]})


def test_it_decides_in_a_users_own_loop():
    requester = ms.Requester(SecondPrice(), budget=9, tasks=["x", "y"], workers=2, low=1, high=5)
    hire = requester.decide({"x": 2, "y": 3})
    assert (hire.task, hire.bid, hire.payment) == ("x", 2, 3)
    assert requester.decide({"x": 1}) is None
