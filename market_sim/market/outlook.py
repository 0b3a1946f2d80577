"""What the requester is told of a market beforehand."""

from typing import NamedTuple

from market_sim.market.money import Floats, Ints


class Pace(NamedTuple):
    """How many workers to expect by each time. Between two of these, the rate is constant."""

    shares: Floats  # of the time up to the horizon or, without one, until the work is due
    workers: Floats


class Laws(NamedTuple):
    """What a scenario states of workers who wait, each as a sample of equally likely values.

    One that is None is not stated: the market lacks that feature, or read it from a table.
    """

    capacities: Ints | None = None
    stays: Floats | None = None
    durations: Floats | None = None
    dropout: float | None = None


class BidLaw(NamedTuple):
    """Workers whose bids are independent whole amounts, each as likely as another."""

    workers: int
    tasks: int
    low: int  # in the market's unit, like `high`
    high: int
    feasible: float  # the chance that a worker can do a task
    per_worker: bool  # whether a worker has one bid for all its tasks


class Outlook(NamedTuple):
    """Each part is None where the market itself tells it, or it does not apply."""

    bid_range: tuple[int, int] | None = None
    horizon: float | None = None
    arrivals: float | None = None  # how many to expect by the horizon
    workers: float | None = None  # the same by head, where they have capacities
    pace: Pace | None = None  # with a horizon, None stands for a constant rate
    laws: Laws = Laws()
