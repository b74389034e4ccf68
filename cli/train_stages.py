"""What each stage of `kosumi train` runs. Each returns the path of what it made."""

import argparse
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from .. import weights
from ..api.builder import load_ordinary_network
from ..api.library import find_weights
from ..bench.match.go.openings import GoStarts
from ..bench.match.openings import BalancedOpenings, Book
from ..bench.match.terms import Terms
from ..engine.base.errors import KosumiError
from ..engine.base.keeping import alone_in, refuse_to_replace
from ..engine.base.workers import Threads, Workers
from ..engine.games import GO, chesslike_game
from ..engine.go.adapters.selfplay import Go, decisive_komi, fair_komi
from ..engine.go.rollout.weights import PolicyTables, load_policy
from ..nets.architectures.kosumi import KosumiNetwork
from ..nets.architectures.operations import Network
from ..nets.architectures.pairs import policy_of
from ..nets.loading import load_network
from ..nets.portable import PortableEvaluator
from ..nets.train.averaging import average_networks
from ..nets.train.folder import CHECKPOINTS, LATEST, held_for_run
from ..nets.train.go.alphago.expert_moves import ExpertMoves
from ..nets.train.go.alphago.experts import Experts, play_expert_games
from ..nets.train.go.alphago.lockstep import DEVICE_BATCH, play_policies
from ..nets.train.go.alphago.reinforce import train_by_policy_gradient
from ..nets.train.go.alphago.rollout import train_rollout
from ..nets.train.go.alphago.value import train_value
from ..nets.train.go.distill.boards import SIZE_SHARES, worth_compiling
from ..nets.train.go.distill.fresh_labels import FreshLabels
from ..nets.train.go.distill.labels import LabelStore
from ..nets.train.go.distill.records import Library
from ..nets.train.go.distill.stored_labels import LabelWriter, StoredLabels
from ..nets.train.go.distill.teacher import CPU_LANES, DEVICE_JOBS, DEVICE_LANES, Teacher
from ..nets.train.go.games import PackedGame, load_games
from ..nets.train.go.supervised import HumanSamples
from ..nets.train.learning.hints import Hints
from ..nets.train.loop import train_network
from ..nets.train.selfplay.arena import Arena
from ..nets.train.selfplay.pipeline import train_by_self_play
from ..nets.train.stages import EXPERT_SIZE, style_for_board
from .train_recipe import choose_stage, runs_in_jax, with_options
from .wiring import make_workers


def _games(options: argparse.Namespace) -> list[PackedGame]:
    if not options.games + options.more_games:
        raise KosumiError("name the games to train on: SGF files, folders or archives")
    return load_games(options.games + options.more_games)


def _tables(options: argparse.Namespace) -> PolicyTables:
    return load_policy(options.rollout_weights)[0].tables()


def _rollout(options: argparse.Namespace) -> Path:
    return train_rollout(_games(options), options.out, options.minutes, options.seed)


def _supervised(options: argparse.Namespace) -> Path:
    recipe, _, size = choose_stage(options)
    games = [game for game in _games(options) if size in (None, game.setup.size)]
    if not games:
        raise KosumiError(f"none of the games is on {size}x{size}; choose another --size")
    encoding = recipe.architecture.encoding
    if isinstance(recipe.architecture, KosumiNetwork):
        samples = HumanSamples(games, encoding, _tables(options))
    else:
        samples = ExpertMoves(games, encoding)
    return train_network(samples, recipe, options.out, options.minutes, {"stage": options.stage})


def _labellers(options: argparse.Namespace, batch_size: int) -> tuple[Workers, int, Callable]:
    """Return the workers, the positions that each makes at once, and a maker of evaluators."""
    if not runs_in_jax(options):
        return make_workers(options), CPU_LANES, partial(PortableEvaluator, device=options.device)
    # A power of two, of which every job is a multiple, so that each network has one shape of batch.
    lanes = min(DEVICE_LANES, 2 ** int(math.log2(batch_size)))
    waiting = DEVICE_JOBS if options.device != "jax" else 0
    workers = make_workers(options) if options.ray else Threads(max(options.threads, waiting))
    return workers, lanes, partial(PortableEvaluator, device=options.device, batch_size=lanes)


