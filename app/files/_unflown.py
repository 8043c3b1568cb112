"""A mission's inputs as far as they can be known without the propagator.

What would take a flight gets a placeholder that passes every check, and is noted as `postponed`.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError, Undecided, error_context
from moonshoot.dynamics import CR3BP, EphemerisModel, Epoch, Segment, State, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import unchecked_state
from moonshoot.initial_guess.periodic import PeriodicOrbit, checked_state, gating
from moonshoot.io.formats import read
from moonshoot.io.timeline import MEETING_S, Ephemeris, FilePiece, Given, Polynomial, interpolated
from moonshoot.io.writers import is_saved_set, load_orbits

from ._parts import Given as Keys
from ._parts import Inputs, among, family_of

# The periods of the Earth-Moon halo orbits that clear the Moon, rounded inward. Continuation gives
# them, which takes the propagator; a test holds these to what it gives.
HALO_DAYS = {"L1": (7.84, 12.1), "L2": (5.93, 14.83)}
_ROUNDING_DAYS = 0.01
# Polynomials of two degrees that differ by more than this are no guide to a state.
_MOST_DOUBT_KM = 1.0


class _NeedsFlight(Exception):
    """All that could be checked has been."""


class _Grounded(CR3BP):
    """A system in which the checks of an orbit's arguments run, and stop at the first flight."""

    def _field(self, first: float, last: float) -> Any:
        raise _NeedsFlight

    def libration_points(self) -> dict[str, Array]:
        # Every family begins at one, and finding it would load SciPy for nothing.
        raise _NeedsFlight


class UnflownOrbit(PeriodicOrbit):
    """An orbit whose shape is not known. It is far from both bodies, and quick to enter."""

    apolune_km = perilune_km = math.inf

    def __init__(self, given: Keys, system: CR3BP) -> None:
        days, words = given.get("period_days"), "periodic orbit"
        if "state" in given:
            state, days = checked_state(system, given["state"]), given["period"] / system.day
        else:
            words = "Sun-Earth " * system.is_sun_earth + str(family_of(given, CR3BP()))
            # Only the same choice of a member gives the same state.
            choice = among(given, "period_days", "jacobi_constant", "z_amplitude_km")
            state = np.full(6, zlib.crc32(f"{words}{choice}{given.get('occurrence', 1)}".encode()))
        if days is not None:
            words = f"{days:.4g}-day {words}"
        elif "z_amplitude_km" in given:
            words += f" with a z amplitude of {given['z_amplitude_km']:,.10g} km"
        else:
            words += f" with a Jacobi constant of {given['jacobi_constant']:.10g}"
        period = (days or _ROUNDING_DAYS) * system.day
        self.__dict__.update(state=state, period=period, system=system, name=words)
        # Counting these would take a flight, so a number above any real orbit's stands in.
        gating(self).gates = gating(self).nodes = 10_000

    def __str__(self) -> str:
        return self.name

    def states_at(self, phases: ArrayLike) -> Array:
        return self.state

    def phase_of(self, *_: Any, **__: Any) -> float:
        return 0.0

    def least_distance_km(self, body: str) -> float:
        return math.inf


