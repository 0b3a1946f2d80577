"""The public names, which `market_sim` hands out."""

from market_sim.api.commands import audit, plan, run, stress, tune
from market_sim.api.market import Market, draw
from market_sim.api.requester import Requester
from market_sim.api.results import Results, load_results
from market_sim.core.errors import InputError, RunError
from market_sim.core.version import __version__
from market_sim.engine.strategies import Strategy
from market_sim.offline.opt import Optimum, opt
from market_sim.policies.choices import Choice
from market_sim.policies.policy import Mechanism, MenuPolicy, PricePolicy, compiled
from market_sim.policies.state import NO_OFFER, Quote, State, Task
from market_sim.sources.processes.arrivals import Arrivals
from market_sim.sources.processes.bids import Bids
from market_sim.sources.processes.feasibility import Feasibility, Pairs
from market_sim.sources.processes.windows import Windows

__all__ = [
    "NO_OFFER",
    "Arrivals",
    "Bids",
    "Choice",
    "Feasibility",
    "InputError",
    "Market",
    "Mechanism",
    "MenuPolicy",
    "Optimum",
    "Pairs",
    "PricePolicy",
    "Quote",
    "Requester",
    "Results",
    "RunError",
    "State",
    "Strategy",
    "Task",
    "Windows",
    "__version__",
    "audit",
    "compiled",
    "draw",
    "load_results",
    "opt",
    "plan",
    "run",
    "stress",
    "tune",
]
