import itertools
from fractions import Fraction
from functools import cache

import pytest

import market_sim as ms
from market_sim.market.money import UNIT
from market_sim.market.outlook import BidLaw
from market_sim.policies.best_online import BestRule
from market_sim.report.text.run_findings import run_findings
from tests.samples import ONLINE, SMALL, figure2, spec

BOTH = ["best_online", spec("best_online", payment="posted", label="best_posted")]


@pytest.mark.parametrize(
    ("workers", "tasks", "budget", "p", "high", "paying_bids", "posted"),
    [
        (3, 2, 3, 0.5, 2, 195 / 128, 179 / 128),
        (200, 200, 200, 0.05, 3, 175.898849, 168.002472),
        (200, 200, 200, 0.05, 25, 110.306986, 93.233390),
    ],
)
def test_exact_values(workers, tasks, budget, p, high, paying_bids, posted):
    law = BidLaw(workers, tasks, 1, high, p, per_worker=False)
    found = [BestRule(law, budget * UNIT, pays_offer).expected for pays_offer in (False, True)]
    assert found == pytest.approx([paying_bids, posted], abs=5e-7)


def by_brute_force(law, budget, posted):
    """Over every worker that could come, and everything that could be done with it."""
    amounts, p = range(law.low, law.high + 1), Fraction(law.feasible)

    def workers(tasks):
        draws = list(itertools.product(amounts, repeat=1 if law.per_worker else tasks))
        for able, bids in itertools.product(itertools.product((0, 1), repeat=tasks), draws):
            chance = p ** sum(able) * (1 - p) ** (tasks - sum(able)) / len(draws)
            yield chance, list(itertools.compress(itertools.cycle(bids), able))

    @cache
    def value(to_come, tasks, money):
        if not (to_come and tasks):
            return 0
        refused = value(to_come - 1, tasks, money)
        hired = {paid: 1 + value(to_come - 1, tasks - 1, money - paid) for paid in range(money + 1)}
        if not posted:
            return sum(
                chance * max([refused, *(hired.get(bid, 0) for bid in bids)])
                for chance, bids in workers(tasks)
            )
        return max(
            sum(
                chance * (hired[price] if any(bid <= price for bid in bids) else refused)
                for chance, bids in workers(tasks)
            )
            for price in range(-1, money + 1)
        )

    return value(law.workers, law.tasks, budget)


@pytest.mark.parametrize("posted", [False, True])
def test_small_markets_against_brute_force(posted):
    cases = itertools.product((0, 1, 4), (1, 3), (0, 2), (0.25, 1.0), (False, True))
    for workers, tasks, low, p, per_worker in cases:
        law = BidLaw(workers, tasks, low, 3, p, per_worker)
        for budget in (5, 20, 0, 1, 3):  # the later ones are read from a larger table
            found = BestRule(law, budget * UNIT + 7, posted).expected
            assert found == pytest.approx(by_brute_force(law, budget, posted), abs=1e-9), law


@pytest.mark.parametrize("per", ["task", "worker"])
def test_its_runs_agree_with_its_exact_mean_and_no_online_rule_beats_it(per, no_story):
    market = SMALL | {"bids": SMALL["bids"] | {"per": per}, "order": "shuffled"}
    rivals = [
        spec(kind, payment=payment, label=f"{kind} {payment}")
        for kind in ONLINE
        for payment in ("bid", "posted")
    ]
    results = ms.run({"replications": 300, "market": market, "policies": [*BOTH, *rivals]})
    exact = results.manifest["commands"]["run"]["best_online"]
    for label, low, high in results.summary["policy", "assigned_low", "assigned_high"].rows():
        best = exact["best_posted" if label.endswith("posted") else "best_online"]
        leeway = (high - low) / 4  # for three standard errors
        assert low - leeway <= best, label
        assert label not in exact or best <= high + leeway


def test_a_mean_above_the_exact_one_is_put_down_to_chance():
    bids = {"kind": "uniform_int", "low": 1, "high": 2}
    market = {"workers": 1, "tasks": 1, "budget": 1, "bids": bids}  # the exact mean is 0.5
    is_said = {}
    for seed in range(6):
        results = ms.run({"seed": seed, "market": market, "policies": ["best_online"]})
        is_said[results.summary["assigned"][0]] = "by chance" in " ".join(run_findings(results))
    assert is_said == {0: False, 1: True}


def test_the_run_gives_the_exact_means_and_shows_where_the_tasks_go():
    policies = [*BOTH, spec("oha", payment="posted")]
    results = ms.run({"replications": 20, "market": figure2(25), "policies": policies})
    said = " ".join(run_findings(results))
    assert "No online rule can expect more than 110.306986" in said
    assert "No rule that posts one price for all tasks can expect more than 93.233390" in said
    best, posted, oha = results.summary["assigned"]
    (ax,) = results.plot("losses").axes
    widths = [bar.get_width() for bar in ax.patches if bar.get_y() > 1.5]
    opt = results.summary["opt"][0]
    assert widths == pytest.approx([oha, posted - oha, best - posted, opt - best])


@pytest.mark.parametrize(
    ("market", "keys", "words"),
    [
        ({"capacity": 2}, {}, "`capacity`"),
        ({"workers": None, "horizon": 9}, {}, "`horizon`"),
        ({"needs": 2, "patience": 1}, {}, "`needs` or `patience`"),
        ({"windows": {"kind": "rolling", "stay": 1}}, {}, "`windows`"),
        ({"order": "descending"}, {}, "`order`"),
        ({"strategy": {"kind": "markup", "factor": 2}}, {}, "`strategy`"),
        ({}, {"choice": "first"}, "`choice`"),
        ({}, {"batch": 1}, "`batch`"),
        ({"bids": {"kind": "uniform", "low": 1, "high": 3}}, {}, "whole `bids`"),
        ({"bids": {"kind": "constant", "value": 1.5}}, {}, "whole `bids`"),
        ({"workers": 2000, "tasks": 2000, "budget": 2000}, {}, "too large"),
    ],
)
def test_any_other_market_is_refused(market, keys, words):
    with pytest.raises(ms.InputError, match=f"'best_online' .*{words}"):
        ms.run({"market": SMALL | market, "policies": [spec("best_online", **keys)]})


def test_commands_that_it_does_not_fit_refuse_it_and_the_audit_takes_it():
    scenario = {"market": SMALL, "policies": BOTH}
    for command in (
        lambda: ms.plan(scenario, tasks=3),
        lambda: ms.stress(scenario),
        lambda: ms.Requester("best_online", budget=9, tasks=3, workers=3, low=1, high=3),
        lambda: ms.run(scenario | {"market": {"kind": "halving", "budget": 8, "R": 8}}),
    ):
        with pytest.raises(ms.InputError, match="'best_online'"):
            command()
    paying_bids, posted = ms.audit(scenario).audit.filter(deviation="bids")["max_gain"]
    assert posted == 0 < paying_bids
