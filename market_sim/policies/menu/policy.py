"""The learnt menu: pacing, with a price for each task."""

from typing import Annotated

from pydantic import Field

from market_sim.market.market import Market
from market_sim.policies.pacing import Pacing
from market_sim.policies.payments import PaymentName
from market_sim.policies.policy import Policy
from market_sim.policies.traits import declares


@declares(capped=True, paces=True, needs_bids=True)
class LearntMenu(Policy):
    """A price for each task, learnt from the tasks' estimates and the earlier workers' bids.

    It plays many menus on the workers so far, and posts the best one at which the budget left
    would just last. Where nothing tells one task's cost from another's, it is `pacing`.
    """

    kind = "menu"

    payment: PaymentName = "posted"
    """Whether a hire is paid its bid, or the offer."""
    workers: Annotated[float, Field(ge=1, le=1e15)] | None = None
    """An estimate of the number of workers, used in place of what the market tells."""

    def as_pacing(self) -> Pacing:
        """The same rule with one price."""
        return Pacing(payment=self.payment, workers=self.workers)


def estimates_differ(market: Market) -> bool:
    estimates = market.tasks.estimates
    return estimates is not None and bool((estimates != estimates[:1]).any())


def needs_a_menu(market: Market) -> bool:
    """Whether a menu could beat one price. It cannot if a worker bids the same on every task."""
    tasks_differ = estimates_differ(market) or market.tasks.values is not None
    return tasks_differ and not market.flat
