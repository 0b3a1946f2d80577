"""The kernels around a rule's methods: they build its state, and turn its price into an offer."""

import math
from collections import namedtuple
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from market_sim.core.compiler.failures import at_line, explain
from market_sim.core.compiler.memory import Kept, Layout
from market_sim.core.compiler.reach import Reach
from market_sim.core.errors import InputError
from market_sim.core.jit import Callback, Kernel
from market_sim.market.money import LARGEST, MOST, NONE, UNIT, to_micros
from market_sim.policies.policy import ExactPolicy, Policy, is_exact
from market_sim.policies.state import NO_OFFER, Facts, Observation

if TYPE_CHECKING:
    from market_sim.core.compiler.methods import Methods

FAULT = -2  # in place of millionths: the rule's answer was no price


# The last two are None unless the rule's code mentions them.
CompiledState = namedtuple(  # type: ignore[misc]
    "CompiledState", [*(fact.name for fact in fields(Facts)), "bids", "rng"]
)


class Arrival(NamedTuple):
    """The facts that change in the course of a run. Python may pass a plain tuple, as quicker."""

    spent: int
    assigned: int
    seen: int
    time: float
    to_come: float


@dataclass(frozen=True, eq=False)
class RuleKernels:
    """`ask(address, arrival, bids, rng)` gives the offer, or NONE.

    `tell` takes the same, and then an `Observation`. Money is in millionths, except in `bids`.
    """

    methods: "Methods"
    ask: Kernel[..., int]
    tell: Kernel[..., None]
    steady: bool  # whether the price can change only with a hire

    @property
    def layout(self) -> Layout:
        return self.methods.layout

    @cached_property
    def entry_points(self) -> tuple[Callable[..., int], Callable[..., None]]:
        """`ask` and `tell`, compiled now, and without Numba's check of types at each call."""
        import numba

        bids = np.empty(0) if self.reads("bids") else None
        rng = np.random.default_rng(0) if self.reads("rng") else None
        asked = tuple(map(numba.typeof, (0, Arrival(0, 0, 0, 0.0, 0.0), bids, rng)))
        observed = numba.typeof(Observation(0, 1.0, 0, 1.0))
        ask, tell = cast(Any, (self.ask.compiled, self.tell.compiled))
        return ask.compile(asked), tell.compile((*asked, observed))

    @cached_property
    def doubt(self) -> str | None:
        """The first line, if any, for which compiled code cannot promise Python's result."""
        if not (self.methods.mirrors_python and self.methods.doubts):
            return None
        return at_line(*self.methods.doubts[0], "compiled, this might not give Python's result")

    def reads(self, name: str) -> bool:
        """Whether `bids` or `rng` must be given. Otherwise they are None."""
        return not self.methods.trusted and name in self.methods.reach.names


def compile_rule(policy: Policy, reach: Reach, layout: Layout) -> RuleKernels:
    """A built-in rule compiles when first called; a user's at once, to report any fault."""
    from market_sim.core.compiler.methods import Methods

    name = type(policy).__qualname__
    if policy.is_builtin() and is_exact(policy):
        return _kernels(Methods(name, reach, layout, True, {}), policy)

    from market_sim.core.compiler.as_python import REPLACEMENTS

    _units_in_python.link()
    _micros_in_python.link()
    if policy.is_builtin():
        # Code from disk tells nothing of the types that it needs, so the widest is taken at once.
        wide = {key: Kept("float64") for key in layout.kept if not hasattr(policy, key)}
        layout = replace(layout, kept=layout.kept | wide)
        methods = Methods(
            name, reach, layout, False, REPLACEMENTS, mirrors_python=True, is_kept=True
        )
        return _kernels(methods, policy)

    while True:
        methods = Methods(name, reach, layout, False, REPLACEMENTS, not is_exact(policy))
        kernels = _kernels(methods, policy)
        failure = _compile_now(kernels)
        kept = {key: old.widened(methods.needed.get(key, old)) for key, old in layout.kept.items()}
        if kept != layout.kept:
            layout = replace(layout, kept=kept)  # a number that starts whole may not stay so
        elif failure:
            raise InputError(
                f"{name} cannot be compiled: {failure}"
                "Change that line, or remove @ms.compiled to run the rule on SimPy."
            )
        else:
            return kernels


def _compile_now(kernels: RuleKernels) -> str | None:
    """What went wrong, if anything did."""
    try:
        _ = kernels.entry_points
    except Exception as error:
        price: Any = kernels.methods.method("price").function
        failures = kernels.methods.failures or [(price, error)]
        return explain(*failures[0])
    return None


