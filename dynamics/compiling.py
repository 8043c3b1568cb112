"""How kernels are compiled and kept on disk."""

import hashlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_HAS_WARNED = "MOONSHOOT_WARNED_OF_NO_CACHE"
_SOURCES = sorted(Path(__file__).with_name("_kernel").glob("*.py"))
_FINGERPRINT = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only other compiled code calls, and that allocates nothing."""
    return njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of an inner loop, where passing the arguments would cost as much as the work."""
    return njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile an entry point that releases the GIL, and cache it on disk if that can be."""
    # numba notices edits to the entry point's own file only. It names the cache after the
    # function, so a name that carries the fingerprint also notices edits to the helpers.
    function.__qualname__ += f"_{_FINGERPRINT}"
    options = {"nogil": True, "_nrt": False, **_OPTIONS}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        _warn_of_no_cache()
        return njit(**options)(function)


def awaits_compiling(entry: Any) -> bool:
    """Whether a kernel is yet to be compiled, and another process could do that for this one."""
    folder = entry.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*{entry.py_func.__qualname__}*.nbi"))


def _warn_of_no_cache() -> None:
    # The environment tells the workers that this process starts that the user knows.
    if not os.environ.get(_HAS_WARNED):
        os.environ[_HAS_WARNED] = "1"
        warnings.warn(
            "there is no writable folder for numba's cache, so every run compiles the propagator "
            "again, in memory. Set NUMBA_CACHE_DIR to a writable folder to keep it",
            stacklevel=1,
        )
