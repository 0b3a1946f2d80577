"""What a plug-in's class says of the keys that the engine reads is checked like a scenario."""

import threading
from typing import ClassVar, Literal

import numpy as np
import pytest

import market_sim as ms
from market_sim.scenario.scenario import load
from tests.samples import SMALL


class Five(ms.PricePolicy):
    def price(self, state):
        return 5


class FiveEach(ms.MenuPolicy):
    def price(self, state, task):
        return 5


class Twos(ms.Bids):
    def draw(self, rng, pairs):
        return [2] * len(pairs.worker)


class Honest(ms.Strategy):
    def report(self, costs, offer):
        return costs


class Last(ms.Choice):
    def choose(self, state, quotes):
        return quotes[-1]


def declaring(base, key, default, annotation=str):
    annotations = {key: annotation} if annotation else {}
    return type(
        "Mine", (base,), {key: default, "__annotations__": annotations, "__module__": __name__}
    )


def point(policy="greedy", **market):
    return load({"market": SMALL | market, "policies": [policy]}).points[0]


@pytest.mark.parametrize("base", [Five, FiveEach])
def test_a_default_may_be_in_any_letter_case(base):
    runs = ms.run({"market": SMALL, "policies": [declaring(base, "payment", "Posted")]}).runs
    assert runs.select("assigned", "spent").row(0) == (5, 25)
    assert point(declaring(base, "choice", "First")).policies[0].choice == "first"
    assert point(bids=declaring(Twos, "per", "Worker")).market.bids.per == "worker"


@pytest.mark.parametrize("base", [Five, FiveEach])
@pytest.mark.parametrize(
    ("key", "default", "annotation", "message"),
    [
        ("payment", "offer", str, "default in Mine must be 'bid', 'posted' or 'held', not 'offer'"),
        ("payment", None, str | None, "must be 'bid', 'posted' or 'held', not nothing"),
        ("payment", "Posted", ClassVar[str], "without ClassVar"),
        ("choice", "no such choice", str, "unknown choice.*Choose from: cheapest"),
        ("choice", lambda self, state, tasks: tasks[-1], None, "subclass of market_sim.Choice"),
        ("payment", lambda self: "posted", None, "another name"),
        ("label", lambda self: "mine", None, "another name"),
    ],
)
def test_a_default_that_would_be_ignored_is_refused(base, key, default, annotation, message):
    with pytest.raises(ms.InputError, match=message):
        point(declaring(base, key, default, annotation))


def test_a_wider_type_lets_no_other_value_in():
    mine = declaring(Five, "payment", "bid")
    assert point({"kind": mine, "payment": "POSTED"}).policies[0].payment == "posted"
    with pytest.raises(ms.InputError, match="must be 'bid', 'posted' or 'held', not 'postd'"):
        point({"kind": mine, "payment": "postd"})
    with pytest.raises(ms.InputError, match="must be 'bid', 'posted' or 'held'"):
        ms.Requester(mine(payment="x"), budget=9, tasks=1, workers=1, low=1, high=2)


def test_the_defaults_of_processes_and_strategies_are_checked():
    with pytest.raises(ms.InputError, match="per: the default in Mine must be 'task' or 'worker'"):
        point(bids=declaring(Twos, "per", "bidder"))
    with pytest.raises(ms.InputError, match="share: the default in Mine must be greater"):
        point(strategy={"kind": "mix", "of": [declaring(Honest, "share", -0.5, float)]})


def test_defaults_that_do_not_hold_get_a_notice(caplog):
    assert point(declaring(Five, "label", "ours")).labels == ["Mine"]
    assert "default label is not used" in caplog.text
    point({"kind": "greedy", "choice": declaring(Last, "end", "middle", Literal["first", "last"])})
    assert "default for 'end' does not fit its type" in caplog.text
    point({"kind": declaring(Five, "version", "1"), "version": 1.10})
    assert "version: is read as the text '1.1'" in caplog.text


@pytest.mark.parametrize("unknown", [np.ndarray, list[np.ndarray], threading.Thread | None])
@pytest.mark.parametrize("given", [{}, {"w": [1, 2]}])
def test_a_type_that_no_scenario_can_give_is_refused_in_a_line(unknown, given):
    class Weighted(Five):
        w: unknown = None

    with pytest.raises(ms.InputError, match=r"^[^\n]*parameter 'w'.*`w: list\[float\]`[^\n]*$"):
        load({"market": SMALL, "policies": [{"kind": Weighted, **given}]})


def test_an_array_works_where_the_class_allows_it():
    class Weighted(ms.PricePolicy, arbitrary_types_allowed=True):
        w: np.ndarray = np.zeros(2000)

        def price(self, state):
            return self.w[1000]

    dear = Weighted(w=np.eye(1, 2000, 1000)[0] * 9, label="dear")
    assigned = ms.run({"market": SMALL, "policies": [Weighted, dear]}).runs["assigned"]
    assert assigned[0] == 0 < assigned[1]
