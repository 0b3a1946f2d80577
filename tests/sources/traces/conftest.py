import pytest

from market_sim.core.component import Files
from market_sim.core.streams import Streams
from market_sim.sources.traces import Trace


@pytest.fixture(scope="session")
def trace(tmp_path_factory):
    """Loads text or bytes as a trace."""
    folder = tmp_path_factory.mktemp("traces")

    def trace(content, path="bids.csv", **keys):
        (folder / path).write_bytes(content.encode() if isinstance(content, str) else content)
        source = Trace(path=path, budget=1, **keys)
        source.load(Files(folder))
        return source

    return trace


@pytest.fixture(scope="session")
def load(trace):
    """The market in text or bytes."""
    return lambda content, **keys: trace(content, **keys).draw(Streams(0, 0))


@pytest.fixture(scope="session")
def listed():
    """A market's (worker, task, millionths), by arrival and then cheapest first."""

    def listed(market):
        names = market.name_workers(market.bids.row_of_bid()), market.name_tasks(market.bids.tasks)
        return list(zip(*names, market.bids.amounts.tolist(), strict=True))

    return listed
