"""A command's earlier tables, when it runs again. They go only if the new ones have every row."""

import contextlib
import json
import shutil
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

import polars as pl

from market_sim.core.errors import notices
from market_sim.results.columns import COMMANDS
from market_sim.results.folder import Folder
from market_sim.results.manifest import FLAGS, MANIFEST, manifest_of, read_manifest
from market_sim.results.table_files import file_names

SUBFOLDER = "earlier"


def own_scenario(command: str) -> str:
    """The file of a study's scenario, where that has grown beyond the run's."""
    return f"scenario-{command}.yaml"


def files_of(folder: Folder, command: str) -> list[str]:
    tables, subfolders = COMMANDS[command]
    names = {*file_names(tables), own_scenario(command), *subfolders}
    return [name for name in folder.files if PurePosixPath(name).parts[0] in names]


def set_aside(folder: Folder, command: str) -> Path:
    """Make a results folder within this one, of what the command wrote."""
    places = (folder.path / SUBFOLDER / f"{command}-{number}" for number in count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir(parents=True)
    names = [name for name in files_of(folder, command) if folder.holds(name)]
    for name in names:
        (place / name).parent.mkdir(exist_ok=True)
        try:
            (place / name).hardlink_to(folder.path / name)
        except OSError:  # this disk has no links
            shutil.copyfile(folder.path / name, place / name)
    with contextlib.suppress(FileNotFoundError):
        shutil.copyfile(folder.path / "scenario.yaml", place / "scenario.yaml")
    details = folder.manifest["commands"][command]
    manifest = manifest_of(folder.manifest, command) | {"files": [*names, "scenario.yaml"]}
    manifest["commands"] = {command: details | {"partial": False}}
    (place / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", "utf-8")
    return place


def drop_if_repeated(place: Path, folder: Folder, command: str) -> None:
    """Delete what was set aside if the folder now says all that it did."""
    manifest = read_manifest(place) or {}
    before, now = manifest["commands"][command], folder.manifest["commands"][command]
    name = f"{COMMANDS[command].tables[0]}.parquet"
    # One build always gives a replication the same row, which spares comparing millions of them.
    rows_repeat = command == "run" and before.get("build") == now["build"] and not now["failed"]
    keys = [*manifest["swept"], "policy"] if rows_repeat else None
    if not (_asks_the_same(before, now) and _has_rows(folder.path / name, place / name, keys)):
        notices.warning(
            "The earlier %s has rows that this one lacks. It is kept in %s.", command, place
        )
        return
    shutil.rmtree(place)
    with contextlib.suppress(OSError):  # it holds others
        place.parent.rmdir()


def _asks_the_same(before: dict[str, Any], now: dict[str, Any]) -> bool:
    return all(before.get(flag) == now.get(flag) for flag in FLAGS)


def _has_rows(file: Path, earlier_file: Path, keys: list[str] | None) -> bool:
    """Whether a table has each row of an earlier one, perhaps with more columns.

    With `keys`, it need only have the last replication of each.
    """
    try:
        table, earlier = (pl.scan_parquet(f.absolute(), glob=False) for f in (file, earlier_file))
        earlier = earlier.drop("scenario", strict=False)  # a file's name, which may be renumbered
        if keys:
            earlier = earlier.group_by(keys).agg(pl.max("replication"))
        columns = earlier.collect_schema().names()
        table = table.select(columns)
        earlier = earlier.cast(table.collect_schema()).collect().lazy()
        found = table.join(earlier, columns, "semi", nulls_equal=True).collect(engine="streaming")
        return earlier.join(found.lazy(), columns, "anti", nulls_equal=True).collect().is_empty()
    except (OSError, pl.exceptions.PolarsError):
        return not earlier_file.exists()
