"""A worker process that loads Matplotlib while `run` computes, and then draws the slowest figures.

It only saves time. Whatever it fails to draw, the command draws for itself.
"""

import contextlib
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

from market_sim.report.figures.backend import import_matplotlib
from market_sim.results.tables import load_tables
from market_sim.sweeps.pools import holding_interrupts, start_processes

if TYPE_CHECKING:
    from market_sim.report.figures.catalogue import Drawing

SLOWEST = ("offers", "budget")  # they show every arrival


@contextlib.contextmanager
def drawing_process() -> Iterator[Executor | None]:
    """The process, which ends with the block; or None where it would save nothing."""
    import loky

    with contextlib.ExitStack() as cleanup:
        process = None
        if loky.cpu_count() > 1 and "matplotlib" not in sys.modules:
            with contextlib.suppress(OSError), holding_interrupts():
                process = start_processes(1)
                cleanup.callback(process.shutdown, kill_workers=True)  # type: ignore[call-arg]
                process.submit(_load)
        yield process


def _load() -> None:
    import_matplotlib()
    import market_sim.report.figures.catalogue  # noqa: F401


def draw_slowest(folder: Path, forms: tuple[str, ...]) -> dict[str, "Drawing"]:
    from market_sim.report.figures.catalogue import KINDS

    results = load_tables(folder)
    kinds = [kind for kind in KINDS if kind.name in SLOWEST and kind.suits(results)]
    return {kind.name: kind.drawing(results, forms) for kind in kinds}
