"""What a policy declares of itself, so that the engine can give it what it needs."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

Rule = TypeVar("Rule", bound=type)


class Traits(NamedTuple):
    # It posts at most the top bid for a task, whatever the task's value. A price that reaches the
    # least valuable tasks would otherwise overpay for the others.
    capped: bool = False
    paces: bool = False  # it spreads its money over `state.to_come`
    needs_bids: bool = False  # it cannot learn from yes and no alone
    samples_once: bool = False  # it is shown the bids of a worker who waits only the first time
    any_unit: bool = False  # its price is in proportion to the amounts that it is shown


_NONE = Traits()


def declares(**traits: bool) -> Callable[[Rule], Rule]:
    """Add to the traits of a class. A plug-in may use any name, so they are no plain attribute."""

    def mark(rule: Rule) -> Rule:
        rule.__traits__ = getattr(rule, "__traits__", _NONE)._replace(**traits)  # type: ignore[attr-defined]
        return rule

    return mark


def traits_of(policy: object) -> Traits:
    return getattr(type(policy), "__traits__", _NONE)
