"""The options that choose a network and a search. Declaring them imports nothing heavy."""

import argparse

from .. import weights
from ..engine.machine import available_cores
from .values import memory_size, path, whole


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
    add("--device", choices=("auto", "cpu", "gpu", "tpu", "jax"), default="auto")
    add("--precision", choices=("auto", "int8", "float32", "float16", "bfloat16"), default="auto")
    add("--batch-size", type=whole(1, 1024), help="leaves that a thread evaluates at once")
    add(
        "--ensemble",
        action=argparse.BooleanOptionalAction,
        default=False,
        help="average every evaluation over all 8 symmetries",
    )
