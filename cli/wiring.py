"""From the command line's options to a player, or to workers."""

import argparse

from ..api.builder import Builder
from ..engine.base.workers import Threads, Workers
from ..nets.cluster.connection import connect
from ..nets.cluster.workers import RayWorkers
from .engine_options import read_options


def make_workers(options: argparse.Namespace) -> Workers:
    """Return this machine's threads, or with `--ray`, a cluster's workers."""
    if not options.ray:
        return Threads(options.threads)
    connect(options.ray)
    return RayWorkers(options.device)


class Blueprint(Builder):
    """A `Builder` whose options are those of a command."""

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(read_options(options))
