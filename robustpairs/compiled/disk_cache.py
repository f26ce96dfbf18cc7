"""Keeps compiled code on disk, by extending numba's own cache.

Nearly all that this file uses of numba is private. If importing it or `attach` raises, kernels go uncached.
"""

import inspect
import logging
import pickle
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler_lock import global_compiler_lock

# Seconds to wait for another process's compilation, which may have been suspended.
PATIENCE = 60

log = logging.getLogger(__name__)


def attach(kernel: Any, before_compiling: Callable[[], None]) -> None:
    """Give a numba function our cache, which calls `before_compiling` when it lacks the code.

    This raises, and leaves the function as it was, if there is no folder to write to or numba has changed.
    """
    _require_overrides(_Checksummed, "reduce", "rebuild")
    _require_overrides(_Cache, "load_overload", "save_overload")
    cache = _Cache(kernel.py_func, before_compiling)
    if not hasattr(kernel, "_cache") or not isinstance(cache._impl, _Checksummed):
        raise TypeError("numba no longer takes a cache in the way that we give it")
    kernel.compile = partial(cache.call_and_unlock, kernel.compile)
    kernel._cache = cache


def _require_overrides(ours: type, *methods: str) -> None:
    """Raise unless numba's base class still has these methods, with as many parameters as ours."""
    (base,) = ours.__bases__
    for name in methods:
        our_parameters = inspect.signature(getattr(ours, name)).parameters
        their_parameters = inspect.signature(getattr(base, name)).parameters
        if len(our_parameters) != len(their_parameters):
            raise TypeError(f"numba's {base.__name__}.{name} takes other arguments than it did")


class _Checksummed(CompileResultCacheImpl):
    """Stores machine code with a checksum. Damaged code can unpickle, and then crash or compute wrongly.

    The checksum also covers the function's name, which has the stamp of its source. So code from an older
    source is refused, however numba names its files.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._name_checksum = zlib.crc32(function.__qualname__.encode())

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data, self._name_checksum), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        if zlib.crc32(data, self._name_checksum) != checksum:
            return None
        return super().rebuild(context, pickle.loads(data))


class _Cache(FunctionCache):
    """numba's disk cache, in which a file that cannot be read or written only costs a compilation.

    Of several processes that need the same code, one compiles it and the others wait to load it.
    """

    _impl_class = _Checksummed

    def __init__(self, function: Any, before_compiling: Callable[[], None]) -> None:
        super().__init__(function)
        self._before_compiling = before_compiling
        self._lock_path = Path(self.cache_path, f"{function.__qualname__}.lock")
        self._file_lock = ExitStack()

    def call_and_unlock(self, load_or_compile: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Call numba's `compile`, and then release the file lock if `load_overload` took it."""
        with global_compiler_lock, self._file_lock:
            return load_or_compile(*arguments, **keywords)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load cached code. On a miss, wait for any process that is compiling it, and try once more."""
        if (result := self._load(signature, context)) is not None:
            return result
        with suppress(OSError):
            self._take_file_lock()
        result = self._load(signature, context)  # another process may have compiled it meanwhile
        if result is None:
            self._before_compiling()
        return result

    def _take_file_lock(self) -> None:
        """Lock this function's lock file, so that one process compiles it. Give up after PATIENCE seconds."""
        if sys.platform != "win32":  # there each process compiles for itself
            import fcntl

            file = self._file_lock.enter_context(self._lock_path.open("a"))
            deadline = time.monotonic() + PATIENCE
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                time.sleep(0.02)

    def _load(self, signature: Any, context: Any) -> Any:
        """Return the cached code, or None if it is absent, damaged or for other argument types."""
        try:
            result = super().load_overload(signature, context)
            # Two processes that compile for different types at once can pick the same file name.
            if result is not None and result.signature.args == tuple(signature):
                return result
        except Exception as error:  # unpickling garbage can raise anything
            log.debug("Rebuilding the damaged compile cache in %s: %r", self.cache_path, error)
            with suppress(Exception):  # if it cannot be cleared, saving says so
                self.flush()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:  # a full disk, or a damaged index that could not be replaced
            log.warning(
                "Compiled code could not be kept in %s (%s), so the next run will compile it again. "
                "Clear that folder, or set NUMBA_CACHE_DIR to another.",
                self.cache_path,
                error,
            )
