"""A row depends on a plug-in's code and parameters, and on nothing that ran before it."""

import importlib
import sys

import numpy as np
import pytest

import market_sim as ms
from tests.samples import SMALL, spec

BASE = {"replications": 4, "market": SMALL}


def at_price(level):
    class Fixed(ms.PricePolicy):
        start: float = level

        def price(self, state):
            return self.start

    return Fixed


def assigned(scenario, **options):
    return ms.run(BASE | scenario, report=False, **options).runs["assigned"].to_list()


def expected(price):
    return assigned({"policies": [spec("fixed_threshold", price=price)]})


def test_classes_of_one_name_do_not_share_their_rows():
    def make(level):
        return type("Same", (ms.PricePolicy,), {"price": lambda *_: level, "__module__": __name__})

    rows = assigned({"policies": [{"kind": make(level), "label": level} for level in (1, 3)]})
    assert rows[::2] == expected(1) != expected(3) == rows[1::2]


@pytest.mark.parametrize(
    "body",
    [
        "level: ClassVar[float] = {}",
        "level: float = {}",
        "level = property(lambda self: {})",
        "_level: float = {}; level = property(lambda self: self._level)",
        "pass\nclass Mixin: level = {}",
    ],
)
def test_any_edit_to_a_class_in_a_notebook_is_noticed(write, body):
    def define(level):
        cell = {"__name__": "__main__"}
        lines = ["import market_sim as ms", "from typing import ClassVar", "class Mixin: pass"]
        lines += [f"class Base(ms.PricePolicy):\n    {body.format(level)}"]
        exec(
            "\n".join(
                [*lines, "class Mine(Base, Mixin):\n    def price(self, s): return self.level"]
            ),
            cell,
        )
        return {"policies": [cell["Mine"]]}

    assert assigned(define(1), out="out") == assigned(define(1), out="out") == expected(1)
    with pytest.raises(ms.InputError, match="different scenario"):
        assigned(define(3), out="out")


def test_a_module_that_is_older_than_its_file_is_not_taken_for_the_new_code(write, monkeypatch):
    code = "import market_sim as ms\nclass Mine(ms.PricePolicy):\n  def price(self, s): return {}"
    monkeypatch.syspath_prepend(write("edited.py", code.format(1)).resolve().parent)
    old = importlib.import_module("edited").Mine
    write("edited.py", code.format("3.0"))
    assert assigned({"policies": ["edited:Mine"]}, out="out") == expected(1)
    assert importlib.reload(sys.modules["edited"]).Mine is not old
    with pytest.raises(ms.InputError, match="different scenario"):
        assigned({"policies": ["edited:Mine"]}, out="out")


def test_an_instance_with_state_of_its_own_is_refused():
    fitted = at_price(1)()
    fitted.weights = [3]
    with pytest.raises(ms.InputError, match="pass that as a parameter"):
        assigned({"policies": [fitted]})


def test_processes_and_strategies_start_afresh():
    class Rising(ms.Bids):
        def draw(self, rng, pairs):
            self.calls = getattr(self, "calls", 0) + 1
            return np.full(len(pairs), self.calls)

    class Counting(ms.Strategy):
        def report(self, costs, offer):
            self.calls = getattr(self, "calls", 0) + 1
            return [self.calls] * len(costs)

    bids = {"kind": "drift", "base": Rising, "end": 1}
    market = {"workers": 3, "tasks": 3, "budget": 99, "bids": bids, "strategy": Counting}
    runs = ms.run(BASE | {"market": market, "policies": ["oa", "greedy", at_price(9)]}).runs
    assert runs.select("opt_cost", "spent").unique().rows() == [(3, 1 + 2 + 3)]


def test_a_swept_kind_keeps_its_own_defaults_in_the_resolved_scenario(write):
    code = (
        "class {}(ms.PricePolicy):\n  start: float = {}\n  def price(self, s): return self.start\n"
    )
    write("two.py", "import market_sim as ms\n" + code.format("A", 1) + code.format("B", 3))
    scenario = {
        "policies": [{"label": "p"}],
        "sweep": {"policies.p.kind": ["two.py:A", "two.py:B"]},
    }
    rows = assigned(scenario, out="out")
    assert (
        rows == expected(1) + expected(3) == ms.run("out/scenario.yaml").runs["assigned"].to_list()
    )
