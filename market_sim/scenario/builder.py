"""Raw data to components and back, with errors that name the line."""

import math
import reprlib
from collections.abc import Hashable, Iterator
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import ValidationError

from market_sim.core.component import Component, Files, Settings
from market_sim.core.errors import InputError, KeyedError, suggest
from market_sim.scenario import plugins
from market_sim.scenario.document import Document, as_mapping
from market_sim.scenario.yaml_text import Keys
from market_sim.sources.generated import Generated
from market_sim.sources.source import MarketSource

S = TypeVar("S", bound=Settings)


def within(annotation: Any) -> Iterator[Any]:
    """An annotation, and every type inside it."""
    yield annotation
    for argument in get_args(annotation):
        yield from within(argument)


def nested_class(annotation: Any) -> type[Settings] | None:
    """The class of settings that a key holds, if it holds any."""
    classes = (part for part in within(annotation) if isinstance(part, type))
    return next((part for part in classes if issubclass(part, Settings)), None)


class Builder:
    """Builds a scenario's components. Equal data gives the same object, across sweep points."""

    def __init__(self, files: Files, import_plugins: bool) -> None:
        self.files, self.import_plugins = files, import_plugins
        self.plugins: dict[type[Component], str] = {}  # each with its kind as written
        self._built: dict[tuple[type, Hashable], Component] = {}

    def settings(self, cls: type[S], data: dict[str, Any], doc: Document, keys: Keys) -> S:
        fields, values = cls.model_fields, {}
        for key, value in data.items():
            if key not in fields:
                known = [*fields, "kind"] if issubclass(cls, Component) else fields
                raise doc.error((*keys, key), f"unknown key. {suggest(key, known)}")
            field = fields[key]
            values[key] = self._value(field.annotation, field.default, value, doc, (*keys, key))
        try:
            return cls(**values)
        except ValidationError as error:
            raise _explain(error, doc, keys) from None
        except Exception as error:  # from a plug-in's own code
            hint = "; typed attributes take the place of __init__" * ("__init__" in vars(cls))
            raise doc.error(keys, f"{type(error).__name__}: {error}{hint}") from None

    def _value(self, annotation: Any, default: Any, value: Any, doc: Document, keys: Keys) -> Any:
        nested, parts = nested_class(annotation), list(within(annotation))
        if nested and issubclass(nested, Component):
            if get_origin(annotation) is tuple:
                if not isinstance(value, list):
                    raise doc.error(keys, "must be a list, with a '- ' before each item")
                return [
                    self.component(nested, v, None, doc, (*keys, i)) for i, v in enumerate(value)
                ]
            if value is None and type(None) in parts:
                return None
            usual = type(default) if isinstance(default, Component) else None
            return self.component(
                nested, value, Generated if nested is MarketSource else usual, doc, keys
            )
        if nested and isinstance(value, dict):
            return self.settings(nested, value, doc, keys)
        if isinstance(value, str):
            words = [
                word for part in parts if get_origin(part) is Literal for word in get_args(part)
            ]
            return value.lower() if value not in words and value.lower() in words else value
        items = (
            value.values()
            if isinstance(value, dict)
            else value
            if isinstance(value, list)
            else [value]
        )
        if any(isinstance(item, bool) for item in items) and not {bool, Any} & {
            p for p in parts if isinstance(p, type)
        }:
            if isinstance(value, bool) and str in parts:
                return str(value).lower()
            raise doc.error(keys, "cannot be true or false")
        return value

    def component(
        self, family: type[Component], value: Any, usual: Any, doc: Document, keys: Keys
    ) -> Component:
        if (family, known := (_frozen(value), usual)) in self._built:
            return self._built[family, known]
        if not isinstance(value, dict | str | type):
            raise doc.error(keys, f"must be a kind or a mapping, not {_shown(value)}")
        data = dict(as_mapping(value))
        if "kind" not in data and usual is None:
            for key in data:
                if "'kind'" in suggest(key, ["kind"]):
                    raise doc.error((*keys, key), "unknown key. Did you mean 'kind'?")
            raise doc.error(keys, f"needs a 'kind'. Choose from: {', '.join(family.kinds())}.")
        kind = data.pop("kind", usual)
        try:
            cls = self._class(family, kind)
        except InputError as error:
            raise doc.error((*keys, "kind"), str(error)) from None
        if not self.import_plugins and not cls.is_builtin():
            data = {key: item for key, item in data.items() if key in cls.model_fields}
        component = self.settings(cls, data, doc, keys)
        try:
            component.load(self.files)
        except InputError as error:
            named = f" (The file is named in {doc.place((*keys, 'path'))}.)" if doc.lines else ""
            raise InputError(f"{error}{named}") from None
        self._built[family, known] = component
        return component

    def _class(self, family: type[Component], kind: Any) -> type[Component]:
        if isinstance(kind, str) and ":" in kind:
            load = self.import_plugins
            cls = (
                plugins.find(kind, self.files)
                if load
                else plugins.stand_in(kind, family, self.files)
            )
        elif isinstance(kind, type):
            cls, kind = kind, f"{kind.__module__}:{kind.__name__}"
        elif (cls := family.kinds().get(str(kind).strip().lower())) is None:
            raise InputError(f"unknown kind {_shown(kind)}. {suggest(kind, family.kinds())}")
        if not (isinstance(cls, type) and issubclass(cls, family)):
            base = "PricePolicy" if family.__name__ == "Policy" else family.__name__
            raise InputError(f"{kind} must be a subclass of market_sim.{base}")
        if cls.__abstractmethods__:
            raise InputError(f"{kind} must define the method '{min(cls.__abstractmethods__)}'")
        if not cls.is_builtin() and cls not in self.plugins:
            # Work is shared by name, and a factory's classes all have the same one.
            taken = self.import_plugins and kind in self.plugins.values()
            self.plugins[cls] = f"{kind}#{len(self.plugins)}" if taken else kind
        return cls

    def data(self, value: Any, defaults: bool = True) -> Any:
        """The data that builds `value`, with or without the keys that are at their defaults."""
        if isinstance(value, tuple):
            return [self.data(item, defaults) for item in value]
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
            return int(value)
        if not isinstance(value, Settings):
            return value
        cls, found = type(value), {}
        if issubclass(cls, Component):
            found["kind"] = self.plugins.get(cls, cls.kind)
        for name, field in cls.model_fields.items():
            item = getattr(value, name)
            unwritable = item is None or item in (math.inf, -math.inf)
            if item == field.default and (unwritable or not defaults):
                continue
            if not nested_class(field.annotation):
                item = value.model_dump(mode="json", include={name}, fallback=repr)[name]
            found[name] = self.data(item, defaults)
        return found


