"""Simulate budgeted crowdsourcing markets, and score policies against the exact optimum.

The names here are the public interface. Every submodule is internal.
"""

from market_sim.api import audit, run, stress
from market_sim.core.errors import InputError, RunError
from market_sim.core.version import __version__
from market_sim.experiment.results import Results, load_results
from market_sim.market.market import Market
from market_sim.market.processes.arrivals import Arrivals
from market_sim.market.processes.bids import Bids
from market_sim.market.processes.feasibility import Feasibility, Pairs
from market_sim.market.processes.windows import Windows
from market_sim.market.strategies import Strategy
from market_sim.offline.opt import Optimum, opt
from market_sim.policies.plugin import NO_OFFER, PricePolicy, State

__all__ = [
    "NO_OFFER",
    "Arrivals",
    "Bids",
    "Feasibility",
    "InputError",
    "Market",
    "Optimum",
    "Pairs",
    "PricePolicy",
    "Results",
    "RunError",
    "State",
    "Strategy",
    "Windows",
    "__version__",
    "audit",
    "load_results",
    "opt",
    "run",
    "stress",
]
