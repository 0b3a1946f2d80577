"""What belongs to a worker or a task, and may be given on any of its rows."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from market_sim.sources.traces.cells.names import Coded
from market_sim.sources.traces.cells.numbers import read_floats
from market_sim.sources.traces.cells.table import Cells, Mask

Number = TypeVar("Number", np.float64, np.int64)


def one_each(
    cells: Cells,
    values: NDArray[Number],
    blank: Mask,
    owners: Coded,
    owner: str,
    default: float,
    advice: str = "",
) -> NDArray[Number]:
    """The value of each owner, or the default if all its cells are blank. Its rows must agree."""
    given = np.flatnonzero(~blank)
    firsts = np.full(len(owners.distinct), len(values))
    np.minimum.at(firsts, owners.codes[given], given)
    each: NDArray[Number] = np.append(values, values.dtype.type(default))[firsts]
    if len(wrong := given[values[given] != each[owners.codes[given]]]):
        other = cells.cite(firsts[owners.codes[wrong[0]]])
        raise cells.error(wrong[0], f"differs from {other}, for the same {owner}{advice}")
    return each


def count_each(cells: Cells, owners: Coded, owner: str, most: int, cause: str) -> NDArray[np.int64]:
    """A whole number from 1 to `most` for each owner, which is 1 if its cells are blank."""
    counts = read_floats(cells)
    cells.refuse((counts < 1) | (counts > most) | (np.floor(counts) < counts), cause)
    return one_each(cells, counts, np.isnan(counts), owners, owner, 1).astype(np.int64)
