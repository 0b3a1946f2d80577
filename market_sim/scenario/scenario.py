"""A scenario, validated at every point of its sweep."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from market_sim.core.errors import InputError, RunError, notices
from market_sim.core.limits import check_memory
from market_sim.core.paths import user_path
from market_sim.core.streams import Streams
from market_sim.market.market import Market
from market_sim.policies.policy import Policy, batch_interval
from market_sim.scenario import digests, frames, yaml_text
from market_sim.scenario.builder import Builder
from market_sim.scenario.combinations import check_combinations
from market_sim.scenario.document import Document, as_mapping, label_of, plain
from market_sim.scenario.keys import Engine, Precision, ScenarioKeys
from market_sim.scenario.lengths import check_units
from market_sim.scenario.sampling import with_samples
from market_sim.scenario.spans import Span, has_spans
from market_sim.scenario.sweep import Axis, expand, read_axes, split_keys
from market_sim.sources.source import MarketSource, Size
from market_sim.sources.traces.frames import FilesAndFrames, Frame

_LISTS = ("policies", "of")  # the keys that hold lists of components

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Point:
    """One combination of the swept values. Points with equal keys share that part of the work."""

    cells: tuple[Any, ...]
    seed: int
    market: MarketSource
    policies: tuple[Policy, ...]
    size: Size
    data: dict[str, Any]  # the seed, market and policies, with their defaults
    essence: list[Any]  # the same three without their defaults
    draw_key: str
    stage_key: str
    policy_keys: tuple[str, ...]
    budget: int  # in millionths
    rows: range | None = None  # of the drawn market, where a study plays only a part of it

    def draw(self, streams: Streams) -> Market:
        market = self.market.draw(streams)
        return market if self.rows is None else market.part(self.rows)

    @property
    def labels(self) -> list[str]:
        return [str(policy.label) for policy in self.policies]


@dataclass(frozen=True)
class Scenario:
    name: str
    path: Path | None
    folder: Path
    replications: int | Precision
    engine: Engine
    axes: list[Axis]
    points: tuple[Point, ...]
    labels: list[str]  # as written, by which the axes name the policies
    plugins: list[str]
    frames: dict[str, Frame]  # by the name of their file in a results folder
    inputs: dict[str, str]  # a hash of each file and plug-in, and one of the frames
    # A hash of all that decides a run's row. It leaves out keys at their defaults, so that it
    # holds when a later release adds one.
    fingerprint: str

    @property
    def swept(self) -> list[str]:
        return [key for axis in self.axes for key in axis.keys]

    @property
    def spans(self) -> list[Span]:
        return [span for axis in self.axes for span in axis.spans]

    @cached_property
    def features(self) -> frozenset[str]:
        """The keys by which any of its markets goes beyond the paper's."""
        features = frozenset().union(*(point.market.features() for point in self.points))
        if any(point.market.needs_several() for point in self.points):
            features |= {"completed"}  # no key, but a column
        policies = (policy for point in self.points for policy in point.policies)
        return features | {"batch"} if any(map(batch_interval, policies)) else features

    @cached_property
    def cells(self) -> pl.DataFrame:
        """The swept columns, with a row for each point."""
        columns = zip(*(point.cells for point in self.points), strict=True)
        named = zip(self.swept, columns, strict=True)
        return pl.DataFrame([_column(key, cells) for key, cells in named])

    def where(self, point: Point) -> str:
        named = zip(self.swept, point.cells, strict=True)
        return ", ".join(f"{key} = {cell}" for key, cell in named)

    def folder_from(self, other: Path) -> str:
        try:
            return Path(os.path.relpath(self.folder.resolve(), other.resolve())).as_posix()
        except ValueError:  # on another drive
            return str(self.folder.resolve())

    def resolved(self, folder: Path) -> dict[str, Any]:
        """The scenario with its defaults written out, to be kept in `folder`."""
        data: dict[str, Any] = {"name": self.name, "replications": plain(self.replications)}
        if self.inputs:
            data["folder"] = self.folder_from(folder)
        # One kind's defaults must not be forced on another that a sweep puts in its place.
        kinds_vary = any(key.endswith(".kind") for key in self.swept)
        models = self.points if kinds_vary else self.points[:1]
        data |= _common([point.data for point in models])
        if "policies" not in self.swept:  # an axis that changes a label still goes by the first
            labelled = zip(data["policies"], self.labels, strict=True)
            data["policies"] = [policy | {"label": label} for policy, label in labelled]
        for axis in self.axes:
            if axis.spans:
                data["samples"] = len(axis.steps)
            data["sweep"] = data.get("sweep", {}) | axis.written
        return data


