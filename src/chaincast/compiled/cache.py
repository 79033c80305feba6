"""Where compiled code is kept. Whatever goes wrong here costs a compile, and nothing more."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from chaincast\.([\w.]+) import (\([^)]*\)|.*)", re.M)
_ENTRY = re.compile(r"([\w.]+)-[0-9a-f]{16}")
_KEPT_VERSIONS, _KEPT_SECONDS = 3, 30 * 86_400
_SETTING = threading.Lock()


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first load all its compiler's tables, a quarter of a short command."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # A damaged pickle can raise nearly anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            for draft in Path(self.cache_path).glob("*.tmp.*"):
                with contextlib.suppress(OSError):
                    draft.unlink()


def keep_on_disk(dispatcher: Any) -> None:
    folder = cache_folder(dispatcher.py_func.__module__.removeprefix("chaincast."))
    if folder is None:
        return
    with _SETTING, contextlib.suppress(RuntimeError, OSError):
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001 - Numba has no setter.
        finally:
            numba.config.CACHE_DIR = previous


@functools.cache
def cache_folder(module: str) -> Path | None:
    """A folder named after the source of a module and of all that it imports.

    Numba's own check misses edits to callees and constants in other files; this cannot.
    """
    home = cache_home()
    if home is None:
        return None
    digest = hashlib.sha256(b"".join(_source(name) for name in sorted(_reach(module))))
    folder = home / f"{module}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(exist_ok=True)
        os.utime(folder)
    except OSError:
        return None
    return folder


@functools.cache
def cache_home() -> Path | None:
    """The first of some places that can be written to."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, (numba.config.CACHE_DIR, user_cache, _ROOT / "__pycache__")):
        home = Path(base, "chaincast")
        try:
            home.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=home, buffering=0) as probe:
                probe.write(b"room")
        except OSError:
            continue
        with contextlib.suppress(OSError):  # Another process may be pruning too.
            _prune(home)
        return home
    return None


def _prune(home: Path) -> None:
    """Keep each module's few versions that were used last, and none that is long unused."""
    versions: dict[str, list[tuple[float, Path]]] = {}
    for folder in home.iterdir():
        if match := _ENTRY.fullmatch(folder.name):
            versions.setdefault(match[1], []).append((folder.stat().st_mtime, folder))
    for found in versions.values():
        for rank, (used, folder) in enumerate(sorted(found, reverse=True)):
            if rank >= _KEPT_VERSIONS or used < time.time() - _KEPT_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)


def _reach(module: str) -> set[str]:
    found, pending = {module}, [module]
    while pending:
        new = _imports(pending.pop()) - found
        found |= new
        pending += new
    return found


@functools.cache
def _imports(module: str) -> set[str]:
    found = set()
    for origin, names in _IMPORT.findall(_source(module)):
        package = origin.decode()
        members = (f"{package}.{name}" for name in re.findall(r"\w+", names.decode()))
        found |= {package} if _source(package) else set(members)
    return found


@functools.cache
def _source(module: str) -> bytes:
    try:
        return (_ROOT / f"{module.replace('.', '/')}.py").read_bytes()
    except OSError:
        return b""
