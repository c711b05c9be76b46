"""The one way in which kernels are compiled: free of the GIL, and cached on disk where that is possible."""

import contextlib
import functools
import gc
import hashlib
import logging
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import locket
import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit


def _sources_of(module: str) -> list[bytes]:
    """The text of a module of this package, and of those in it that it imports, directly or not."""
    sources, pending = {}, [module, __name__]
    while pending:
        if (name := pending.pop()) not in sources and (path := getattr(sys.modules.get(name), "__file__", None)):
            sources[name] = Path(path).read_bytes()
            for package, members in re.findall(r"^from (hdcp\.kernels\S*) import (.*)", sources[name].decode(), re.M):
                pending += [package, *(f"{package}.{member.strip()}" for member in members.split(","))]
    return [sources[name] for name in sorted(sources)]


@functools.cache
def _fingerprint(module: str) -> str:
    return hashlib.sha256(b"".join(_sources_of(module))).hexdigest()


class _KernelCache(FunctionCache):
    """Numba only watches a kernel's own file, and would keep stale code when a callee in another file changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._sources = _fingerprint(function.__module__)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), self._sources

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(OSError), self._lock():
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError), self._lock():  # A full disk costs the next run a compilation, and no more.
            super().save_overload(sig, data)

    def _lock(self) -> Any:
        """Workers that start together could else file two signatures under one name."""
        return locket.lock_file(str(Path(self.cache_path) / "hdcp.lock"))


class _Compilations(event.Listener):
    """Numba calls this around each function that it compiles, under a lock. It acts only for hdcp's own."""

    def __init__(self) -> None:
        self._has_spoken = False
        self._paused_for: Any = None

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if not str(dispatcher.py_func.__module__).startswith("hdcp."):
            return
        if not self._has_spoken:  # Unless logging is set up otherwise, this goes to standard error.
            self._has_spoken = True
            logging.getLogger("hdcp").warning("hdcp: compiling for this machine, which only the first run needs")
        if gc.isenabled():  # Searching the compiler's many small objects for garbage takes a tenth of its time.
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _Compilations())


def _once_for_all_constants(compiled: Any) -> Any:
    """Numba would compile a callee again for each constant that it is called with."""
    find = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: find(tuple(map(numba.types.unliteral, kinds)), named)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    compiled = _njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError):  # Raised when no folder is writable.
        compiled._cache = _KernelCache(function)
    return cast(Function, _once_for_all_constants(compiled))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Without a wrapper for Python it compiles faster."""
    compiled = _njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    return cast(Function, _once_for_all_constants(compiled))
