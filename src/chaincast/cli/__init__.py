"""The command line. It parses, calls the library and prints; heavy imports wait for a command."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys


def main() -> None:
    # Imports make many lasting objects. Scanning them for cycles would take a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.path.append("")  # For --policy mymodule:MyPolicy. Last, so that it shadows nothing.
    try:
        from chaincast.cli.commands import app
        from chaincast.display import printable
        from chaincast.errors import ChaincastError

        try:
            app(prog_name="chaincast")
        except ChaincastError as error:
            print(f"Error: {printable(str(error))}", file=sys.stderr)
            sys.exit(2)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
