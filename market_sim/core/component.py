"""Components: the parts of a scenario that are chosen by `kind`."""

import copy
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, cast

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo

from market_sim.core.paths import user_path

T = TypeVar("T")

BATCH = "time_between_batches_"  # the attribute of a policy's key `batch`


class Settings(BaseModel):
    """Frozen, typed keys. One declaration drives validation, `list`, the schema and the docs.

    The string under each key is its description.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


class Key(NamedTuple):
    attribute: str
    field: FieldInfo


@cache
def keys_of(cls: type[Settings]) -> dict[str, Key]:
    """A class's keys by their names in a scenario. An alias frees a key's name for a method."""
    by_name = cls.model_config.get("validate_by_name")
    keys: dict[str, Key] = {}
    for name, info in cls.model_fields.items():
        if name == BATCH:  # which gives way to a plug-in's own key
            keys.setdefault("batch", Key(name, info))
        else:
            keys[name if by_name else info.alias or name] = Key(name, info)
    return keys


@dataclass
class Files:
    """The files that a scenario names. Each is read once, however many sweep points use it."""

    folder: Path
    used: dict[str, Path] = field(default_factory=dict)
    _loaded: dict[Hashable, object] = field(default_factory=dict)

    def load(self, name: str, how: Hashable, read: Callable[[Path], T]) -> T:
        """What `read` makes of the file. Calls with an equal `how` share one reading."""
        path = self.used.setdefault(name, self.folder / user_path(name))
        if (name, how) not in self._loaded:
            self._loaded[name, how] = read(path)
        return cast(T, self._loaded[name, how])


class Component(Settings):
    """A policy, process, strategy or market. Built-in ones state a `kind`; plug-ins do not."""

    kind: ClassVar[str] = ""

    def load(self, files: Files) -> None:
        """Read the files that this component names."""

    @classmethod
    def is_builtin(cls) -> bool:
        return cls.__module__.startswith("market_sim.")

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """The built-in members of this family, by kind."""
        found: dict[str, type[Self]] = {}
        for member in cls.__subclasses__():
            if member.is_builtin():
                if vars(member).get("kind"):
                    found[member.kind] = member
                found |= member.kinds()
        return found

    def fresh(self) -> Self:
        """A copy, if a plug-in within could keep state that must not reach another run."""
        return self if self.is_builtin() and not self._holds_plugin else copy.deepcopy(self)

    @cached_property
    def _holds_plugin(self) -> bool:
        parts = (part for part in vars(self).values() if isinstance(part, Component))
        return any(not part.is_builtin() or part._holds_plugin for part in parts)

    def __setattr__(self, name: str, value: Any) -> None:
        # Parameters are frozen, but a component may keep working state beside them.
        if name in self.__pydantic_fields__:  # `model_fields` takes ten times as long
            raise ValueError(
                f"the parameter '{name}' is frozen; keep what changes under another name"
            )
        if name in self.__private_attributes__:
            super().__setattr__(name, value)
        else:
            self.__dict__[name] = value