def _teacher(options: argparse.Namespace, lanes: int, evaluator_of: Callable) -> Teacher:
    if not options.teacher:
        raise KosumiError("name the network that labels with --teacher")
    network, player = load_network(options.teacher), load_network(options.player or weights.NETWORK)
    size = options.size or network.architecture.board_size
    shares = {size: 1.0} if size else dict(SIZE_SHARES)
    if runs_in_jax(options):
        shares = worth_compiling(shares, options.minutes)
    for each in shares:
        network.require_size(each)
        player.require_size(each)
    return Teacher(
        evaluator_of(network),
        Library.of(_games(options) if options.games + options.more_games else []),
        _tables(options),
        player=evaluator_of(player),
        size_shares=shares,
        lane_count=lanes,
    )


def _label(options: argparse.Namespace) -> Path:
    workers, lanes, evaluator_of = _labellers(options, DEVICE_LANES)
    teacher = _teacher(options, lanes, evaluator_of)
    LabelWriter(teacher, LabelStore(options.out), workers, options.seed).add_for(options.minutes)
    return options.out


def _distill(options: argparse.Namespace) -> Path:
    recipe, folder = choose_stage(options).recipe, options.labels or options.out / "labels"
    terms = {"reuse": options.reuse, "human_weight": options.human_weight}
    is_fresh = options.teacher and not options.labels and not folder.exists()
    if options.hint_weight:
        if not is_fresh:
            raise KosumiError("--hints needs a --teacher, and does not go with stored labels")
        recipe = replace(recipe, hints=Hints(load_network(options.teacher), options.hint_weight))
    workers, lanes, evaluator_of = _labellers(options, recipe.batch_size)
    teacher = _teacher(options, lanes, evaluator_of) if options.teacher else None
    if teacher and is_fresh:
        teacher = replace(teacher, has_hints=recipe.hints is not None)
        plays = options.player is None
        samples = FreshLabels(teacher, workers, evaluator_of, is_student_player=plays, **terms)
    else:
        store, sizes = LabelStore(folder), ()
        writer = teacher and LabelWriter(teacher, store, workers, options.seed)
        if not recipe.kernel_threads:
            sizes = (
                teacher.size_shares if teacher else worth_compiling(store.counts, options.minutes)
            )
        samples = StoredLabels(store, writer, sizes=sizes, **terms)
    return train_network(samples, recipe, options.out, options.minutes, {"stage": options.stage})


def _average(options: argparse.Namespace) -> Path:
    if not options.overwrite:
        refuse_to_replace(options.out, remedy="--overwrite replaces it")
    average_networks(options.networks, options.out)
    return options.out


def _go(options: argparse.Namespace, size: int, *, has_draws: bool = False) -> Go:
    komi = fair_komi(size) if has_draws else decisive_komi(size)
    return Go(size, komi if options.komi is None else options.komi)


def _arena(options: argparse.Namespace, size: int | None, has_draws: bool) -> tuple[Arena, dict]:
    """Return the arena, and the terms that a resumed run must share."""
    assert size
    game = _go(options, size, has_draws=has_draws)
    terms = {"stage": options.stage, "recipe": options.recipe, **asdict(game)}
    return Arena(game, make_workers(options), options.device), terms


def _policy_arena(options: argparse.Namespace, size: int | None) -> tuple[Arena, dict]:
    """Like `_arena`, for games without a search."""
    arena, terms = _arena(options, size, has_draws=False)
    batch_size = DEVICE_BATCH if runs_in_jax(options) and options.device != "jax" else None
    return replace(arena, batch_size=batch_size, play_job=play_policies), terms


