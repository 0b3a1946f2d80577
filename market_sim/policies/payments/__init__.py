"""The ways to pay a hire, one a file. This lists them."""

from typing import Literal

from market_sim.policies.payments.bid import PayBid
from market_sim.policies.payments.held import PayHeldOffer
from market_sim.policies.payments.payment import Payment
from market_sim.policies.payments.posted import PayOffer

PaymentName = Literal["bid", "posted", "held"]
PAYMENTS: dict[PaymentName, Payment] = {
    "bid": PayBid(),
    "posted": PayOffer(),
    "held": PayHeldOffer(),
}
