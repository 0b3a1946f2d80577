"""Print constraints for pip that pin each dependency to the lowest version that we admit."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for dependency in project["project"]["dependencies"]:
    if not (bounded := re.match(r"([\w.-]+)>=([\d.]+)", dependency)):
        raise SystemExit(f"pyproject.toml: '{dependency}' needs a lower bound")
    print(f"{bounded[1]}=={bounded[2]}")