def _playing_at(path: Path, size: int | None) -> Network:
    network = load_network(path)
    network.require_size(size or network.usual_size)
    return network


def _experts(options: argparse.Namespace) -> Path:
    network = load_ordinary_network(find_weights(options.teacher))
    network.require_size(size := options.size or network.architecture.board_size or EXPERT_SIZE)
    game, moves, seed = _go(options, size), options.opening_moves or 0, options.seed
    starts = GoStarts(Terms("", "", size, game.komi, "cgos", opening_moves=moves, seed=seed))
    if options.book:
        source = Book(starts, options.book)
    else:
        shipped = PortableEvaluator(load_network(starts.shipped_network), device="cpu")
        source = BalancedOpenings(starts, lambda: shipped, candidates=1)
    experts = Experts(network, options.simulations, lambda number: starts.read(source.draw(number)))
    with alone_in(options.out):
        arena = Arena(game, make_workers(options), options.device)
        play_expert_games(arena, experts, options.out, options.games, seed)
    return options.out


def _reinforce(options: argparse.Namespace) -> Path:
    shipped = load_network(weights.NETWORK) if options.recipe == "small" else None
    recipe, plan, size = choose_stage(options, shipped)
    baseline = _playing_at(options.baseline, size) if options.baseline else None
    arena, terms = _policy_arena(options, size)
    recipe = replace(recipe, samples_at_once=arena.batch_size or recipe.samples_at_once)
    return train_by_policy_gradient(
        arena, plan, baseline, recipe, options.out, options.minutes, terms
    )


def _value(options: argparse.Namespace) -> Path:
    supervised = policy_of(load_network(options.policy))
    options.size = options.size or supervised.architecture.board_size
    recipe, plan, size = choose_stage(options)
    supervised.require_size(size or supervised.usual_size)
    reinforced = _playing_at(options.reinforced, size) if options.reinforced else supervised
    policies = supervised, policy_of(reinforced)
    arena, terms = _policy_arena(options, size)
    return train_value(arena, plan, policies, recipe, options.out, options.minutes, terms)


def _self_play(options: argparse.Namespace) -> Path:
    name = getattr(options, "game", GO)
    if name != GO and (options.size or options.komi is not None):
        raise KosumiError(f"--size and --komi are for Go, and not for {name}")
    recipe, plan, size = choose_stage(options)
    style = with_options(plan.style, options)
    if name == GO:
        is_binary = options.stage == "alphago-zero" and options.recipe != "improved"
        arena, terms = _arena(options, size, has_draws=not is_binary)
        style = style_for_board(style, arena.game.symmetries.shape[1] - 1)
    else:
        arena = Arena(chesslike_game(name), make_workers(options), options.device)
        terms = {"stage": options.stage, "recipe": options.recipe}
    plan = replace(
        plan, style=style, match_simulations=min(plan.match_simulations, style.simulations)
    )
    return train_by_self_play(arena, plan, recipe, options.out, options.minutes, terms)


# These take no folder for themselves: labels get new names, and runs may share their folder.
_WITHOUT_RUN = {"label": _label, "experts": _experts, "average": _average}
_FROM_RECORDS = {"rollout": _rollout, "supervised": _supervised, "distill": _distill}
_FROM_OWN_GAMES = {
    "reinforce": _reinforce,
    "value": _value,
    "alphago-zero": _self_play,
    "alphazero": _self_play,
}


def run_stage(options: argparse.Namespace) -> Path:
    """Run the stage that the options name; return the path of what it made."""
    if (stage := options.stage) in _WITHOUT_RUN:
        return _WITHOUT_RUN[stage](options)
    checkpoints = (LATEST,) if stage == "rollout" else CHECKPOINTS
    with held_for_run(options.out, plays_games=stage in _FROM_OWN_GAMES, checkpoints=checkpoints):
        return (_FROM_RECORDS | _FROM_OWN_GAMES)[stage](options)
