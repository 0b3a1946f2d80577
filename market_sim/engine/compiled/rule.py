"""A price rule's class as two kernels, `ask` and `tell`, which both engines call."""

import copy
import math
import weakref
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from market_sim.core.compiler.memory import Layout, Memory
from market_sim.core.compiler.reach import Reach, reach, read_from_self
from market_sim.engine.compiled.rule_kernels import RuleKernels, compile_rule
from market_sim.market.market import Market
from market_sim.market.money import MOST, holds_amount, to_micros
from market_sim.market.valuation import Valuation
from market_sim.policies.policy import (
    ExactPolicy,
    Policy,
    WatchingPolicy,
    is_exact,
    observes,
    spendable,
)
from market_sim.policies.state import ExactState, Facts


class RunningRule(NamedTuple):
    """A compiled rule in one run."""

    kernels: RuleKernels
    memory: Memory


def start_rule(
    policy: Policy,
    opening: ExactState,
    valuation: Valuation | None = None,
    sample: Market | None = None,
) -> RunningRule:
    """The rule, ready for its first offer. One that watches first is given its `sample`."""
    if id(policy) not in _blueprints:
        _blueprints[id(policy)] = _Blueprint(policy)
        weakref.finalize(policy, _blueprints.pop, id(policy))
    return _blueprints[id(policy)].start(opening, valuation, sample)


def compile_ahead(policy: Policy) -> str | None:
    """Raise an InputError that names the line, if the rule cannot be compiled.

    Returns the line, if any, that keeps it on SimPy.
    """
    rule = start_rule(policy, Facts(1, 0, 1, 0, 0, 0.0, 1.0, 1, None, 1, 1, 1.0, None, 1.0))
    return rule.kernels.doubt


class _Blueprint:
    """What the runs of one policy have in common."""

    def __init__(self, policy: Policy) -> None:
        self.amounts = _amounts(policy) if is_exact(policy) else {}
        self.policy = copy.copy(policy) if is_exact(policy) else copy.deepcopy(policy)
        self.reach = _reach(policy)
        self.values = _attributes(self.policy, self.reach)
        self.kernels: RuleKernels | None = None
        self.latest: tuple[Hashable, Memory] | None = None

    def start(
        self, opening: ExactState, valuation: Valuation | None, sample: Market | None
    ) -> RunningRule:
        # Replications often open alike, and copying a memory is far quicker than making one.
        told = (opening, valuation and valuation.unit)
        if self.latest is None or self.latest[0] != told or sample is not None:
            self.latest = told, self._memory(opening, valuation, sample)
        assert self.kernels is not None
        memory = self.latest[1]
        return RunningRule(self.kernels, memory if self.kernels.steady else memory.copy())

    def _memory(
        self, opening: ExactState, valuation: Valuation | None, sample: Market | None
    ) -> Memory:
        in_millionths = valuation.to_micros if valuation else to_micros
        amounts = {name: in_millionths(amount) for name, amount in self.amounts.items()}
        # A price for value is no sum of money, so its offers are capped outside the rule.
        limit = 2 * MOST if valuation else spendable(self.policy, opening.budget)
        values = self.values | amounts | _told(opening) | {"the limit": limit}
        if isinstance(self.policy, ExactPolicy):
            working = copy.copy(self.policy)
            vars(working).update(amounts)
            working.prepare(opening)
            if isinstance(working, WatchingPolicy) and sample is not None:
                working.study(opening, sample, valuation)
            values |= {name: v for name, v in vars(working).items() if name in self.reach.names}
        if self.kernels is None:
            self.kernels = self._compiled(values)
        return Memory.of(self.kernels.layout, values)

    def _compiled(self, values: dict[str, Any]) -> RuleKernels:
        stored = self.reach.stored - type(self.policy).model_fields.keys()
        layout = Layout.of(values, stored, _shared(self.policy, values, self.reach))
        # Only a checked rule's own attributes matter here; the names of `_told` have a space.
        # Anything more would have the same code compiled again for each size of budget.
        layout = replace(layout, unsure=tuple(filter(str.isidentifier, layout.unsure)))
        if self.policy.is_builtin() and is_exact(self.policy):
            layout = replace(layout, unsure=(), has_numpy=False)
        key = (self.reach.identity, is_exact(self.policy), repr(layout), _unprinted(layout))
        if key not in _kernels:
            _kernels[key] = compile_rule(self.policy, self.reach, layout)
        return _kernels[key]


_blueprints: dict[int, _Blueprint] = {}
_kernels: dict[Hashable, RuleKernels] = {}
_built_in_reach: dict[type, Reach] = {}


def _reach(policy: Policy) -> Reach:
    entries = ("price", "observe") if observes(policy) else ("price",)
    if not policy.is_builtin():  # its globals may have changed since the last time
        return reach(type(policy), entries)
    if type(policy) not in _built_in_reach:
        reached = reach(type(policy), entries)
        # Or else `observation.payment` would have the rule compiled once for each way to pay.
        unread = Policy.model_fields.keys() - read_from_self(reached)
        _built_in_reach[type(policy)] = reached._replace(names=reached.names - unread)
    return _built_in_reach[type(policy)]


def _unprinted(layout: Layout) -> Hashable:
    """The content of constant arrays, which their `repr` cuts short."""
    return tuple(v.tobytes() for v in layout.constants.values() if hasattr(v, "tobytes"))


def _amounts(policy: Policy) -> dict[str, float]:
    """The parameters that are amounts of money, which a built-in rule is given in millionths."""
    names = (name for name, field in type(policy).model_fields.items() if holds_amount(field))
    return {name: amount for name in names if (amount := getattr(policy, name)) is not None}


def _attributes(policy: Policy, reached: Reach) -> dict[str, Any]:
    """The attributes that the rule's code may read."""
    names = sorted(reached.names - reached.members.keys())
    found = {name: getattr(policy, name) for name in names if hasattr(policy, name)}
    return {name: value for name, value in found.items() if not callable(value)}


def _shared(policy: Policy, values: dict[str, Any], reached: Reach) -> set[str]:
    """The attributes whose value in Python may depend on more than what is assigned to them."""
    lazy = {name for name in values if isinstance(getattr(type(policy), name, 0), cached_property)}
    if not reached.stores_items:
        return lazy if reached.stored else set()
    own = vars(policy).keys() | (policy.__pydantic_private__ or {}).keys()
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    overlapping = {
        name
        for name, other in permutations(arrays, 2)
        if np.may_share_memory(arrays[name], arrays[other])
    }
    return lazy | overlapping | (arrays.keys() - own)


def _told(opening: ExactState) -> dict[str, Any]:
    """What stays the same in every state of a run, under names that no attribute can have."""
    return {
        "the budget": opening.budget,
        "the workers": float(opening.workers),
        "the tasks": opening.tasks,
        "the horizon": math.nan if opening.horizon is None else float(opening.horizon),
        "the due": math.nan if opening.due is None else opening.due,
        "the top value": opening.top_value,
        "the low": opening.low,
        "the high": opening.high,
    }
