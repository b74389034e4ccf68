"""A CGOS server on loopback, which a test drives line by line."""

import socket

PATIENCE = 300  # seconds; enough for compiling


class Server:
    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(PATIENCE)
        self.port = self._listener.getsockname()[1]
        self._link = self._lines = None

    def accept(self):
        self.cut()
        self._link = self._listener.accept()[0]
        self._link.settimeout(PATIENCE)
        self._lines = self._link.makefile("r", errors="replace")

    def send(self, line):
        self._link.sendall(f"{line}\n".encode())

    def read(self):
        return self._lines.readline().removesuffix("\n")

    def ask(self, line):
        self.send(line)
        return self.read()

    def log_in(self, protocol="protocol genmove_analyze"):
        self.accept()
        return [self.ask(line) for line in (protocol, "username", "password")]

    def cut(self):
        if self._link:
            self._lines.close()
            self._link.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        self._listener.close()
