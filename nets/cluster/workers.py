"""Jobs on a cluster. Ray runs a lost one again, and hands over one result for each."""

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from typing import Any, TypeVar

from ...engine.base.errors import KosumiError
from ...engine.base.threads import in_background
from .connection import import_ray, network_resources

FOR_EVER = -1  # as a number of retries
RELAY_SECONDS = 0.2  # between looks for what the jobs have sent

Result = TypeVar("Result")


@lru_cache(maxsize=1)
def fetch(reference: Any) -> Any:
    """Return this process's own copy of an object: in the store, its arrays are read-only."""
    return copy.deepcopy(import_ray().get(reference))


def _run_job(function: Callable[[Any, Any], Result], references: list, job: Any) -> Result:
    return function(fetch(references[0]), job)


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Raise a worker's KosumiError as it was, without the remote traceback."""
    ray = import_ray()
    try:
        yield
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, KosumiError):
            raise error.cause from None
        raise
    except ray.exceptions.RayError as error:
        raise KosumiError(f"Ray failed: {str(error).strip()}") from error


class _Mailbox:
    def __init__(self) -> None:
        self._letters: list[tuple] = []

    def post(self, letter: tuple) -> None:
        self._letters.append(letter)

    def take(self) -> list[tuple]:
        letters, self._letters = self._letters, []
        return letters


def _post(mailbox: Any, *letter: Any) -> None:
    import_ray().get(mailbox.post.remote(letter))


class RayWorkers:
    """`Workers` with a CPU each, or a GPU or TPU if the `device` and the cluster allow it."""

    def __init__(self, device: str = "auto") -> None:
        self._ray, self._device = import_ray(), device
        request, _ = network_resources(device)
        # Unless it is told otherwise, Ray ends a GPU worker after each job.
        self._task = self._ray.remote(max_retries=FOR_EVER, max_calls=0, **request)(_run_job)
        self._stored: tuple[Any, Any] = (None, self._ray.put(None))

    @property
    def count(self) -> int:
        """The jobs that the cluster's nodes can run now."""
        return network_resources(self._device)[1]

    def map(
        self, function: Callable[[Any, Any], Result], common: Any, jobs: Sequence[Any]
    ) -> list[Result]:
        """Return `function(common, job)` for each job. `common` goes through the object store."""
        with _plain_errors():
            if common is not self._stored[0]:
                self._stored = common, self._ray.put(common)
            # Inside a list, a reference reaches the worker as it is, and not as its object.
            return self._ray.get([self._task.remote(function, [self._stored[1]], j) for j in jobs])

    @cached_property
    def _mailbox(self) -> Any:
        actor = self._ray.remote(num_cpus=0, max_restarts=FOR_EVER, max_task_retries=FOR_EVER)
        return actor(_Mailbox).remote()

    @contextmanager
    def relay(self, receive: Callable[..., None]) -> Iterator[Callable[..., None]]:
        """Pass on what jobs send while they run, since the nodes need not share a disk."""
        mailbox, is_over = self._mailbox, threading.Event()

        def deliver() -> None:
            is_last = False
            while not is_last:
                is_last = is_over.wait(RELAY_SECONDS)
                with _plain_errors():
                    letters = self._ray.get(mailbox.take.remote())
                for letter in letters:
                    receive(*letter)

        delivery = in_background(deliver)
        try:
            yield partial(_post, mailbox)
        finally:
            is_over.set()
        delivery.result()


class RemoteObject:
    """An object on a worker with one CPU. If that dies, it is made anew and the call repeated."""

    def __init__(self, kind: type, *arguments: Any) -> None:
        self._ray = import_ray()
        actor = self._ray.remote(num_cpus=1, max_restarts=FOR_EVER, max_task_retries=FOR_EVER)(kind)
        self._actor = actor.remote(*arguments)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            with _plain_errors():
                return self._ray.get(getattr(self._actor, name).remote(*arguments))

        return call
