"""Builds a player from the options of `engine_options`."""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import psutil

from ..engine.base.errors import KosumiError
from ..engine.base.workers import Threads, Workers
from ..engine.go.adapters.ensemble import SymmetryEnsemble
from ..engine.go.adapters.search import GoSearch, LeafServer
from ..engine.go.game import Setup, compile_board
from ..engine.go.play.player import Player
from ..engine.go.rollout.weights import PolicyTables, load_policy
from ..engine.search.evaluator import Evaluator
from ..engine.search.remote import Station
from ..engine.search.settings import FOR_ROUGH_VALUES, FOR_STRONG_NETWORKS, PRESETS, SearchSettings
from ..nets.architectures.alphago import PolicyNetwork, ValueNetwork
from ..nets.architectures.katago import KataGoNetwork
from ..nets.architectures.kosumi import KosumiNetwork
from ..nets.architectures.operations import Network
from ..nets.architectures.zero import ZeroNetwork
from ..nets.cluster.connection import connect, require_reachable
from ..nets.cluster.stations import launch_stations
from ..nets.cluster.workers import RayWorkers
from ..nets.loading import load_network, make_evaluator
from ..nets.portable import PortableEvaluator

NO_NETWORK = "none"
MEMORY_HEADROOM = 160 * 2**20  # for other board sizes' models, pruning and the threads' scratch
SMALLEST_SEARCH_MEMORY = 16 * 2**20

log = logging.getLogger(__name__)


def make_workers(options: argparse.Namespace) -> Workers:
    """Return this machine's threads, or with `--ray`, a cluster's workers."""
    if not options.ray:
        return Threads(options.threads)
    connect(options.ray)
    return RayWorkers(options.device)


class Blueprint:
    """The files and settings of a player. Creating it is quick, and finds every bad option."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.policy = load_policy(options.rollout_weights)[0]
        self.network: Network | None = None
        if str(options.weights) != NO_NETWORK:
            self.network = load_network(options.weights)
        self.only_size = self.network.architecture.board_size if self.network else None
        self.settings = self._settings()
        if options.ray:
            if options.ensemble:
                raise KosumiError("--ensemble cannot be used with --ray")
            self.require_network()
            require_reachable(options.ray)

    def _settings(self) -> SearchSettings:
        settings = PRESETS[self.options.preset]
        architecture = self.network and self.network.architecture
        if self.options.preset == "default" and not isinstance(architecture, KosumiNetwork):
            is_strong = isinstance(architecture, KataGoNetwork | ZeroNetwork)
            settings = FOR_STRONG_NETWORKS if is_strong else FOR_ROUGH_VALUES
        # Half of AlphaGo's pair does what it can, and rollouts or the tree policy do the rest.
        if isinstance(architecture, PolicyNetwork):
            settings = replace(settings, rollout_share=1.0)
        if isinstance(architecture, ValueNetwork):
            settings = replace(settings, network_priors=False)
        for change in self.options.set:
            name, _, text = change.partition("=")
            settings = settings.changed(name, text)
        return settings

    def require_network(self) -> Network:
        """Return the network, for what cannot do without one."""
        if self.network is None:
            raise KosumiError(f"this needs a network, and --weights is {NO_NETWORK}")
        return self.network

    @cached_property
    def tables(self) -> PolicyTables:
        """The rollout and tree policies."""
        return self.policy.tables()

    @cached_property
    def evaluator(self) -> Evaluator:
        """The network on its device."""
        options = self.options
        evaluator = make_evaluator(
            self.require_network(), self.tables, options.device, options.precision
        )
        evaluator = SymmetryEnsemble(evaluator) if options.ensemble else evaluator
        evaluator.batch_size = options.batch_size or evaluator.batch_size
        log.info("%s", evaluator.description)
        return evaluator

    def _stations(self) -> Sequence[Station]:
        options = self.options
        if not options.ray:
            return ()
        network = self.require_network()
        connect(options.ray)
        evaluator = PortableEvaluator(network, self.tables, options.device, options.precision)
        stations = launch_stations(
            evaluator,
            partial(LeafServer, tables=self.tables),
            device=options.device,
            batch_size=options.batch_size,
            most=options.ray_workers,
        )
        log.info("%d stations on the cluster", len(stations))
        return stations

    def build(self) -> Player:
        """Return a warm player. With empty caches this compiles, which takes a minute or so."""
        options = self.options
        compile_board()
        tables, evaluator = self.tables, self.evaluator if self.network else None
        search = GoSearch(
            evaluator,
            tables,
            self.settings,
            threads=options.threads,
            memory=0,
            seed=options.seed,
            stations=self._stations(),
        )
        player = Player(search, tables, options.seed)
        player.warm_up(self.only_size or Setup.size)
        # Only now is it known what the libraries and the compiled code take.
        taken = psutil.Process().memory_info().rss + MEMORY_HEADROOM
        if options.memory - taken < SMALLEST_SEARCH_MEMORY:
            needed = (taken + SMALLEST_SEARCH_MEMORY) // 2**20
            log.warning("--memory is below the %d MiB that Kosumi needs; using that", needed)
        search.resize(max(options.memory - taken, SMALLEST_SEARCH_MEMORY))
        return player