def load(
    source: Source, overrides: Iterable[tuple[str, Any]] = (), import_plugins: bool = True
) -> Scenario:
    """Read and validate a scenario, and the files that it names."""
    path = None if isinstance(source, Mapping) else user_path(source)
    doc = _read(path) if path else Document("scenario", plain(frames.shielded(source)))
    was_sampled = has_spans(doc)
    for key, value in overrides:
        doc = _override(doc, key, plain(frames.shielded(value, key)))
    if was_sampled and not has_spans(doc):
        doc = replace(doc, data=doc.data | {"samples": None})
    home = path.parent if path else Path()
    doc, given_frames = frames.named(_labelled(doc), home)
    axes = read_axes(doc)
    folder = home / user_path(str(doc.data.get("folder") or "."))
    files = FilesAndFrames(folder, frames=given_frames)
    builder = Builder(files, import_plugins)
    axes = with_samples(axes, doc, lambda at_end: _validated(at_end, builder))

    # The last point is usually the largest, so one that is too large is refused without a wait.
    if axes:
        last_steps = [axis._replace(steps=axis.steps[-1:]) for axis in axes]
        cells, at_last_point = next(expand(doc, last_steps))
        _build(cells, at_last_point, builder)
    points = []
    for cells, at_point in expand(doc, axes):
        keys, point = _build(cells, at_point, builder)
        points.append(point)
    _check_offline(points, doc)
    inputs = _inputs(builder)
    if files.frames_used:
        inputs["the frame"] = " ".join(frame.digest for frame in files.frames_used.values())
    default_name = path.stem if path else "scenario"
    return Scenario(
        name=keys.name or default_name,
        path=path,
        folder=folder,
        replications=keys.replications,
        engine=keys.engine,
        axes=axes,
        points=tuple(points),
        labels=_labels(doc),
        plugins=list(dict.fromkeys(builder.plugins.values())),
        frames=files.frames_used,
        inputs=inputs,
        fingerprint=fingerprint_of(axes, (point.essence for point in points), inputs),
    )


def fingerprint_of(axes: list[Axis], essences: Iterable[Any], inputs: dict[str, str]) -> str:
    identity = hashlib.sha256(json.dumps([axis.keys for axis in axes]).encode())
    for essence in essences:
        identity.update(json.dumps(essence).encode())
    identity.update(json.dumps(inputs, sort_keys=True).encode())
    return identity.hexdigest()


def _read(path: Path) -> Document:
    data, lines = yaml_text.read(path)
    if not isinstance(data, dict):
        raise InputError(f"{path}, line 1: a scenario is a mapping with 'market' and 'policies'")
    return Document(str(path), data, lines)


def _override(doc: Document, key: str, value: Any) -> Document:
    """Set a key. An axis over it would undo that, and so is dropped."""
    origin = f"{doc.name}, --set {key}"
    sweep = doc.data.get("sweep")
    if not isinstance(sweep, dict):
        return doc.set(key, value, origin)
    kept = dict(sweep)
    for name in sweep:
        if key not in split_keys(name):
            continue
        if len(split_keys(name)) > 1:
            raise InputError(
                f"{origin}: it moves with others, so set the axis: 'sweep.{name}=[...]'"
            )
        notices.warning("%s is set, and so no longer swept.", key)
        del kept[name]
    return replace(doc, data=doc.data | {"sweep": kept}).set(key, value, origin)


def _labelled(doc: Document) -> Document:
    """Every policy with its label, which it then keeps whatever a sweep changes."""
    policies = doc.data.get("policies")
    if not isinstance(policies, list):
        return doc
    return replace(doc, data=doc.data | {"policies": list(map(_with_label, policies))})


def _labels(doc: Document) -> list[str]:
    policies = doc.data.get("policies")
    return list(map(label_of, policies)) if isinstance(policies, list) else []


def _with_label(policy: Any) -> Any:
    is_component = isinstance(policy, dict | str | type)  # the builder refuses anything else
    if is_component and as_mapping(policy).get("label") is None:
        return as_mapping(policy) | {"label": label_of(policy)}
    return policy


