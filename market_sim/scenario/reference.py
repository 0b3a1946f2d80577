"""The scenario language as a JSON Schema and as text, from the declarations that validate it."""

import ast
import inspect
import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from market_sim.core.component import Component, Settings, keys_of
from market_sim.engine.strategies import Strategy
from market_sim.policies.choices import CHOICE_NAMES, Choice
from market_sim.policies.policy import Policy
from market_sim.scenario import yaml_text
from market_sim.scenario.builder import nested_class, within
from market_sim.scenario.keys import ScenarioKeys
from market_sim.scenario.lengths import LAW_LENGTHS
from market_sim.sources.generated import Generated
from market_sim.sources.processes.arrivals import Arrivals
from market_sim.sources.processes.bids import Bids
from market_sim.sources.processes.feasibility import Feasibility
from market_sim.sources.processes.time_keys import LENGTH_KEYS, TimeKeys
from market_sim.sources.processes.windows import Windows
from market_sim.sources.source import MarketSource
from market_sim.sources.traces.keys import LengthColumn

FAMILIES: dict[type[Component], str] = {
    Policy: "Policies",
    MarketSource: "Markets",
    Arrivals: "Arrivals",
    Feasibility: "Feasibility",
    Bids: "Bids",
    Windows: "Windows",
    Strategy: "Strategies",
}

_PLUG_IN = {
    "title": "a plug-in",
    "anyOf": [{"type": "string", "pattern": ".:."}, {"type": "object"}],
}
_WITH_UNIT = {"type": "string", "pattern": r"^\s*[0-9.][-+0-9.eE]*\s*[A-Za-z]+\s*$"}
_LAW_WITH_UNITS = {"$ref": "#/definitions/LawWithUnits"}


class Key(NamedTuple):
    name: str
    values: str
    default: str  # empty if there is none to show
    required: bool
    meaning: str


def kinds(family: type[Component]) -> dict[str, type[Component]]:
    return dict(sorted(family.kinds().items()))


def summary(cls: type) -> str:
    """The first paragraph of a class's docstring."""
    return " ".join((inspect.getdoc(cls) or "").partition("\n\n")[0].split())


@cache
def meanings(cls: type) -> dict[str, str]:
    """The string under each key. Pydantic could gather these, but at every import."""
    found = {}
    for base in reversed(cls.__mro__):
        if issubclass(base, Settings):
            (definition,) = ast.parse(inspect.getsource(base)).body
            for pair in pairwise(ast.iter_child_nodes(definition)):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = " ".join(text.split())
    return found


def keys(cls: type[Settings], shared: type[Settings] = Settings) -> Iterator[Key]:
    """A class's keys, less those that it takes unchanged from `shared`."""
    for key, (name, field) in keys_of(cls).items():
        if name not in shared.model_fields or name in inspect.get_annotations(cls):
            default = field.default.kind if isinstance(field.default, Component) else field.default
            hidden = field.is_required() or default in (None, {}) or isinstance(default, Settings)
            shown = "" if hidden else yaml_text.dump(default, one_line=True)
            yield Key(
                key,
                _in_words(_field_schema(field)),
                shown,
                field.is_required(),
                meanings(cls)[name],
            )


def schema() -> dict[str, Any]:
    """A JSON Schema for editors. It requires no key that a sweep could supply."""
    families = {family.__name__: _family_schema(family) for family in FAMILIES}
    families["LawWithUnits"] = _family_schema(Bids, _schema_with_units)
    top = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "market-sim scenario"}
    return top | _object_schema(ScenarioKeys) | {"definitions": families}


def _object_schema(cls: type[Settings]) -> dict[str, Any]:
    properties: dict[str, Any] = {"kind": True} if issubclass(cls, Component) else {}
    for key, (name, field) in keys_of(cls).items():
        properties[key] = _field_schema(field) | {"description": meanings(cls)[name]}
        if key in LENGTH_KEYS and issubclass(cls, TimeKeys):
            properties[key]["anyOf"] += _other_lengths(field)
        if isinstance(field.default, int | float | str):
            properties[key]["default"] = field.default
    closed = {"properties": properties, "additionalProperties": False}
    return {"type": "object", "description": summary(cls), **closed}


def _other_lengths(field: FieldInfo) -> list[dict[str, Any]]:
    """What a length can be in a trace, beside a number and a plain law."""
    column = [_object_schema(LengthColumn)] if LengthColumn in within(field.annotation) else []
    return [_WITH_UNIT, _LAW_WITH_UNITS, *column]


