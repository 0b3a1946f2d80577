"""Simulate budgeted crowdsourcing markets, and score policies against the exact optimum.

The names in `api/public.py` are the public interface, and are imported from here. Every submodule
is internal.
"""

from typing import TYPE_CHECKING

from market_sim.core.forks import watch_forks as _watch_forks

_watch_forks()

if TYPE_CHECKING:
    from market_sim.api.public import *  # noqa: F403
else:
    # The libraries load at the first use of a name, so that a command can first take over Ctrl-C.

    def __getattr__(name):
        from market_sim.api import public

        if name != "__all__" and name not in public.__all__:
            raise AttributeError(f"module 'market_sim' has no attribute '{name}'")
        globals()[name] = getattr(public, name)
        return globals()[name]

    def __dir__():
        return __getattr__("__all__")
