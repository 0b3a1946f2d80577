"""Which software this is."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

__version__ = "0.1.0"

_DECIDING_LAYERS = (
    *("core", "market", "offline", "policies", "engine"),
    *("sources", "scenario", "results", "sweeps"),
)


@cache
def build() -> str:
    """Names the code that decides a run's row, so that rows of two builds are never mixed."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for layer in _DECIDING_LAYERS:
        for path in sorted((package / layer).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text("utf-8").encode())
    libraries = " and ".join(f"{name} {metadata.version(name)}" for name in ("NumPy", "SciPy"))
    return f"market-sim {__version__} ({digest.hexdigest()[:8]}) with {libraries}"
