"""The frames in a scenario's data, each of which gives way to the name of its saved form.

All that follows, from sweeps to fingerprints, then sees only plain data, and sees the same data
whether a frame came from Python or from a results folder.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from market_sim.core.errors import InputError
from market_sim.core.paths import user_path
from market_sim.scenario.document import Document
from market_sim.scenario.sweep import split_keys
from market_sim.scenario.text_keys import Keys
from market_sim.sources.traces.frames import Frame

Change = Callable[[Any, Keys], Any]  # from a frame and the way to it, to what stands in its place

_FRAME = ("market", "frame")


@dataclass(frozen=True, eq=False)
class _Shielded:
    frame: Any


def shielded(value: Any, dotted: str = "") -> Any:
    """The value for a dotted key, with its frames wrapped so that none is taken for plain data."""
    top, _, rest = dotted.partition(".")
    keys = tuple(key for key in (top, rest) if key)
    return _replaced(value, keys, lambda frame, _: _Shielded(frame))


def named(doc: Document, home: Path) -> tuple[Document, dict[str, Frame]]:
    """The document with a name for each frame, and the frames by name.

    Frames that were saved are read from `home`, the folder of the scenario's file.
    """
    frozen: dict[int, Frame] = {}

    def name(value: Any, keys: Keys) -> dict[str, str]:
        given = value.frame if isinstance(value, _Shielded) else value
        if id(given) not in frozen:
            try:
                frozen[id(given)] = _freeze(given, home)
            except InputError as error:
                raise doc.error(keys, str(error)) from None
        return {"saved": frozen[id(given)].name}

    data = _replaced(doc.data, (), name)
    return replace(doc, data=data), {frame.name: frame for frame in frozen.values()}


def from_subfolder(data: dict[str, Any]) -> Any:
    """A scenario's data, for a file that is one folder below the top of its results."""
    return _replaced(data, (), lambda frame, _: {"saved": f"../{frame['saved']}"})


def _freeze(given: Any, home: Path) -> Frame:
    match given:
        case str() | Path():
            raise InputError("takes a frame from Python, not text; name a file with `path`")
        case {"saved": str(file)} if len(given) == 1:
            return Frame.read(home / user_path(file))
    return Frame.of(given)


def _replaced(value: Any, keys: Keys, change: Change) -> Any:
    """A copy of the value at `keys`, with each frame in it changed."""
    match keys:
        case ("market", "frame"):
            return None if value is None else change(value, keys)
        case () | ("market",) | ("sweep",) if isinstance(value, Mapping):
            return {key: _replaced(item, (*keys, key), change) for key, item in value.items()}
        case ("sweep", str(axis)) if isinstance(value, list | tuple):
            return [_in_step(step, axis, change) for step in value]
    return value


def _in_step(step: Any, axis: str, change: Change) -> Any:
    def at(key: str, value: Any) -> Any:
        keys = tuple(key.split("."))
        if keys not in (("market",), _FRAME):
            return value
        return _replaced(value, keys, lambda frame, _: change(frame, ("sweep", axis)))

    swept = split_keys(axis)
    if len(swept) == 1:
        return at(swept[0], step)
    if isinstance(step, list | tuple) and len(step) == len(swept):
        return list(map(at, swept, step))
    # One value for all the keys is no frame; but if one of them is `frame`, it must be refused.
    return at("market.frame", step) if "market.frame" in swept else step
