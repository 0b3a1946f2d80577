"""`payment: bid`, as in the paper's main model."""

from market_sim.policies.payments.payment import Payment


class PayBid(Payment):
    pays_offer = False
    compiles = True

    def amount(self, bid: int, offer: int) -> int:
        return bid
