"""What the audit and the search for worst markets share."""

import contextlib
import traceback
from collections.abc import Iterator
from typing import Any

import polars as pl

from market_sim.core.errors import InputError, RunError
from market_sim.results.folder import file_name
from market_sim.results.output import Output
from market_sim.scenario import frames, yaml_text
from market_sim.scenario.scenario import Point, Scenario
from market_sim.sweeps.batch import FAILED
from market_sim.sweeps.scheduler import Progress


def each_policy(scenario: Scenario, progress: Progress | None) -> Iterator[tuple[int, Point, int]]:
    """Each point's number, the point, and each of its policies' slots."""
    cases = [(i, p, slot) for i, p in enumerate(scenario.points) for slot in range(len(p.policies))]
    for done, case in enumerate(cases, 1):
        yield case
        if progress:
            progress(done, len(cases), done / len(cases))


class Failures:
    """The searches in which a plug-in raised. The other policies go on without them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.found: list[dict[str, str]] = []  # as the manifest keeps them
        self.finished = 0

    @contextlib.contextmanager
    def catching(self, index: int, slot: int) -> Iterator[None]:
        point = self.scenario.points[index]
        try:
            yield
            self.finished += 1
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            said = str(error).partition("\n")[0]
            is_ours = isinstance(error, RunError)
            failure = {
                "policy": point.labels[slot],
                "point": self.scenario.where(point),
                "error": said if is_ours else f"{type(error).__name__}: {said}",
                "traceback": "" if is_ours else traceback.format_exc(limit=-2).rstrip(),
            }
            self.found.append(failure)

    def raise_if_all_failed(self) -> None:
        """There is then nothing to keep, and earlier results are left as they are."""
        if self.found and not self.finished:
            raise RunError(describe_failure(self.found[0]))


def failures_in(runs: pl.DataFrame) -> list[dict[str, str]]:
    """The first failed run of each policy, in the form of `Failures.found`."""
    failed = runs.filter(FAILED).unique("policy", keep="first", maintain_order=True)
    found = []
    for label, reason in failed.select("policy", "traceback").iter_rows():
        error, _, trace = reason.partition("\n")
        found.append({"policy": label, "point": "", "error": error, "traceback": trace.rstrip()})
    return found


def describe_failure(failure: dict[str, str]) -> str:
    at = f" at {failure['point']}" if failure["point"] else ""
    if failure["traceback"]:
        return f"{failure['policy']} failed{at}:\n{failure['traceback']}"
    return f"{failure['policy']} failed{at}: {failure['error']}"


def stem(scenario: Scenario, index: int, slot: int) -> str:
    """A file name for a policy at a point. The numbers keep alike labels apart."""
    at = f"-point{index + 1}" if len(scenario.points) > 1 else ""
    return f"{slot + 1}-{file_name(scenario.points[index].labels[slot])}{at}"


def save_scenario(output: Output, name: str, comment: str, data: dict[str, Any]) -> None:
    assert output.folder is not None
    output.folder.write(name, f"# {comment}\n{yaml_text.dump(frames.from_subfolder(data))}")
