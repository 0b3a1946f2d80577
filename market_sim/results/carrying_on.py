"""Taking a folder over for a scenario that only adds to the one that it holds."""

from itertools import islice

from market_sim.core.errors import InputError, notices
from market_sim.results.folder import Folder
from market_sim.results.manifest import new_manifest, scope_of
from market_sim.scenario import yaml_text
from market_sim.scenario.growth import Earlier, differences, only_adds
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
    commands = folder.manifest.get("commands", {}).values()
    own = [done["scenario"] for done in commands if "scenario" in done and not done.get("partial")]
    saved = [folder.path / name for name in (*own, "scenario.yaml")]
    for path in (folder.work / f"{fingerprint}.yaml", *saved):
        try:
            data, _ = yaml_text.read(path)
            earlier = Earlier(dict(data), fingerprint, folder.manifest.get("inputs", {}))
            _ = earlier.axes, earlier.labels, earlier.samples
            return earlier
        except (InputError, TypeError, ValueError):
            continue
    return None


def check_growth(folder: Folder, scenario: Scenario) -> None:
    """Any change but an addition to the folder's scenario is an error that says what it is."""
    earlier = _earlier(folder)
    if earlier and only_adds(earlier, scenario):
        return
    before = folder.manifest.get("inputs", {})
    changed = [name for name, now in scenario.inputs.items() if before.get(name, now) != now]
    causes = [f"{', '.join(changed)} changed"] if changed else []
    if earlier and not causes:
        found = differences(earlier, scenario, scenario.resolved(folder.path))
        causes = list(islice(found, MOST_DIFFERENCES))
    why = f" ({'; '.join(causes)})" if causes else ""
    raise InputError(
        f"{folder.path}: holds results of a different scenario{why}. Only policies, sweep values, "
        "samples and replications can be added. Use --force to replace them, or --out for another "
        "folder."
    )


def carry_on(folder: Folder, scenario: Scenario, command: str) -> None:
    """Leave every table as it is, and note what it covers if the folder now stands for more.

    It may do so for the very same scenario, where this release has columns that an earlier lacked.
    """
    manifest, scope = new_manifest(scenario), scope_of(folder.manifest)
    has_grown = folder.manifest["fingerprint"] != scenario.fingerprint
    if not has_grown and scope == scope_of(manifest):
        return
    marks = {"partial": True} if has_grown else {}
    commands = folder.manifest.get("commands", {})
    kept = {name: {"covers": scope} | done | marks for name, done in commands.items()}
    if has_grown and (others := [f"`{name}`" for name in kept if name != command]):
        notices.warning(
            "The tables of %s are kept. They cover the scenario as it was before it grew.",
            " and ".join(others),
        )
    folder.manifest = {key: item for key, item in folder.manifest.items() if key not in scope}
    folder.note(**manifest | {"files": folder.files, "commands": kept})
