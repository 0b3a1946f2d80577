"""On tiny markets the audit agrees with a plain search of every lie on a grid of bids."""

import copy
from collections import Counter
from itertools import product

import numpy as np
import pytest

import market_sim as ms
from market_sim.market.money import UNIT
from tests.samples import ONLINE, market_of, spec

GRID = (None, 0, 1, 2, 3, 4)  # None hides the task
TASKS, BUDGET = 4, 12


def every_lie(requester, name, costs, turns, taken, time):
    """What each way of reporting earns, with whether it hides a task and whether it misbids."""
    open_costs = {task: cost for task, cost in costs.items() if task not in taken}
    if not turns:
        yield 0, False, False
        return
    for picked in product(GRID, repeat=len(open_costs)):
        bids = {task: bid for task, bid in zip(open_costs, picked, strict=True) if bid is not None}
        twin = copy.deepcopy(requester)
        hire = twin.decide(bids, worker=name, time=time)
        earned, gone = (hire.payment - costs[hire.task], {hire.task}) if hire else (0, set())
        hides, misbids = len(bids) < len(open_costs), not bids.items() <= costs.items()
        for later, hid, misbid in every_lie(twin, name, costs, turns - 1, taken | gone, time):
            yield earned + later, hides or hid, misbids or misbid


def best_by_kind(workers, capacities, policy, liar, delay):
    """The most that the liar earns with each (hides, misbids), the others being truthful."""
    told = {"budget": BUDGET, "tasks": TASKS, "workers": sum(capacities), "low": 1, "high": 3}
    requester, taken = ms.Requester(policy, **told), set()
    for row in range(liar + delay + 1):
        for _ in range(capacities[row] if row != liar else 0):
            if hire := requester.decide(workers[row], worker=row, time=row):
                taken.add(hire.task)
    best = {}
    lies = every_lie(requester, liar, workers[liar], capacities[liar], taken, liar + delay)
    for earned, hides, misbids in lies:
        best[hides, misbids] = max(earned, best.get((hides, misbids), earned))
    return best


def exhaustive_gains(workers, capacities, policy):
    gains = Counter(bids=0, hide=0, delay=0, any=0)
    for liar in range(len(workers)):
        on_time = best_by_kind(workers, capacities, policy, liar, 0)
        truth = on_time[False, False]
        by_bids, by_any = max(truth, on_time.get((False, True), 0)), max(on_time.values())
        found = {"bids": by_bids - truth, "any": by_any - truth, "delay": 0}
        found["hide"] = max(
            on_time.get((True, False), 0) - truth, on_time.get((True, True), 0) - by_bids
        )
        for delay in range(1, len(workers) - liar):
            late = best_by_kind(workers, capacities, policy, liar, delay)
            for (hides, misbids), earned in late.items():
                without = by_any if hides else by_bids if misbids else truth
                found["delay"] = max(found["delay"], earned - without)
                found["any"] = max(found["any"], earned - truth)
        for kind, gain in found.items():
            gains[kind] = max(gains[kind], round(gain, 6))
    return gains


def audited(workers, capacities, policy, **options):
    market = market_of(workers, TASKS, capacities=np.array(capacities), bid_range=(UNIT, 3 * UNIT))
    scenario = {"market": {"kind": "trace", "frame": market, "budget": BUDGET}}
    return ms.audit(scenario | {"policies": [policy]}, report=False, **options)


def audit_gains(workers, capacities, policy):
    results = audited(workers, capacities, policy)
    assert results.manifest["commands"]["audit"]["exhaustive"]
    return dict(results.audit.select("deviation", "max_gain").rows())


def tiny_market(rng):
    workers = [
        {
            int(task): int(rng.integers(1, 4))
            for task in rng.permutation(TASKS)[: rng.integers(1, 3)]
        }
        for _ in range(4)
    ]
    return workers, rng.permutation([2, 1, 1, 1]).tolist()


@pytest.mark.parametrize("payment", ["bid", "posted"])
@pytest.mark.parametrize("kind", ONLINE)
def test_every_built_in_policy(kind, payment):
    rng = np.random.default_rng(1)
    for choice in ("cheapest", "first", "cheapest"):
        workers, capacities = tiny_market(rng)
        policy = spec(kind, payment=payment, choice=choice)
        found, expected = (f(workers, capacities, policy) for f in (audit_gains, exhaustive_gains))
        if kind in ("fixed_threshold", "greedy") and payment == "posted":  # whole offers
            assert found == {name: expected[name] for name in found}
        # An offer between two bids of the grid lets the audit find more.
        assert found["bids"] >= expected["bids"] and sum(found.values()) >= expected["any"] - 1e-9


