"""The manifest, which says what a results folder holds and what made it."""

import json
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from market_sim.core.errors import InputError
from market_sim.core.version import __version__
from market_sim.scenario.scenario import Scenario

FORMAT = 1
MANIFEST = "manifest.json"

FLAGS = ("sample", "effort", "tasks", "chance", "complete", "split")  # a command's question
# What a command's tables are of. Once the folder's differs, the command keeps its own as `covers`.
_SCOPE: dict[str, Any] = {
    "swept": [],
    "axes": [],
    "sampled": {},
    "policies": [],
    "offline": [],
    "features": [],
    "time_unit": None,
    "first_date": None,
}

_LIBRARIES = ("numpy", "numba", "polars", "scipy", "simpy")


@cache  # reading them takes a third of a small job's time
def versions() -> dict[str, str]:
    ours = {"market-sim": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}


def new_manifest(scenario: Scenario) -> dict[str, Any]:
    policies = [policy for point in scenario.points for policy in point.policies]
    scales = {span.name: "log" if span.log else "linear" for span in scenario.spans}
    return {
        "format": FORMAT,
        "name": scenario.name,
        "fingerprint": scenario.fingerprint,
        "inputs": scenario.inputs,
        "swept": scenario.swept,
        "axes": [list(axis.keys) for axis in scenario.axes],
        **({"sampled": scales} if scales else {}),
        "policies": list(dict.fromkeys(policy.label for policy in policies)),
        "offline": list(dict.fromkeys(policy.label for policy in policies if policy.offline)),
        **({"features": sorted(scenario.features)} if scenario.features else {}),
        **_clock(scenario),
        "files": [],
    }


def _clock(scenario: Scenario) -> dict[str, str | None]:
    """What times count, and from when, if any are dates.

    What differs between points is None, so as to replace what a smaller sweep had in the folder.
    """
    dated = [point.market.is_dated() for point in scenario.points]
    if not any(dated):
        return {}
    first_date, *others = {point.market.first_date() for point in scenario.points}
    return {
        "time_unit": "day" if all(dated) else None,
        "first_date": first_date.isoformat() if first_date and not others else None,
    }


def scope_of(manifest: dict[str, Any]) -> dict[str, Any]:
    return {key: manifest.get(key, nothing) for key, nothing in _SCOPE.items()}


def manifest_of(manifest: dict[str, Any], command: str) -> dict[str, Any]:
    """The manifest as it was when this command wrote its tables."""
    covers: dict[str, Any] = manifest.get("commands", {}).get(command, {}).get("covers", {})
    return manifest | covers


def read_manifest(path: Path) -> dict[str, Any] | None:
    """The folder's manifest, or None if it has none."""
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        if manifest["format"] > FORMAT:
            raise InputError(f"{path}: was written by a later market-sim; upgrade to open it")
        is_ours = isinstance(manifest["files"], list) and manifest["fingerprint"]
    except (FileNotFoundError, NotADirectoryError):
        return None
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path / MANIFEST}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        is_ours = False
    if not is_ours:
        raise InputError(f"{path / MANIFEST}: is damaged or not ours; use another folder")
    return dict(manifest)


def finished_manifest(path: Path) -> dict[str, Any]:
    """The manifest of a folder that holds results."""
    manifest = read_manifest(path)
    if manifest is None:
        raise InputError(f"{path}: has no manifest.json, so it is not a results folder")
    if not manifest.get("commands"):
        raise InputError(f"{path}: is not finished; the command that began it resumes it")
    return manifest
