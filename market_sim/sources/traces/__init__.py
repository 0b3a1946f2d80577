"""Markets read from files and frames."""

from market_sim.sources.traces.keys import Columns, FileFormat
from market_sim.sources.traces.resample import read_amounts
from market_sim.sources.traces.trace import Trace, read_frame

__all__ = ["Columns", "FileFormat", "Trace", "read_amounts", "read_frame"]
