"""What the commands that other programs run have in common: logs, stdout and leaving."""

import argparse
import logging
import os
import signal
import sys
from pathlib import Path
from typing import BinaryIO, NoReturn

from ..engine.base.errors import KosumiError
from ..nets.cluster.connection import stop_local_cluster
from .values import path


def add_service_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare `--log` and `--config`."""
    add = parser.add_argument
    add("--log", type=path, metavar="FILE", help="append the conversation and diagnostics to FILE")
    add("--config", type=path, metavar="FILE", help="a TOML file of these options")


def log_to_file(file: Path | None) -> None:
    """Append all that Kosumi logs to a file, if there is one."""
    if file:
        try:
            handler = logging.FileHandler(file, encoding="utf-8", errors="replace")
        except OSError as error:
            raise KosumiError(f"cannot write {file}: {error.strerror}") from None
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        logging.getLogger("kosumi").addHandler(handler)
        logging.getLogger("kosumi").setLevel(logging.INFO)


def leave(error: BaseException | None = None) -> NoReturn:
    """Exit at once: the compiler or a network may be busy in code that cannot be interrupted."""
    if error:
        print(f"kosumi: {error}", file=sys.stderr, flush=True)
    stop_local_cluster()
    os._exit(1 if error else 0)


def take_input() -> BinaryIO:
    """Return the real stdin, and leave an empty one in its place.

    On Windows, a library that looks at stdin as it loads would wait for the thread that is reading
    it, and so for the client's next command (numpy#24290).
    """
    commands = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    return commands


def start_service(options: argparse.Namespace) -> BinaryIO:
    """Set up logging and signals; return the real stdout, which only the protocol may have."""
    # Clients read stderr too, and some stall on it, so only warnings go there.
    console = logging.StreamHandler()
    console.setLevel(logging.WARNING)
    console.setFormatter(logging.Formatter("kosumi: %(message)s"))
    logging.getLogger("kosumi").addHandler(console)
    log_to_file(options.log)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: leave())
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return replies
