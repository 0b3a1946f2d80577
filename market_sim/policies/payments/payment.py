"""What every way to pay has in common."""

from abc import ABC, abstractmethod
from typing import ClassVar


class Payment(ABC):
    """What a hire is paid, given its bid and the offer. Money is in millionths."""

    # Whether a hire costs the whole offer, whatever its bid. Rules forecast their spending by it,
    # and a worker who knows the offer then has no reason to ask more than its cost.
    pays_offer: ClassVar[bool]
    holds_price: ClassVar[bool] = False  # for all of a worker's turns, from its first
    # Whether those two say all, so that compiled code can play it. If not, SimPy does.
    compiles: ClassVar[bool] = False

    @abstractmethod
    def amount(self, bid: int, offer: int) -> int:
        """From the bid up to the offer."""
