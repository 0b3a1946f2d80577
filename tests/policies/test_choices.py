"""The choices, by hand, by known answers and by a plain loop."""

import math
from itertools import permutations

import numpy as np
import pytest

import market_sim as ms
from market_sim.engine import replication
from market_sim.engine.play import play_compiled, simulate
from market_sim.engine.pricing import choosers
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from tests.samples import SMALL, STREAMS, cli, drawn, events, market_of, policy, spec


class Last(ms.Choice):
    def choose(self, state, quotes):
        return max(quotes, key=lambda quote: quote.task.number)


class Scarcest(ms.Choice):
    def choose(self, state, quotes):
        return min(quotes, key=lambda quote: (quote.task.bidders, quote.task.number))


class Soonest(ms.Choice):
    def choose(self, state, quotes):
        return min(quotes, key=lambda quote: (quote.task.closes, quote.task.number))


class First(ms.Choice):
    def choose(self, state, quotes):
        return min(quotes, key=lambda quote: quote.task.number)


def triangle(n):
    """Worker i can do tasks i and up."""
    return market_of([dict.fromkeys(range(first, n), 1) for first in range(n)])


def tasks(market, rule, budget=99):
    return events(market, rule, budget).filter(event="arrival")["task"].to_list()


@pytest.mark.parametrize("engine", [simulate, play_compiled])
def test_ranking_over_all_orders_gives_feiges_sums(engine, monkeypatch):
    sums = []
    for n in range(1, 7):
        market, rule, total = triangle(n), policy("greedy", choice="ranking"), 0
        for order in permutations(range(n)):
            for module in (choosers, replication):
                monkeypatch.setattr(module, "task_keys", lambda *_, o=order: np.array(o, float))
            total += engine(Replication(market, STREAMS), rule, 99 * UNIT).assigned
        sums.append(total)
    assert sums == [1, 3, 13, 67, 411, 2921]


def test_ranking_and_random_expect_feiges_63_tasks_of_100():
    scenario = {
        "replications": 4000,
        "market": {"kind": "trace", "frame": triangle(100), "budget": 1000},
        "policies": [spec("greedy", choice=name, label=name) for name in ("ranking", "random")],
    }
    runs = ms.run(scenario, engine="compiled", jobs=1).runs
    for run in runs.partition_by("policy"):
        error = run["assigned"].std() / math.sqrt(run.height)
        assert run["assigned"].mean() == pytest.approx(63.4763, abs=3 * error) and error < 0.05


def test_ranking_keeps_one_order_for_the_whole_run():
    everyone = {"workers": 6, "tasks": 6, "budget": 9, "bids": {"kind": "constant", "value": 1}}
    flat, listed = (
        tasks(drawn(everyone | {"feasibility": way}), policy("greedy", choice="ranking"))
        for way in ("all", {"kind": "bernoulli", "p": 1})
    )
    assert flat == listed == [str(task) for task in STREAMS("ranking").random(6).argsort()]


def test_scarcest_counts_earlier_workers_whatever_they_bid():
    workers = [{0: 9, 1: 9}, {0: 9}, {0: 1, 1: 2, 2: 3}, {0: 1, 1: 2}]
    rule = policy("fixed_threshold", choice="scarcest")
    assert tasks(market_of(workers), rule) == [None, None, "2", "1"]


def test_a_worker_with_a_capacity_is_one_bidder_and_never_its_own():
    shown = []

    class Spy(ms.Choice):
        def choose(self, state, quotes):
            shown.append({quote.task.number: quote.task.bidders for quote in quotes})

    market = market_of([{0: 1, 1: 1}, {1: 1, 2: 1}], capacities=np.array([3, 2]))
    assert tasks(market, policy("greedy", choice=Spy())) == [None] * 5
    assert shown == [{0: 0, 1: 0}] * 3 + [{1: 1, 2: 0}] * 2


def test_soonest_takes_the_task_that_closes_first():
    windows = np.zeros(4), np.array([np.inf, 7, 5, 5])
    market = market_of([dict.fromkeys(range(4), 1)] * 4, windows=windows)
    assert tasks(market, policy("greedy", choice="soonest")) == ["2", "3", "1", "0"]


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("windows", [None, {"kind": "rolling", "low": 3, "high": 20}])
@pytest.mark.parametrize(
    ("name", "plug_in"), [("scarcest", Scarcest), ("soonest", Soonest), ("first", First)]
)
def test_a_built_in_choice_equals_the_same_rule_as_a_plug_in(name, plug_in, windows, flat):
    strategy = {"kind": "mix", "of": [{"kind": "best_response", "share": 0.3}]}
    market = SMALL | {"windows": windows, "capacity": [1, 2], "strategy": strategy}
    if flat:
        market |= {"feasibility": "all", "bids": SMALL["bids"] | {"per": "worker"}}

    def log(choice):
        policies = [spec(kind, choice=choice) for kind in ("oha", "rpa", "oa")]
        scenario = {"replications": 3, "market": market, "policies": policies}
        return ms.run(scenario, events=True, fail_fast=True).events

    assert log(name).equals(log(plug_in))


