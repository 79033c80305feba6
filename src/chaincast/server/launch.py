"""Starts the server."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from chaincast.display import say
from chaincast.errors import ChaincastError, missing_extra, whole
from chaincast.formats.decoding.text import decode, read_bytes, within
from chaincast.model.scenario import Scenario

try:
    import uvicorn

    from chaincast.server.app import create_app
    from chaincast.server.connection import BoundedProtocol
    from chaincast.server.guard import is_loopback
except ImportError:
    raise missing_extra("The server", "serve") from None

from chaincast.control.served import ServedController
from chaincast.server.service import Service
from chaincast.server.sockets import Switching, address_of, listen
from chaincast.server.state import StateFile

if TYPE_CHECKING:
    from chaincast.server.switchboard import Switchboard

TOKEN_VARIABLE = "CHAINCAST_TOKEN"


def read_token(file: Path | None, host: str) -> str | None:
    """The token, if there is one. Fails if there is none and ``host`` is not loopback."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if file is not None:
        with within(file):
            token = decode(read_bytes(file), []).strip()
    if (token or file) and not (token and token.isascii() and token.isprintable()):
        raise ChaincastError("the token must be one line of plain ASCII, and not empty.")
    if not token and not is_loopback(host):
        raise ChaincastError(
            f"serving on {host or 'every address'} needs a bearer token. "
            f"Set {TOKEN_VARIABLE}, or pass --token-file."
        )
    return token or None


def serve(
    scenario: Scenario,
    policy: str,
    admit: bool | float,
    address: tuple[str, int],
    state: Path | None,
    token_file: Path | None,
    switching: Switching | None = None,
) -> None:
    host, port = address[0], whole(address[1], "port", most=65535)
    token = read_token(token_file, host)
    switchboard = _switchboard(scenario, switching) if switching else None
    memory = StateFile(state, scenario)
    clock = switchboard.clock if switchboard else True
    controller = ServedController(
        scenario, policy, admit=admit, clock=clock, scheduled_events=False
    )
    controller.compile_trees()
    service = Service(controller, memory)
    app = create_app(service, token, switchboard.steering(service) if switchboard else None)
    listener = listen(host, port)
    notes = list(scenario.notes)
    notes += ["The scenario's events are for simulations. Post live ones."] * bool(scenario.events)
    notes += ["Without --state, events and queues are lost at exit."] * (state is None)
    for note in notes:
        say(f"Note: {note}")
    if switchboard:
        switchboard.announce(bool(admit))
    say(f"Serving on http://{address_of(host, listener)}")
    config = uvicorn.Config(
        app,
        http=BoundedProtocol,
        ws="none",
        log_level="warning",
        access_log=False,
        timeout_graceful_shutdown=5,
    )
    uvicorn.Server(config).run([listener])


def _switchboard(scenario: Scenario, switching: Switching) -> Switchboard:
    from chaincast.server.switchboard import Switchboard

    return Switchboard(scenario, switching)
