"""Refusing, before any work, a policy that has no sound meaning in its market."""

from collections.abc import Callable, Sequence

from market_sim.engine.strategies import BestResponse, Misreport, Mix, Strategy, Truthful
from market_sim.policies.auction import Auction
from market_sim.policies.best_online import BestOnline, too_large
from market_sim.policies.menu import LearntMenu
from market_sim.policies.policy import (
    AwardingPolicy,
    MenuPolicy,
    Policy,
    batch_interval,
    payment_of,
    takes_values,
)
from market_sim.policies.traits import traits_of
from market_sim.scenario.document import Document
from market_sim.scenario.keys import ScenarioKeys
from market_sim.scenario.text_keys import Keys
from market_sim.sources.generated import Generated
from market_sim.sources.source import MarketSource


def check_combinations(keys: ScenarioKeys, doc: Document, notice: Callable[[str], None]) -> None:
    market = keys.market
    features = market.features()
    if "duration" in features and "patience" not in features and market.has_capacities():
        notice(
            "Work takes time and workers have no `patience`, so nobody stays for a second task, "
            "whatever its `capacity`."
        )
    for index, policy in enumerate(keys.policies):
        if market.has_values() and not takes_values(policy):
            raise doc.error(
                ("policies", index),
                f"'{policy.kind}' has no rule for tasks with values; `pacing` and `menu` have",
            )
        at = ("policies", index)
        if isinstance(policy, AwardingPolicy):
            _check_mechanism(policy, market, doc, at)
        if isinstance(policy, BestOnline) and (complaint := _cannot_solve(policy, market)):
            raise doc.error(at, f"'best_online' {complaint}")
        if complaint := cannot_hold(policy):
            raise doc.error((*at, "payment"), complaint)
        if market.feedback == "answers" and not policy.offline:
            _check_answers(policy, doc, at)
        if batch_interval(policy):
            _check_batch(policy, market, doc, at)
            if "patience" not in features:
                notice(
                    f"'{policy.label}' has a `batch`, but workers have no `patience`, so it meets "
                    "only those who arrive exactly at a tick."
                )


def cannot_hold(policy: Policy) -> str | None:
    if payment_of(policy).holds_price and isinstance(policy, MenuPolicy | LearntMenu):
        return "cannot be `held` for a menu, which would not be truthful once money runs short"
    return None


def _check_mechanism(policy: Policy, market: MarketSource, doc: Document, at: Keys) -> None:
    if any(isinstance(part, BestResponse) for part in _parts(market.strategy)):
        cause = f"`best_response` answers an offer, and the mechanism '{policy.label}' makes none"
        raise doc.error(("market", "strategy"), f"{cause}; `market-sim audit` seeks its best lies")
    if isinstance(policy, Auction):
        unfit = {
            "a `capacity` above 1": market.has_capacities(),
            "`needs` above 1": market.needs_several(),
            "`values`": market.has_values(),
        }
        if named := [feature for feature, is_there in unfit.items() if is_there]:
            raise doc.error(at, f"'auction' has no rule for {' or '.join(named)}")


def _parts(strategy: Strategy) -> Sequence[Strategy]:
    """How workers bid, apart from the one liar of an audit's counter-example."""
    if isinstance(strategy, Misreport):
        return _parts(strategy.others)
    return strategy.of if isinstance(strategy, Mix) else (strategy,)


def _cannot_solve(policy: BestOnline, market: MarketSource) -> str | None:
    """In any other market, it would not be the best."""
    if not isinstance(market, Generated):
        return f"must know the law of the bids, so it needs a generated market, not '{market.kind}'"
    unfit = dict.fromkeys(sorted(market.features()), True) | {
        "horizon": market.horizon is not None,
        "windows": market.windows is not None,
        "capacity": market.has_capacities(),
        "order": market.order in ("ascending", "descending"),
        "strategy": any(type(part) is not Truthful for part in _parts(market.strategy)),
        "choice": policy.choice != "cheapest",
        "batch": bool(batch_interval(policy)),
    }
    if named := [f"`{key}`" for key, is_there in unfit.items() if is_there]:
        return f"is not solved for this {' or '.join(named)}; leave that out"
    law = market.bid_law()
    if law is None:
        return (
            "needs whole `bids` of kind uniform_int or constant, "
            "and `feasibility` of kind all or bernoulli"
        )
    return too_large(law, market.budget_micros())


def _check_answers(policy: Policy, doc: Document, at: Keys) -> None:
    """The requester posts a price, and the worker picks its task."""
    why = "with `feedback: answers`"
    if traits_of(policy).needs_bids:
        name = policy.kind or policy.label
        advice = "`tracking` learns from yes and no alone"
        raise doc.error(at, f"'{name}' needs bids, and sees none {why}; {advice}")
    if not payment_of(policy).pays_offer:
        raise doc.error((*at, "payment"), f"must be posted or held {why}, since no bid is seen")
    if policy.choice != "cheapest":
        raise doc.error((*at, "choice"), f"must be cheapest {why}, since the worker picks its task")
    if batch_interval(policy):
        raise doc.error((*at, "batch"), f"matches by bids, and none is seen {why}")


def _check_batch(policy: Policy, market: MarketSource, doc: Document, at: Keys) -> None:
    if policy.choice != "cheapest":
        raise doc.error((*at, "choice"), "does not go with `batch`, whose matching picks the tasks")
    has_unit = isinstance(policy.time_between_batches_, str)
    if market.is_dated() and not has_unit:
        raise doc.error((*at, "batch"), "needs a unit, as in '10 min', since the times are dates")
    if has_unit and not market.is_dated():
        raise doc.error((*at, "batch"), "takes no unit, since the market's times are not dates")
