"""What the audit and the search for worst markets share."""

import contextlib
import traceback
from collections.abc import Iterator
from typing import Any

from market_sim.core.errors import InputError, RunError
from market_sim.results.folder import file_name
from market_sim.results.output import Output
from market_sim.scenario import frames, yaml_text
from market_sim.scenario.scenario import Point, Scenario
from market_sim.sweeps.scheduler import Progress


def each_policy(scenario: Scenario, progress: Progress | None) -> Iterator[tuple[int, Point, int]]:
    """Each point's number, the point, and each of its policies' slots."""
    cases = [(i, p, slot) for i, p in enumerate(scenario.points) for slot in range(len(p.policies))]
    for done, case in enumerate(cases, 1):
        yield case
        if progress:
            progress(done, len(cases), done / len(cases))


@contextlib.contextmanager
def blaming(point: Point, slot: int) -> Iterator[None]:
    """Name the policy in anything that a plug-in raises."""
    try:
        yield
    except InputError:
        raise
    except RunError as error:
        raise RunError(f"{point.labels[slot]}: {error}") from None
    except (Exception, SystemExit):
        where = traceback.format_exc(limit=-2).rstrip()
        raise RunError(f"{point.labels[slot]} failed:\n{where}") from None


def stem(scenario: Scenario, index: int, slot: int) -> str:
    """A file name for a policy at a point. The numbers keep alike labels apart."""
    at = f"-point{index + 1}" if len(scenario.points) > 1 else ""
    return f"{slot + 1}-{file_name(scenario.points[index].labels[slot])}{at}"


def save_scenario(output: Output, name: str, comment: str, data: dict[str, Any]) -> None:
    assert output.folder is not None
    output.folder.write(name, f"# {comment}\n{yaml_text.dump(frames.from_subfolder(data))}")