def _build(cells: tuple[Any, ...], doc: Document, builder: Builder) -> tuple[ScenarioKeys, Point]:
    """A point, from the document that has its swept values in place."""
    keys = _validated(doc, builder)
    return keys, _point(cells, keys, builder, doc)


def _check_offline(points: list[Point], doc: Document) -> None:
    """Results mark a label as offline at every point or none, so a `batch` may not change that."""
    is_offline: dict[tuple[str | None, type], bool] = {}
    for point in points:
        for policy in point.policies:
            at_first = is_offline.setdefault((policy.label, type(policy)), policy.offline)
            if policy.offline != at_first:
                raise doc.error(
                    ("sweep",),
                    f"'{policy.label}' is offline without a `batch` and online with one; sweep "
                    "only intervals above 0, and list the offline one under another `label`",
                )


def _validated(doc: Document, builder: Builder) -> ScenarioKeys:
    return builder.settings(ScenarioKeys, _labelled(doc).data | {"sweep": None}, doc, ())


def _inputs(builder: Builder) -> dict[str, str]:
    """A hash of each file that was read, and of each plug-in that came from no such file."""
    inputs = {name: _hash_file(path) for name, path in builder.files.used.items()}
    if builder.import_plugins:
        for cls, kind in builder.plugins.items():
            file, _, _ = kind.rpartition(":")
            if file not in inputs:
                inputs[kind] = digests.digest(cls)
    return inputs


def _point(cells: tuple[Any, ...], keys: ScenarioKeys, builder: Builder, doc: Document) -> Point:
    labels = [policy.label for policy in keys.policies]
    if not labels:
        raise doc.error(("policies",), "needs at least one policy")
    for index, label in enumerate(labels):
        if label in labels[:index]:
            raise doc.error(("policies", index), f"'{label}' is used twice; give one a 'label'")
    check_units(keys.market, doc)
    check_combinations(keys, doc, builder.notice)
    if keys.market.strategy.share is not None:
        raise doc.error(("market", "strategy", "share"), "is only for the parts of a 'mix'")
    try:
        size = keys.market.size()
        check_memory(size.memory, f"a market of {size.rows:,.0f} rows and {size.bids:,.0f} bids")
    except (InputError, RunError) as error:
        raise doc.error(("market",), str(error)) from None
    except Exception as error:  # from a plug-in's own code
        raise doc.error(("market",), f"{type(error).__name__}: {error}") from None
    market, policies = builder.data(keys.market), builder.data(keys.policies)
    drawn = {key: item for key, item in market.items() if key not in MarketSource.model_fields}
    if keys.market.budget_shapes_draw:
        drawn["budget"] = market["budget"]
    return Point(
        cells=cells,
        seed=keys.seed,
        market=keys.market,
        policies=keys.policies,
        size=size,
        data={"seed": keys.seed, "market": market, "policies": policies},
        essence=builder.data((keys.seed, keys.market, keys.policies), defaults=False),
        draw_key=repr((keys.seed, drawn)),
        stage_key=repr((market["order"], market["strategy"], market["feedback"])),
        policy_keys=tuple(repr(policy | {"label": None}) for policy in policies),
        budget=keys.market.budget_micros(),
    )


def _common(items: list[Any]) -> Any:
    """The first item, less the keys that some other lacks or holds another value for."""
    first = items[0]
    if all(isinstance(item, dict) for item in items):
        common = {}
        for key in first:
            values = [item[key] for item in items if key in item]
            holds_components = isinstance(first[key], dict) or key in _LISTS
            all_agree = values.count(first[key]) == len(values)
            if len(values) == len(items) and (holds_components or all_agree):
                common[key] = _common(values)
        return common
    if all(isinstance(item, list) and len(item) == len(first) for item in items):
        return [_common(list(column)) for column in zip(*items, strict=True)]
    return first


def _column(name: str, cells: tuple[Any, ...]) -> pl.Series:
    """A swept column. It is text unless a type of number holds every value exactly."""
    types = set(map(type, cells))
    largest_whole = max((abs(cell) for cell in cells if type(cell) is int), default=0)
    if types == {bool} or (types == {int} and largest_whole < 2**63):
        return pl.Series(name, cells)
    if types <= {int, float} and largest_whole <= 2**53:
        return pl.Series(name, list(map(float, cells)))
    return pl.Series(name, list(map(str, cells)))


def _hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
