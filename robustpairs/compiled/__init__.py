"""The one way in which this package compiles."""

import inspect
import logging
import pickle
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event, serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

# NUMBA_DISABLE_JIT=1 runs everything as Python, for a debugger.
INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# Seconds to wait for another process's compilation, which may have been suspended.
PATIENCE = 60

log = logging.getLogger(__name__)


def jitable(function: Function) -> Function:
    """Let compiled code call this function, which must allocate nothing. Python calls it as written.

    Use np.sqrt and not math.sqrt, whose Python floats would raise where compiled code gives NaN or infinity.
    """
    # Without numba's reference counting (_nrt), small kernels run and compile much faster.
    return register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)(function)


def allocating(function: Function) -> Function:
    """As `jitable`, for a function that makes arrays. Only its own kind and entry points may call it."""
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function)


def compiled(function: Function) -> Function:
    """Compile an entry point with numba on first use, and keep the result on disk."""
    if INTERPRETED:
        return _interpreted(function)
    # numba notices edits to a function's own file only. It names cache entries after the function,
    # so a stamp in the name also retires them when a file that it calls into changes.
    function.__qualname__ += f"_{_stamp(function.__module__):08x}"
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    kernel: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache folder is writable
        kernel._cache = _Cache(function)
        kernel.compile = partial(kernel._cache.around, kernel.compile)
    return kernel


def _interpreted(function: Function) -> Any:
    """The function as Python, which like compiled code says nothing of overflow or NaN."""

    @wraps(function)
    def quietly(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return quietly


class _Checksummed(CompileResultCacheImpl):
    """Damaged machine code can still unpickle, and would then crash the process or compute wrongly."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        return super().rebuild(context, pickle.loads(data)) if zlib.crc32(data) == checksum else None


class _Cache(FunctionCache):
    """numba's disk cache, in which a file that cannot be read or written only costs a compilation.

    Of several processes that need the same code, one compiles it and the others wait to load it.
    """

    _impl_class = _Checksummed

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._lock_path, self._held = Path(self.cache_path, f"{function.__qualname__}.lock"), ExitStack()

    def around(self, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
        with global_compiler_lock, self._held:
            return load_or_compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (result := self._load(signature, context)) is not None:
            return result
        with suppress(OSError):
            self._wait_for_turn()
        return self._load(signature, context)

    def _wait_for_turn(self) -> None:
        if sys.platform != "win32":  # there each process compiles for itself
            import fcntl

            file, deadline = self._held.enter_context(self._lock_path.open("a")), time.monotonic() + PATIENCE
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                time.sleep(0.02)

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            result = super().load_overload(signature, context)
        except Exception as error:  # unpickling garbage can raise anything
            log.debug("Rebuilding the damaged compile cache in %s: %r", self.cache_path, error)
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that compile for different types at once can pick the same file name.
        return result if result is not None and result.signature.args == tuple(signature) else None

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


@cache
def _stamp(name: str) -> int:
    """A checksum of a module's source and of the modules of this package that it imports from."""
    module = sys.modules[name]
    homes = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
    imported = [_stamp(home) for home in sorted(homes - {name}) if home.startswith("robustpairs.")]
    return zlib.crc32(Path(inspect.getfile(module)).read_bytes() + str(imported).encode())


class _Notice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith("robustpairs"):
            self.given = True
            log.info("Compiling a part that has not run before. This takes some seconds, and is then cached.")

    def on_end(self, ended: event.Event) -> None:
        """Nothing to say."""


event.register("numba:compile", _Notice())
