"""The offline approximation algorithm: Algorithm 2 of Assadi, Hsu and Jabbari (2015)."""

import math
from typing import Self

from market_sim.policies.policy import ExactPolicy, compiled
from market_sim.policies.state import ExactState


@compiled
class OA(ExactPolicy):
    """Offline: the best fixed threshold in hindsight, among all the bids as prices."""

    kind = "oa"
    offline = True

    _threshold: int = 0

    def at(self, threshold: int) -> Self:
        """A copy that names this price. `engine/play.py` searches for the best one."""
        settled = self.model_copy()
        settled._threshold = threshold
        return settled

    def price(self, state: ExactState) -> int:
        return self._threshold

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        return 4 if budget >= low else math.inf  # Theorem 1
