"""YAML as people mean it: `1e3` is a number, `no` and `007` are text, and no key comes twice."""

import re
from pathlib import Path
from typing import Any

import yaml
from yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from market_sim.core import limits
from market_sim.core.errors import InputError, notices
from market_sim.core.text import decode
from market_sim.scenario import commas
from market_sim.scenario.text_keys import Keys, holds_text, is_swept_value, keys_of_dotted

_TAG = "tag:yaml.org,2002:"
_WHOLE = r"(?:0|[1-9](?:_?[0-9]){0,300})"
_PLAIN = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": rf"[-+]?{_WHOLE}",
    "float": rf"[-+]?(?:{_WHOLE}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012
    depth = 0

    def compose_node(self, parent: Node | None, index: int) -> Node | None:
        self.depth += 1
        if self.depth > limits.NESTING:
            problem = f"nested {self.depth} or more levels deep, and the limit is {limits.NESTING}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


class _Dumper(yaml.SafeDumper):
    """Quotes whatever either this loader or a standard one would not read as text."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


for _name, _pattern in _PLAIN.items():
    for _class in (_Loader, _Dumper):
        _class.add_implicit_resolver(_TAG + _name, re.compile(f"^(?:{_pattern})$"), None)


def dump(data: Any, one_line: bool = False) -> str:
    style, width = (True, 10**9) if one_line else (None, 100)
    text = yaml.dump(
        data,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=style,
        width=width,
    )
    return text.removesuffix("...\n").strip() if one_line else text


def read(path: Path) -> tuple[Any, dict[Keys, int]]:
    """The data in a file, and the line of each key and item."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.SCENARIO_BYTES + 1)
        size = max(len(data), path.stat().st_size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if size > limits.SCENARIO_BYTES:
        raise InputError(f"{path}: has {size:,} bytes, and the limit is {limits.SCENARIO_BYTES:,}")
    return parse(decode(data, str(path)), str(path))


def parse_setting(dotted: str, text: str) -> Any:
    """The value in `--set KEY=VALUE`. A name is taken as typed, even with `#` or `: ` in it."""
    keys, text = keys_of_dotted(dotted), text.strip()
    needs_yaml = text.startswith(("'", '"', "[", "{")) or re.fullmatch(_PLAIN["null"], text)
    if holds_text(keys) and not needs_yaml:
        return text
    return parse(text, f"--set {dotted}", keys)[0]


def parse(text: str, name: str, at: Keys = ()) -> tuple[Any, dict[Keys, int]]:
    """The data in some text, which is to stand `at` this place in a scenario."""
    reader = _Reader(name)
    # Tabs that end a line or come before a comment mean nothing, yet YAML refuses them.
    text = "\n".join(line.rstrip(" \t").replace("\t#", " #") for line in text.split("\n"))
    # Text pasted from a web page has no-break spaces where YAML wants plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text)
    try:
        root = yaml.compose(text, _Loader)
        if root is None:
            return None, {}
        if (values := _count(root, {})) > limits.VALUES:
            problem = (
                f"holds {values:,} values with its aliases, and the limit is {limits.VALUES:,}"
            )
            raise _problem(root, problem)
        return reader.construct(root, at), reader.lines
    except yaml.MarkedYAMLError as error:
        mark, problem = error.problem_mark, error.problem or "not valid YAML"
        if "'\\t'" in problem:
            problem = "a tab stands here; YAML is indented and spaced with spaces only"
        elif error.context and error.context_mark:
            problem += f" ({error.context}, from line {error.context_mark.line + 1})"
        raise InputError(f"{name}, line {mark.line + 1 if mark else 1}: {problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}, line {line}: holds a control character; is it text?") from None
    except ValueError as error:  # an escape that is no character
        raise InputError(f"{name}: {error}") from None


def _problem(node: Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def _count(node: Node, known: dict[int, int], depth: int = 0) -> int:
    """How many values a node stands for, found without writing its aliases out."""
    _check_depth(node, depth)
    if isinstance(node, ScalarNode):
        return 1
    if id(node) not in known:
        items = [value for _, value in node.value] if isinstance(node, MappingNode) else node.value
        known[id(node)] = 1 + sum(_count(item, known, depth + 1) for item in items)
    return known[id(node)]


def _check_depth(node: Node, depth: int) -> None:
    if depth > limits.NESTING:
        raise _problem(
            node, f"aliases nest {depth} or more deep, and the limit is {limits.NESTING}"
        )


class _Reader:
    """Turns nodes into data, and notes the line of each key and item."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[Keys, int] = {}

    def construct(self, node: Node, keys: Keys, depth: int = 0) -> Any:
        _check_depth(node, depth)
        self.lines.setdefault(keys, node.start_mark.line + 1)
        if isinstance(node, ScalarNode):
            return _scalar(node, keys)
        if isinstance(node, SequenceNode) and node.tag == _TAG + "seq":
            return self._list(node, keys, depth)
        if isinstance(node, MappingNode) and node.tag == _TAG + "map":
            return self._mapping(node, keys, depth)
        raise _unknown_tag(node)

    def _list(self, node: SequenceNode, keys: Keys, depth: int) -> list[Any]:
        if not holds_text((*keys, 0)):
            self._object_to(commas.split_in_list(node))
        return [self.construct(item, (*keys, i), depth + 1) for i, item in enumerate(node.value)]

    def _mapping(self, node: MappingNode, keys: Keys, depth: int) -> dict[str, Any]:
        self._object_to(commas.split_in_mapping(node))
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise _problem(key, "a key must be plain text")
            if key.tag == _TAG + "merge":
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(source, MappingNode):
                        raise _problem(key, "<< takes a mapping, or a list of them")
                    merged = _Reader(self.name).construct(source, keys, depth + 1) | merged
                continue
            if key.value in own:
                first = self.lines[(*keys, key.value)]
                raise _problem(key, f"the key '{key.value}' is repeated; it is on line {first} too")
            self.lines[(*keys, key.value)] = key.start_mark.line + 1
            own[key.value] = self.construct(value, (*keys, key.value), depth + 1)
        return merged | own

    def _object_to(self, split: commas.Split | None) -> None:
        if split is None:
            return
        if split.certain:
            raise _problem(split.first, split.advice())
        line = split.first.start_mark.line + 1
        notices.warning("%s, line %d: %s", self.name, line, split.advice())


def _scalar(node: ScalarNode, keys: Keys) -> Any:
    tag, text = node.tag.removeprefix(_TAG), node.value
    if tag in ("str", "merge"):
        return text
    if tag != "null" and holds_text(keys):
        # Workers that are swept by number make a column of numbers, which loses nothing.
        is_swept_number = is_swept_value(keys) and re.fullmatch(r"0|[1-9][0-9]{0,17}", text)
        return int(text) if is_swept_number else text
    if tag not in _PLAIN or not re.fullmatch(_PLAIN[tag], text):
        raise _unknown_tag(node)
    if tag in ("int", "float"):
        return int(text) if tag == "int" else float(text)
    return text.lower() == "true" if tag == "bool" else None


def _unknown_tag(node: Node) -> yaml.MarkedYAMLError:
    return _problem(node, f"the tag '{node.tag}' is not taken here")
