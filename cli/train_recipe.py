"""Turns the options of `kosumi train` into a recipe."""

import argparse
import logging
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, cast

from ..engine.base.errors import KosumiError
from ..engine.games import GO
from ..nets.accelerator.devices import start_jax
from ..nets.architectures.alphago import ValueNetwork
from ..nets.architectures.chesslike import PieceNetwork
from ..nets.architectures.kosumi import KosumiNetwork
from ..nets.architectures.operations import Network, Trainable
from ..nets.architectures.pairs import policy_of, value_start
from ..nets.architectures.zero import ZeroNetwork
from ..nets.formats.kosumi import ARCHITECTURES, read_training
from ..nets.loading import load_network
from ..nets.train.checkpoint import read_checkpoint
from ..nets.train.learning.recipe import Recipe
from ..nets.train.stages import (
    DISTILLED_BATCH_IN_JAX,
    PAPER_PLAIN_LAYERS,
    RECIPES,
    Stage,
    chesslike_stage,
)

OWN_TOWERS = KosumiNetwork, PieceNetwork

log = logging.getLogger(__name__)


def with_options(settings: Any, options: argparse.Namespace, **renamed: str) -> Any:
    """Return a dataclass with each field replaced whose option, of the same name, was given."""
    given = {f.name: getattr(options, renamed.get(f.name, f.name), None) for f in fields(settings)}
    return replace(settings, **{name: value for name, value in given.items() if value is not None})


def _sized(architecture: Any, options: argparse.Namespace, size: int | None) -> Trainable:
    variant = getattr(options, "architecture", None)
    if isinstance(architecture, ZeroNetwork):
        is_plain = (variant or "").endswith("conv")
        is_paper = options.recipe == "paper"
        layers = PAPER_PLAIN_LAYERS if is_paper else 2 * architecture.blocks + 1
        architecture = replace(
            architecture,
            is_separate=(variant or "").startswith("sep"),
            plain_layers=(options.layers or layers) if is_plain else 0,
        )
    elif variant:
        raise KosumiError("--architecture is for the papers' tower, and not the improved recipe")
    else:
        is_plain = not isinstance(architecture, OWN_TOWERS)
    if options.blocks and is_plain:
        raise KosumiError(
            "this network has --layers and no --blocks; `--recipe improved` has those"
        )
    if options.inner_channels and not isinstance(architecture, KosumiNetwork):
        raise KosumiError("--inner-channels is for Kosumi's own tower for Go")
    if options.layers and not is_plain:
        raise KosumiError("this network has --blocks and no --layers")
    architecture = with_options(architecture, options)
    if isinstance(architecture, OWN_TOWERS):
        return architecture
    return replace(architecture, board_size=size or architecture.board_size)


def _continued(start: Network, wanted: Trainable, options: argparse.Namespace) -> Trainable:
    """Return the architecture in which a run goes on from a network."""
    architecture, name = start.architecture, options.initial or start.name
    if type(architecture) not in ARCHITECTURES.values():
        raise KosumiError(f"{name} is not one of Kosumi's own networks")
    if options.stage != "reinforce":
        if isinstance(wanted, ZeroNetwork):
            raise KosumiError("this recipe starts from random weights; try --recipe improved")
        if type(architecture) is not type(wanted):
            raise KosumiError(f"{name} is not the kind of network that this stage and recipe train")
    changed = with_options(architecture, options)
    if isinstance(architecture, OWN_TOWERS) and changed.blocks >= architecture.blocks:
        architecture = replace(architecture, blocks=changed.blocks, pooling=changed.pooling)
    if changed != architecture:
        raise KosumiError(f"{name} cannot change its sizes; only Kosumi's tower can gain blocks")
    return cast(Trainable, architecture)


def _as_begun(recipe: Recipe, start: Network | None, folder: Path) -> tuple[Recipe, Network | None]:
    """Give both the tower, and the recipe the optimiser, that the run in a folder began with.

    Neither the defaults nor the shipped network of a later release may stop the command that began
    a run from resuming it. The weights then come from the checkpoint.
    """
    terms = found[1]["terms"] if (found := read_checkpoint(folder)) else {}
    recipe = replace(recipe, optimizer=terms.get("optimizer", recipe.optimizer))
    if terms.get("architecture") != "kosumi":
        return recipe, start
    tower = KosumiNetwork(**terms["sizes"])
    if isinstance(recipe.architecture, KosumiNetwork):
        recipe = replace(recipe, architecture=tower)
    if start and isinstance(given := start.architecture, KosumiNetwork):
        if replace(given, blocks=tower.blocks, pooling=tower.pooling) != tower:
            log.warning("the run keeps the tower that it began with, and not %s's", start.name)
        start = replace(start, architecture=tower, weights={})
    return recipe, start


def runs_in_jax(options: argparse.Namespace) -> bool:
    """Start JAX on the `--device`; tell whether the networks run there, or in Kosumi's kernels."""
    platform = None if options.device in ("auto", "jax") else options.device
    devices = start_jax(platform, options.threads if options.device == "jax" else 1)
    return options.device == "jax" or devices[0].platform != "cpu"


def choose_stage(options: argparse.Namespace, start: Network | None = None) -> Stage:
    """Return the stage's recipe, plan and board size as the options change them. Starts JAX.

    The run begins from `--initial`, or else from `start`, or else from random weights.
    """
    game, name = getattr(options, "game", GO), getattr(options, "recipe", "small")
    recipe, plan, size = RECIPES[options.stage][name] if game == GO else chesslike_stage(game, name)
    start = load_network(options.initial, game) if options.initial else start
    recipe, start = _as_begun(recipe, start, options.out)
    size = options.size or (start and start.architecture.board_size) or size
    if start and size:
        start.require_size(size)
    if start and isinstance(value := recipe.architecture, ValueNetwork):
        start = value_start(start, replace(value, board_size=size))
    elif start:
        start = policy_of(start)
    uses_kernels = not runs_in_jax(options)
    if options.stage == "distill" and not uses_kernels:
        recipe = replace(recipe, batch_size=DISTILLED_BATCH_IN_JAX)
    if start:
        architecture = _continued(start, recipe.architecture, options)
    else:
        architecture = _sized(recipe.architecture, options, size)
    chosen: Recipe = replace(
        with_options(recipe, options, decay_share="decay", architecture=""),
        architecture=architecture,
        initial_weights=start.weights if start else None,
        earlier_training=read_training(options.initial) if options.initial else {},
        kernel_threads=options.threads if uses_kernels else 0,
    )
    return Stage(chosen, plan and with_options(plan, options), size)
