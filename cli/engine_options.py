"""The options that choose a network and a search. Declaring them imports nothing heavy."""

import argparse

from .. import weights
from ..engine.base.machine import available_cores
from .values import memory_size, number, path, whole

DEVICES = ("auto", "cpu", "gpu", "tpu", "jax")


def add_ray_argument(parser: argparse.ArgumentParser) -> None:
    """Declare `--ray`."""
    parser.add_argument(
        "--ray", metavar="ADDRESS", help="work on a Ray cluster: HOST:PORT, `auto`, or `local`"
    )


def add_playing_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare how long and how well to play."""
    add, switch = parser.add_argument, argparse.BooleanOptionalAction
    add("--seconds", type=number(0.001), help="the most for a move (3 if nothing else limits it)")
    add("--visits", type=whole(1, 2**30), help="the most for a move; 1 is the network alone")
    add("--level", type=whole(1, 10), help="from 1, a beginner, to 10, full strength (the default)")
    add("--ponder", action=switch, default=False, help="think on the opponent's time")
    add("--resign", action=switch, default=True)
    add("--lag", type=number(0), default=0.25, help="seconds a move lost in transit (default 0.25)")


def add_engine_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `wiring` reads."""
    add = parser.add_argument_group("network and search").add_argument
    add(
        "--weights",
        type=path,
        default=weights.NETWORK,
        metavar="FILE",
        help="a Kosumi, KataGo or Leela Zero network, or `none` for rollouts alone",
    )
    add("--rollout-weights", type=path, default=weights.ROLLOUT, metavar="FILE")
    add("--preset", choices=("default", "alphago", "alphago-zero", "alphazero"), default="default")
    add(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="change one search setting"
    )
    add("--threads", type=whole(1, 1024), default=available_cores(), help="default: one a core")
    add("--memory", type=memory_size, default="2GiB", help="for the whole process (default 2GiB)")
    add("--seed", type=whole(0, 2**63 - 1), help="repeatable with --threads 1 and --visits")
    add("--device", choices=DEVICES, default="auto")
    add("--precision", choices=("auto", "int8", "float32", "float16", "bfloat16"), default="auto")
    add("--batch-size", type=whole(1, 1024), help="the most leaves in a thread's batch")
    add(
        "--ensemble",
        action=argparse.BooleanOptionalAction,
        default=False,
        help="average every evaluation over all 8 symmetries",
    )
    add_ray_argument(parser)
    parser.add_argument("--ray-workers", type=whole(1), help="default: all that the cluster has")
