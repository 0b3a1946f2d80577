"""Prints the benchmarks as a Markdown table. Run it on an idle machine."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import adaptive, kernels, menu, queues, sweeps, traces, values, yardsticks

BENCHMARKS = {
    measure.__name__: measure
    for measure in (
        *(kernels.opt, kernels.everyone, kernels.engines, traces.trace),
        *(values.values, values.knapsacks, menu.menu, adaptive.adaptive, queues.queues),
        *(sweeps.quickstart, sweeps.first_run),
        *(queues.flat, yardsticks.auction, yardsticks.best_online),
        *(sweeps.figure2, sweeps.scale, sweeps.jobs, sweeps.memory, sweeps.figure1),
    )
}


def print_lines(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for line in BENCHMARKS[name](Path(folder)):
            print(f"| {' | '.join(line)} |", flush=True)


def print_table(names: list[str]) -> None:
    """Each benchmark gets a new process, which inherits no memory and no warmed-up state."""
    if not set(names) <= BENCHMARKS.keys():
        sys.exit(f"Choose from: {' '.join(BENCHMARKS)}")
    print("| Work; peer | market-sim | Peer | Ratio | Target |\n|---|---|---|---|---|", flush=True)
    for name in names:
        subprocess.run([sys.executable, "-m", "benchmarks", "--here", name], check=True)


if sys.argv[1:2] == ["--here"]:
    print_lines(sys.argv[2])
else:
    print_table(sys.argv[1:] or list(BENCHMARKS))
