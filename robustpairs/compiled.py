"""The one way in which this package compiles."""

import inspect
import logging
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)


def jitable(function: Function) -> Function:
    """Let compiled code call this function, which must allocate nothing. Python calls it as written."""
    # Without numba's reference counting (_nrt), small kernels run and compile much faster.
    return register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)(function)


def compiled(function: Function) -> Function:
    """Compile an entry point with numba on first use, and keep the result on disk."""
    # numba notices edits to a function's own file only. It names cache entries after the function,
    # so a stamp in the name also retires them when a file that it calls into changes.
    function.__qualname__ += f"_{_stamp(function.__module__):08x}"
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        kernel: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache folder is writable
        kernel = numba.njit(**options)(function)
    return kernel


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
