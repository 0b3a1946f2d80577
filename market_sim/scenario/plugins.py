"""Users' own classes, named as FILE.py:NAME or MODULE:NAME. Nothing else runs a scenario's code."""

import hashlib
import importlib
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from market_sim.core.component import Component, Files
from market_sim.core.errors import InputError, suggest
from market_sim.scenario.pickling import PluginFile

_STAND_INS = "not imported"


def find(kind: str, files: Files) -> Any:
    """Import what a kind names."""
    where, _, name = kind.rpartition(":")
    try:
        if where.endswith(".py"):
            module = files.load(where, "plug-in", _run_file)
        else:
            module = importlib.import_module(where)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = [
            f for f in traceback.extract_tb(error.__traceback__) if f.filename.endswith(where)
        ]
        line = f", line {frames[-1].lineno}" if frames else ""
        cause = f"{type(error).__name__}: {error}"
        if getattr(error, "code", None) == "model-field-missing-annotation":
            cause = "give each parameter a type, as in `start: float = 2`"
        raise InputError(f"{where}{line}: {cause}") from None
    if not hasattr(module, name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"{where} has no class '{name}'. {suggest(name, classes)}")
    return getattr(module, name)


def source(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _run_file(path: Path) -> ModuleType:
    code = source(path)
    return PluginFile(f"plugin_{hashlib.sha256(code).hexdigest()[:12]}", str(path), code).run()


def stand_in(kind: str, family: type[Component], files: Files) -> type[Component]:
    """A class that takes a plug-in's place where it must not be imported."""
    where = kind.rpartition(":")[0]
    if where.endswith(".py"):
        files.load(where, "source", source)
    nothing = dict.fromkeys([*family.__abstractmethods__, "expected"], lambda *_: 0)
    return type(kind, (family,), {**nothing, "__module__": _STAND_INS})


def is_stand_in(component: Component) -> bool:
    return type(component).__module__ == _STAND_INS
