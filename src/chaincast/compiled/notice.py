"""Tells whoever waits that the wait is a compile. Loading from the cache raises no event."""

from __future__ import annotations

import gc
import sys
import time
from typing import Any

from numba.core import event

from chaincast.compiled.cache import cache_home
from chaincast.progress import COMPILER, Phase

_BEFORE_MACHINE_CODE = 0.55
"""The share of a compile that goes to the kernels one by one."""


class _Listener(event.Listener):  # type: ignore[misc]
    """Numba compiles in one thread at a time, and a callee in the midst of its caller."""

    def __init__(self) -> None:
        self._said, self._outermost = False, None
        self._sizes: dict[Any, int] = {}
        self._total, self._collecting = 0, False

    def on_start(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if self._outermost is None and _is_ours(dispatcher):
            self._outermost, self._sizes = dispatcher, _sizes(dispatcher, {})
            self._total = sum(self._sizes.values())
            COMPILER.phase = Phase("Compiling for this machine")
            COMPILER.phase(0.0)
            self._say()
            self._collecting = gc.isenabled()
            gc.disable()  # Looking for cycles would take a tenth of the compiler's time.

    def on_end(self, compiling: Any) -> None:
        dispatcher, phase = compiling.data["dispatcher"], COMPILER.phase
        if phase and dispatcher is self._outermost:
            COMPILER.seconds += time.monotonic() - phase.started
            COMPILER.phase = self._outermost = None
            if self._collecting:
                gc.enable()
        elif phase and self._sizes.pop(dispatcher, None):
            phase(_BEFORE_MACHINE_CODE * (1 - sum(self._sizes.values()) / self._total))

    def _say(self) -> None:
        """A person is told once. A log is told only if every run will have to compile."""
        if self._said:
            return
        self._said, later = True, "later runs start at once"
        at_hand = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
        if not cache_home():
            later = "set NUMBA_CACHE_DIR to a writable folder to keep the result"
        elif COMPILER.watched or not at_hand:
            return
        print(f"Compiling for this machine (under a minute; {later}).", file=sys.stderr, flush=True)


def _is_ours(value: Any) -> bool:
    module = getattr(getattr(value, "py_func", None), "__module__", None) or ""
    return module.startswith("chaincast.")


def _sizes(dispatcher: Any, found: dict[Any, int]) -> dict[Any, int]:
    """The length of a function's bytecode, and of each that it needs and is not compiled yet."""
    function = dispatcher.py_func
    found[dispatcher] = len(function.__code__.co_code)
    for callee in map(function.__globals__.get, function.__code__.co_names):
        if _is_ours(callee) and callee not in found and not callee.overloads:
            _sizes(callee, found)
    return found


def watch_compiler() -> None:
    event.register("numba:compile", _Listener())
