"""`kosumi train`."""

import argparse
import importlib.util
from dataclasses import replace

from .. import weights
from ..engine.board.layout import MAX_SIZE, MIN_SIZE
from ..engine.errors import KosumiError
from ..engine.features.encoding import KOSUMI
from ..engine.machine import available_cores
from ..engine.rollout.weights import load_policy
from ..nets.devices import start_jax
from ..nets.kosumi_network import KosumiNetwork
from ..nets.loading import load_network, make_evaluator
from ..nets.train.distill import REUSE, TeacherSamples
from ..nets.train.games import PackedGame, load_games
from ..nets.train.labels import LabelStore
from ..nets.train.rollout import train_rollout
from ..nets.train.samples import Samples
from ..nets.train.supervised import HumanSamples
from ..nets.train.teacher import SIZE_SHARES, Teacher, label_positions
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

    machine = argparse.ArgumentParser(add_help=False, parents=[common])
    add = machine.add_argument
    add("--rollout-weights", type=path, default=weights.ROLLOUT, metavar="FILE")
    add("--threads", type=whole(1, 1024), default=available_cores(), help="default: one a core")
    add("--device", choices=("auto", "cpu", "gpu", "tpu", "jax"), default="auto")

    network = argparse.ArgumentParser(add_help=False)
    add = network.add_argument
    add("--blocks", type=whole(1, 256), help="default 6")
    add("--channels", type=whole(3, 1024), help="default 32")
    add("--initial", type=path, metavar="FILE", help="start from this network; --blocks deepens it")
    add("--batch-size", type=whole(1), default=32)
    add("--learning-rate", type=number(0), default=0.004)
    add("--optimizer", choices=("muon", "adam"), default="muon")
    add("--decay", type=number(0, 1), default=0.6, help="the last share, in which the rate falls")

    teaching = argparse.ArgumentParser(add_help=False)
    add = teaching.add_argument
    add("--teacher", type=path, metavar="FILE", help="any network that Kosumi loads")
    add("--player", type=path, default=weights.NETWORK, help="plays on from the records")
    add("--size", type=whole(MIN_SIZE, MAX_SIZE), help="label this board size only")

    add_stage = parser.add_subparsers(dest="stage", required=True).add_parser
    add_stage("rollout", parents=[common], help="the rollout and tree policies")
    add_stage("supervised", parents=[machine, network], help="the network, from the moves played")
    add_stage("label", parents=[machine, teaching], help="only add a teacher's labels to DIR")
    add = add_stage(
        "distill", parents=[machine, network, teaching], help="the network, from a teacher"
    ).add_argument
    add("--labels", type=path, metavar="DIR", help="default: labels/ in the run's folder")
    add("--reuse", type=number(0.01), default=REUSE, help="samples for each label")
    add("--human-weight", type=number(0, 1), default=0.0, help="of the move in the record")


def _games(options: argparse.Namespace) -> list[PackedGame]:
    if not options.games + options.more_games:
        raise KosumiError("name the games to train on: SGF files, folders or archives")
    return load_games(options.games + options.more_games)


def _teacher(options: argparse.Namespace) -> Teacher:
    if not options.teacher:
        raise KosumiError("name the network that labels with --teacher")
    network, tables = (
        load_network(options.teacher),
        load_policy(options.rollout_weights)[0].tables(),
    )
    size = options.size or network.architecture.board_size
    if size:
        network.require_size(size)
    games = _games(options) if options.games + options.more_games else []
    evaluator = make_evaluator(network, tables, options.device)
    player = make_evaluator(load_network(options.player), tables, "cpu", "float32")
    shares = {size: 1.0} if size else SIZE_SHARES
    return Teacher(evaluator, games, tables, player, shares, options.threads, options.seed)


def _samples(options: argparse.Namespace) -> Samples:
    if options.stage == "supervised":
        return HumanSamples(
            _games(options), KOSUMI, load_policy(options.rollout_weights)[0].tables()
        )
    store = LabelStore(options.labels or options.out / "labels")
    teacher = _teacher(options) if options.teacher else None
    return TeacherSamples(store, teacher, options.reuse, options.human_weight)


def _train_network(options: argparse.Namespace) -> None:
    from ..nets.train.loop import Recipe, train_network  # needs the extra

    platform = None if options.device in ("auto", "jax") else options.device
    devices = start_jax(platform, options.threads if options.device == "jax" else 1)
    uses_kernels = options.device != "jax" and devices[0].platform == "cpu"
    architecture, initial = KosumiNetwork(), None
    if options.initial:
        start = load_network(options.initial)
        if not isinstance(start.architecture, KosumiNetwork):
            raise KosumiError(f"{options.initial} is not one of Kosumi's own networks")
        architecture, initial = start.architecture, start.weights
    blocks, channels = (
        options.blocks or architecture.blocks,
        options.channels or architecture.channels,
    )
    if initial and (channels != architecture.channels or blocks < architecture.blocks):
        raise KosumiError(f"{options.initial} can gain blocks, but not lose any or change channels")
    recipe = Recipe(
        replace(architecture, blocks=blocks, channels=channels),
        *(options.batch_size, options.learning_rate, options.seed, initial),
        *(options.optimizer, options.decay, options.threads if uses_kernels else 0),
    )
    print(train_network(_samples(options), recipe, options.out, options.minutes))


def run(options: argparse.Namespace) -> None:
    """Train one stage, and print the path of what it made."""
    if not all(importlib.util.find_spec(name) for name in ("matplotlib", "optax")):
        raise KosumiError(
            "training needs the [train] extra: pip install '.[train]' in the checkout"
        )
    if options.stage == "rollout":
        print(train_rollout(_games(options), options.out, options.minutes, options.seed))
    elif options.stage == "label":
        label_positions(_teacher(options), LabelStore(options.out), options.minutes)
        print(options.out)
    else:
        _train_network(options)
