"""Raw data to components and back, with errors that name the line."""

import math
import reprlib
from collections.abc import Hashable, Iterator
from decimal import Decimal
from types import NoneType
from typing import Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, PydanticUndefined

from market_sim.core.component import Component, Files, Settings, keys_of
from market_sim.core.errors import InputError, KeyedError, notices, suggest
from market_sim.policies.choices import CHOICE_NAMES, Choice
from market_sim.policies.policy import AwardingPolicy, Policy
from market_sim.scenario import commas, lengths, plugin_keys, plugins
from market_sim.scenario.digests import with_sets_in_order
from market_sim.scenario.document import OPEN, Document, as_mapping, open_keys, plain
from market_sim.scenario.text_keys import Keys
from market_sim.sources.generated import Generated
from market_sim.sources.processes.bids import Bids
from market_sim.sources.processes.lengths import InUnits
from market_sim.sources.processes.time_keys import LENGTH_KEYS, TimeKeys
from market_sim.sources.source import MarketSource
from market_sim.sources.traces.keys import LengthColumn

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
        self._built: dict[Hashable, Component] = {}
        self._said: set[str] = set()

    def settings(self, cls: type[S], data: dict[str, Any], doc: Document, keys: Keys) -> S:
        declared, values = keys_of(cls), {}
        if issubclass(cls, MarketSource) and (unfilled := list(open_keys(data))):
            listed = ", ".join(".".join(map(str, one)) for one in unfilled)
            cause = f"was left open by `new`. Replace {OPEN}, as the comments say, in: {listed}"
            raise doc.error((*keys, *unfilled[0]), cause)
        for key, value in data.items():
            if key not in declared:
                known = [*declared, "kind"] if issubclass(cls, Component) else declared
                raise doc.error((*keys, key), f"unknown key. {suggest(key, known)}")
            if key == "choice" and issubclass(cls, Policy):
                values[key] = self._choice(value, doc, (*keys, key))
            elif key in LENGTH_KEYS and issubclass(cls, TimeKeys):
                values[key] = self._length(declared[key].field, value, doc, (*keys, key))
            else:
                values[key] = self._value(declared[key].field, value, doc, (*keys, key))
        try:
            return cls(**values)
        except ValidationError as error:
            raise _explain(error, doc, keys) from None
        except Exception as error:  # from a plug-in's own code
            message = f"{type(error).__name__}: {error}"
            if "__init__" in vars(cls):
                message += "; typed attributes take the place of __init__"
            raise doc.error(keys, message) from None

    def _value(self, field: FieldInfo, value: Any, doc: Document, keys: Keys) -> Any:
        """A key's value, ready for validation."""
        nested = nested_class(field.annotation)
        types = list(within(field.annotation))
        is_plain_number = float in types and _starts_as_number(value)
        if nested and issubclass(nested, Component) and not is_plain_number:
            return self._components(nested, field, value, doc, keys)
        if nested and isinstance(value, dict):
            return self.settings(nested, value, doc, keys)
        if np.ndarray in types and isinstance(value, list):
            return _as_array(value)
        if isinstance(value, str):
            return _in_declared_case(value, types)
        if isinstance(value, float) and field.annotation in (str, str | None):
            reading = f"is read as the text '{value}'; put it in quotes to keep it as typed."
            self.notice(str(doc.error(keys, reading)))
        if _holds_boolean(value) and bool not in types and Any not in types:
            # Validation would take true for 1.
            if isinstance(value, bool) and str in types:
                return str(value).lower()
            raise doc.error(keys, "cannot be true or false")
        return value

    def _components(
        self, family: type[Component], field: FieldInfo, value: Any, doc: Document, keys: Keys
    ) -> Component | list[Component] | None:
        if get_origin(field.annotation) is tuple:
            if not isinstance(value, list):
                raise doc.error(keys, "must be a list, with a '- ' before each item")
            return [
                self.component(family, item, None, doc, (*keys, index))
                for index, item in enumerate(value)
            ]
        if value is None and NoneType in within(field.annotation):
            return None
        default_kind: type[Component] | None = None
        if family is MarketSource:
            default_kind = Generated
        elif isinstance(field.default, Component):
            default_kind = type(field.default)
        return self.component(family, value, default_kind, doc, keys)

    def _length(self, field: FieldInfo, value: Any, doc: Document, keys: Keys) -> Any:
        """A length of time, which may have units or, in a trace, name a column."""
        names_column = isinstance(value, dict) and "column" in value and "kind" not in value
        if names_column and LengthColumn in within(field.annotation):
            return self.settings(LengthColumn, value, doc, keys)
        length = lengths.measured(value, doc, keys)
        if length is None:
            return self._value(field, value, doc, keys)
        law = self.component(Bids, length.law, None, doc, keys)
        assert isinstance(law, Bids)
        return InUnits(law=law, unit=length.unit, written=length.written)

    def _choice(self, value: Any, doc: Document, keys: Keys) -> Any:
        """A built-in choice stays a word, which the policy checks. A plug-in is built."""
        data = as_mapping(value)
        if "kind" not in data:
            raise doc.error(keys, f"needs a 'kind'. Choose from: {', '.join(CHOICE_NAMES)}.")
        if isinstance(data["kind"], type) or ":" in str(data["kind"]):
            return self.component(Choice, value, None, doc, keys)
        for key in data.keys() - {"kind"}:
            raise doc.error((*keys, key), "unknown key. Only a plug-in choice has parameters.")
        return data["kind"]

    def component(
        self,
        family: type[Component],
        value: Any,
        default_kind: type[Component] | None,
        doc: Document,
        keys: Keys,
    ) -> Component:
        identity = (family, default_kind, _frozen(value))
        if identity not in self._built:
            self._built[identity] = self._new_component(family, value, default_kind, doc, keys)
        return self._built[identity]

    def _new_component(
        self,
        family: type[Component],
        value: Any,
        default_kind: type[Component] | None,
        doc: Document,
        keys: Keys,
    ) -> Component:
        if not isinstance(value, dict | str | type):
            raise doc.error(keys, f"must be a kind or a mapping, not {_shown(value)}")
        data = dict(as_mapping(value))
        if "kind" not in data and default_kind is None:
            for key in data:
                if "'kind'" in suggest(key, ["kind"]):
                    raise doc.error((*keys, key), "unknown key. Did you mean 'kind'?")
            raise doc.error(keys, f"needs a 'kind'. Choose from: {', '.join(family.kinds())}.")
        try:
            cls = self._class(family, data.pop("kind", default_kind))
        except InputError as error:
            raise doc.error((*keys, "kind"), str(error)) from None
        if issubclass(cls, AwardingPolicy):
            _refuse_price_keys(cls, data, doc, keys)
        if not self.import_plugins and not cls.is_builtin():
            data = {key: item for key, item in data.items() if key in cls.model_fields}
        if not cls.is_builtin():
            data = self._with_shared_keys(cls, family, data, doc, keys)
        component = self.settings(cls, data, doc, keys)
        try:
            component.load(self.files)
        except InputError as error:
            named = f" (The file is named in {doc.place((*keys, 'path'))}.)" if doc.lines else ""
            raise InputError(f"{error}{named}") from None
        return component

    def _with_shared_keys(
        self,
        cls: type[Component],
        family: type[Component],
        data: dict[str, Any],
        doc: Document,
        keys: Keys,
    ) -> dict[str, Any]:
        """A plug-in's data, with each key that its class took over checked as on a built-in."""
        checked = dict(data)
        for key in plugin_keys.redeclared(cls, family):
            field, default = family.model_fields[key], plugin_keys.default_of(cls, key)
            at = (*keys, key)
            if plugin_keys.is_method(default):
                raise doc.error(keys, _method_in_place_of(key, cls))
            if key == "label" and default not in (None, PydanticUndefined, data.get(key)):
                self.notice(f"{cls.__name__}'s default label is not used; give 'label' beside it.")
            if key not in data and default is PydanticUndefined:
                continue  # validation will ask for it
            value = data[key] if key in data else plain(default)
            try:
                value = self._shared_value(key, field, value, doc, at)
            except ValidationError as error:
                whose = "" if key in data else f"the default in {cls.__name__} "
                raise doc.error(at, whose + _complaint(error.errors()[0])) from None
            if key in cls.model_fields:
                checked[key] = value
            elif value != default:
                raise doc.error(at, f"{cls.__name__} must declare it without ClassVar")
        for key in plugin_keys.unfit_defaults(cls, family):
            self.notice(
                f"{cls.__name__}'s default for '{key}' does not fit its type, so the saved "
                "scenario.yaml will not run unless the scenario gives that key."
            )
        return checked

    def _shared_value(
        self, key: str, field: FieldInfo, value: Any, doc: Document, keys: Keys
    ) -> Any:
        if key == "choice" or nested_class(field.annotation):
            return value  # checked when it is built
        return plugin_keys.checked(self._value(field, value, doc, keys), field)

    def notice(self, text: str) -> None:
        """Say it once, however many points it holds for."""
        if text not in self._said:
            self._said.add(text)
            notices.warning("%s", text)

    def _class(self, family: type[Component], kind: Any) -> type[Component]:
        if family is MarketSource and isinstance(kind, str) and ":" in kind:
            raise InputError(
                "a whole market cannot be a plug-in. Its arrivals, feasibility, bids, windows and "
                "strategy can, and a market of kind 'trace' takes any table of bids."
            )
        if isinstance(kind, type):
            cls, kind = kind, f"{kind.__module__}:{kind.__name__}"
        elif isinstance(kind, str) and ":" in kind and self.import_plugins:
            cls = plugins.find(kind, self.files)
        elif isinstance(kind, str) and ":" in kind:
            cls = plugins.stand_in(kind, family, self.files)
        elif (word := str(kind).strip().lower()) in family.kinds():
            cls = family.kinds()[word]
        else:
            raise InputError(f"unknown kind {_shown(kind)}. {suggest(kind, family.kinds())}")
        if not (isinstance(cls, type) and issubclass(cls, family)):
            base = "PricePolicy, MenuPolicy or Mechanism" if family is Policy else family.__name__
            raise InputError(f"{kind} must be a subclass of market_sim.{base}")
        if cls.__abstractmethods__:
            raise InputError(f"{kind} must define the method '{min(cls.__abstractmethods__)}'")
        if not cls.is_builtin() and cls not in self.plugins:
            if self.import_plugins:
                plugin_keys.check_types(cls)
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
        if isinstance(value, InUnits):
            written = value.written
            return written if isinstance(written, str) else self.data(value.law, defaults) | written
        cls, found = type(value), {}
        if issubclass(cls, Component):
            found["kind"] = self.plugins.get(cls, cls.kind)
        for key, (attribute, field) in keys_of(cls).items():
            item = getattr(value, attribute)
            is_array = isinstance(item, np.ndarray)
            is_infinite = isinstance(item, float | Decimal) and math.isinf(item)
            unwritable = is_array or item is None or is_infinite
            is_default = np.array_equal(item, field.default) if is_array else item == field.default
            if np.all(is_default) and (unwritable or not defaults):
                continue
            if not (nested_class(field.annotation) or isinstance(item, Settings)):
                dumped = value.model_dump(mode="json", include={attribute}, fallback=_written)
                item = with_sets_in_order(dumped[attribute], item)
            found[key] = self.data(item, defaults)
        return found


