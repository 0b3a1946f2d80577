"""`payment: held`: posted, and named once for all of a worker's turns.

So nothing that a worker says at one turn can raise its price at the next.
"""

from market_sim.policies.payments.posted import PayOffer


class PayHeldOffer(PayOffer):
    holds_price = True
