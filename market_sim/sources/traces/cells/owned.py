"""What belongs to a worker or a task, and may be given on any of its rows."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from market_sim.sources.traces.cells.names import Coded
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