class Unflown(Inputs):
    """Each file is read once, however often the mission is built."""

    def __init__(self) -> None:
        self.postponed: list[str] = []
        self._known: dict[Any, Any] = {}
        self._of_one_record: set[str] = set()

    def orbit(self, given: Keys, system: CR3BP) -> PeriodicOrbit | list[float]:
        try:
            return super().orbit(given, _Grounded(**asdict(system)))
        except _NeedsFlight:
            orbit = UnflownOrbit(given, system)
        except Undecided:
            # Whatever its branch, a halo orbit may not have that period.
            _is_known_halo(given, system)
            raise
        if "state" in given:
            self.postponed.append(f"whether the {orbit} closes, and the limits suit its shape")
        elif _is_known_halo(given, system):
            self.postponed.append(f"whether the limits suit the shape of the {orbit}")
        else:
            self.postponed.append(f"whether the {orbit} exists, and the limits suit its shape")
        return orbit

    def state(self, path: str, epoch: str | None, **about_file: Any) -> State:
        at = None if epoch is None else Epoch.parse(epoch)
        ephemeris = self._read(path, about_file)
        if sum(len(piece.records.times) for piece in ephemeris.pieces) == 1:
            self._of_one_record.add(path)
        with error_context(path):
            if at is None:
                return _record(ephemeris.pieces[0], 0)
            piece = ephemeris.turn_at(at.tdb_s).piece
            if piece.exact:
                return unchecked_state(at, ephemeris.state_at(at.tdb_s))
            return self._near(piece, at, path)

    def covariance(self, path: str, epoch: str | None, **about_file: Any) -> Array | None:
        """In a file of several records, a covariance may have to be carried by a flight."""
        if path in self._of_one_record:
            return super().covariance(path, epoch, **about_file)
        self.postponed.append(f"whether {path} has a covariance that can be used")
        return None

    def trajectory(self, path: str, **about_file: Any) -> Trajectory:
        """Only its first and last records."""
        ephemeris = self._read(path, about_file)
        first = _record(min(ephemeris.pieces, key=lambda piece: piece.span[0]), 0)
        last = _record(max(ephemeris.pieces, key=lambda piece: piece.span[1]), -1)
        with error_context(path):
            ephemeris.require_short()
        self.postponed.append(f"whether the records of {path} can be joined by flights")
        ends = {end.epoch.tdb_s: end.vector for end in (first, last)}
        records = Segment(np.array(list(ends)), np.array(list(ends.values())))
        return Trajectory(EphemerisModel(), [records])

    def orbit_set(self, paths: Sequence[str], system: CR3BP) -> None:
        for path in paths:
            self._once((path, system), partial(_read_orbits, path, system))
            self.postponed.append(f"which orbits of {path} close")

    def _near(self, piece: FilePiece, at: Epoch, path: str) -> State:
        """The state by a polynomial or, where the records are too sparse, the nearest of them."""
        times = piece.records.times
        row = int(np.abs(times - at.tdb_s).argmin())
        if not times[0] < at.tdb_s < times[-1] or abs(times[row] - at.tdb_s) < MEETING_S:
            return _record(piece, row)
        self.postponed.append(f"the exact state between two records of {path}")
        records, wanted = _from_earth(piece, slice(max(row - 3, 0), row + 4)), np.array([at.tdb_s])
        low, high = (interpolated(records, wanted, Polynomial(True, n))[0] for n in (2, 4))
        if len(times) > 2 and math.dist(low[:3], high[:3]) < _MOST_DOUBT_KM:
            return unchecked_state(at, high)
        return _record(piece, row)

    def _read(self, path: str, about_file: dict[str, Any]) -> Ephemeris:
        given = Given(**about_file)
        ephemeris: Ephemeris = self._once((path, given), partial(read, path, given))
        return ephemeris

    def _once(self, key: Any, reader: Callable[[], Any]) -> Any:
        if key not in self._known:
            try:
                self._known[key] = reader()
            except InputError as error:
                self._known[key] = str(error)
        if isinstance(found := self._known[key], str):
            raise InputError(found)
        return found


def _is_known_halo(given: Keys, system: CR3BP) -> bool:
    """Whether it surely exists. One that surely does not is refused in `HaloOrbit`'s words."""
    days, span = given.get("period_days"), HALO_DAYS.get(given.get("point", ""))
    if given.get("family") != "halo" or system != CR3BP() or days is None or span is None:
        return False
    if not span[0] - _ROUNDING_DAYS < days < span[1] + _ROUNDING_DAYS:
        raise InputError(
            f"period_days is {days}, but {given['point']} halo orbits that clear the Moon have "
            f"periods from {span[0]} to {span[1]} days",
            key="period_days",
        )
    return span[0] <= days <= span[1] and given.get("occurrence", 1) == 1


def _from_earth(piece: FilePiece, rows: Any) -> Segment:
    records = Segment(piece.records.times[rows], piece.records.states[rows])
    return FilePiece(records, piece.centre).from_earth


def _record(piece: FilePiece, row: int) -> State:
    record = _from_earth(piece, [row])
    return unchecked_state(Epoch(float(record.times[0])), record.states[0])


def _read_orbits(path: str, system: CR3BP) -> None:
    """A saved set names a system of its own, which cannot be grounded, so only its form is read."""
    if not is_saved_set(path):
        with suppress(_NeedsFlight):
            load_orbits(path, _Grounded(**asdict(system)))
