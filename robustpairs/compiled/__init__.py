"""The one way in which this package compiles.

Each private part of numba that is used here only saves time, and is done without if numba has changed it.
"""

import inspect
import logging
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

# NUMBA_DISABLE_JIT=1 runs everything as Python, for a debugger.
INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (robustpairs[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

log = logging.getLogger(__name__)


def jitable(function: Function) -> Function:
    """Let compiled code call this function, which must allocate nothing. Python calls it as written.

    Use np.sqrt and not math.sqrt, whose Python floats would raise where compiled code gives NaN or infinity.
    """
    # Without numba's reference counting (_nrt), small kernels run and compile much faster.
    shortcuts = _known_options(_nrt=False, no_cfunc_wrapper=True)
    return register_jitable(error_model="numpy", **shortcuts)(function)


def allocating(function: Function) -> Function:
    """Let compiled code call this function, which may make arrays. A `jitable` function may not call it."""
    return register_jitable(error_model="numpy", **_known_options(no_cfunc_wrapper=True))(function)


def compiled(function: Function) -> Function:
    """Compile an entry point with numba on first use, and keep the result on disk."""
    if INTERPRETED:
        return _interpreted(function)
    # numba notices edits to a function's own file only. It names cache entries after the function,
    # so a stamp in the name also retires them when a file that it calls into changes.
    function.__qualname__ += f"_{_stamp(function.__module__):08x}"
    shortcuts = _known_options(no_cfunc_wrapper=True)
    kernel: Any = numba.njit(error_model="numpy", nogil=True, **shortcuts)(function)
    try:
        from robustpairs.compiled.disk_cache import attach

        attach(kernel, _explain_the_pause)
    except Exception:  # there is no folder to write to, or numba has changed and may raise anything
        log.debug("%s cannot be cached.", function.__qualname__, exc_info=True)
        _warn_of_no_cache()
    return kernel


def compiler_lock() -> AbstractContextManager[Any] | None:
    """Return the lock that numba holds while it compiles, or None if numba no longer keeps it there."""
    try:
        from numba.core.compiler_lock import global_compiler_lock
    except ImportError:
        return None
    return global_compiler_lock


def numba_versions() -> str:
    return f"numba {numba.__version__} and llvmlite {llvmlite.__version__}"


def _known_options(**options: bool) -> dict[str, Any]:
    """Keep those of these undocumented options that numba still has. It would refuse any other."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@cache  # so that it is said once
def _explain_the_pause() -> None:
    log.info("Compiling a part that has not run before. This takes some seconds, and is then cached.")


@cache  # so that it is said once
def _warn_of_no_cache() -> None:
    log.warning(
        "Compiled code cannot be kept on disk, so each run takes some seconds to compile it. Set "
        "NUMBA_CACHE_DIR to a folder that can be written. If it is one, the cache does not work with %s: "
        "upgrade robustpairs, or install an earlier numba.",
        numba_versions(),
    )


def _interpreted(function: Function) -> Any:
    """Wrap a function to run as Python and, like compiled code, say nothing of overflow or NaN."""

    @wraps(function)
    def quietly(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return quietly


@cache
def _stamp(name: str) -> int:
    """Take a checksum of a module's source and of all the source of this package that it imports."""
    files = [Path(inspect.getfile(sys.modules[name]))]
    checksum = 0
    for file in files:  # It grows as imports are found.
        source, imported = _read(file)
        checksum = zlib.crc32(source, checksum)
        files += [path for path in imported if path not in files]
    return checksum


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """Return a file's source, and the files of this package that it imports.

    They are found in the text, since an imported constant does not know where it came from.
    """
    source = file.read_bytes()
    imported: set[Path] = set()
    for module, names in _IMPORT.findall(source.decode()):
        home = _PACKAGE.joinpath(*module.split(".")[1:])
        submodules = [home / f"{name}.py" for name in re.findall(r"\w+", names)] if home.is_dir() else []
        imported.update([home.with_suffix(".py"), home / "__init__.py", *submodules])
    return source, sorted(path for path in imported if path.is_file())
