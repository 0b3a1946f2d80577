"""A finished figure, which needs no Matplotlib to be held or written."""

from typing import NamedTuple

PAGE_FORMS = ("png", "svg")


class Drawing(NamedTuple):
    name: str
    title: str
    caption: str
    files: dict[str, bytes]  # by their suffix
