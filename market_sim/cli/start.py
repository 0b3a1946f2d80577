"""Starting a command. Nothing slow is imported until Ctrl-C and the streams are taken care of."""

import atexit
import gc
import sys

from market_sim.cli import interrupts
from market_sim.core.stdio import guard_streams


def main() -> None:
    interrupts.exit_at_once()
    results = guard_streams()
    # The libraries' objects live until exit, and walking them again and again costs half a second.
    gc.disable()
    from market_sim.cli.commands import app

    gc.freeze()
    gc.enable()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with interrupts.unwinding():
            app(prog_name="market-sim")
    except SystemExit as ending:
        sys.stdout.flush()
        if results.failure is None:
            raise
        cause = results.failure.strerror
        print(f"error: standard output cannot be written: {cause}", file=sys.stderr)
        sys.exit(ending.code or 1)
