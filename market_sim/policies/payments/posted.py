"""`payment: posted`, the paper's incentive-compatible variant."""

from market_sim.policies.payments.payment import Payment


class PayOffer(Payment):
    pays_offer = True
    compiles = True

    def amount(self, bid: int, offer: int) -> int:
        return offer
