"""The distributed search's stations, as Ray actors."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from ...engine.rollout.weights import PolicyTables
from ...engine.search.evaluator import Evaluator
from ...engine.search.remote import LeafServer, Leaves
from .connection import import_ray, network_resources
from .workers import FOR_EVER, fetch

CPU_BATCH, ACCELERATOR_BATCH = 8, 64
STATIONS_PER_ACCELERATOR = 2  # one batch travels while the other runs


class _StoredServer(LeafServer):
    def __init__(self, references: list) -> None:
        super().__init__(*fetch(references[0]))


class RayStation:
    """A `Station`: an actor for the network, and those among which its rollouts are split."""

    def __init__(self, network_actor: Any, rollout_actors: Sequence[Any], batch_size: int) -> None:
        self.network_actor, self.batch_size = network_actor, batch_size
        self._rollout_actors = list(rollout_actors) or [network_actor]

    def prepare(self, size: int) -> list[Future]:
        """Get ready for a board size."""
        actors = [self.network_actor, *self._rollout_actors]
        return [actor.prepare.remote(size).future() for actor in actors]

    def submit(self, leaves: Leaves, with_rollouts: bool) -> list[Future]:
        """Start the evaluation, and the rollouts if they are wanted."""
        calls = [self.network_actor.evaluate.remote(leaves)]
        if with_rollouts:
            shares = np.array_split(np.arange(len(leaves.lengths)), len(self._rollout_actors))
            calls += [
                actor.roll_out.remote(Leaves(leaves.root, *(array[rows] for array in leaves[1:])))
                for actor, rows in zip(self._rollout_actors, shares, strict=True)
                if len(rows)
            ]
        return [call.future() for call in calls]


def start_stations(
    evaluator: Evaluator,
    tables: PolicyTables,
    device: str = "auto",
    batch_size: int | None = None,
    most: int | None = None,
) -> list[RayStation]:
    """Start a network on each accelerator, and rollouts on the other CPUs; or both on each CPU.

    There are at `most` so many actors of each kind. The `evaluator` must be able to travel.
    """
    ray, (request, count) = import_ray(), network_resources(device)

    def start(count: int, request: dict, evaluator: Evaluator | None) -> list[Any]:
        actor = ray.remote(max_restarts=FOR_EVER, **request)(_StoredServer)
        references = [ray.put((evaluator, tables))]
        return [actor.remote(references) for _ in range(min(count, most or count))]

    networks = start(count, request, evaluator)
    cpu_request, cpus = network_resources("cpu")
    if request == cpu_request:
        return [RayStation(actor, [], batch_size or CPU_BATCH) for actor in networks]
    rollouts, lanes = (
        start(cpus - len(networks), cpu_request, None),
        networks * STATIONS_PER_ACCELERATOR,
    )
    return [
        RayStation(actor, rollouts[index :: len(lanes)], batch_size or ACCELERATOR_BATCH)
        for index, actor in enumerate(lanes)
    ]
