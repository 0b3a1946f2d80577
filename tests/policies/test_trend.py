import numpy as np
import pytest

from market_sim.policies.trend import find_trend

NOISE = 0.1 * np.random.default_rng(0).standard_normal(32)
TIME = np.arange(32)


def fitted(series):
    levels = np.zeros(len(series))
    return find_trend(series, levels, np.zeros(33), np.zeros(33, np.int64)), levels


@pytest.mark.parametrize("series", [NOISE, np.full(32, 41.1), NOISE[:2]])
def test_noise_is_no_trend(series):
    trend, levels = fitted(series)
    assert trend.is_steady and levels == pytest.approx(series.mean())


def test_a_line_is_the_least_squares_one_and_does_not_fade():
    series = NOISE + 0.1 * TIME
    trend, levels = fitted(series)
    assert levels == pytest.approx(np.polyval(np.polyfit(TIME, series, 1), TIME))
    assert (trend.slope, trend.age, trend.fading) == pytest.approx((0.1, 32, 0), abs=0.005)


def test_a_jump_is_no_slope():
    trend, _ = fitted(NOISE + 7 * (TIME >= 20))
    assert (trend.level, trend.slope, trend.age) == pytest.approx((7, 0, 12), abs=0.1)


def test_a_level_is_trusted_less_after_earlier_ones_have_ended():
    jump, _ = fitted(NOISE + 3 * (TIME >= 24))
    blocks, _ = fitted(NOISE + 3 * (TIME // 8 % 2))
    assert blocks.age == jump.age and blocks.fading > 10 * jump.fading
