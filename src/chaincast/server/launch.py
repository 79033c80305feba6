"""Starts the server."""

from __future__ import annotations

import contextlib
import os
import socket
import sys
from pathlib import Path

from chaincast.errors import ChaincastError, NoRouteError, missing_extra, whole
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
from chaincast.server.state import StateFile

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
) -> None:
    host, port = address[0], whole(address[1], "port", most=65535)
    token = read_token(token_file, host)
    memory = StateFile(state, scenario)
    controller = ServedController(scenario, policy, admit=admit, clock=True, scheduled_events=False)
    _compile_trees(controller)
    app = create_app(Service(controller, memory), token)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise ChaincastError(f"cannot listen on {host}, port {port}: {error.strerror}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    notes = list(scenario.notes)
    notes += ["The scenario's events are for simulations. Post live ones."] * bool(scenario.events)
    notes += ["Without --state, events and queues are lost at exit."] * (state is None)
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    name = f"[{host}]" if ":" in host else host
    print(f"Serving on http://{name}:{listener.getsockname()[1]}", file=sys.stderr, flush=True)
    config = uvicorn.Config(
        app,
        http=BoundedProtocol,
        ws="none",
        log_level="warning",
        access_log=False,
        timeout_graceful_shutdown=5,
    )
    uvicorn.Server(config).run([listener])


def _compile_trees(controller: ServedController) -> None:
    """So that the first multicast request does not wait for the compiler."""
    names = [node.name for node in controller.scenario.network.nodes[:2]]
    with contextlib.suppress(NoRouteError):
        controller.route(source=names[0], to=names, book=False)
