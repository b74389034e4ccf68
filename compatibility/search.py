"""Wrappers for the search and its inputs, from the time when they knew only Go."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..engine.base.jit import Records
from ..engine.base.shape import Shape
from ..engine.go.adapters.definition import GO, RolloutKnowledge
from ..engine.go.adapters.search import GoSearch, LeafServer
from ..engine.go.features.encoding import go_encoding
from ..engine.go.rollout.weights import PolicyTables
from ..engine.search import inputs
from ..engine.search.cache import empty_cache
from ..engine.search.evaluator import Evaluator
from ..engine.search.remote import LeafLines, Station, StationWorker, leaf_positions
from ..engine.search.settings import SearchSettings
from ..engine.search.state import SIDES, LeafBatch, SharedArrays, empty_batch
from ..engine.search.transpositions import empty_table
from ..engine.search.tree import Tree
from ..engine.search.tree_search import DEFAULT_MEMORY
from ..engine.search.worker import SearchWorker
from ..nets.cluster.stations import RayStation, launch_stations


class Encoding(inputs.Encoding):
    """An input format of Go."""

    def __new__(cls, encode: Callable[..., None], planes: int, scalars: int) -> inputs.Encoding:
        return go_encoding(encode, planes=planes, scalars=scalars)


def new_cache(memory: int) -> np.ndarray:
    """Return an empty cache for Go."""
    return empty_cache(memory, GO.most_listed_moves)


def new_batch(capacity: int) -> LeafBatch:
    """Return an empty batch of Go positions."""
    return empty_batch(GO, capacity)


class Leaves(LeafLines):
    """Lines from a position of Go."""

    def positions(self) -> Records:
        """Return the leaves themselves."""
        return leaf_positions(GO, self)


class _StationOfLeaves:
    """Hands a station `Leaves`, since it may ask for their positions."""

    def __init__(self, station: Station) -> None:
        self.batch_size, self.prepare, self._station = station.batch_size, station.prepare, station

    def submit(self, leaves: LeafLines, with_rollouts: bool) -> list[Future]:
        return self._station.submit(Leaves(*leaves), with_rollouts)


class Search(GoSearch):
    """A search whose stations get `Leaves`."""

    def __init__(
        self,
        evaluator: Evaluator | None,
        tables: PolicyTables,
        settings: SearchSettings,
        *,
        threads: int = 1,
        memory: int = DEFAULT_MEMORY,
        seed: int | None = None,
        stations: Sequence[Station] = (),
    ) -> None:
        wrapped: list[Any] = [_StationOfLeaves(station) for station in stations]
        super().__init__(
            evaluator, tables, settings, threads=threads, memory=memory, seed=seed, stations=wrapped
        )


class Shared(NamedTuple):
    """What the threads of a search of Go have in common."""

    tree: Tree
    root: Records
    parameters: Records
    cache: Records
    replies: np.ndarray
    tables: PolicyTables


def _arrays(shared: Shared | SharedArrays) -> SharedArrays:
    if isinstance(shared, SharedArrays):
        return shared
    return SharedArrays(
        *shared[:4],
        avoided=np.zeros((SIDES, GO.move_indices), np.int32),
        knowledge=RolloutKnowledge(shared.tables, shared.replies),
        table=empty_table(len(shared.tree.nodes)),
    )


class _Sized:
    """A worker's board, as a number of lines."""

    shape: Shape

    @property
    def size(self) -> int:
        return self.shape.rows

    @size.setter
    def size(self, lines: int) -> None:
        self.shape = Shape.of(lines)


class Worker(SearchWorker, _Sized):
    """A thread of a search of Go."""

    def __init__(self, shared: Shared, evaluator: Evaluator | None, batch_size: int) -> None:
        super().__init__(GO, _arrays(shared), evaluator, batch_size)


class _AnyStationWorker(type):
    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, StationWorker)


class RemoteWorker(StationWorker, _Sized, metaclass=_AnyStationWorker):
    """A thread that feeds a station. Programs pick these out of `Search.workers` by their class."""

    def __init__(self, shared: Shared, station: Station) -> None:
        wrapped: Any = _StationOfLeaves(station)
        super().__init__(GO, _arrays(shared), wrapped)


def start_stations(
    evaluator: Evaluator,
    tables: PolicyTables,
    device: str = "auto",
    batch_size: int | None = None,
    most: int | None = None,
) -> list[RayStation]:
    """Start stations for Go on the cluster."""
    make_server = partial(LeafServer, tables=tables)
    return launch_stations(evaluator, make_server, device=device, batch_size=batch_size, most=most)
