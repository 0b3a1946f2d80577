"""A user's rule gives the same rows compiled as in plain Python."""

import inspect
import math
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

import market_sim as ms
from market_sim.engine import play
from market_sim.engine.compiled.rule import start_rule
from market_sim.engine.replication import Replication
from market_sim.market.money import LARGEST, UNIT, to_micros
from market_sim.policies import oha, pacing
from tests.engine.test_engines import any_market
from tests.samples import SMALL, STREAMS, cli, drawn, figure2, policy, spec

LEVEL = 2.0


def soften(price, factor=0.98):
    return price * factor


@ms.compiled
class Everything(ms.PricePolicy):
    """Uses each thing that compiled code is promised."""

    start: float = 3.0
    step: float = 0.05
    every: int = 3
    wary: bool = True
    mode: str = "soft"
    cap: float | None = None
    ladder: tuple[float, ...] = (1, 1.25, 0.75)
    FLOOR: ClassVar[float] = 0.5
    _refusals: int = 0
    _drift = 0  # starts whole, and does not stay so
    _last_payment: float | None = None

    @property
    def rung(self):
        return self.ladder[self._refusals % len(self.ladder)]

    def pace(self, state):
        if state.horizon is None:
            return state.seen / state.workers
        return state.time / state.horizon

    @staticmethod
    def cents(amount):
        return round(amount, 2)

    def price(self, state):
        if not hasattr(self, "current"):
            self.current = self.start * state.high / 6
        if self.wary and state.seen % self.every == 1 and state.rng.random() < 0.3:
            return ms.NO_OFFER
        price = self.current * self.rung * (1 + self.pace(state)) ** 3 + 2**-self.every
        if self._last_payment is not None:
            price = (price + self._last_payment) / LEVEL
        if state.bids:
            price += min(state.bids[0], state.low) / (1 + state.assigned + state.tasks)
        if self.mode == "soft":
            price = soften(price) + state.budget_left / (1 + state.budget + state.spent)
        if self.cap is not None:
            price = min(price, self.cap)
        price = max(self.FLOOR, price + self._drift)
        return self.cents(price) if state.seen % 2 else price

    def observe(self, state, payment):
        self.current *= 1 + self.step if payment is None else 1 - self.step
        self._last_payment = payment
        self.calls = getattr(self, "calls", 0) + 1
        self.current += 0.01 / self.calls
        if not state.bids:
            self._refusals += 1
        else:
            self._drift += math.sqrt(sum(state.bids)) / 1000


@pytest.fixture
def no_fallback(monkeypatch):
    """A compiled run that raises is played again in Python, which would hide it here."""

    def strict(replication, policy, budget):
        try:
            return replay(replication, policy, budget)
        except Exception as error:
            raise ms.InputError(repr(error)) from None

    replay = play.replay
    monkeypatch.setattr(play, "replay", strict)


def test_any_market_gives_identical_rows(no_fallback):
    policies = [
        {"kind": Everything, "payment": payment, "choice": choice, "label": payment + choice}
        for payment, choice in (("bid", "cheapest"), ("posted", "scarcest"), ("bid", "random"))
    ]
    hires = 0
    for seed in range(40):
        market = any_market(np.random.default_rng(seed))
        scenario = {"seed": seed, "replications": 3, "market": market, "policies": policies}
        plain, compiled = (
            ms.run(scenario, engine=engine, fail_fast=True, jobs=1)
            for engine in ("simpy", "compiled")
        )
        assert plain.runs.equals(compiled.runs) and compiled.manifest["engine"] == "compiled"
        hires += plain.runs["assigned"].sum()
    assert hires > 500


@pytest.mark.parametrize(("kind", "is_shared"), [("adaptive", True), ("greedy", False)])
def test_a_rule_that_does_not_read_its_payment_is_compiled_once_for_all(kind, is_shared):
    opening = Replication(drawn(SMALL), STREAMS).opening_state(UNIT)
    bid, posted = (start_rule(policy(kind, payment=way), opening) for way in ("bid", "posted"))
    assert (bid.kernels is posted.kernels) == is_shared


def test_prices_round_to_the_same_millionth():
    from market_sim.core.jit import kernel
    from market_sim.engine.compiled import rule_kernels

    _users_micros = kernel(rule_kernels._users_micros.function)
    units = kernel(rule_kernels.units.function)

    rng = np.random.default_rng(0)
    halves = [float(f"{rng.integers(10**d)}.{rng.integers(UNIT):06}5") for d in range(9)] * 2
    for price in [*halves, *(10 ** rng.uniform(-8, 12, 3000)).tolist(), 0.0, LARGEST]:
        assert _users_micros(price) == to_micros(price)
        assert units(to_micros(price)) == to_micros(price) / UNIT


