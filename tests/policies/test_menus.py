import pytest

import market_sim as ms
from tests.samples import SMALL, events, figure2, market_of, spec


class ByNumber(ms.MenuPolicy):
    prices: tuple[float | None, ...] = (5, 2, 8, None)

    def price(self, state, task):
        price = self.prices[task.number % len(self.prices)]
        return ms.NO_OFFER if price is None else price


def log(workers, budget=99, **keys):
    columns = ("task", "offer", "bid", "payment")
    return events(market_of(workers, 4), ByNumber(**keys), budget).select(columns).rows()


def test_cheapest_is_the_task_that_leaves_the_worker_the_most():
    workers = [{0: 3, 1: 1, 2: 7, 3: 0}, {1: 1, 2: 7}, {2: 9, 3: 0}, {3: 0}]
    assert log(workers) == [
        ("0", 5, 3, 3),
        ("1", 2, 1, 1),  # a tie, which the lower number wins
        (None, 8, 0, None),
        (None, None, 0, None),
    ]


def test_each_offer_is_capped_at_the_budget_left():
    assert log([{0: 1, 2: 2}], payment="posted") == [("2", 8, 2, 8)]
    assert log([{0: 1, 2: 2}], budget=4, payment="posted") == [("0", 4, 1, 4)]


def test_another_choice_picks_among_the_tasks_that_qualify():
    assert log([{0: 6, 1: 2, 2: 1}], choice="first", payment="posted") == [("1", 2, 2, 2)]


@pytest.mark.parametrize("name", ["bids", "quotes"])
def test_a_menu_cannot_see_a_bid_before_it_prices(name):
    class Peek(ms.MenuPolicy):
        def price(self, state, task):
            return len(getattr(state, name))

    with pytest.raises(ms.RunError, match=rf"state\.{name} cannot be read in `price`"):
        events(market_of([{0: 1}]), Peek(), 5)


def test_a_menu_is_asked_in_order_of_number_and_then_observes_the_quotes():
    calls = []

    class Spy(ms.MenuPolicy):
        def price(self, state, task):
            calls.append((task.number, task.bidders))
            return task.number

        def observe(self, state, payment):
            calls.append(([(q.task.number, q.bid, q.offer) for q in state.quotes], payment))

    events(market_of([{0: 3, 2: 1}, {0: 4, 1: 2, 2: 0}]), Spy(), 5)
    first = [(0, 0), (2, 0), ([(2, 1, 2), (0, 3, 0)], 1)]
    assert calls == [*first, (0, 1), (1, 0), ([(1, 2, 1), (0, 4, 0)], None)]


def test_a_price_that_is_none_is_an_error():
    with pytest.raises(ms.RunError, match=r"ByNumber\.price returned -1.0 at arrival 1"):
        log([{0: 1}], prices=(-1,))


class Level(ms.MenuPolicy):
    def price(self, state, task):
        return 3


@pytest.mark.parametrize("strategy", ["truthful", "best_response", {"kind": "markup", "factor": 2}])
@pytest.mark.parametrize("per", ["task", "worker"])
def test_a_menu_of_one_price_is_that_price(strategy, per):
    market = SMALL | {"feasibility": "all", "strategy": strategy, "tasks": 12}
    market["bids"] = SMALL["bids"] | {"per": per}

    def hires(rule):
        choices = ("cheapest", "first", "random", "ranking", "scarcest", "soonest")
        policies = [rule | {"choice": choice, "label": choice} for choice in choices]
        results = ms.run({"market": market, "policies": policies}, events=True, fail_fast=True)
        return results.events.drop_nulls("task")

    assert hires({"kind": Level}).equals(hires(spec("fixed_threshold", price=3)))


def test_strategies_are_told_the_offer_that_leaves_them_the_most():
    told = []

    class Spy(ms.Strategy):
        def report(self, costs, offer):
            told.append((costs, offer))
            return costs

    def run(strategy):
        frame = {"worker": ["ann"] * 3, "task": ["x", "y", "z"], "bid": [4, 1.5, 6]}
        market = {"kind": "trace", "frame": frame, "budget": 20, "strategy": strategy}
        results = ms.run({"market": market, "policies": [ByNumber]}, events=True, fail_fast=True)
        return results.events.select("task", "cost", "offer", "payment").row(0)

    assert run("best_response") == ("z", 6, 8, 8)
    assert run(Spy) == ("z", 6, 8, 6) and told == [([1.5, 4, 6], 8)]


def test_against_best_responses_a_menu_paying_bids_equals_it_posted():
    def runs(strategy, payment):
        scenario = {"replications": 3, "market": figure2(9) | {"strategy": strategy}}
        return ms.run(scenario | {"policies": [ByNumber(payment=payment)]}).runs

    assert runs("best_response", "bid").equals(runs("truthful", "posted"))
