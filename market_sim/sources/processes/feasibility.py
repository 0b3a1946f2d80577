"""Which tasks each worker can do."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from market_sim.core.component import Component
from market_sim.core.errors import KeyedError, RunError
from market_sim.market.bid_table import spans
from market_sim.market.money import Floats, Ints


@dataclass(frozen=True)
class Pairs:
    """The (worker, task) pairs that need a bid, as arrays of numbers from 0."""

    worker: Ints
    task: Ints
    distance: Floats | None = None  # where feasibility is spatial
    times: Floats = field(default_factory=lambda: np.empty(0))  # of each worker's arrival
    span: float = 0  # the horizon, or else the last arrival's time

    def __len__(self) -> int:
        return len(self.worker)


@dataclass(frozen=True)
class TypedPairs(Pairs):
    """Pairs among tasks that each have a type."""

    task_types: Sequence[str] = ()


def one_each(times: Floats, span: float) -> Pairs:
    """A pair for each worker, for bids that are the same on every task."""
    return Pairs(np.arange(len(times)), np.zeros(len(times), np.int64), None, times, span)


class Feasibility(Component):
    """A rule for who can do what. A plug-in overrides `pairs`."""

    @abstractmethod
    def pairs(self, rng: Generator, workers: int, tasks: int) -> Pairs | tuple[ArrayLike, ...]:
        """The workers and the tasks of the feasible pairs, as `np.nonzero` gives them."""

    def density(self) -> float:
        """The share of pairs expected to be feasible, for estimates of size; 0 if unknown."""
        return 0

    def checked(self, rng: Generator, workers: int, tasks: int) -> Pairs:
        found = self.pairs(rng, workers, tasks)
        if isinstance(found, Pairs) and self.is_builtin():
            return found
        distance = found.distance if isinstance(found, Pairs) else None
        arrays = (found.worker, found.task) if isinstance(found, Pairs) else found
        try:
            worker, task = (np.asarray(array) for array in arrays)
            cells: ArrayLike = (
                np.ravel_multi_index((worker, task), (workers, tasks)) if len(worker) else []
            )
            if worker.shape != task.shape or len(np.unique(cells)) != len(worker):
                raise ValueError("the pairs must be distinct")
        except (TypeError, ValueError) as error:
            raise RunError(
                f"{type(self).__name__}.pairs must give two equally long arrays of worker numbers "
                f"below {workers} and task numbers below {tasks} ({error})"
            ) from None
        return Pairs(worker.astype(np.int64), task.astype(np.int64), distance)


class All(Feasibility):
    """Every worker can do every task."""

    kind = "all"

    def pairs(self, rng: Generator, workers: int, tasks: int) -> Pairs:
        return Pairs(np.arange(workers).repeat(tasks), np.tile(np.arange(tasks), workers))

    def density(self) -> float:
        return 1


class Bernoulli(Feasibility):
    """Each pair is feasible independently."""

    kind = "bernoulli"

    p: Annotated[float, Field(ge=0, le=1)]
    """The chance that a worker can do a task."""

    def pairs(self, rng: Generator, workers: int, tasks: int) -> Pairs:
        # Skip from one feasible pair to the next, so that the cost follows their number.
        cells, last, found = workers * tasks, -1, [np.empty(0, np.int64)]
        rate = math.inf if self.p == 1 else -math.log1p(-self.p)
        while rate and last < cells - 1:
            mean = (cells - last) * self.p
            skips = rng.standard_exponential(int(mean + 4 * mean**0.5) + 1)
            skips /= rate
            places = np.minimum(skips, cells, out=skips).astype(np.int64)
            places += 1
            places[0] += last
            last = int(places.cumsum(out=places)[-1])
            found.append(places[: places.searchsorted(cells)])
        places = found[1] if len(found) == 2 else np.concatenate(found)
        worker = places // max(tasks, 1)
        places -= worker * tasks
        return Pairs(worker, places)

    def density(self) -> float:
        return self.p


class Skills(Feasibility):
    """Workers and tasks each draw a type, and a worker's type says which task types it can do."""

    kind = "skills"

    workers: dict[str, Annotated[float, Field(ge=0)]]
    """Each type of worker, with its relative frequency."""
    tasks: dict[str, Annotated[float, Field(ge=0)]]
    """Each type of task, with its relative frequency."""
    can: dict[str, tuple[str, ...]] = Field(default={})
    """The task types that each worker type can do. Default: the one of the same name."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, types in (("workers", self.workers), ("tasks", self.tasks)):
            if not any(types.values()):
                raise KeyedError(key, "needs a type with a frequency above 0")
        if unknown := self.can.keys() - self.workers.keys():
            raise KeyedError("can", f"'{min(unknown)}' is not a type under 'workers'")
        for name in self.workers:
            if unknown := set(self._able(name)) - self.tasks.keys():
                where = "can" if name in self.can else "workers"
                raise KeyedError(where, f"'{min(unknown)}' is not a type under 'tasks'; see 'can'")
        return self

    def _able(self, worker_type: str) -> tuple[str, ...]:
        return self.can.get(worker_type, (worker_type,))

    def _matrix(self) -> Floats:
        return np.array([[t in self._able(w) for t in self.tasks] for w in self.workers], float)

    def pairs(self, rng: Generator, workers: int, tasks: int) -> Pairs:
        task_type = rng.choice(len(self.tasks), tasks, p=_shares(self.tasks))
        worker_type = rng.choice(len(self.workers), workers, p=_shares(self.workers))
        doable = [np.flatnonzero(row[task_type]) for row in self._matrix()]
        lengths = np.array([len(of_type) for of_type in doable])
        index, _ = spans((lengths.cumsum() - lengths)[worker_type], lengths[worker_type])
        worker = np.arange(workers).repeat(lengths[worker_type])
        task_types = np.array(list(self.tasks), object)[task_type].tolist()
        return TypedPairs(worker, np.concatenate(doable)[index], task_types=task_types)

    def density(self) -> float:
        return float(_shares(self.workers) @ self._matrix() @ _shares(self.tasks))


def _shares(frequencies: dict[str, float]) -> Floats:
    total = sum(frequencies.values())
    return np.array([frequency / total for frequency in frequencies.values()])


class Spatial(Feasibility):
    """Workers and tasks lie uniformly in a square, and a worker can do the tasks near it."""

    kind = "spatial"

    radius: Annotated[float, Field(ge=0, le=1e12)]
    """How far a worker will go, in a straight line."""
    side: Annotated[float, Field(ge=1e-12, le=1e12)] = 1
    """The length of the square's side."""

    def pairs(self, rng: Generator, workers: int, tasks: int) -> Pairs:
        from scipy.spatial import KDTree

        places = KDTree(rng.random((tasks, 2)) * self.side)
        people = KDTree(rng.random((workers, 2)) * self.side)
        near = people.sparse_distance_matrix(places, self.radius, output_type="ndarray")
        near = near[np.argsort(near["i"] * tasks + near["j"])]
        return Pairs(near["i"], near["j"], near["v"])

    def density(self) -> float:
        return min(1, math.pi * (self.radius / self.side) ** 2)
