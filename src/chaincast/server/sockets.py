"""Where the server listens."""

from __future__ import annotations

import socket
from pathlib import Path
from typing import NamedTuple

from chaincast.errors import ChaincastError

LOOPBACK, OPENFLOW_PORT = "127.0.0.1", 6653


class Switching(NamedTuple):
    """The wiring file, and where and how its switches connect."""

    wiring: Path
    host: str
    port: int
    cert: Path | None
    key: Path | None
    ca: Path | None


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise ChaincastError(f"cannot listen on {host}, port {port}: {error.strerror}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(host: str, listener: socket.socket) -> str:
    return f"{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
