"""Results go to standard output; progress and notes go to standard error."""

from __future__ import annotations

import json
import os
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from chaincast.cli.status import StatusLine
from chaincast.display import Result, say
from chaincast.progress import phase
from chaincast.workers.threads import using


class Output(NamedTuple):
    text: str
    notes: Sequence[str] = ()

    def show(self) -> None:
        for note in self.notes:
            say(f"Note: {note}")
        print(self.text)


def rendered(result: Result, as_json: bool) -> Output:
    """A plan works out its routes here, so that belongs within ``working``."""
    if not as_json:
        return Output(str(result))
    data = result.to_dict()
    return Output(json.dumps(data, allow_nan=False), data.get("notes", ()))


def show(result: Result, as_json: bool) -> None:
    rendered(result, as_json).show()


@contextmanager
def working(label: str, workers: int | None = None) -> Iterator[None]:
    """A status line that appears once the work has lasted a moment, and a prompt Ctrl-C."""
    status = StatusLine()

    def interrupt(*_: object) -> None:
        # An exception would be lost inside the compiler, and wait for threads outside it. Files
        # are written so that ending at any moment loses nothing that was finished.
        status.close()
        os.write(2, b"\nInterrupted.\n")
        os._exit(130)

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        with phase(label), using(workers):
            status.open()
            yield
    finally:
        status.close()
        signal.signal(signal.SIGINT, previous)
