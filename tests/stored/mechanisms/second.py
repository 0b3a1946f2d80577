import market_sim as ms


class SecondPrice(ms.Mechanism):
    reserve: float = 3

    def award(self, state, quotes):
        best = min(quotes, key=lambda quote: quote.bid)
        rivals = [quote.bid for quote in quotes if quote.worker != best.worker]
        if best.bid <= self.reserve <= state.budget_left:
            yield best, min([*rivals, self.reserve])