def _refuse_price_keys(cls: type[Policy], data: dict[str, Any], doc: Document, keys: Keys) -> None:
    """A plug-in may have a `payment` of its own, which the engine does not read."""
    why = "does not go with a mechanism, which picks its hires' tasks and sets their payments"
    if "choice" in data or "choice" in cls.model_fields:
        raise doc.error((*keys, "choice"), why)
    if "payment" in data and "payment" not in cls.model_fields:
        raise doc.error((*keys, "payment"), why)


def _as_array(items: list[Any]) -> Any:
    try:
        return np.array(items)
    except ValueError:  # its rows differ in length, and validation will refuse it
        return items


def _written(value: Any) -> Any:
    """What stands for a value that is no plain data. The repr of a long array leaves most out."""
    return value.tolist() if isinstance(value, np.ndarray) else repr(value)


def _method_in_place_of(key: str, cls: type[Component]) -> str:
    advice = "Give the method another name."
    if key == "choice":
        advice = (
            "To pick the task yourself, write `choose(self, state, quotes)` in a subclass of "
            "market_sim.Choice, and give that as `choice`. Otherwise, rename the method."
        )
    return f"'{key}' is a key, so {cls.__name__}'s method of that name would never run. {advice}"


def _in_declared_case(text: str, types: list[Any]) -> str:
    """`Posted` is `posted`, where that is one of the key's words."""
    words = [word for part in types if get_origin(part) is Literal for word in get_args(part)]
    return text.lower() if text not in words and text.lower() in words else text


def _starts_as_number(value: Any) -> bool:
    """Whether a key that takes a number or a kind was meant to be given the number."""
    if isinstance(value, str):
        return ":" not in value and value.lstrip(" +-.")[:1].isdigit()
    return isinstance(value, int | float)


def _holds_boolean(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    items = value if isinstance(value, list) else [value]
    return any(isinstance(item, bool) for item in items)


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
    return doc.error(keys, _complaint(problem))


def _complaint(problem: ErrorDetails) -> str:
    message = problem["msg"].replace("Input should", "must").replace("valid tuple", "list")
    message = message.replace("a valid ", "a ").replace("a integer", "an integer")
    given = _shown(problem["input"])
    if problem["type"].startswith(("int_", "float_", "decimal_")):
        message = message.partition(",")[0]
        given += commas.hint(problem["input"])
    return f"{message[0].lower()}{message[1:]}, not {given}"
