"""How tasks differ: in the workers that they need, their values and their estimates."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from market_sim.core.component import Settings
from market_sim.core.errors import KeyedError, RunError
from market_sim.core.streams import Streams
from market_sim.market.market import Tasks
from market_sim.market.money import UNIT, Floats, Ints, PositiveAmount, to_micros
from market_sim.sources.processes.bids import Bids, Drift, Product, check_plain, draw_many
from market_sim.sources.processes.feasibility import Pairs

Several = Annotated[int, Field(ge=1, le=10**6)]
OneOrList = Several | Annotated[tuple[Several, ...], Field(min_length=1)]


class TaskKeys(Settings):
    """The keys that generated markets and traces share. At their defaults, tasks are alike."""

    needs: OneOrList = 1
    """How many different workers a task takes, or a list from which each task draws one."""
    values: PositiveAmount | Bids = 1
    """What a hire on a task is worth: a number, or a law from which each task draws its own."""
    estimate_noise: Annotated[float, Field(ge=0, le=20)] = 0
    """Each task's estimate is multiplied by a lognormal factor with this sigma."""

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if isinstance(self.values, Bids):
            check_plain(self.values, "values")
            if (stated := self.values.stated_micros()) and stated[0] == 0:
                raise KeyedError("values", "must all be above 0, and this law can give 0")
        return self

    def has_values(self) -> bool:
        if isinstance(self.values, Bids):
            return self.values.stated_micros() != (UNIT, UNIT)
        return self.values != 1

    def needs_several(self) -> bool:
        return bool(np.max(self.needs) > 1)

    def with_task_keys(self, tasks: Tasks, streams: Streams) -> Tasks:
        """The tasks, with what these keys draw for each."""
        if self.needs != 1:
            needs: Ints = streams("needs").choice(np.atleast_1d(self.needs), tasks.total)
            tasks = tasks.with_needs(needs)
        if self.values != 1:
            tasks = tasks.with_values(self._draw_values(tasks.total, streams))
        if self.estimate_noise:
            noise = streams("estimates").lognormal(0, self.estimate_noise, tasks.total)
            exact = 1.0 if tasks.estimates is None else tasks.estimates
            tasks = tasks._replace(estimates=exact * noise)
        if complaint := tasks.complaint():
            raise RunError(complaint)
        return tasks

    def _draw_values(self, count: int, streams: Streams) -> Ints:
        if not isinstance(self.values, Bids):
            return np.full(count, to_micros(self.values))
        each = np.arange(count)
        values = self.values.fresh().checked(streams("values"), Pairs(each, each))
        if not self.values.is_builtin() and not values.all():
            raise RunError(f"{type(self.values).__name__}.draw gave 0, and a value is above 0")
        return values.clip(min=1)


def product_within(bids: Bids | None) -> Product | None:
    """The `product` law that these bids come from, if its tasks differ in difficulty."""
    while isinstance(bids, Drift) and bids.per == "task":
        bids = bids.base
    return bids if isinstance(bids, Product) else None


def difficulties(bids: Bids, streams: Streams, pairs: Pairs, tasks: int) -> Floats | None:
    """The difficulty that each task has under `product` bids, which serves as its estimate."""
    product = product_within(bids)
    if product is None:
        return None
    _, stream = streams("bids").spawn(2)  # as in `Product.draw`
    drawn = draw_many(product.difficulty.fresh(), stream, pairs.task.max(initial=-1) + 1)
    estimates = np.ones(tasks)  # nobody bids on the tasks past the last one drawn
    estimates[: len(drawn)] = drawn.clip(min=1 / UNIT)
    return estimates