def test_swept_parameters_and_changed_globals_reach_the_compiled_code(no_fallback, monkeypatch):
    @ms.compiled
    class Scaled(ms.PricePolicy):
        factor: float = 1
        cap: float | None = None

        def price(self, state):
            return min(LEVEL * self.factor, self.cap) if self.cap else LEVEL * self.factor

    def spent(policy, sweep):
        scenario = {"replications": 2, "market": SMALL, "policies": [policy], "sweep": sweep}
        return ms.run(scenario, engine="compiled", fail_fast=True).runs["spent"].to_list()

    def at_prices(*prices):
        return spent(spec("fixed_threshold"), {"policies.0.price": list(prices)})

    sweep = {"policies.0.factor, policies.0.cap": [[1, None], [2, None], [2, 3]]}
    assert spent(Scaled, sweep) == at_prices(2, 4, 3)
    monkeypatch.setitem(globals(), "LEVEL", 1.0)
    assert spent(Scaled, {}) == at_prices(1)


FAULTY = """\
import market_sim as ms

@ms.compiled
class Mine(ms.PricePolicy):
    start: float = 1

    def helper(self, state):
        {}
        return 2

    def price(self, state):
        return self.helper(state)
"""


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("self.history = [state.time]", "only numbers and None can be kept on self"),
        ("self.start = 2", "'start' is a parameter"),
        ("x = state.quotes", "state.quotes is not available"),
        ("x = self.strat", "self has no attribute 'strat'"),
        ("x = min(state.bids, default=0)", "'min' cannot be used"),
        ("x = open('file')", "'open' is not available"),
        ("import json", "this construct is not available"),
    ],
)
def test_code_that_cannot_be_compiled_gets_an_error_that_names_the_line(write, line, reason):
    write("mine.py", FAULTY.format(line))
    write("s.yaml", f"market: {SMALL}\nengine: compiled\npolicies: [mine.py:Mine]")
    assert cli("check", "s.yaml").exit_code == 0  # which imports nothing
    for engine in ("compiled", "auto"):
        done = cli("run", "s.yaml", "--engine", engine)
        assert done.exit_code == 2 and f"mine.py, line 8: {reason}" in done.stderr
        assert len(done.stderr.splitlines()) <= 4 and "numba" not in done.stderr.lower()
    assert not Path("outputs").exists()


def test_a_rule_that_fails_as_it_runs_fails_as_in_python():
    @ms.compiled
    class Fragile(ms.PricePolicy):
        fault: int = 0

        def price(self, state):
            if state.seen < 2:
                return 2
            if self.fault == 0:
                return 1 / (state.seen - 2)
            if self.fault == 1:
                return -1
            if self.fault == 2:
                return self.later
            if self.fault == 3:
                return state.bids[99]
            self.later = 1
            return None

    scenario = {"replications": 2, "market": SMALL, "policies": [Fragile]}
    scenario["sweep"] = {"policies.0.fault": list(range(5))}
    plain, compiled = (ms.run(scenario, engine=e).failures for e in ("simpy", "compiled"))
    assert compiled["error"].to_list() == plain["error"].to_list() and plain.height == 10
    assert "1 / (state.seen - 2)" in compiled["traceback"][1]


def test_only_a_price_rule_can_be_marked_and_a_subclass_is_not():
    class Menu(ms.MenuPolicy):
        pass

    class Heir(Everything):
        pass

    with pytest.raises(ms.InputError, match="which Menu is not"):
        ms.compiled(Menu)
    with pytest.raises(ms.InputError, match="needs SimPy"):
        ms.run({"market": SMALL, "policies": [Heir]}, engine="compiled")


@pytest.mark.parametrize(("module", "name"), [(oha, "OHA"), (pacing, "Pacing")])
def test_a_copy_of_a_built_in_rule_is_a_plug_in(write, no_fallback, module, name):
    write("mine.py", inspect.getsource(module))
    scenario = {"replications": 5, "market": figure2(25)}
    copy, original = (
        ms.run(scenario | {"policies": [kind]}, engine="compiled", fail_fast=True).runs
        for kind in (f"mine.py:{name}", name)
    )
    assert copy.drop("policy").equals(original.drop("policy"))
