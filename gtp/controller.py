"""The other end of GTP: running an engine and sending it commands."""

import os
import queue
import shlex
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from types import TracebackType
from typing import Self

from ..engine.base.errors import KosumiError

REPLY_SECONDS = 300.0  # enough for a cold start
QUIT_SECONDS = 3.0
STDERR_LINES_KEPT = 200


class EngineFailure(KosumiError):
    """The engine has crashed, hung or broken the protocol, and is no longer usable."""


class Refusal(KosumiError):
    """The engine has answered a command with `?`."""


def split_command(command_line: str, *, is_windows: bool = os.name == "nt") -> list[str]:
    """Split a command line at spaces outside quotes. On Windows a backslash is a part of a path."""
    words = shlex.shlex(command_line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if is_windows:
        words.escape = ""
    return list(words)


class Controller:
    """A GTP engine in a process of its own. Use it in a `with` block."""

    def __init__(
        self,
        command_line: str,
        timeout: float = REPLY_SECONDS,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        """`command_line` is split as a shell would split it, but no shell runs it."""
        self.command_line, self.timeout = command_line, timeout
        pipe = subprocess.PIPE
        try:
            self.process = subprocess.Popen(
                split_command(command_line),
                env=environment,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                encoding="utf-8",
                errors="replace",
            )
        except (OSError, ValueError, IndexError) as error:
            raise EngineFailure(f"cannot start {command_line!r}: {error}") from None
        self.stderr: deque[str] = deque(maxlen=STDERR_LINES_KEPT)
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._readers = [
            threading.Thread(target=_forward, args=pair, daemon=True)
            for pair in (
                (self.process.stdout, self._lines.put),
                (self.process.stderr, self.stderr.append),
            )
        ]
        for reader in self._readers:
            reader.start()

    def _fail(self, problem: str) -> EngineFailure:
        self.process.kill()
        self.process.wait()
        self._readers[1].join(1)
        last_words = "".join(list(self.stderr)[-3:]).strip()
        return EngineFailure(
            f"{self.command_line!r} {problem}" + (f": {last_words}" if last_words else "")
        )

    def write(self, command: str) -> None:
        """Send a command without waiting for its reply."""
        try:
            print(command, file=self.process.stdin, flush=True)
        except OSError:
            raise self._fail("has exited") from None

    def read_line(self, seconds: float | None = None, since: float | None = None) -> str:
        """Wait for the next line, until `seconds` (the timeout) have passed `since` (now)."""
        seconds = seconds or self.timeout
        left = seconds if since is None else since + seconds - time.monotonic()
        try:
            if left <= 0:
                raise queue.Empty  # an engine that writes without end has hung too
            line = self._lines.get(timeout=min(left, threading.TIMEOUT_MAX))
        except queue.Empty:
            raise self._fail(f"has not answered for {seconds:g} s") from None
        if not line:
            raise self._fail("has exited")
        return line.rstrip()

    def read_reply(self, seconds: float | None = None) -> str:
        """Wait for a whole reply, and return its text."""
        next_line = partial(self.read_line, seconds, time.monotonic())
        while not (first := next_line()):
            pass
        if first[0] not in "=?":
            raise self._fail(f"has written {first[:60]!r} in place of a reply")
        text = "\n".join([first[1:], *iter(next_line, "")]).strip()
        if first[0] == "?":
            raise Refusal(text)
        return text

    def ask(self, command: str, seconds: float | None = None) -> str:
        """Send a command, and return its reply. `seconds` stand in for the timeout."""
        self.write(command)
        return self.read_reply(seconds)

    @cached_property
    def commands(self) -> list[str]:
        """Those that the engine lists."""
        return self.ask("list_commands").split()

    def close(self) -> None:
        """Ask the engine to quit, and kill it if it does not."""
        with suppress(OSError, subprocess.TimeoutExpired):
            if self.process.stdin and not self.process.stdin.closed:
                with self.process.stdin as pipe:
                    pipe.write("quit\n")
            self.process.wait(QUIT_SECONDS)
        self.process.kill()
        self.process.wait()
        self._readers[1].join(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        self.close()


def _forward(lines: Iterable[str], take: Callable[[str], None]) -> None:
    for line in lines:
        take(line)
    take("")