class Whole(ms.PricePolicy):
    """Posts 2, or 3 once something hard to see has happened."""

    payment: str = "posted"

    def price(self, state):
        return 3 if getattr(self, "tripped", False) else 2


class MiddleBid(Whole):
    def observe(self, state, payment):
        self.tripped = state.bids == (0, 3)


class LoneBid(Whole):
    """Only a hidden task and a false bid together trip it."""

    def observe(self, state, payment):
        self.tripped = state.bids == (0,)


class LatePeek(Whole):
    """Only a delay and a false bid together trip it."""

    def price(self, state):
        return 3 if state.seen >= 2 and 0 in state.bids else 2


class LateLone(Whole):
    """It takes all three."""

    def price(self, state):
        return 3 if state.seen >= 2 and state.bids == (0,) else 2


class Sacrifice(Whole):
    """The lie loses money at its own turn."""

    def observe(self, state, payment):
        self.windfall = payment is None and state.bids == (4, 4)

    def price(self, state):
        return 9 if getattr(self, "windfall", False) else 2


@pytest.mark.parametrize(
    ("plug_in", "capacity", "expected"),
    [
        (Whole, 2, {"bids": 0, "hide": 0, "delay": 0}),
        (MiddleBid, 2, {"bids": 1, "hide": 0, "delay": 0}),
        (LoneBid, 2, {"bids": 0, "hide": 1, "delay": 0}),
        (LatePeek, 1, {"bids": 0, "hide": 0, "delay": 1}),
        (LateLone, 1, {"bids": 0, "hide": 0, "delay": 1}),
        (Sacrifice, 2, {"bids": 8 - 2, "hide": 0, "delay": 0}),
    ],
)
def test_plug_ins_whose_flaws_are_hard_to_see(write, plug_in, capacity, expected):
    workers, capacities = [{0: 1, 1: 1}, {}, {}], [capacity, 1, 1]
    reference = exhaustive_gains(workers, capacities, plug_in)
    assert audit_gains(workers, capacities, plug_in) == expected
    assert {name: reference[name] for name in expected} == expected


def test_three_turns_each_with_its_own_lie():
    class Lock(ms.PricePolicy):
        def price(self, state):
            return 7 if getattr(self, "heard", ()) == ((4,), (3,)) else 2

        def observe(self, state, payment):
            self.heard = (*getattr(self, "heard", ()), state.bids)

    assert audit_gains([{0: 1}], [3], Lock(payment="posted"))["bids"] == 6 - 1


def test_a_worker_who_steers_the_price_of_its_next_turn(write):
    write(
        "follow.py",
        """
        import market_sim as ms

        class Follow(ms.PricePolicy):
            def price(self, state):
                return getattr(self, "next", 5)

            def observe(self, state, payment):
                self.next = min(max(5, 0.9 * min(state.bids, default=0)), 90)
        """,
    )
    write("bids.csv", "worker,task,bid,capacity\nann,x,2,2\nann,y,2,2\n")
    market = {"kind": "trace", "path": "bids.csv", "budget": 100, "low": 1, "high": 100}
    policies = [{"kind": "follow.py:Follow", "payment": "posted"}]
    results = ms.audit({"market": market, "policies": policies}, out="out", report=False)
    assert results.earnings.select("truthful", "earned").rows() == [(3 + 3, 90 - 2)]
    assert "in turn 1" in results.audit["verdict"][0]
    replay = ms.run(f"out/{results.audit['scenario'][0]}")
    assert replay.runs["surplus"].to_list() == [6, 88]


def test_in_a_large_market_a_steering_lie_is_still_found():
    class Follow(ms.PricePolicy):
        def price(self, state):
            return getattr(self, "next", 3)

        def observe(self, state, payment):
            self.next = 20 if min(state.bids, default=0) >= 9 else 3

    bids = {"kind": "uniform", "low": 1, "high": 9}
    market = {"workers": 12, "tasks": 30, "budget": 500, "capacity": 10, "bids": bids}
    results = ms.audit({"market": market, "policies": [Follow(payment="posted")]}, sample=1)
    assert results.audit["max_gain"][0] > 17 and "a selection of" in results.audit["verdict"][0]
