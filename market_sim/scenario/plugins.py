"""Users' own classes, named as FILE.py:NAME or MODULE:NAME. Nothing else runs a scenario's code."""

import hashlib
import importlib
import inspect
import sys
import time
import traceback
import uuid
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from market_sim.core.component import Component, Files
from market_sim.core.errors import InputError, suggest

_STARTED = time.time()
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
    module = ModuleType(f"plugin_{hashlib.sha256(code).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    # Its classes then travel whole to other processes and machines.
    cloudpickle.register_pickle_by_value(module)
    return module


def stand_in(kind: str, family: type[Component], files: Files) -> type[Component]:
    """A class that takes a plug-in's place where it must not be imported."""
    where = kind.rpartition(":")[0]
    if where.endswith(".py"):
        files.load(where, "source", source)
    nothing = dict.fromkeys([*family.__abstractmethods__, "expected"], lambda *_: 0)
    return type(kind, (family,), {**nothing, "__module__": _STAND_INS})


def is_stand_in(component: Component) -> bool:
    return type(component).__module__ == _STAND_INS


def digest(plugin: type[Component]) -> str:
    """A hash that changes with the code of a class that was imported or handed over.

    Where that cannot be known, it is one that no other process repeats.
    """
    parts = []
    for base in plugin.__mro__:
        if base.__module__.partition(".")[0] in ("market_sim", "pydantic", "builtins", "abc"):
            continue
        module = sys.modules.get(base.__module__)
        try:
            if base.__module__ != "__main__" and getattr(module, base.__name__, None) is base:
                path = Path(inspect.getfile(base))
                parts.append(path.read_bytes())
                if path.stat().st_mtime > _STARTED:  # the class may be older than its file
                    parts.append(f"{_STARTED} {id(base)}".encode())
                continue
            # A script changes with each number of replications, and a notebook has no file.
            # Pickled methods hold their code and the globals that they use.
            own = {
                name: item
                for name, item in vars(base).items()
                if inspect.isfunction(item) or not name.startswith(("__", "_abc_"))
            }
            hidden = {name: item.default for name, item in plugin.__private_attributes__.items()}
            defaults = {name: field.default for name, field in plugin.model_fields.items()}
            parts.append(cloudpickle.dumps((own, hidden, defaults)))
        except Exception:
            parts.append(uuid.uuid4().bytes)
    return hashlib.sha256(b"".join(parts)).hexdigest()
