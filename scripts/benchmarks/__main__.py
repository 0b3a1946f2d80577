"""Prints the benchmarks as a Markdown table. Run it on an idle machine."""

import sys
import tempfile
from pathlib import Path

from benchmarks import adaptive, kernels, menu, queues, sweeps, traces, values

BENCHMARKS = {
    measure.__name__: measure
    for measure in (
        *(kernels.opt, kernels.everyone, kernels.engines, traces.trace),
        *(values.values, values.knapsacks, menu.menu, adaptive.adaptive, queues.queues),
        sweeps.quickstart,
        *(sweeps.figure2, sweeps.scale, sweeps.jobs, sweeps.memory, sweeps.figure1),
    )
}

names = sys.argv[1:] or list(BENCHMARKS)
if not set(names) <= BENCHMARKS.keys():
    sys.exit(f"Choose from: {' '.join(BENCHMARKS)}")
print("| Work; peer | market-sim | Peer | Ratio | Target |\n|---|---|---|---|---|", flush=True)
for name in names:
    with tempfile.TemporaryDirectory() as folder:
        for line in BENCHMARKS[name](Path(folder)):
            print(f"| {' | '.join(line)} |", flush=True)
