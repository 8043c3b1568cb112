"""A copy of the CSPICE library that is ours alone, and the few of its routines that we call.

CSPICE keeps its kernels, names and open files in global variables. If we shared spiceypy's, a
user's `furnsh` would move our Moon, and ours theirs. So we load spiceypy's library a second time,
from a copy of its file, which gives it a second set of globals.
"""

import ctypes
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_double, c_int, create_string_buffer
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from spiceypy.utils.libspicehelper import libspice_path

from moonshoot.common import InputError
from moonshoot.dynamics._kernel.foreign import read_each
from moonshoot.dynamics.constants import Array

EARTH = 399
# The longest of CSPICE's texts is an error message.
_TEXT_SIZE = 1841
_J2000 = ctypes.create_string_buffer(b"J2000")
# The compiled loop is worth loading only for a call of 16 states or more, once 5,000 have been read
# in all. So a command that only reads a file has nothing to compile.
_LEAST_COMPILED = 16
_LEAST_IN_ALL = 5000


class SpiceError(InputError):
    """CSPICE's own message, as one line."""


class SpkSegment(NamedTuple):
    """What an SPK says of one of its segments. `descriptor` is the same in CSPICE's packed form."""

    name: str
    body: int
    start: float
    stop: float
    descriptor: Array


class Toolkit:
    """Times are TDB seconds past J2000. CSPICE is not thread-safe, so callers hold `lock`."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._library = _load_copy()
        self._kernels: tuple[str, ...] | None = ()
        self._states_read = 0
        self._library.unitim_c.restype = c_double
        # By default an error prints a report and ends the process.
        self._call("erract", b"SET", 0, b"RETURN")
        self._call("errprt", b"SET", 0, b"NONE")

    def load(self, kernels: tuple[str, ...]) -> None:
        """Have exactly these kernels loaded. Later ones take precedence."""
        if kernels != self._kernels:
            self._kernels = None
            self._library.reset_c()
            self._call("kclear")
            for path in kernels:
                self._call("furnsh", os.fsencode(path))
            self._kernels = kernels

    def tt_to_tdb(self, tt_s: float) -> float:
        return float(self._call("unitim", c_double(tt_s), b"TT", b"TDB"))

    def tdb_to(self, scale: str, time: float) -> float:
        """Seconds past J2000 in TT, TAI or GPS."""
        return float(self._call("unitim", c_double(time), b"TDB", scale.encode()))

    def tdb_minus_utc(self, seconds: Array, scale: str) -> Array:
        """At times that are counted in the `scale` "UTC" or "ET"."""
        leads, lead, name = [], c_double(), scale.encode()
        for second in seconds.ravel().tolist():
            self._library.deltet_c(c_double(second), name, byref(lead))
            leads.append(lead.value)
        self._check()
        return np.array(leads).reshape(seconds.shape)

    def utc(self, time: float, digits: int) -> str:
        return self._text("et2utc", c_double(time), b"ISOC", digits)

    def calendar(self, time: float) -> str:
        """A TDB date in words, for any year."""
        return self._text("etcal", c_double(time))

    def body_number(self, name: str) -> int | None:
        number, is_known = c_int(), c_int()
        self._call("bods2c", name.encode("ascii", "replace"), byref(number), byref(is_known))
        return number.value if is_known else None

    def states(self, body: int, times: Array) -> Array:
        """Earth-centred EME2000 states of a body, from the loaded kernels."""
        rows, spkgeo = np.empty((len(times), 7)), self._library.spkgeo_c
        self._states_read += len(times)
        if len(times) < _LEAST_COMPILED or self._states_read < _LEAST_IN_ALL:
            for time, row in zip(times.tolist(), map(np.ctypeslib.as_ctypes, rows), strict=True):
                spkgeo(body, c_double(time), _J2000, EARTH, row, byref(row, 48))
        else:
            address, frame = (ctypes.cast(x, ctypes.c_void_p).value for x in (spkgeo, _J2000))
            read_each(address, body, np.array(times, dtype=float), frame, EARTH, rows.ctypes.data)
        self._check()
        return rows[:, :6].copy()

    def segments(self, path: str, most: int) -> list[SpkSegment]:
        """The first `most` segments of an SPK, in the order of the file."""
        found: list[SpkSegment] = []
        with self._opened(path) as handle:
            self._call("dafbfs", handle)
            while len(found) < most:
                self._call("daffna", byref(has_next := c_int()))
                if not has_next:
                    break
                # The summary of any kind of DAF fits in 128 numbers.
                self._call("dafgs", summary := (c_double * 128)())
                packed = np.array(summary[:5])
                body = int(packed[2:].view(np.int32)[0])
                found.append(SpkSegment(self._text("dafgn"), body, summary[0], summary[1], packed))
        return found

    def segment_states(
        self, path: str, segment: SpkSegment, times: Array
    ) -> tuple[Array, int, int]:
        """States from one segment alone, and the NAIF numbers of their frame and their centre."""
        rows, frame, centre = (c_double * 6 * len(times))(), c_int(), c_int()
        with self._opened(path) as handle:
            where = handle, segment.descriptor.ctypes
            for time, row in zip(times.tolist(), rows, strict=True):
                self._call("spkpvn", *where, c_double(time), byref(frame), row, byref(centre))
        return np.array(rows).reshape(-1, 6), frame.value, centre.value

    def in_j2000(self, frame: int, times: Array, states: Array) -> Array:
        """States that are given in one of CSPICE's built-in frames, turned into EME2000."""
        name = (self._text("frmnam", frame) or str(frame)).encode()
        matrices = (c_double * 36 * len(times))()
        for time, matrix in zip(times.tolist(), matrices, strict=True):
            self._call("sxform", name, b"J2000", c_double(time), matrix)
        return np.einsum("nij,nj->ni", np.array(matrices).reshape(-1, 6, 6), states)

    def write_spk(
        self, path: str, body: int, label: str, coasts: list[tuple[Array, Array, int]]
    ) -> None:
        """A new SPK of type 13, with a segment for each coast's times, states and degree."""
        self._call("spkopn", os.fsencode(path), b"moonshoot", 0, byref(handle := c_int()))
        try:
            for times, states, degree in coasts:
                span = c_double(times[0]), c_double(times[-1])
                records = (np.ascontiguousarray(array).ctypes for array in (states, times))
                where = handle, body, EARTH, b"J2000", *span, label.encode()
                self._call("spkw13", *where, degree, len(times), *records)
        finally:
            self._call("dafcls", handle)

    @contextmanager
    def _opened(self, path: str) -> Iterator[c_int]:
        self._call("dafopr", os.fsencode(path), byref(handle := c_int()))
        try:
            yield handle
        finally:
            self._call("dafcls", handle)

    def _call(self, name: str, *arguments: Any) -> Any:
        result = getattr(self._library, f"{name}_c")(*arguments)
        self._check()
        return result

    def _text(self, name: str, *arguments: Any) -> str:
        self._call(name, *arguments, _TEXT_SIZE, text := create_string_buffer(_TEXT_SIZE))
        return text.value.decode(errors="replace").strip()

    def _check(self) -> None:
        if self._library.failed_c():
            self._library.getmsg_c(b"LONG", _TEXT_SIZE, text := create_string_buffer(_TEXT_SIZE))
            self._library.reset_c()
            raise SpiceError(" ".join(text.value.decode(errors="replace").split()))


