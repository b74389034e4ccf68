"""`kosumi train`."""

import argparse
import importlib.util

from .. import weights
from ..engine.errors import KosumiError
from ..engine.machine import available_cores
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
    add = stages.add_parser("supervised", parents=[common], help="the network").add_argument
    add("--blocks", type=whole(1, 256), default=6)
    add("--channels", type=whole(3, 1024), default=32)
    add("--batch-size", type=whole(1), default=32)
    add("--learning-rate", type=number(0), default=0.004)
    add(
        "--rollout-weights",
        type=path,
        default=weights.ROLLOUT,
        help="they label ownership and smooth the policy",
    )


def run(options: argparse.Namespace) -> None:
    """Train one stage, and print the path of its weights."""
    if not all(importlib.util.find_spec(name) for name in ("matplotlib", "optax")):
        raise KosumiError(
            "training needs the [train] extra: pip install '.[train]' in the checkout"
        )
    if not options.games + options.more_games:
        raise KosumiError("name the games to train on: SGF files, folders or archives")
    from ..nets.train.games import load_games

    games = load_games(options.games + options.more_games)
    if options.stage == "rollout":
        from ..nets.train.rollout import train_rollout

        print(train_rollout(games, options.out, options.minutes, options.seed))
        return

    from ..engine.rollout.weights import load_policy
    from ..nets.devices import start_jax
    from ..nets.kosumi_network import KosumiNetwork

    start_jax(cpu_devices=available_cores())
    from ..nets.train.supervised import Recipe, train_supervised

    architecture = KosumiNetwork(options.blocks, options.channels)
    recipe = Recipe(architecture, options.batch_size, options.learning_rate, options.seed)
    tables = load_policy(options.rollout_weights)[0].tables()
    print(train_supervised(games, tables, recipe, options.out, options.minutes))
