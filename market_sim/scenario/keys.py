"""A scenario's top-level keys."""

from typing import Annotated, Any, Literal

from pydantic import Field

from market_sim.core import limits
from market_sim.core.component import Settings
from market_sim.policies.policy import Policy
from market_sim.sources import generated, hard, traces  # noqa: F401 (these define the kinds)
from market_sim.sources.source import MarketSource

Engine = Literal["auto", "simpy", "compiled"]


class Precision(Settings):
    """Replicate each point until its intervals are tight enough."""

    precision: Annotated[float, Field(gt=0)]
    """Stop once every policy's 95% interval is at most its ratio of means ± this."""
    max: Annotated[int, Field(ge=2, le=limits.REPLICATIONS)] = 5000
    """Stop at this many replications in any case."""


class ScenarioKeys(Settings):
    """A market, the policies to compare in it, and what to vary."""

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """Names the output folder. Default: the file's stem."""
    seed: Annotated[int, Field(ge=0, le=2**128 - 1)] = 0
    """Fixes every random draw."""
    replications: Annotated[int, Field(ge=1, le=limits.REPLICATIONS)] | Precision = 1
    """How many markets are drawn at each point, or a precision to reach."""
    engine: Engine = "auto"
    """Which engine plays the policies. Both give the same rows."""
    folder: str = "."
    """Where the scenario's paths start, from the folder that it is in."""
    market: MarketSource
    """The market. Its kind defaults to `generated`."""
    policies: tuple[Policy, ...]
    """The policies, which all meet the same markets."""
    sweep: dict[str, Any] | None = None
    """Dotted keys, each with a list or a range of values. Every combination is run. A key may
    instead have `{between: [low, high]}`, with `log: true` to spread its values by ratio."""
    samples: Annotated[int, Field(ge=2, le=limits.SWEEP_POINTS)] | None = None
    """How many points the keys with `between` make together. A power of two covers them best."""
