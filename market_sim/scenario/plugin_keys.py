"""A plug-in's class may declare keys such as `payment` anew, with any type and default.

Pydantic checks no default, and holds a value only to the new type. The engine reads these keys,
so they are held here to their first declaration.
"""

import math
from functools import cache
from typing import Any

from pydantic import PydanticSchemaGenerationError, PydanticUserError, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from market_sim.core.component import Component, Settings, keys_of
from market_sim.core.errors import InputError
from market_sim.policies.policy import AwardingPolicy


def redeclared(cls: type[Component], family: type[Component]) -> list[str]:
    """The keys of its family that a plug-in, or a class that it builds on, has taken over."""
    own_classes = [base for base in cls.__mro__ if not base.__module__.startswith("market_sim.")]
    annotated = {name for base in own_classes for name in _annotations(base)}
    return [
        key
        for key, usual in family.model_fields.items()
        if key in annotated or default_of(cls, key) != default_of(family, key)
        if not usual.is_required()
        if not (key == "payment" and issubclass(cls, AwardingPolicy))  # which the engine ignores
    ]


def _annotations(cls: type) -> dict[str, Any]:
    return dict(getattr(cls, "__annotations__", {}))


def default_of(cls: type[Settings], key: str) -> Any:
    """The class's value for a key, also where it has made the key a class variable."""
    if key not in cls.model_fields:
        return getattr(cls, key, None)
    return cls.model_fields[key].get_default(call_default_factory=True, validated_data={})


def is_method(value: Any) -> bool:
    is_part = isinstance(value, type | Settings)
    return isinstance(value, property) or (callable(value) and not is_part)


def checked(value: Any, field: FieldInfo) -> Any:
    """The value as this declaration takes it. Raises ValidationError."""
    adapter: TypeAdapter[Any] = TypeAdapter(
        field.rebuild_annotation(), config=Settings.model_config
    )
    return adapter.validate_python(value)


def check_types(cls: type[Component]) -> None:
    """Refuse a parameter of a type that no scenario could give, and that could not be saved."""
    try:
        cls.model_rebuild(raise_errors=False)
    except PydanticSchemaGenerationError:
        key = next((key for key, (_, field) in keys_of(cls).items() if _is_unknown(field)), "w")
        raise InputError(
            f"{cls.__name__}'s parameter '{key}' has a type that a scenario cannot give. Use "
            f"numbers, text or lists, as in `{key}: list[float]`; or, if it is no parameter, a "
            f"name such as `_{key}`."
        ) from None


def _is_unknown(field: FieldInfo) -> bool:
    try:
        TypeAdapter(field.rebuild_annotation())
    except PydanticSchemaGenerationError:
        return True
    return False


@cache
def unfit_defaults(cls: type[Component], family: type[Component]) -> list[str]:
    """The plug-in's own parameters whose defaults their types would refuse in a scenario."""
    unfit = []
    for key, (_, field) in keys_of(cls).items():
        default = field.default
        is_plain = isinstance(default, str | int | float) and default not in (math.inf, -math.inf)
        if key in family.model_fields or not is_plain:
            continue
        try:
            checked(default, field)
        except ValidationError:
            unfit.append(key)
        except PydanticUserError:  # a type that only the class's own configuration allows
            continue
    return unfit
