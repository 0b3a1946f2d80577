import market_sim as ms


class Steps(ms.PricePolicy):
    start: float = 1.0

    def price(self, state: ms.State) -> float:
        return self.start + state.seen
