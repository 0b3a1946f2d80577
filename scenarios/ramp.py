import market_sim as ms


class Ramp(ms.PricePolicy):
    """Starts low, and raises the price whenever spending falls behind the arrivals."""

    start: float = 1.0

    def price(self, state: ms.State) -> float:
        behind = state.seen / state.workers - state.spent / state.budget
        return self.start * (1 + 10 * max(behind, 0))
