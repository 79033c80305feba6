"""A function of this package, run in a process of its own and spoken to over a socket."""

from __future__ import annotations

import socket
import subprocess
import sys
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from chaincast.errors import ChaincastError
from chaincast.switches.lab.tools import environment

_HOME = str(Path(__file__).parents[3])


class Child:
    """Calls ``main(line)`` of a module in this folder, where ``line`` leads back here."""

    def __init__(self, module: str, before: Sequence[str] = ()) -> None:
        ours, theirs = socket.socketpair()
        code = (
            "import sys; sys.path[0] = sys.argv[1]; "
            "from multiprocessing.connection import Connection; "
            f"from {__package__}.{module} import main; main(Connection(int(sys.argv[2])))"
        )
        with theirs:
            self._process = subprocess.Popen(
                [*before, sys.executable, "-c", code, _HOME, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment(),
                start_new_session=True,
            )
        self._line = Connection(ours.detach())

    def tell(self, message: object) -> None:
        try:
            self._line.send(message)
        except OSError:
            raise _ended() from None

    def hear(self) -> Any:
        try:
            return self._line.recv()
        except (EOFError, OSError):
            raise _ended() from None

    def close(self) -> None:
        """Hang up, and wait for it to end."""
        self._line.close()
        self._process.wait()


def _ended() -> ChaincastError:
    return ChaincastError("a process of the lab ended before its time, so nothing was measured.")
