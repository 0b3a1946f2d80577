"""Compiled, each expression gives Python's very result or raises; or else it is not compiled."""

import itertools
import logging
import math
import runpy
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import market_sim as ms
from market_sim.engine.compiled.rule import compile_ahead, start_rule
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from market_sim.sweeps import agreement
from tests.samples import SMALL, STREAMS, drawn

WHOLE = [0, 1, -1, 2, 3, -7, 52, 64, 2**26 + 1, 3**33, 2**53 - 1, 1 - 2**53]
REAL = [0.0, 0.5, -2.5, 2.675, 3.0, 0.1, 750.0, 2.0**53, 1e30, math.inf, -math.inf, math.nan]
ORDINARY = (3, 2, 0.7, 2.25)  # values of i, j, x and y that no guard may stop

# `m` is an integer in Python and a float when compiled.
EXPRESSIONS = """
    i + j; i - j; i * j; i / j; i // j; i % j; i ** j; i << j; i >> j; i & j; i | j; i ^ j; ~i
    -i; abs(i); 2 ** -j; (3 ** j) % 5; i * j * j % 7; m * j % 7; (m + j) % 2; m // j; m % j; m ** j
    x + y; x * y; x / y; x // y; x % y; x ** y; x ** 2; x ** 0.5; 2 ** x; i + x; i // x; i < x
    x != y; int(x); round(x); round(x, j); round(i, -2); math.floor(x); math.ceil(x); not x
    min(x, y); max(x, i, y); (i > j) + (x > y); (i > j) * x; (i > j) & (x > y); i in (1, 3)
    math.exp(x); math.log(x); math.log(i); math.sqrt(x); math.pow(x, y); math.log1p(x)
    math.log10(x); math.tanh(x); math.sin(x); math.asin(x); math.erf(x); math.isnan(x)
    bids[j]; bids[-j]; len(bids[i:j]); sum(bids[:j]); max(bids[j:]); (1.5, 2.5, 4.0)[j]
    sum((x, y, 0.1)); sum((i, j)); min((x, y)); sum([b * x for b in bids if b > y])
    rng.random(); rng.uniform(x, y); rng.normal(x, y); rng.exponential(x)
"""
WITH_NUMPY = """
    round(x, j); i ** j; x ** y; i * j; i // j; x // y; x % y; x / y; i >> j; (i > j) * x
    np.argmax(self._reals); sum(self._reals); self._reals[j - 1]
    rng.integers(j, i) + rng.integers(0, 9)
"""
CALCULATOR = """
import math
import numpy as np
import market_sim as ms

@ms.compiled
class Calculator(ms.PricePolicy):
    _which = 0
    _i, _j, _x, _y, _result = 0, 0, 0.0, 0.0, 0.0
    {arrays}

    def price(self, state):
        i, j, x, y = {operands}
        m = i if self._which >= 0 else 0.5
        self._result = self.calculate(state.bids, state.rng, i, j, x, y, m)
        return 1

    def calculate(self, bids, rng, i, j, x, y, m):
"""


def rule_from(write, source, name):
    return runpy.run_path(str(write("mine.py", source).resolve()))[name]()


@pytest.mark.parametrize("has_numpy", [False, True])
def test_each_listed_operation_gives_pythons_result_or_raises(write, has_numpy):
    table = WITH_NUMPY if has_numpy else EXPRESSIONS
    expressions = [one.strip() for line in table.strip().splitlines() for one in line.split(";")]
    source = CALCULATOR.format(
        arrays="_wholes, _reals = np.zeros(2, np.int64), np.zeros(2)" if has_numpy else "",
        operands="self._wholes[0], self._wholes[1], self._reals[0], self._reals[1]"
        if has_numpy
        else "self._i, self._j, self._x, self._y",
    )
    for which, expression in enumerate(expressions):
        source += f"        if self._which == {which}:\n            return 1.0 * ({expression})\n"
    rule = rule_from(write, source + "        return 0.0\n", "Calculator")
    kernels, memory = start_rule(rule, Replication(drawn(SMALL), STREAMS).opening_state(UNIT))
    assert kernels.doubt is None
    bids, record = (0.1, 0.7, 2.3, 4.1), memory.record
    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)

    def compiled(which, i, j, x, y):
        record["_which"] = which
        if has_numpy:
            memory.arrays["_wholes"][:], memory.arrays["_reals"][:] = (i, j), (x, y)
        else:
            record["_i"], record["_j"], record["_x"], record["_y"] = i, j, x, y
        theirs.bit_generator.state = ours.bit_generator.state
        kernels.entry_points[0](memory.address, (0, 0, 0, 0.0, 1.0), np.array(bids), ours)
        return float(record["_result value"][0])

    def in_python(which, i, j, x, y):
        plain = SimpleNamespace(_which=which, _i=i, _j=j, _x=x, _y=y)
        plain._wholes, plain._reals = np.array([i, j]), np.array([x, y])
        plain.calculate = type(rule).calculate.__get__(plain)
        with warnings.catch_warnings(action="ignore"):
            type(rule).price(plain, SimpleNamespace(bids=bids, rng=theirs))
        return plain._result

    pairs = zip(itertools.product(WHOLE, WHOLE), itertools.product(REAL, REAL), strict=True)
    cases = [(*wholes, *reals) for wholes, reals in pairs]
    cases += [(9, 2, *reals) for reals in np.random.default_rng(0).uniform(0, 9, (60, 2)).tolist()]
    for which, expression in enumerate(expressions):
        assert compiled(which, *ORDINARY) == in_python(which, *ORDINARY), expression
        for case in cases:
            try:
                result = compiled(which, *case)
            except (ArithmeticError, IndexError, ValueError):
                continue
            expected = in_python(which, *case)
            assert result == expected or math.isnan(result + expected), (expression, case)
            assert math.isnan(result) == math.isnan(expected), (expression, case)


