"""The table of every command."""

from . import (
    analysis_commands,
    board_commands,
    clock_commands,
    gogui_commands,
    gogui_views,
    katago_commands,
    parameter_commands,
    play_commands,
)
from .session import Handler, Session

ANSWERED_BY_THE_SERVER = ("protocol_version", "name", "version", "quit")


def _names(session: Session) -> list[str]:
    return [*ANSWERED_BY_THE_SERVER, *session.commands]


COMMANDS: dict[str, Handler] = {
    "known_command": lambda session, name: "true" if name in _names(session) else "false",
    "list_commands": lambda session: "\n".join(_names(session)),
    **board_commands.COMMANDS,
    **play_commands.COMMANDS,
    **clock_commands.COMMANDS,
    **analysis_commands.COMMANDS,
    **katago_commands.COMMANDS,
    **parameter_commands.COMMANDS,
    **gogui_commands.COMMANDS,
    **gogui_views.COMMANDS,
}
