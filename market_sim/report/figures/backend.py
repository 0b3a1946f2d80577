"""Importing Matplotlib, whatever backend the environment names. Our figures need none."""

import contextlib
import os
import sys


def import_matplotlib() -> None:
    """Jupyter passes its MPLBACKEND to commands, and Matplotlib refuses one that it cannot find."""
    if "matplotlib" in sys.modules or "MPLBACKEND" not in os.environ:
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend  # for the caller's own figures
