"""Numbers written with commas, as in `1,000` and `0,5`. Inside brackets, YAML splits them."""

import re
from itertools import pairwise
from typing import NamedTuple

from yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

_GROUPED = r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{2})*(?:,[0-9]{3})+(?:\.[0-9]+)?"
_DECIMAL = r"[-+]?(?:[0-9]+|[1-9][0-9]{0,2}(?:\.[0-9]{3})+),[0-9]+(?:[eE][-+]?[0-9]+)?"
_PIECE = r"[-+]?[0-9][0-9.]*(?:[eE][-+]?[0-9]+)?"
_PADDED = r",0[0-9]"  # nobody starts a number so
_DOUBTFUL = r"0,[0-9]+|[1-9],[0-9]{3}"


class Split(NamedTuple):
    """Text that YAML has read as several values, and that may be one number."""

    text: str
    first: Node
    certain: bool

    def advice(self) -> str:
        readings = meant_by(self.text)
        one = f"For one number, write {' or '.join(readings)}" if readings else "Numbers take none"
        return (
            f"'{self.text}' is split at each comma. {one}; "
            "for separate values, put a space after the comma."
        )


def meant_by(text: str) -> list[str]:
    """The numbers that text with a comma may stand for, the likelier first."""
    readings = []
    if re.fullmatch(_GROUPED, text):
        readings.append(text.replace(",", ""))
    if re.fullmatch(_DECIMAL, text) and not (readings and text.endswith(",000")):
        readings.append(text.replace(".", "").replace(",", "."))
    return readings


def hint(value: object) -> str:
    """What to add to a complaint that `value` is no number."""
    readings = meant_by(value) if isinstance(value, str) else []
    return f". Write {' or '.join(readings)}" if readings else ""


def split_in_list(node: SequenceNode) -> Split | None:
    """`[500,1000]` is two numbers. In `[500, 1,500]`, the spacing shows that a comma is none."""
    runs = _runs(node.value)
    spaced = any(
        run[-1].end_mark.line == after[0].start_mark.line and _are_numbers(run[-1], after[0])
        for run, after in pairwise(runs)
    )
    one_on_each_line = len(runs) > 1 and max(map(len, runs)) == 2
    for run in runs:
        if len(run) == 1:
            continue
        text = _text(run)
        is_padded = re.search(_PADDED, text) and not re.match(r"0[0-9]", text)
        if is_padded or (meant_by(text) and (spaced or one_on_each_line)):
            return Split(_one_number(text), run[0], certain=True)
        if len(runs) == 1 and re.fullmatch(_DOUBTFUL, text):
            return Split(text, run[0], certain=False)
    return None


def split_in_mapping(node: MappingNode) -> Split | None:
    """In `{budget: 1,000}`, the digits after the comma have become a key without a value."""
    nodes: list[Node] = []
    for key, value in node.value:
        has_value = value.value != ""
        nodes.append(value if has_value else key)
    for run in _runs(nodes):
        if len(run) > 1:
            return Split(_text(run), run[0], certain=True)
    return None


def _runs(nodes: list[Node]) -> list[list[Node]]:
    """The nodes, with numbers that only a comma parts kept together."""
    runs: list[list[Node]] = []
    for node in nodes:
        if runs and _are_joined(runs[-1][-1], node):
            runs[-1].append(node)
        else:
            runs.append([node])
    return runs


def _are_joined(before: Node, after: Node) -> bool:
    is_next = after.start_mark.index == before.end_mark.index + 1
    return is_next and _are_numbers(before, after) and after.value[0].isdigit()


def _are_numbers(*nodes: Node) -> bool:
    return all(
        isinstance(node, ScalarNode) and not node.style and re.fullmatch(_PIECE, node.value)
        for node in nodes
    )


def _text(run: list[Node]) -> str:
    return ",".join(node.value for node in run)


def _one_number(text: str) -> str:
    """Of a list without spaces, such as `500,1,000`, the number with the padded digits."""
    padded = re.search(rf"[^,]+(?:{_PADDED}[^,]*)+", text)
    return padded[0] if padded and not meant_by(text) else text
