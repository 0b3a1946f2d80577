from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from market_sim.market.money import MOST, array_to_micros, array_to_units, show, to_micros


@pytest.mark.parametrize(
    ("amount", "micros"),
    [
        (0.1, 100_000),
        (0.0000005, 1),
        (0.0000004, 0),
        (1.0000025, 1_000_003),
        (100000000000.1, 100_000_000_000_100_000),
        (999_999_999_999, 999_999_999_999_000_000),
        (1e12, MOST),
    ],
)
def test_amounts_round_as_written(amount, micros):
    assert to_micros(amount) == array_to_micros([amount])[0] == micros


@given(st.floats(0, 1e12) | st.integers(0, 10**9).map(lambda n: n / 2e6))
def test_rounding_agrees_with_decimals(amount):
    exact = int((Decimal(repr(amount)) * 10**6).to_integral_value(ROUND_HALF_UP))
    assert to_micros(amount) == array_to_micros([amount])[0] == exact


@given(st.integers(0, MOST))
def test_units_are_the_nearest_float(micros):
    assert array_to_units(np.array([micros]))[0] == micros / 10**6


def test_amounts_show_every_digit():
    assert [show(amount) for amount in (0, 1000, 0.5, 1234.000001)] == [
        "0",
        "1,000",
        "0.5",
        "1,234.000001",
    ]
