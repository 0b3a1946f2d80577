"""The points that a sweep's `between` axes make together.

They are the start of one scrambled Sobol sequence, which depends only on the seed and on the
axes' names. So more samples keep the earlier points. The markets' own random streams are
untouched, and all points share them.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from numbers import Number
from typing import Any

from market_sim.core import limits
from market_sim.core.component import Settings, keys_of
from market_sim.core.errors import notices
from market_sim.core.streams import Streams
from market_sim.scenario.document import Document
from market_sim.scenario.keys import ScenarioKeys
from market_sim.scenario.spans import Span
from market_sim.scenario.sweep import Axis, check_points, expand, sampled_axis, split_keys
from market_sim.scenario.text_keys import Keys
from market_sim.sources.processes.lengths import InUnits

_DRAWS = math.ceil(math.log2(limits.SWEEP_POINTS))  # as a power of two


def with_samples(
    axes: list[Axis], doc: Document, validate: Callable[[Document], ScenarioKeys]
) -> list[Axis]:
    """The axes with the sampled points in place of the spans' ends, which are validated."""
    spans = tuple(span for axis in axes for span in axis.spans)
    if doc.data.get("samples") is None:
        for span in spans:
            raise doc.error(("sweep", span.name), "'between' needs `samples`, as in `samples: 128`")
        return axes
    if not spans:
        raise doc.error(("samples",), "needs an axis under 'sweep' such as {between: [1, 9]}")

    ends = [(at_end, validate(at_end)) for _, at_end in expand(doc, axes)]
    whole = {span for span in spans for end in ends if _takes_whole(span, *end)}
    _, first = ends[0]
    assert first.samples is not None
    check_points(len(ends) // 2 * first.samples, doc)
    points = list(islice(_different_points(spans, whole, first.seed), first.samples))
    if len(points) < first.samples:
        few = f"the axes have only {len(points):,} different points, and each is run once."
        notices.warning("%s", doc.error(("samples",), few))
    return [sampled_axis(spans, points) if axis.spans else axis for axis in axes]


def _takes_whole(span: Span, doc: Document, validated: ScenarioKeys) -> bool:
    """Validation makes an integer of an end, which is a float, only where the key asks for one."""
    ways, found = {origin.dotted: origin.keys for origin in doc.origins}, False
    for key in split_keys(span.name):
        value = _held(validated, ways[key])
        if isinstance(value, bool) or not isinstance(value, Number | None):
            raise doc.error(("sweep", span.name), f"'{key}' takes no numbers; list its values")
        found |= isinstance(value, int)
    return found


def _held(holder: Any, way: Keys) -> Any:
    """None for a key of a plug-in that was not imported."""
    for part in way:
        if isinstance(holder, InUnits):
            holder = holder.law
        if isinstance(holder, Settings):
            key = keys_of(type(holder)).get(str(part))
            holder = getattr(holder, key.attribute) if key else None
        elif hasattr(holder, "__getitem__") and not hasattr(holder, "_fields"):
            holder = holder[part]
        else:
            holder = getattr(holder, str(part), None)
    return holder


def _different_points(
    spans: tuple[Span, ...], whole: set[Span], seed: int
) -> Iterator[tuple[float, ...]]:
    from scipy.stats import qmc  # it takes longer to import than a small job to run

    sequence = qmc.Sobol(len(spans), rng=Streams(seed, 0)("samples")).random_base2(_DRAWS)
    names = sorted(span.name for span in spans)
    is_whole, seen = [span in whole for span in spans], set()
    for shares in sequence[:, [names.index(span.name) for span in spans]]:
        point = tuple(map(Span.at, spans, shares.tolist(), is_whole))
        if point not in seen:
            seen.add(point)
            yield point
