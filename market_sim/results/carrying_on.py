"""Taking a folder over for a scenario that only adds to the one that it holds."""

from itertools import islice

import polars as pl

from market_sim.core.errors import InputError, notices
from market_sim.results.columns import COMMANDS
from market_sim.results.folder import Folder
from market_sim.results.manifest import new_manifest
from market_sim.results.table_files import file_names, write_table
from market_sim.scenario import yaml_text
from market_sim.scenario.growth import Earlier, Growth, differences, growth_from
from market_sim.scenario.scenario import Scenario

MOST_DIFFERENCES = 4


def keep_record(folder: Folder, scenario: Scenario) -> None:
    """`scenario.yaml` is written only at the end, and a user may edit it."""
    with folder.replacing(folder.work / f"{scenario.fingerprint}.yaml") as file:
        file.write(yaml_text.dump(scenario.resolved(folder.path)).encode())
    for record in folder.work.glob("*.yaml"):
        if record.stem not in (scenario.fingerprint, folder.manifest.get("fingerprint")):
            record.unlink()


def _earlier(folder: Folder) -> Earlier | None:
    fingerprint = str(folder.manifest["fingerprint"])
    for path in (folder.work / f"{fingerprint}.yaml", folder.path / "scenario.yaml"):
        try:
            data, _ = yaml_text.read(path)
            earlier = Earlier(dict(data), fingerprint, folder.manifest.get("inputs", {}))
            _ = earlier.axes, earlier.labels
            return earlier
        except (InputError, TypeError, ValueError):
            continue
    return None


def growth_of(folder: Folder, scenario: Scenario) -> Growth:
    """How the scenario adds to the folder's. Any other change is an error that says what it is."""
    earlier = _earlier(folder)
    if earlier and (growth := growth_from(earlier, scenario)):
        return growth
    before = folder.manifest.get("inputs", {})
    changed = [name for name, now in scenario.inputs.items() if before.get(name, now) != now]
    causes = [f"{', '.join(changed)} changed"] if changed else []
    if earlier and not causes:
        found = differences(earlier, scenario, scenario.resolved(folder.path))
        causes = list(islice(found, MOST_DIFFERENCES))
    why = f" ({'; '.join(causes)})" if causes else ""
    raise InputError(
        f"{folder.path}: holds results of a different scenario{why}. Only policies, sweep values "
        "and replications can be added. Use --force to replace them, or --out for another folder."
    )


def carry_on(folder: Folder, scenario: Scenario, growth: Growth) -> None:
    """Keep each command's tables that still hold. They now cover only a part of the scenario."""
    kept = {}
    has_new_features = scenario.features != set(folder.manifest.get("features", ()))
    for command, details in folder.manifest.get("commands", {}).items():
        tables, subfolders = COMMANDS[command]
        if _still_holds(command, growth) and not (command == "run" and has_new_features):
            kept[command] = details | {"partial": True}
            _add_cells(folder, tables, scenario, growth)
            continue
        if command != "run":  # whose rows are kept among the batches
            notices.warning("The earlier %s does not hold for this sweep, and is removed.", command)
        folder.remove([*file_names(tables), "report.html"])
        folder.remove_under("figures", *subfolders)
    folder.note(**new_manifest(scenario) | {"files": folder.files, "commands": kept})


def _still_holds(command: str, growth: Growth) -> bool:
    if growth.new_cells is None or (command == "tune" and growth.has_new_settings):
        return False
    return not (growth.new_cells and command in ("run", "plan"))


def _add_cells(folder: Folder, tables: tuple[str, ...], scenario: Scenario, growth: Growth) -> None:
    """Give a study's tables a column for each key that is newly swept."""
    if not growth.new_cells:
        return
    columns = scenario.cells.schema
    cells = [pl.lit(value).cast(columns[key]).alias(key) for key, value in growth.new_cells.items()]
    for name in tables:
        if (path := folder.path / f"{name}.parquet").is_file():
            table = pl.read_parquet(path.read_bytes()).with_columns(cells)
            others = [column for column in table.columns if column not in columns]
            write_table(folder, name, [table.select(*columns, *others)])
