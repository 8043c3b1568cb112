"""Routes by way of the Sun.

From each capture point the Sun's move is flown backward in the planar Sun-Earth CR3BP. Its one free
parameter is solved so that it starts at the launch perigee or, after a flyby, on the launch orbit's
line of v-infinity.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import Apoapsis, Periapsis, firsts
from moonshoot.dynamics.states import anomaly_and_time, apsides, inverse_axis, momentum, period

from ._captures import Captures
from ._graph import hill_km, moon_km_s
from ._moves import (
    apsides_along,
    largest_step,
    perilune_km,
    pump_angle,
    sun_step,
)
from ._openings import opening, reach, spread
from ._sketch import Bearings, Move, MoveFails, RouteBrief, Sketch, capture_move

_ANGLES = 60  # The Moon's angle is swept at 60 points to bracket the roots.
_ROOT_STEPS = 7
_ROOT_TOLERANCE = 2e-3  # A root may miss by this share of the Moon's speed.
_APOGEE_TOLERANCE = 0.04  # A fixed apogee may be missed by this share of itself.
_APOGEE_BURNS_M_S = np.array([10.0, 25.0, 50.0, 80.0, 120.0, 170.0])
# These two are in distances of the Moon.
_FLYBY_APOGEES = 1.05, 1.2, 1.6  # A free apogee is tried at these for a flyby.
_LOWEST_APOGEE = 1.5  # The Sun's move needs at least this apogee.
# From a perigee to an apogee. An arc that takes longer has escaped, or lingers at L1 or L2.
_LONGEST_HALF_DAYS = 110.0


class _Flown(NamedTuple):
    """Legs back from their capture points. Lists run over perigees, from the last to the first.

    Offsets are from the planet, in km and km/s along the Sun-Earth axes, and days are before the
    release. `patch` is the last apogee, before any burn there.
    """

    days: list[Array]
    offsets: list[Array]
    patch_days: Array
    patch: Array


class SunLegs:
    """The Sun's moves that end at some capture points, with an apogee burn or without."""

    def __init__(
        self,
        brief: RouteBrief,
        captures: Captures,
        revolutions: int,
        has_burn: bool,
        threads: int | None,
    ) -> None:
        self._brief, self._revolutions, self._threads = brief, revolutions, threads
        self._captures = captures._take(captures.perigee_km > brief.graph._moon_km)
        rows = np.arange(len(self._captures))
        self._burns = _APOGEE_BURNS_M_S[rows % len(_APOGEE_BURNS_M_S)] * has_burn
        sun = brief.graph.sun_system
        self._gm = sun.mass_ratio * sun.speed_km_s**2 * sun.length_km

    def sketches(self, has_burn: bool, has_flyby: bool) -> list[Sketch]:
        """Every route that opens with those moves; raises `MoveFails` if there is none."""
        found = list(self._after_flyby(has_burn) if has_flyby else self._direct(has_burn))
        if found:
            return found
        brief = self._brief
        if has_flyby:
            raise MoveFails("sun", "no orbit that the flyby reaches leads to a capture point")
        if not len(self._captures):
            raise MoveFails("capture", "no capture point lies beyond the Moon's orbit")
        apogee = min(reach(brief, has_burn)[1], hill_km(brief.graph.sun_system))
        raised = float(largest_step(sun_step, brief.graph, brief.perigee_km, apogee)[1].perigee_km)
        needed = self._captures.perigee_km.min()
        raise MoveFails(
            "sun",
            f"from an apogee radius of {apogee:,.0f} km one revolution raises perigee to "
            f"{raised:,.0f} km at most, and the capture points start at {needed:,.0f} km"
            if raised < needed
            else "no longitude of perigee takes the launch orbit to a capture point",
        )

    def _direct(self, has_burn: bool) -> Iterator[Sketch]:
        brief, graph = self._brief, self._brief.graph
        least, most = reach(brief, has_burn)
        slack = 1.0 if has_burn else 1 + _APOGEE_TOLERANCE
        wanted = math.sqrt(2 * self._gm * brief.perigee_km)
        rows, angles, flown = self._roots(
            lambda offsets: (momentum(offsets)[..., 2] - wanted) / graph._moon_km / moon_km_s(graph)
        )
        apogees = apsides(self._gm, flown.offsets[-1])[1]
        for n in np.flatnonzero((apogees > least / slack) & (apogees < most * slack)).tolist():
            apogee, first = opening(brief, has_burn, float(apogees[n]))
            days = float(flown.days[-1][n])
            start = _longitude(flown.offsets[-1][n])
            bearings = Bearings(start, angles[n], days, flown.patch_days[n])
            moves = (*first, *self._moves(flown, n, rows[n], days))
            yield Sketch(brief.perigee_km, apogee, moves, self._captures, rows[n], bearings)

    def _after_flyby(self, has_burn: bool) -> Iterator[Sketch]:
        brief, graph = self._brief, self._brief.graph
        low, moon_km, gm = brief.perigee_km, graph._moon_km, graph._gm
        for high in spread(brief, has_burn, _FLYBY_APOGEES):
            require_crossing(brief, high)
            speed = float(graph.v_infinity_m_s(low, high)) / 1e3

            def miss(offsets: Array, speed: float = speed) -> Array:
                along = momentum(offsets)[..., 2] / math.sqrt(self._gm * moon_km)
                squared = 3 - moon_km * inverse_axis(self._gm, offsets) - 2 * along
                return squared - (speed / moon_km_s(graph)) ** 2

            rows, angles, flown = self._roots(miss)
            apogee, first = opening(brief, has_burn, high)
            lows, highs = apsides(self._gm, flown.offsets[-1])
            before, after = float(pump_angle(graph, low, high)), pump_angle(graph, lows, highs)
            climb = float(anomaly_and_time(gm, low, high, moon_km)[1])
            anomalies, times = anomaly_and_time(self._gm, lows, highs, moon_km)
            # The Moon may be met, and left, on the way out (1) or on the way in (-1).
            for met, left in product((1, -1), repeat=2):
                days = (climb if met > 0 else float(period(gm, low, high)) - climb) / DAY_S
                turns = np.arccos(np.cos(met * before - left * after))
                perilunes = perilune_km(graph, np.asarray(speed), turns)
                usable = np.isfinite(after + highs) & (perilunes > brief.min_distance_km["moon"])
                usable &= met > 0 or high < _LOWEST_APOGEE * moon_km
                usable &= momentum(flown.offsets[-1])[:, 2] > 0
                for n in np.flatnonzero(usable).tolist():
                    late = left * float(times[n]) / DAY_S
                    place = _longitude(flown.offsets[-1][n]) + left * anomalies[n]
                    bearings = Bearings(
                        place - late * graph.sun_system.day,
                        angles[n],
                        flown.days[-1][n] - late,
                        flown.patch_days[n],
                        (speed * math.sin(met * before), speed * math.cos(before)),
                        (speed * math.sin(left * after[n]), speed * math.cos(after[n])),
                    )
                    altitude = float(perilunes[n]) - graph.moon_system.secondary_radius_km
                    flyby = Move("flyby", float(lows[n]), float(highs[n]), days, setting=altitude)
                    moves = (*first, flyby, *self._moves(flown, n, rows[n], float(bearings.days)))
                    yield Sketch(low, apogee, moves, self._captures, rows[n], bearings)

    def _moves(self, flown: _Flown, n: int, row: int, days: float) -> list[Move]:
        """From the start of the Sun's leg, `days` before its end, into the target."""
        capture, moves = capture_move(self._captures, row), []
        for k in reversed(range(self._revolutions)):
            end = float(flown.days[k - 1][n]) if k else 0.0
            reached = flown.offsets[k - 1][n] if k else flown.patch[n]
            low, high = map(float, apsides(self._gm, reached))
            point = (low, high) if k or self._burns[row] else capture[1:3]
            longitude = math.degrees(_longitude(flown.offsets[k][n])) % 360
            moves.append(Move("sun", *point, days - end, setting=longitude))
            days = end
        if self._burns[row]:
            # The Sun goes on working after the burn, up to the capture point.
            moves.append(Move("burn", *capture[1:3], 0.0, float(self._burns[row])))
        return [*moves, capture]

    @cached_property
    def _sweep(self) -> Array:
        """The first perigee of each capture point's leg, at each of the Moon's angles."""
        rows, turns = np.divmod(np.arange(len(self._captures) * _ANGLES), _ANGLES)
        flown = self._fly(rows, 2 * np.pi * turns / _ANGLES)
        return flown.offsets[-1].reshape(-1, _ANGLES, 6)

    def _roots(self, miss: Callable[[Array], Array]) -> tuple[NDArray[np.int64], Array, _Flown]:
        """The capture points and the Moon's angles at which `miss` of the first perigee is zero."""
        here = miss(self._sweep)
        onward = np.roll(here, -1, axis=1)
        rows, turns = np.nonzero(here * onward < 0)
        a, b = 2 * np.pi * turns / _ANGLES, 2 * np.pi * (turns + 1) / _ANGLES
        at_a, at_b = here[rows, turns], onward[rows, turns]
        # The Illinois method, on all brackets at once.
        for _ in range(_ROOT_STEPS):
            c = b - at_b * (b - a) / np.where(at_b == at_a, np.inf, at_b - at_a)
            at_c = miss(self._fly(rows, c).offsets[-1])
            kept = np.isfinite(at_c)
            crossed = at_c * at_b < 0
            a, at_a = np.where(crossed, b, a)[kept], np.where(crossed, at_b, at_a / 2)[kept]
            rows, b, at_b = rows[kept], c[kept], at_c[kept]
        met = np.abs(at_b) < _ROOT_TOLERANCE
        return rows[met], b[met], self._fly(rows[met], b[met])

    def _fly(self, rows: NDArray[np.int64], angles: Array) -> _Flown:
        """Legs whose capture begins with the Moon at `angles` from the Sun-Earth line."""
        graph = self._brief.graph
        moon, sun, planet = graph.moon_system, graph.sun_system, graph.moon_system.bodies[0]
        x, y, _, vx, vy, _ = self._captures._released[rows].T
        r = (x + 1j * y) * np.exp(1j * angles) * moon.length_km
        v = (vx - y + 1j * (vy + x)) * np.exp(1j * angles) * moon.speed_km_s
        units = np.repeat([sun.length_km, sun.speed_km_s], 3)
        offsets = np.column_stack([r.real, r.imag, 0 * x, v.real, v.imag, 0 * x])
        days = np.zeros(len(rows))

        def back(event: Apoapsis | Periapsis, least_km: float, most_km: float) -> None:
            """Go back to the next such apsis. A leg is lost if that is not between the radii."""
            nonlocal days, offsets
            going = np.flatnonzero(np.isfinite(days))
            states = sun.from_body(planet, 0.0, offsets[going] / units)
            arcs = sun, 0.0, states, -_LONGEST_HALF_DAYS * sun.day
            found = apsides_along(event, *arcs, threads=self._threads)
            times, states = firsts(found, found.times < 0, len(going))
            days, offsets = days.copy(), offsets.copy()
            days[going] -= times / sun.day
            offsets[going] = sun.to_body(planet, 0.0, states) * units
            radii = np.linalg.norm(offsets[:, :3], axis=1)
            lost = ~((radii > least_km) & (radii < most_km))
            days[lost], offsets[lost] = np.nan, np.nan

        flown, hill = _Flown([], [], days, offsets), hill_km(sun)
        for k in range(self._revolutions):
            back(Apoapsis(planet), _LOWEST_APOGEE * graph._moon_km, 1.4 * hill)
            if not k:
                speeds = 1e3 * np.linalg.norm(offsets[:, 3:], axis=1)
                offsets[:, 3:] *= (1 - self._burns[rows] / speeds)[:, None]
                flown = flown._replace(patch_days=days, patch=offsets)
            is_between = k < self._revolutions - 1
            back(Periapsis(planet), self._brief.min_distance_km[planet] * is_between, hill / 2)
            flown.days.append(days)
            flown.offsets.append(offsets)
        return flown


def require_crossing(brief: RouteBrief, apogee_km: float) -> None:
    if not brief.graph.crosses_moon(brief.perigee_km, apogee_km):
        raise MoveFails(
            "flyby",
            f"an orbit with radii of {brief.perigee_km:,.0f} and {apogee_km:,.0f} km does not "
            f"cross the Moon's, at {brief.graph._moon_km:,.0f} km",
        )


def _longitude(offset: Array) -> float:
    return math.atan2(offset[1], offset[0])
