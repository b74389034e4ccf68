"""Joining a Ray cluster, or starting one that only this machine can reach."""

import importlib
import logging
import os
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import psutil

from ...engine.base.errors import KosumiError
from ...engine.base.extras import require_extra
from ...engine.base.machine import available_cores

LOCAL = "local"
CONNECT_SECONDS = 5.0
LOCAL_STORE_BYTES = 2**30
LONGEST_NEWS = 200  # characters
_QUIET = {"log_to_driver": False, "logging_level": logging.ERROR}

log = logging.getLogger(__name__)
_local_processes: set[psutil.Process] = set()


def _log_news(news: dict, ignore_prefix: bool = False) -> None:
    log.warning("Ray: %s", " ".join(news["lines"]).partition("\n")[0][:LONGEST_NEWS])


def import_ray(is_local: bool = False) -> Any:
    """Return the module. Whether it keeps to loopback is settled by the first call."""
    require_extra("cluster", "--ray")
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    if is_local:
        # Despite its name, this is Ray's switch for listening on loopback alone, on any system.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    ray: Any = importlib.import_module("ray")
    # Whatever it is told, Ray prints the news of a dead worker on stdout.
    ray._private.worker.print_to_stdstream = _log_news
    return ray


@contextmanager
def without_dashboard_process() -> Iterator[None]:
    """Keep a new head node from starting the process that serves the dashboard.

    Ray starts it even with the dashboard and usage reports off, and it then asks the metadata
    addresses of three clouds which of them it runs on.
    """
    from unittest import mock  # too slow for every start of the engine

    with mock.patch("ray._private.node.Node.start_api_server"):
        yield


def _host_local_cluster(ray: Any, started: Future) -> None:
    others = set(psutil.Process().children())
    try:
        with without_dashboard_process():
            sizes = {"num_cpus": available_cores(), "object_store_memory": LOCAL_STORE_BYTES}
            ray.init(LOCAL, include_dashboard=False, **sizes, **_QUIET)
    except Exception as error:
        started.set_exception(error)
    else:
        _local_processes.update(set(psutil.Process().children()) - others)
        started.set_result(None)
        # Linux ends Ray's processes with the thread that started them, even after `kill -9`.
        threading.Event().wait()


def stop_local_cluster() -> None:
    """End it at once. Left to themselves, its agents would take a minute to notice."""
    log.disabled = True  # or Ray would report the deaths
    for process in _local_processes:
        with suppress(psutil.Error):
            for member in (process, *process.children(recursive=True)):
                with suppress(psutil.Error):
                    member.kill()


def require_reachable(address: str) -> None:
    """Refuse quickly what `connect` cannot join. Ray itself would go on trying for minutes."""
    require_extra("cluster", "--ray")
    if address in (LOCAL, "auto"):
        return
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if not (parts.hostname and parts.port):
            raise ValueError("it is not `local`, `auto` or HOST:PORT")
        socket.create_connection((parts.hostname, parts.port), CONNECT_SECONDS).close()
    except (OSError, ValueError) as error:
        raise KosumiError(f"cannot reach a Ray cluster at {address}: {error}") from None


def connect(address: str) -> None:
    """Join the cluster at HOST:PORT, or this machine's with `auto`; or start a `local` one."""
    ray = import_ray(address == LOCAL)
    if ray.is_initialized():
        return
    require_reachable(address)
    try:
        if address == LOCAL:
            started: Future = Future()
            threading.Thread(target=_host_local_cluster, args=(ray, started), daemon=True).start()
            started.result()
        else:
            ray.init(address, **_QUIET)
    except Exception as error:
        raise KosumiError(f"cannot use Ray at {address}: {error}") from error


def network_resources(device: str) -> tuple[dict[str, Any], int]:
    """Return what one network asks Ray for, and how many the cluster can run at once."""
    available = import_ray().cluster_resources()
    for kind, request in (("GPU", {"num_gpus": 1}), ("TPU", {"resources": {"TPU": 1}})):
        if device in ("auto", kind.lower()) and available.get(kind):
            return {"num_cpus": 1, **request}, int(available[kind])
        if device == kind.lower():
            raise KosumiError(f"the Ray cluster has no {kind}")
    if not available.get("CPU"):
        raise KosumiError("the Ray cluster has no CPU for a worker")
    return {"num_cpus": 1}, int(available["CPU"])
