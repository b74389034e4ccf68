"""Programs that were written against version 0.1.0's modules. Only this file uses the old names."""

import importlib
import pickle
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

from kosumi.compatibility.table import MODULES, NAMES


def test_every_old_module_and_changed_name_can_be_imported():
    for module in MODULES:
        assert not hasattr(importlib.import_module(f"kosumi.{module}"), "no_such_name")
    for module, name in (key.split(":") for key in NAMES):
        assert callable(getattr(importlib.import_module(f"kosumi.{module}"), name))


def test_each_form_of_import_gives_the_object_itself():
    import kosumi.engine.board.layout
    from kosumi.engine import game
    from kosumi.engine.errors import KosumiError
    from kosumi.engine.go.game import Setup

    names = {}
    exec("from kosumi.engine.notation import *", names)
    assert game.Setup is Setup and KosumiError is kosumi.KosumiError
    assert names["parse_vertex"]("A9", 9) == kosumi.engine.board.layout.ORIGIN
    assert pickle.loads(b"ckosumi.engine.game\nSetup\n.") is Setup
    with pytest.raises(ImportError):
        from kosumi.engine.game import absent  # noqa: F401


def test_options_by_position():
    from kosumi.engine.player import Turn
    from kosumi.gtp.cgos_game import Style
    from kosumi.gtp.session import Options

    options = replace(Options(2.0, 50, None, True), level=4)
    assert (options.seconds, options.visits, options.ponder, options.level) == (2.0, 50, True, 4)
    style = Style(Turn(1, visits=12, may_resign=False), 0.5)
    assert (style.most_visits, style.resign, style.most_seconds()) == (12, False, 0.5)


def test_a_search_with_an_encoding_and_a_station_of_ones_own(tables):
    from arithmetic_network import ArithmeticEvaluator
    from kosumi.engine.features.encoding import ZERO, Encoding
    from kosumi.engine.game import Game, Setup
    from kosumi.engine.search.remote import LeafServer, RemoteWorker
    from kosumi.engine.search.search import Search
    from kosumi.engine.search.settings import PRESETS

    evaluator = ArithmeticEvaluator(Encoding(ZERO.encode, ZERO.planes, ZERO.scalars))
    server, depths = LeafServer(evaluator, tables), []

    class Station:
        batch_size = 2

        def prepare(self, size):
            assert size * size == 25
            return []

        def submit(self, leaves, with_rollouts):
            depths.extend(leaves.positions()["move_count"])
            (answer := Future()).set_result(server.evaluate(leaves))
            return [answer]

    search = Search(evaluator, tables, PRESETS["default"], memory=2**24, stations=[Station()])
    assert [isinstance(worker, RemoteWorker) for worker in search.workers] == [False, True]
    search.set_root(Game(Setup(5)), 1)
    search.workers[0].run = lambda is_repeatable: None
    search.run(40)
    assert search.visits == 40 and max(depths) > 1


def test_a_worker_on_arrays_of_ones_own(tables):
    from kosumi.engine.game import Game, Setup
    from kosumi.engine.jit import stack_records
    from kosumi.engine.rollout.replies import new_reply_cache
    from kosumi.engine.search.cache import new_cache
    from kosumi.engine.search.settings import SearchSettings, pack_settings
    from kosumi.engine.search.simulation import Shared
    from kosumi.engine.search.tree import ROOT, new_tree
    from kosumi.engine.search.worker import Worker

    tree, root = new_tree(2**20, 626), stack_records([Game(Setup(5)).position])
    parameters = pack_settings(SearchSettings(rollout_share=1.0, leaves_wait=False))
    parameters["score_scale"], tree.counters["budget"] = 5, 30
    worker = Worker(
        Shared(tree, root, parameters, new_cache(0), new_reply_cache(), tables), None, 1
    )
    worker.size = 5
    worker.run(True)
    assert tree.nodes["rollout_visits"][ROOT] == 30 and np.all(tree.nodes["in_flight"] == 0)
