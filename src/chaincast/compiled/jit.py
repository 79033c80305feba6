"""Numba's options, its cache and the compile notice, in one place.

Three decorators mark compiled code:

``entry``
    called from Python, cached on disk, and run without the GIL;
``kernel``
    called only from other compiled code;
``inline``
    a small ``kernel`` on a hot path, always inlined.

None of them may allocate. That lets Numba leave out reference counting, which otherwise costs more
than the work itself when named tuples of arrays pass between small functions.
"""

from __future__ import annotations

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from chaincast.compiled.pipeline import Pipeline

__all__ = ["as_python", "bound", "entry", "inline", "kernel", "leading_zeros", "trailing_zeros"]

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_CALLS_INTO = {
    "planning": ("routing",),
    "control": ("routing",),
    "simulation": ("routing", "control"),
}


def kernel(function: F) -> F:
    return _compiled(function, no_cpython_wrapper=True)


def inline(function: F) -> F:
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def entry(function: F) -> F:
    folder = _cache_folder(function.__module__.split(".")[1])
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        return _compiled(function, cache=folder is not None, nogil=True)
    finally:
        numba.config.CACHE_DIR = previous


def bound(function: F, *sample: Any) -> F:
    """An ``entry`` for arguments of exactly the sample's types. It saves working those out anew."""
    dispatcher: Any = function
    return cast(F, dispatcher.compile(tuple(map(numba.typeof, sample))))


def as_python(function: F) -> F:
    """A ``kernel`` as its plain source, for the odd call from Python."""
    return cast(F, getattr(function, "py_func", function))


def _compiled(function: F, **options: bool) -> F:
    """Compile on first use, and only once: a caller's narrow or literal integers count as int64."""
    dispatcher = numba.njit(pipeline_class=Pipeline, **options, **_OPTIONS)(function)
    resolve = dispatcher.get_call_template

    def widen(kind: Any) -> Any:
        signed = isinstance(kind, numba.types.Integer) and kind.signed
        return numba.int64 if signed else numba.types.unliteral(kind)

    dispatcher.get_call_template = lambda args, named: resolve(tuple(map(widen, args)), named)
    return cast(F, dispatcher)


@functools.cache
def _cache_folder(package: str) -> str | None:
    """A writable folder named after the kernels' source, or None if there is none.

    Numba's own check misses edits to callees in other files; a folder per source text cannot.
    """
    root = Path(__file__).parents[1]
    digest = hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(root.glob("compiled/*.py")))
    )
    for name in (package, *_CALLS_INTO.get(package, ())):
        for path in sorted((root / name).rglob("*.py")):
            source = path.read_bytes()
            if b"chaincast.compiled.jit" in source or b"record(" in source:
                digest.update(source)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (numba.config.CACHE_DIR, user_cache, root / "__pycache__"):
        if not base:
            continue
        folder = Path(base, "chaincast", f"{package}-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once that the wait is a compile. Loading from the cache raises no event."""

    said = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if self.said or not module.startswith("chaincast."):
            return
        self.said = True
        if _cache_folder("routing"):
            later = "later runs start at once"
        else:
            later = "set NUMBA_CACHE_DIR to a writable folder to keep the result"
        print(f"Compiling for this machine (under a minute; {later}).", file=sys.stderr, flush=True)

    def on_end(self, compiling: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