def _frozen(value: Any) -> Hashable:
    """A key that is equal only for equal data. Objects count by identity."""
    if isinstance(value, dict):
        return dict, *((key, _frozen(item)) for key, item in value.items())
    if isinstance(value, list):
        return list, *map(_frozen, value)
    return repr(value) if isinstance(value, str | int | float | None) else id(value)


def _shown(value: Any) -> str:
    return "nothing" if value is None else reprlib.repr(value)


def _explain(error: ValidationError, doc: Document, keys: Keys) -> InputError:
    # Of a union's complaints, the one about a value of the right type says the most.
    problems = error.errors()
    first = [problem for problem in problems if problem["loc"][:1] == problems[0]["loc"][:1]]
    problem = min(first, key=lambda problem: problem["type"].endswith("_type"))
    keys, cause = (*keys, *problem["loc"][:1]), problem.get("ctx", {}).get("error")
    if isinstance(cause, KeyedError):
        return doc.error((*keys, cause.key), str(cause))
    if isinstance(cause, ValueError):
        return doc.error(keys, str(cause))
    if problem["type"] == "missing":
        return doc.error(keys, "is missing")
    message = problem["msg"].replace("Input should", "must").replace("valid tuple", "list")
    message = message.replace("a valid ", "a ").replace("a integer", "an integer")
    if problem["type"].startswith(("int_", "float_")):
        message = message.partition(",")[0]
    return doc.error(keys, f"{message[0].lower()}{message[1:]}, not {_shown(problem['input'])}")
