"""A way to pay is one class, and its entry in the list."""

import pytest

from market_sim.engine.play import can_compile, simulate
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from market_sim.policies.payments import PAYMENTS
from market_sim.policies.payments.payment import Payment
from tests.samples import STREAMS, events, market_of, policy


class Halfway(Payment):
    pays_offer = False

    def amount(self, bid, offer):
        return (bid + offer) // 2


@pytest.fixture
def halfway(monkeypatch):
    monkeypatch.setitem(PAYMENTS, "halfway", Halfway())
    return lambda kind, **keys: policy(kind, **keys).model_copy(update={"payment": "halfway"})


@pytest.mark.parametrize("batch", [0, 1])
def test_a_new_payment_is_used_at_once_and_in_batches(halfway, batch):
    rule = halfway("fixed_threshold", price=5, batch=batch)
    log = events(market_of([{0: 1}, {1: 4}, {2: 1}]), rule, 9)
    assert log["payment"].drop_nulls().to_list() == [3, 4.5, 1.25]
    assert not can_compile(rule)


def test_oa_finds_the_best_price_under_a_new_payment(halfway):
    # At the price 3 the payments are 2 and 3, and at 1 only one worker is hired.
    played = Replication(market_of([{0: 1}, {1: 3}, {2: 9}]), STREAMS)
    outcome = simulate(played, halfway("oa"), 5 * UNIT)
    assert (outcome.assigned, outcome.spent) == (2, 5 * UNIT)
