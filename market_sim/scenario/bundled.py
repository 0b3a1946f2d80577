"""The scenarios that come with the package."""

import re
from pathlib import Path

from market_sim.core.errors import InputError, suggest

_PACKAGE = Path(__file__).parents[1]
# A wheel holds them inside the package, and a clone beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "scenarios"


def examples() -> dict[str, Path]:
    return {
        path.stem: path for path in sorted(ROOT.rglob("*.yaml"), key=lambda p: (len(p.parts), p))
    }


def purpose(path: Path) -> str:
    """The comment on a scenario's first line."""
    return path.read_text("utf-8").partition("\n")[0].lstrip("# ")


def copy_example(name: str, into: Path) -> list[Path]:
    """Write a scenario and the files that it names into a folder, replacing nothing."""
    known = examples()
    if (path := known.get(Path(name).stem.lower())) is None:
        raise InputError(f"there is no example '{name}'. {suggest(name, known)}")
    named = re.findall(r"[\w-]+\.(?:csv|py)\b", path.read_text("utf-8"))
    beside = [path.with_name(file) for file in dict.fromkeys(named)]
    copies = {
        into / source.name: source.read_bytes() for source in (path, *beside) if source.is_file()
    }
    try:
        for target, content in copies.items():
            if target.is_symlink() or (target.exists() and target.read_bytes() != content):
                raise InputError(f"{target}: already exists, and is not replaced")
        for target, content in copies.items():
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    return list(copies)
