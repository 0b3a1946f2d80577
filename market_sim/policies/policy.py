"""The bases of all policies. A policy is a price, a choice and a payment, or else a mechanism."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import Field, TypeAdapter, field_validator

from market_sim.core.component import BATCH, Component, keys_of
from market_sim.core.errors import InputError, suggest
from market_sim.core.units import days_in
from market_sim.market.market import Market
from market_sim.market.valuation import Valuation
from market_sim.policies.choices import CHOICE_NAMES, Choice, ChoiceName
from market_sim.policies.payments import PAYMENTS, PaymentName
from market_sim.policies.payments.payment import Payment
from market_sim.policies.state import ExactState, Observation, Quote, State, Task
from market_sim.policies.traits import declares, traits_of

_Interval = Annotated[float, Field(ge=0, le=1e15)]
_PLAIN_BATCH: TypeAdapter[float] = TypeAdapter(_Interval, config={"defer_build": True})


class Policy(Component):
    """A rule for prices, with how a hire's task is chosen and how it is paid.

    Plug-ins may have methods and parameters of any name, so no name may be added here or to
    `PricePolicy`.
    """

    offline: ClassVar[bool] = False

    label: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The policy's name in results and sweeps. Default: its kind."""
    payment: PaymentName = "bid"
    """What a hire is paid: its `bid`, the `posted` offer, or one `held` for all its turns."""
    choice: ChoiceName | Choice = "cheapest"
    """Which task a hire gets, of those on which it bid at most the offer."""

    # Under this name it leaves `batch` free for a plug-in's own parameter, method or attribute.
    time_between_batches_: _Interval | str | None = Field(None, alias="batch")
    """Hire only at every multiple of this time, matching all who wait. Default: hire at once."""

    @field_validator(BATCH, mode="plain")
    @classmethod
    def _check_batch(cls, given: Any) -> Any:
        if keys_of(cls)["batch"].attribute != BATCH:
            return None
        if isinstance(given, str) and given.strip()[-1:].isalpha():
            days_in(given)
            return given
        return None if given is None else _PLAIN_BATCH.validate_python(given)

    @field_validator("choice", mode="plain", check_fields=False)
    @classmethod
    def _check_choice(cls, choice: Any) -> Any:
        """A plug-in's class or name, as in `Ramp(choice=Last)`, is built with the scenario."""
        if isinstance(choice, Choice | type | dict) or ":" in str(choice):
            return choice
        if (word := str(choice).strip().lower()) not in CHOICE_NAMES:
            raise ValueError(f"unknown choice {choice!r}. {suggest(choice, CHOICE_NAMES)}")
        return word

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        """A proven bound on OPT / assigned in any market with bids in this range, or infinity."""
        return math.inf


class PricePolicy(Policy):
    """A policy that names one price for all tasks. Typed attributes are its parameters.

    Where tasks have values, the price is for a unit of value. Each run gets a copy of its own, so
    it may keep what it learns on `self`.
    """

    @abstractmethod
    def price(self, state: State) -> float:
        """The price for this arrival, or `NO_OFFER`. The offer is capped at the budget left."""

    def observe(self, state: State, payment: float | None) -> None:
        """Learn from the arrival just priced: `state.bids`, and its payment if it was hired."""


class MenuPolicy(Policy):
    """A policy that names a price for each task. Typed attributes are its parameters.

    Each run gets a copy of its own, so it may keep what it learns on `self`.
    """

    @abstractmethod
    def price(self, state: State, task: Task) -> float:
        """This task's price for this arrival, or `NO_OFFER`. It cannot see the worker's bids."""

    def observe(self, state: State, payment: float | None) -> None:
        """Learn from the arrival just priced: `state.quotes`, and its payment if it was hired."""


@declares(needs_bids=True)
class AwardingPolicy(Policy):
    """A policy that names no price. It reads the bids, picks the hires and sets their payments."""

    # So these are not among its keys.
    payment: ClassVar[PaymentName] = "posted"  # type: ignore[misc]
    choice: ClassVar[ChoiceName] = "cheapest"  # type: ignore[misc]


