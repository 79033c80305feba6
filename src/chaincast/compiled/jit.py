"""Numba's options, in one place.

Three decorators mark compiled code:

``entry``
    called from Python, cached on disk, and run without the GIL;
``kernel``
    called only from other compiled code;
``inline``
    a small ``kernel`` on a hot path, always inlined.

None of them may allocate. That lets Numba leave out reference counting, which otherwise costs more
than the work itself when named tuples of arrays pass between small functions.

With ``NUMBA_DISABLE_JIT=1`` all three leave the function as it is.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.cpython.unsafe import numbers

from chaincast.compiled.cache import keep_on_disk
from chaincast.compiled.notice import watch_compiler
from chaincast.compiled.pipeline import Pipeline

__all__ = ["as_python", "bound", "entry", "inline", "kernel", "leading_zeros", "trailing_zeros"]

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

if numba.config.DISABLE_JIT:

    def leading_zeros(value: int) -> int:
        return 64 - int(value).bit_length()

    def trailing_zeros(value: int) -> int:
        return cast(int, np.int64((int(value) & -int(value)).bit_length() - 1))

else:
    leading_zeros, trailing_zeros = numbers.leading_zeros, numbers.trailing_zeros


def kernel(function: F) -> F:
    return _compiled(function, no_cpython_wrapper=True)


def inline(function: F) -> F:
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def entry(function: F) -> F:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # Compiled code wraps and divides in silence.
    dispatcher = _compiled(function, nogil=True)
    keep_on_disk(dispatcher)
    return dispatcher


def bound(function: F, *sample: Any) -> F:
    """An ``entry`` for arguments of exactly the sample's types. It saves working those out anew."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher: Any = function
    return cast(F, dispatcher.compile(tuple(map(numba.typeof, sample))))


def as_python(function: F) -> F:
    """A ``kernel`` as its plain source, for the odd call from Python."""
    return cast(F, getattr(function, "py_func", function))


def _compiled(function: F, **options: bool) -> F:
    """Compile on first use, and only once: a caller's narrow or literal integers count as int64."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(pipeline_class=Pipeline, **options, **_OPTIONS)(function)
    resolve = dispatcher.get_call_template

    def widen(kind: Any) -> Any:
        signed = isinstance(kind, numba.types.Integer) and kind.signed
        return numba.int64 if signed else numba.types.unliteral(kind)

    dispatcher.get_call_template = lambda args, named: resolve(tuple(map(widen, args)), named)
    return cast(F, dispatcher)


watch_compiler()
