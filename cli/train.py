"""`kosumi train`."""

import argparse
import importlib.util

from .. import weights
from ..engine.errors import KosumiError
from ..engine.machine import available_cores
from ..engine.rollout.weights import load_policy
from ..nets.devices import start_jax
from ..nets.kosumi_network import KosumiNetwork
from ..nets.loading import load_network, make_evaluator
from ..nets.train.distill import TeacherSamples
from ..nets.train.games import PackedGame, load_games
from ..nets.train.rollout import train_rollout
from ..nets.train.supervised import HumanSamples
from .values import number, path, whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the stages and their options."""
    common = argparse.ArgumentParser(add_help=False)
    add = common.add_argument
    add("games", nargs="*", type=path, help="SGF files, folders, tar or zip archives")
    add("--games", dest="more_games", nargs="+", type=path, default=[], help="the same")
    add("--out", type=path, required=True, metavar="DIR", help="a run in DIR is resumed")
    add("--minutes", type=number(0.001), required=True, help="in all, earlier starts included")
    add("--seed", type=whole(0), default=0)
    stages = parser.add_subparsers(dest="stage", required=True)
    stages.add_parser("rollout", parents=[common], help="the rollout and tree policies")
    network = argparse.ArgumentParser(add_help=False, parents=[common])
    add = network.add_argument
    add("--blocks", type=whole(1, 256), default=6)
    add("--channels", type=whole(3, 1024), default=32)
    add("--initial", type=path, metavar="FILE", help="start from this network, and at its sizes")
    add("--batch-size", type=whole(1), default=32)
    add("--learning-rate", type=number(0), default=0.004)
    add("--rollout-weights", type=path, default=weights.ROLLOUT, metavar="FILE")
    stages.add_parser("supervised", parents=[network], help="the network, from the moves played")
    distill = stages.add_parser("distill", parents=[network], help="the network, from a teacher")
    distill.add_argument("--teacher", type=path, required=True, metavar="FILE")


def run(options: argparse.Namespace) -> None:
    """Train one stage, and print the path of its weights."""
    if not all(importlib.util.find_spec(name) for name in ("matplotlib", "optax")):
        raise KosumiError(
            "training needs the [train] extra: pip install '.[train]' in the checkout"
        )
    if not options.games + options.more_games:
        raise KosumiError("name the games to train on: SGF files, folders or archives")
    games = load_games(options.games + options.more_games)
    if options.stage == "rollout":
        print(train_rollout(games, options.out, options.minutes, options.seed))
    else:
        _train_network(options, games)


def _train_network(options: argparse.Namespace, games: list[PackedGame]) -> None:
    from ..nets.train.loop import Recipe, train_network  # needs the extra

    start_jax(cpu_devices=available_cores())
    architecture, initial = KosumiNetwork(options.blocks, options.channels), None
    if options.initial:
        start = load_network(options.initial)
        if not isinstance(start.architecture, KosumiNetwork):
            raise KosumiError(f"{options.initial} is not one of Kosumi's own networks")
        architecture, initial = start.architecture, start.weights
    tables = load_policy(options.rollout_weights)[0].tables()
    samples = HumanSamples(games, architecture.encoding, tables)
    if options.stage == "distill":
        teacher = make_evaluator(load_network(options.teacher), tables)
        samples = TeacherSamples(games, architecture.encoding, tables, teacher)
    recipe = Recipe(architecture, options.batch_size, options.learning_rate, options.seed, initial)
    print(train_network(samples, recipe, options.out, options.minutes))
