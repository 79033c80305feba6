"""Results go to standard output; progress and notes go to standard error."""

from __future__ import annotations

import json
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from chaincast.display import Progress, Result, printable

_QUIET_SECONDS = 1.0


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


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def working(label: str) -> Iterator[Progress]:
    """A progress bar that appears once the work has lasted a moment, and a prompt Ctrl-C."""
    bar = _Bar(label)

    def interrupt(*_: object) -> None:
        # An exception would be lost inside the compiler, and wait for threads outside it. Files
        # are written so that ending at any moment loses nothing that was finished.
        bar.close()
        os.write(2, b"\nInterrupted.\n")
        os._exit(130)

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield bar.update
    finally:
        signal.signal(signal.SIGINT, previous)
        bar.close()


class _Bar:
    def __init__(self, label: str) -> None:
        self._label = label
        self._due: float | None = None
        self._bar: Any = None

    def update(self, share: float) -> None:
        now = time.monotonic()
        if self._due is None:
            self._due = now + (_QUIET_SECONDS if sys.stderr.isatty() else 10 * _QUIET_SECONDS)
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=share)
        elif now > self._due and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress as RichProgress

            self._bar = RichProgress(console=Console(stderr=True), transient=True)
            self._bar.add_task(self._label, total=1.0, completed=share)
            self._bar.start()
        elif now > self._due:
            say(f"{self._label}: {share:.0%}")
            self._due = now + 10 * _QUIET_SECONDS

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
