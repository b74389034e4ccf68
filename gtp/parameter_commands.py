"""KataGo's commands that read and change parameters."""

import json
from dataclasses import replace

from ..engine.base.errors import KosumiError
from ..engine.base.machine import available_cores
from ..engine.search.limits import UNLIMITED
from .parameters import NO_TIME_LIMIT, PARAMETERS, format_parameter, read_parameter
from .session import Handler, Session


def _set(session: Session, name: str, text: str = "") -> None:
    value, (field, _, is_search_setting) = read_parameter(name, text), PARAMETERS[name]
    if is_search_setting:
        player = session.ready_player()
        player.configure(replace(player.settings, **{field: value}))
    elif field == "threads":
        session.ready_player().threads = min(value, available_cores())
    elif field == "advantage" and value and not session.ready_player().takes_advantage:
        raise KosumiError(f"{name} needs one of KataGo's networks")
    else:
        if field == "rank" and value:
            session.ready_player().human.prepare(session.game.size)
        # Clients lift a limit by setting a huge one, and still expect a move in reasonable time.
        is_lifted = (field, value) in (("visits", UNLIMITED), ("seconds", NO_TIME_LIMIT))
        session.options = replace(session.options, **{field: None if is_lifted else value})


def _get(session: Session, name: str) -> str:
    if name not in PARAMETERS:
        raise KosumiError(f"unknown parameter {name[:40]!r}")
    field, _, is_search_setting = PARAMETERS[name]
    if is_search_setting:
        return format_parameter(name, getattr(session.ready_player().settings, field))
    owner = session.ready_player() if field == "threads" else session.options
    return format_parameter(name, getattr(owner, field))


COMMANDS: dict[str, Handler] = {
    "kata-set-param": _set,
    "kata-get-param": _get,
    "kata-list-params": lambda session: " ".join(PARAMETERS),
    "kata-get-params": lambda session: json.dumps(
        {name: _get(session, name) for name in PARAMETERS}
    ),
}