UNLISTED = [
    "x = state.bids.mean()",
    "x = len(state.bids * 2)",
    "x = len(state.bids + state.bids)",
    "state.bids[0] = 1",
    "x = np.sum(state.bids)",
    "x = np.exp(state.time)",
    "x = np.random.random()",
    "x = random.random()",
    "x = state.rng.beta(1.0, 2.0)",
    "x = state[0]",
    "x = self._small + 1",
    "x = self._narrow[0]",
    "x = self._huge",
    "x = 2 + HUGE",
    "self.SHARED[0] += 1",
    "self._first[0] += 1",
    "x = self._own; x **= 0.5",
    "x = 1 if self._own else 2",
    "x = (self._own[0] > 0) + (self._own[1] > 0)",
    "self._is_on = 2",
    "x = max(state.seen > 1, 0)",
    "print(state.seen)",
]
DOUBTFUL = """
import random
from typing import ClassVar
import numpy as np
import market_sim as ms

HUGE = 2**60

@ms.compiled
class Doubtful(ms.PricePolicy):
    SHARED: ClassVar = np.zeros(2)
    _small, _narrow, _huge = np.int8(127), np.ones(2, np.float32), 2**53 + 1
    _own, _first, _second, _is_on = np.ones(2), None, None, False

    def model_post_init(self, context):
        self._first = self._second = np.ones(2)

    def price(self, state):
        if state.seen:
            late = 2
        self._is_on = self._second[0] > 0
        return late  # unlisted

    def observe(self, state, payment):
        either = payment is None and 3  # unlisted
        y = either + 1
        try:
            y = 1
        except Exception:  # unlisted
            y = 2
"""


def test_each_unlisted_line_is_found(write):
    source = DOUBTFUL + "".join(f"        {line}  # unlisted\n" for line in UNLISTED)
    rule = rule_from(write, source, "Doubtful")
    assert "compiled, this might not give Python's result" in compile_ahead(rule)
    kernels, _ = start_rule(rule, Replication(drawn(SMALL), STREAMS).opening_state(UNIT))
    found = {line for _, line in kernels.methods.doubts}
    lines = dict(enumerate(source.strip().splitlines(), 1))
    assert [text for n, text in lines.items() if "# unlisted" in text and n not in found] == []


@ms.compiled
class Doubler(ms.PricePolicy):
    _factor = 1

    def price(self, state):
        return min(0.5 * max(self._factor, 1), 1.5)

    def observe(self, state, payment):
        self._factor = self._factor * 2**20 if payment is None else 1


@ms.compiled
class Fading(ms.PricePolicy):
    _weights = np.array([4.0, 2.0])

    def price(self, state):
        return self._weights[0]

    def observe(self, state, payment):
        weights = self._weights
        weights **= 0.9


def on_both_engines(rule):
    scenario = {"replications": 4, "market": SMALL, "policies": [rule]}
    plain, compiled = (ms.run(scenario, engine=e, fail_fast=True) for e in ("simpy", "compiled"))
    assert compiled.runs.equals(plain.runs)
    return compiled.manifest["engine"]


def test_a_run_whose_whole_number_outgrows_compiled_code_is_played_in_python():
    assert on_both_engines(Doubler) == "compiled"


def test_a_rule_with_an_unlisted_line_runs_on_simpy_with_one_notice(caplog):
    with caplog.at_level(logging.WARNING, "market_sim"):
        assert on_both_engines(Fading) == "simpy"
    (notice,) = caplog.messages
    assert notice.startswith("Fading runs on SimPy") and notice.endswith("weights **= 0.9")


def test_no_compiled_row_stands_once_the_engines_are_seen_to_differ(monkeypatch, caplog):
    def wrongly(*run):
        return agreement.simulate(*run)._replace(assigned=99)

    monkeypatch.setattr(agreement, "play_compiled", wrongly)
    monkeypatch.setattr("market_sim.sweeps.batch.play_compiled", wrongly)
    assert on_both_engines(Doubler) == "simpy"
    assert "gave other hires when compiled" in caplog.text
