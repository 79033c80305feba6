"""Compiles kernels on another core, while this process is busy compiling its own."""

from __future__ import annotations

import contextlib
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from chaincast.compiled.cache import cache_folder

_HOME = str(Path(__file__).parents[2])


@contextlib.contextmanager
def compiling_ahead(use: Callable[[], None], module: str) -> Iterator[None]:
    """Call ``use`` in another process, unless the kernels of ``module`` are cached already.

    Nothing waits for it: what it has not finished in time is compiled here as usual. A worker
    thread starts none, or there would be one for each.
    """
    folder, helper = cache_folder(module), None
    main = threading.current_thread() is threading.main_thread()
    if main and folder and sys.executable and not any(folder.rglob("*.nbc")):
        code = "import sys; sys.path[0] = sys.argv[1]; "
        code += f"from {use.__module__} import {use.__name__} as use; use()"
        quiet = subprocess.DEVNULL
        with contextlib.suppress(OSError):
            command = [sys.executable, "-c", code, _HOME]
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()