def _kernels(methods: "Methods", policy: Policy) -> RuleKernels:
    open_memory = methods.opener()
    money = _unchanged if is_exact(policy) else units
    price = methods.method("price", on_return=_price_converter(is_exact(policy)))
    observes = "observe" in methods.reach.members
    observe = methods.method("observe") if observes else methods.kernel(_ignore, forceinline=True)
    shown = _unchanged if isinstance(policy, ExactPolicy) or not observes else _payment_alone

    @partial(methods.kernel, forceinline=True)
    def state_of(memory: Any, arrival: Arrival, bids: Any, rng: Any) -> Any:
        # Numba cannot compile a call with many keywords and a condition among them.
        horizon, due = _unless_nan(memory["the horizon"]), _unless_nan(memory["the due"])
        return CompiledState(  # type: ignore[call-arg]
            budget=money(memory["the budget"]),
            spent=money(arrival.spent),
            budget_left=money(memory["the budget"] - arrival.spent),
            assigned=arrival.assigned,
            seen=arrival.seen,
            time=arrival.time,
            workers=memory["the workers"],
            tasks=memory["the tasks"],
            horizon=horizon,
            low=money(memory["the low"]),
            high=money(memory["the high"]),
            to_come=arrival.to_come,
            due=due,
            top_value=memory["the top value"],
            bids=bids,
            rng=rng,
        )

    def ask(address: int, arrival: Arrival, bids: Any, rng: Any) -> Any:
        memory = open_memory(address)
        named = price(memory, state_of(memory, arrival, bids, rng))
        return min(named, memory["the limit"] - arrival.spent)

    def tell(address: int, arrival: Arrival, bids: Any, rng: Any, observed: Observation) -> None:
        memory = open_memory(address)
        observe(memory, state_of(memory, arrival, bids, rng), shown(observed))

    follows_arrivals = (
        observes or methods.reach.stored or methods.reach.names & {"seen", "time", "to_come"}
    )
    return RuleKernels(
        methods,
        ask=methods.kernel(ask, saved=True, forceinline=True, nogil=False),
        tell=methods.kernel(tell, saved=True, forceinline=True, nogil=False),
        steady=methods.trusted and not follows_arrivals,
    )


def inlined(function: Any) -> Kernel[..., Any]:
    return Kernel(function, inner=True, forceinline=True)


@inlined
def _unless_nan(time: float) -> float | None:
    return None if math.isnan(time) else time


def _ignore(memory: Any, state: Any, observed: Any) -> None:
    pass


@inlined
def _unchanged(given: Any) -> Any:
    return given


@inlined
def _payment_alone(observed: Observation) -> float | None:
    return None if observed.payment == NONE else units(observed.payment)


# Where a float could be off by a millionth, Python is asked, so that both engines agree.
_units_in_python = Callback("units", lambda micros: micros / UNIT, "int64", "double")
_micros_in_python = Callback("micros", to_micros, "double", "int64")


@inlined
def units(micros: int) -> float:
    if micros <= 2**53:
        return micros / UNIT
    if micros % UNIT == 0:
        return float(micros // UNIT)
    return _units_in_python(micros)  # type: ignore[no-any-return]


@inlined
def _users_micros(price: float) -> int:
    if price == NO_OFFER:
        return NONE
    if not price >= 0:
        return FAULT
    price = min(price, LARGEST)
    whole = math.floor(price)
    part = (price - whole) * UNIT
    error = price * (UNIT * 2.0**-52)
    if part > 0 and abs(part - round(part)) + error >= 0.5 - 1e-9:
        return _micros_in_python(price)  # type: ignore[no-any-return]
    return whole * UNIT + round(part)


@cache
def _price_converter(exact: bool) -> Any:
    """What each `return` of `price` passes through, so that a whole number stays exact."""
    from numba.core import types
    from numba.extending import overload

    def to_offer(price: Any) -> int:
        raise NotImplementedError("only for compiled code")

    @overload(to_offer, jit_options={"forceinline": True})
    def by_type(price):  # type: ignore[no-untyped-def]
        if isinstance(price, types.Optional) and price.type != types.boolean:
            return lambda price: FAULT if price is None else to_offer(price + 0)
        if not isinstance(price, types.Integer | types.Float):
            return lambda price: FAULT
        if not exact:
            return lambda price: _users_micros(float(price))
        if isinstance(price, types.Integer):
            return lambda price: price
        return lambda price: round(min(price, MOST))

    return to_offer
