"""`kosumi gtp`."""

import argparse
import importlib.metadata
import logging
import os
import signal
import sys
import time
from concurrent.futures import Future
from typing import NoReturn

from ..engine.errors import KosumiError
from ..engine.rules import RULE_SETS, parse_rules
from ..engine.threads import in_background
from ..gtp.channel import Channel
from ..gtp.server import Engine, serve
from .engine_options import add_engine_arguments
from .values import number, path, whole

LAST_REPLY_SECONDS = 0.3  # for the `?` to a waiting command, when the start fails


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add(
        "--seconds",
        type=number(0.001),
        help="the most for a move (default 3 if nothing else limits it)",
    )
    add(
        "--visits",
        type=whole(1, 2**30),
        help="the most for a move; 1 plays the network's first choice",
    )
    add("--rules", help=f"{', '.join(RULE_SETS)} (default chinese)")
    add(
        "--ponder",
        action=argparse.BooleanOptionalAction,
        default=False,
        help="think on the opponent's time",
    )
    add("--resign", action=argparse.BooleanOptionalAction, default=True)
    add(
        "--lag",
        type=number(0),
        default=0.25,
        help="seconds a move lost to the network (default 0.25)",
    )
    add("--log", type=path, metavar="FILE", help="append the conversation and diagnostics to FILE")
    add("--config", type=path, metavar="FILE", help="a TOML file of these options")
    add_engine_arguments(parser)


def _start_logging(options: argparse.Namespace) -> None:
    # Clients read stderr too, and some stall on it, so only warnings go there.
    console = logging.StreamHandler()
    console.setLevel(logging.WARNING)
    console.setFormatter(logging.Formatter("kosumi: %(message)s"))
    log = logging.getLogger("kosumi")
    log.addHandler(console)
    if options.log:
        try:
            file = logging.FileHandler(options.log, encoding="utf-8", errors="replace")
        except OSError as error:
            raise KosumiError(f"cannot write {options.log}: {error.strerror}") from None
        file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        log.addHandler(file)
        log.setLevel(logging.INFO)


def _start(channel: Channel, options: argparse.Namespace) -> Engine:
    from ..gtp.commands import COMMANDS
    from ..gtp.session import Options, Session
    from .wiring import Blueprint

    rules = parse_rules(options.rules) if options.rules else None
    blueprint = Blueprint(options)
    playing = Options(
        options.seconds,
        options.visits,
        rules,
        options.ponder,
        options.resign,
        options.lag,
        blueprint.only_size,
    )
    return Session(channel, COMMANDS, blueprint.build, playing)


def _leave(error: BaseException | None = None) -> NoReturn:
    """Exit at once: the compiler or a network may be busy in code that cannot be interrupted."""
    if error:
        print(f"kosumi: {error}", file=sys.stderr, flush=True)
    os._exit(1 if error else 0)


def _leave_if_failed(starting: Future) -> None:
    if error := starting.exception():
        time.sleep(LAST_REPLY_SECONDS)
        _leave(error)


def run(options: argparse.Namespace) -> NoReturn:
    """Speak GTP on stdin and stdout."""
    if options.rules:
        parse_rules(options.rules)
    _start_logging(options)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: _leave())
    # The protocol keeps the real stdout, and whatever a library prints goes to stderr.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    channel = Channel(sys.stdin.buffer, replies)
    identity = {
        "protocol_version": "2",
        "name": "Kosumi",
        "version": importlib.metadata.version("kosumi"),
    }
    starting = in_background(_start, channel, options)
    starting.add_done_callback(_leave_if_failed)
    try:
        serve(channel, starting, identity)
    except BrokenPipeError:
        pass
    except KosumiError as error:
        _leave(error)
    _leave()
