"""The one way in which this package compiles."""

import inspect
import logging
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event, serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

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
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _interpreted(function)
    # numba notices edits to a function's own file only. It names cache entries after the function,
    # so a stamp in the name also retires them when a file that it calls into changes.
    function.__qualname__ += f"_{_stamp(function.__module__):08x}"
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    kernel: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache folder is writable
        kernel._cache = _Cache(function)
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
    """numba's disk cache, in which a file that cannot be read or written only costs a compilation."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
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
            log.info(
                "Compiling a part that has not run before. This can take 20 seconds, and is then cached."
            )

    def on_end(self, ended: event.Event) -> None:
        """Nothing to say."""


event.register("numba:compile", _Notice())
