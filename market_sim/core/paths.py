"""Paths as users write them."""

import os
from pathlib import Path


def user_path(written: str | os.PathLike[str]) -> Path:
    """The path with `~` as the home folder. As in a shell, `~name` stays if it names no user."""
    path = Path(os.path.expanduser(written))  # noqa: PTH111 (Path's own method would raise)
    # A Path drops the dot of `./~`, and would then be taken for the home folder.
    return path.absolute() if path.parts[:1] == ("~",) else path