class Mechanism(AwardingPolicy):
    """A policy that picks its hires and sets their payments. Typed attributes are its parameters.

    Each run gets a copy of its own, so it may keep what it learns on `self`.
    """

    @abstractmethod
    def award(self, state: State, quotes: Sequence[Quote]) -> Iterable[tuple[Quote, float]]:
        """Each quote to accept, with its payment. A worker can be given one task at a time.

        `quotes` is every bid on an open task by the arriving worker or, with `batch`, by all who
        are idle. It is never empty.
        """


@declares(capped=True, samples_once=True)
class ExactPolicy(Policy):
    """A `PricePolicy` for rules that need whole numbers: all its money is in millionths.

    It runs as compiled code on both engines. Asked twice with nothing learnt or paid between, it
    must name the same price, unless time has passed before the horizon.
    """

    takes_values: ClassVar[bool] = True

    def spendable(self, budget: int) -> int:
        """How much of the budget it may spend. Offers are capped at what is left of that."""
        return budget

    def prepare(self, state: ExactState) -> None:
        """Set up the numbers and arrays that the rule keeps. This runs once, uncompiled."""

    @abstractmethod
    def price(self, state: ExactState) -> int:
        """The price for this arrival, or NONE."""

    def observe(self, state: ExactState, observed: Observation) -> None:
        """Learn from the arrival just priced."""


@declares(needs_bids=True)
class WatchingPolicy(ExactPolicy):
    """A rule that makes no offer to the first half of the workers, and learns from their bids."""

    @abstractmethod
    def study(self, state: ExactState, sample: Market, valuation: Valuation | None) -> None:
        """Set up what `price` needs. This runs once, uncompiled, when the watch ends."""


Rule = TypeVar("Rule", bound=type[Policy])


def compiled(rule: Rule) -> Rule:
    """Let a price rule run on the compiled engine too, which gives the same rows faster."""
    if not (isinstance(rule, type) and issubclass(rule, PricePolicy | ExactPolicy)):
        name = getattr(rule, "__name__", rule)
        raise InputError(f"@ms.compiled is for a subclass of ms.PricePolicy, which {name} is not")
    rule.__compiled__ = True  # type: ignore[union-attr]
    return rule


def expected_workers(policy: Policy) -> float | None:
    """Its own estimate, which its forecast then goes by in place of what the market tells."""
    return getattr(policy, "workers", None) if traits_of(policy).paces else None


def payment_of(policy: Policy) -> Payment:
    if isinstance(policy, AwardingPolicy):
        return PAYMENTS["posted"]  # an award is an offer for one task, which is paid in full
    # A plug-in may have a parameter of this name with a meaning of its own.
    return PAYMENTS.get(policy.payment) or PAYMENTS["bid"]


def has_plug_in(policy: Policy) -> bool:
    """Whether its price or its choice is a user's code, of which nothing is known."""
    return not (policy.is_builtin() and isinstance(policy.choice, str))


def is_compiled(policy: Policy) -> bool:
    """Whether its own class is marked. A subclass may add code that cannot be compiled."""
    return "__compiled__" in vars(type(policy))


def is_exact(policy: Policy) -> bool:
    """Whether the policy is shown money in millionths.

    Our own rules that hold in any unit are, so that even the largest amounts lose no digit. A
    user's copy of one is not: an amount that the user wrote into it would be in millionths.
    """
    return isinstance(policy, ExactPolicy) or (traits_of(policy).any_unit and policy.is_builtin())


def spendable(policy: Policy, budget: int) -> int:
    return policy.spendable(budget) if isinstance(policy, ExactPolicy) else budget


def batch_interval(policy: Policy) -> float:
    """The time between batches on the market's clock, or 0 without them."""
    given = policy.time_between_batches_
    return float(days_in(given)) if isinstance(given, str) else given or 0.0


def takes_values(policy: Policy) -> bool:
    return not isinstance(policy, ExactPolicy) or policy.takes_values


def observes(policy: Policy) -> bool:
    """Whether the policy has an `observe` of its own."""
    defaults = (PricePolicy.observe, MenuPolicy.observe, ExactPolicy.observe)
    return getattr(type(policy), "observe", None) not in defaults