def _load_copy() -> ctypes.CDLL:
    # spiceypy exports its symbols to the whole process, and on Linux the copy's routines would
    # call those in place of their own. macOS and Windows bind a library to itself anyway.
    mode = ctypes.RTLD_LOCAL | getattr(os, "RTLD_DEEPBIND", 0)
    original = _original()
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            copy = shutil.copy(original, Path(folder, f"moonshoot-{original.name}"))
            return ctypes.CDLL(str(copy), mode)
    except OSError:
        if not hasattr(os, "memfd_create"):
            raise
    # A container may have no folder that is both writable and executable. The descriptor stays
    # open, since the loader would take another library of the same name for this one.
    in_memory = Path(f"/proc/self/fd/{os.memfd_create('cspice')}")
    try:
        in_memory.write_bytes(original.read_bytes())
    except OSError as error:
        size = f"{original.stat().st_size / 1e6:.1f} MB"
        message = f"cannot make a private copy of the SPICE library, of {size}: {error.strerror}"
        raise OSError(error.errno, message) from None
    return ctypes.CDLL(str(in_memory), mode)


def _original() -> Path:
    """The file that spiceypy loaded. For a system's library on Linux it knows only the name."""
    if (path := Path(libspice_path)).is_absolute() or path.is_file():
        return path
    mapped = (Path(region.path) for region in psutil.Process().memory_maps())
    return next(file for file in mapped if file.name.startswith(path.name))