def test_a_plug_in_is_shown_tasks_and_quotes():
    shown = []

    class Spy(ms.Choice):
        def choose(self, state, quotes):
            shown.append((state.bids, len(state.quotes), list(quotes)))
            return quotes[-1]

    frame = {"worker": ["ann"] * 3, "task": ["x", "y", "z"], "bid": [2.5, 9, 1]}
    frame |= {"time": [1] * 3, "opens": [None, 0, 1], "closes": [4, 4, None]}
    market = {"kind": "trace", "frame": frame, "budget": 9}
    results = ms.run({"market": market, "policies": [spec("fixed_threshold", choice=Spy)]})
    z, x = (
        ms.Task(number, name, None, opens, closes, value=1, estimate=1, needs=1, bidders=0)
        for number, name, opens, closes in ((2, "z", 1, math.inf), (0, "x", -math.inf, 4))
    )
    assert shown == [((1, 2.5, 9), 3, [ms.Quote("ann", z, 1, 3), ms.Quote("ann", x, 2.5, 3)])]
    assert results.runs["spent"][0] == 2.5


def test_a_task_has_the_type_that_skills_gave_it():
    class OnlyA(ms.Choice):
        def choose(self, state, quotes):
            (kind,) = {quote.task.type for quote in quotes}  # a worker has one skill
            return quotes[0] if kind == "a" else None

    def assigned(shares):
        skills = {"kind": "skills", "workers": {"a": 1, "b": 1}, "tasks": shares}
        scenario = {"market": SMALL | {"feasibility": skills}}
        return ms.run(scenario | {"policies": [spec("greedy", choice=OnlyA)]}).runs["assigned"][0]

    assert assigned({"a": 0, "b": 1}) == 0 < assigned({"a": 1, "b": 1})


@pytest.mark.parametrize(
    "forged",
    [
        lambda state, quotes: quotes[0]._replace(bid=0),
        lambda state, quotes: state.quotes[-1],  # a bid above the offer
        lambda state, quotes: quotes[0].task,
        lambda state, quotes: 0,
        lambda state, quotes: np.zeros(4),
    ],
)
def test_a_choice_cannot_hire_what_does_not_qualify(forged):
    class Forger(ms.Choice):
        def choose(self, state, quotes):
            return forged(state, quotes)

    with pytest.raises(ms.RunError, match=r"(?s)Forger\.choose returned .* at arrival 1"):
        tasks(market_of([{0: 1, 1: 9}]), policy("fixed_threshold", choice=Forger()))


def test_a_choice_may_reorder_its_quotes():
    class Sorter(ms.Choice):
        def choose(self, state, quotes):
            quotes.reverse()
            return quotes.pop(0)

    assert tasks(market_of([{0: 1, 1: 2}]), policy("greedy", choice=Sorter())) == ["1"]


CHOICE = """
import market_sim as ms

class Nth(ms.Choice):
    n: int = 0

    def choose(self, state, quotes):
        self.calls = getattr(self, "calls", 0) + 1
        assert self.calls <= state.seen + 1
        return quotes[min(self.n, len(quotes) - 1)]
"""


def test_a_choice_in_a_file_is_swept_saved_and_checked(write):
    write("mine.py", CHOICE)
    text = f"market: {SMALL}\nreplications: 2\npolicies: [{{kind: oha, choice: mine.py:Nth}}]\n"
    write("s.yaml", text + "sweep: {policies.oha.choice.n: [0, 2]}")
    assert "mine.py:Nth (not imported" in cli("check", "s.yaml").stdout
    runs = ms.run("s.yaml", out="out", report=False, fail_fast=True).runs
    cheapest = ms.run({"market": SMALL, "replications": 2, "policies": ["oha"]}).runs
    assert runs[:2, 1:].equals(cheapest) and not runs[2:, 1:].equals(cheapest)
    assert ms.run("out/scenario.yaml").runs.equals(runs)

    found = ms.stress("s.yaml", out="out", effort=20, report=False).stress
    assert found["bound"].count() == 0  # a choice that may refuse voids the proofs
    for file, ratio in found.select("scenario", "ratio").rows():
        assert ms.run(f"out/{file}", fail_fast=True).runs["ratio"][0] == ratio


def test_the_ways_to_name_a_choice():
    class Fixed(ms.PricePolicy):
        def price(self, state):
            return 3

    class Defaulted(Fixed):
        choice: ms.Choice = Last()

    ways = [Fixed(choice=Last), Fixed(choice=Last()), {"kind": Fixed, "choice": Last}, Defaulted]
    ways.append(spec("fixed_threshold", choice={"kind": Last}))
    spent = {ms.run({"market": SMALL, "policies": [way]}).runs["spent"][0] for way in ways}
    others = [spec("fixed_threshold", choice=way) for way in ("Cheapest", {"kind": "cheapest"})]
    cheapest = {ms.run({"market": SMALL, "policies": [way]}).runs["spent"][0] for way in others}
    assert len(spent) == len(cheapest) == 1 and spent != cheapest


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("scarest", r"policies\[0\]\.choice: unknown choice 'scarest'. Did you mean 'scarcest'"),
        ({"kind": "first", "n": 1}, r"choice\.n: unknown key"),
        ({"n": 1}, "needs a 'kind'"),
        (ms.PricePolicy, "must be a subclass of market_sim.Choice"),
        (ms.Choice, "must define the method 'choose'"),
        (3, "unknown choice 3"),
    ],
)
def test_a_bad_choice_is_refused_by_name(choice, message):
    with pytest.raises(ms.InputError, match=message):
        ms.run({"market": SMALL, "policies": [spec("oha", choice=choice)]})
