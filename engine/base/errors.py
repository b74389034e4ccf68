"""The errors that are meant for the user."""


class KosumiError(Exception):
    """A failure whose message names the cause, and is shown without a traceback."""


class IllegalMoveError(KosumiError):
    """A move that the board cannot take."""