def _schema_with_units(law: type[Settings]) -> dict[str, Any]:
    plain = _object_schema(law)
    properties = plain["properties"] | {"unit": {"type": "string"}}
    for key in properties.keys() & LAW_LENGTHS:
        properties[key] = {"anyOf": [properties[key], _WITH_UNIT]}
    return plain | {"properties": properties}


def _field_schema(field: FieldInfo) -> dict[str, Any]:
    nested = nested_class(field.annotation)
    if nested is None:
        checked: Any = (
            Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation
        )
        return TypeAdapter(checked).json_schema()
    if nested is Choice:
        return {"anyOf": [{"enum": list(CHOICE_NAMES)}, _PLUG_IN]}
    if not issubclass(nested, Component):
        options = [_object_schema(nested)]
        if str in within(field.annotation):
            options.insert(0, {"type": "string"})
        if int in within(field.annotation):
            options.insert(0, {"type": "integer", "minimum": 1})
        return {"anyOf": options}
    one: dict[str, Any] = {"$ref": f"#/definitions/{nested.__name__}"}
    if float in within(field.annotation):
        plain = (option for option in get_args(field.annotation) if not nested_class(option))
        return {"anyOf": [*(TypeAdapter(option).json_schema() for option in plain), one]}
    return (
        {"type": "array", "items": one}
        if get_origin(field.annotation) is tuple
        else {"allOf": [one]}
    )


def _family_schema(
    family: type[Component], schema_of: Callable[[type[Settings]], dict[str, Any]] = _object_schema
) -> dict[str, Any]:
    named = [{"const": kind, "description": summary(cls)} for kind, cls in kinds(family).items()]
    kind = {"anyOf": [*named, {"type": "string", "pattern": ".:."}]}
    cases = [
        {
            "if": {
                "properties": {"kind": {"const": name}},
                "required": [] if cls is Generated else ["kind"],
            },
            "then": schema_of(cls),
        }
        for name, cls in kinds(family).items()
    ]
    return {"anyOf": [kind, {"type": "object", "properties": {"kind": kind}, "allOf": cases}]}


def _in_words(schema: dict[str, Any]) -> str:
    if schema == _PLUG_IN:
        return "[a plug-in](plugins.md)"
    if options := schema.get("anyOf") or schema.get("allOf"):
        return " or ".join(_in_words(o) for o in options if o.get("type") != "null")
    if "$ref" in schema:
        title = next(t for f, t in FAMILIES.items() if schema["$ref"].endswith(f"/{f.__name__}"))
        return f"[{title.lower()}](#{title.lower()})"
    if "enum" in schema:
        return ", ".join(f"`{yaml_text.dump(word, one_line=True)}`" for word in schema["enum"])
    if schema.get("type") == "array":
        return f"list of {_in_words(schema['items'])}"
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = [f"{sign} {schema[key]:.10g}" for key, sign in signs.items() if key in schema]
    noun = {"string": "text", "object": "mapping"}.get(schema["type"], schema["type"])
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{noun} {', '.join(limits)}") if limits else str(noun)


def markdown() -> str:
    """The tables of every key of every kind."""

    def default(key: Key) -> str:
        return "required" if key.required else key.default and f"`{key.default}`"

    def table(cls: type[Settings], shared: type[Settings] = Settings) -> list[str]:
        rows = [
            f"| `{key.name}` | {key.values} | {default(key)} | {key.meaning} |"
            for key in keys(cls, shared)
        ]
        heading = ["| Key | Values | Default | Meaning |", "|---|---|---|---|"]
        lines = [*heading, *rows, ""] if rows else []
        for name, field in cls.model_fields.items():
            if (nested := nested_class(field.annotation)) and not issubclass(nested, Component):
                lines += [f"`{name}` as a mapping:", "", *table(nested)]
        return lines

    about = "Every key of every kind. [Scenarios](scenarios.md) explains how they fit together."
    lines = ["# Scenario keys", "", "<!-- Written by scripts/reference. -->", "", about, ""]
    lines += ["## Top level", "", *table(ScenarioKeys)]
    for family, title in FAMILIES.items():
        lines += [f"## {title}", ""]
        if shared := table(family):
            lines += ["Every kind takes:", "", *shared]
        for kind, cls in kinds(family).items():
            lines += [f"### `{kind}`", "", summary(cls), "", *table(cls, family)]
    return "\n".join(lines)
