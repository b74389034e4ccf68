"""GTP's framing: lines in, replies out. It imports nothing heavy, so it is ready at once."""

import re
import threading
import time
from collections import deque
from typing import BinaryIO, NamedTuple

from ..engine.base.lines import MAX_LINE_BYTES, read_lines

INTERRUPT = [b"#", b"interrupt"]
_NOT_A_COLOR = re.compile(r"(?<!COLOR )#")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ufeff]")


class Command(NamedTuple):
    """One line of input."""

    id: str
    name: str
    text: str  # all that follows the name
    received: float
    problem: str = ""


def parse_line(line: bytes) -> Command | None:
    """Return a line's command, or None if it has none."""
    text = _CONTROL_CHARACTERS.sub("", line.decode("utf-8", "surrogateescape")).partition("#")[0]
    match = re.fullmatch(r"[ \t]*(?:([0-9]+)(?:[ \t]+|$))?([^ \t]*)(.*)", text)
    if not match or not (match[1] or match[2]):
        return None
    return Command(match[1] or "", match[2], match[3].strip(), time.monotonic())


class Channel:
    """Reads on a thread of its own, since commands arrive in bursts and during a search."""

    def __init__(self, source: BinaryIO, sink: BinaryIO) -> None:
        self._source, self._sink = source, sink
        self._commands: deque[Command] = deque()
        self._changed = threading.Condition()
        self._is_closed = False
        self._open_reply = False
        self.farewell: float | None = None  # when `quit` or the end of the input arrived
        self._interrupted = 0.0  # when GoGui's interrupt last arrived
        self._blank_line = 0.0  # when one last arrived
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        for line, is_whole in read_lines(self._source):
            if line.split() == INTERRUPT:
                self._interrupted = time.monotonic()
            if not line.strip():
                self._blank_line = time.monotonic()
            if command := parse_line(line):
                problem = "" if is_whole else f"line longer than {MAX_LINE_BYTES} bytes"
                with self._changed:
                    self._commands.append(command._replace(problem=problem))
                    self._changed.notify()
                if command.name == "quit":
                    break
        with self._changed:
            self._is_closed, self.farewell = True, time.monotonic()
            self._changed.notify()

    def has_news(self) -> bool:
        """Tell whether a command, or the end of the input, is waiting."""
        return bool(self._commands) or self._is_closed

    def is_interrupted(self, command: Command) -> bool:
        """Tell whether the client has asked, since this command, for an answer at once."""
        return self._interrupted >= command.received

    def has_blank_line_since(self, command: Command) -> bool:
        """Tell whether one has followed this command, which is how KataGo is told to stop."""
        return self._blank_line >= command.received

    def next_command(self) -> Command | None:
        """Wait for a command; None is the end of the input."""
        with self._changed:
            self._changed.wait_for(self.has_news)
            return self._commands.popleft() if self._commands else None

    def _write(self, text: str) -> None:
        self._sink.write(text.encode("utf-8", "replace"))
        self._sink.flush()

    def open_reply(self, command: Command) -> None:
        """Start a reply that `send_line` goes on with."""
        self._write(f"={command.id} \n")
        self._open_reply = True

    def send_line(self, line: str) -> None:
        """Add a line to an open reply."""
        self._write(f"{line}\n")

    def reply(self, command: Command, text: str, is_error: bool = False) -> None:
        """Send a whole reply, or end the open one. Nothing in `text` can end it early."""
        # Some bridges read `#` as a comment. Only GoGui's colours need one, and only it asks.
        first, *rest = _NOT_A_COLOR.sub("", text).splitlines() or [""]
        lines = [first, *(line for line in rest if line.strip())]
        if self._open_reply:
            # The status has been sent, so a late failure can only be a line of its own.
            lines = [f"? {first}"] if is_error else [line for line in lines if line]
        else:
            lines[0] = f"{'?' if is_error else '='}{command.id} {first}"
        self._open_reply = False
        self._write("".join(f"{line}\n" for line in lines) + "\n")
