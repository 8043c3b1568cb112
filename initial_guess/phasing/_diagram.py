"""Two-body phasing: sequences of perigee burns from a launch to one translunar injection.

Every orbit of a sequence shares the injection's perigee, so a sequence is just the period of each
loop. Times within this module are days from the injection.

The method is the TM diagram of Kawakatsu in docs/references.md.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, groupby

import numpy as np
import scipy
from numpy.typing import ArrayLike

from moonshoot.common import InputError, check_fields, require, whole
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import State, inverse_axis, unit
from moonshoot.dynamics.time import SIDEREAL_DAY_S, Epoch, days_of
from moonshoot.initial_guess.patching import FLYBY_RADIUS_KM

from ._site import EARTH

MAX_DAYS = 200
MAX_LOOPS = 40
MAX_SEQUENCES = 20_000
_GM, _EPHEMERIS = EARTH.gm_km3_s2, EphemerisModel()
# A turn of the slope the wrong way is overlooked if it is worth less than this.
_SLOPE_TOLERANCE_M_S = 0.05
_ANOMALIES = np.linspace(0, 2 * np.pi, 257)
_MIXTURES = 300  # The design space is sampled at its corners, and at 300 mixtures of them.


@dataclass(frozen=True)
class LoopSequence:
    """The loops from a launch to the injection, with a tangential burn at the end of each.

    `dv_m_s` has those burns, signed, and zero where the period stays. `is_minimal` is the slope
    rule: the period only grows or only shrinks, so that no burn undoes another.
    `nearest_moon_km` is the least distance from the centre of the Moon.
    """

    launch: Epoch
    periods_days: tuple[float, ...]
    dv_m_s: tuple[float, ...]
    is_minimal: bool
    nearest_moon_km: float

    @property
    def loops(self) -> tuple[int, ...]:
        """How many loops are flown on each orbit in turn."""
        return tuple(len(list(same)) for _, same in groupby(self.periods_days))

    @property
    def perigees(self) -> tuple[Epoch, ...]:
        """The end of each loop. The last is the injection."""
        return tuple(map(self.launch.plus_days, np.cumsum(self.periods_days).tolist()))

    @property
    def dv_total_m_s(self) -> float:
        """The sum of the sizes of its burns."""
        return sum(map(abs, self.dv_m_s))

    @property
    def avoids_moon(self) -> bool:
        """Whether it stays outside the Moon's sphere of influence, 66,000 km."""
        return self.nearest_moon_km > FLYBY_RADIUS_KM


@converts_units
@dataclass(frozen=True)
class TMDiagram:
    """Mean anomaly against time, for launches into an initial orbit on each date of a `window`.

    `injection` is the state at the perigee of the translunar orbit, after its burn.
    """

    injection: State
    initial_period_days: float
    window: tuple[Epoch | str, Epoch | str]

    def __post_init__(self) -> None:
        check_fields(self)
        require("injection", self.injection, State, "a State")
        r, v = self.injection.vector.reshape(2, 3)
        is_ellipse = 0 < inverse_axis(_GM, self.injection.vector) <= 1 / self.perigee_km
        if abs(unit(r) @ unit(v)) > 1e-3 or not is_ellipse:
            raise InputError("the injection must be at the perigee of an ellipse")
        if not self._shortest_days <= self.initial_period_days <= 60:
            raise InputError(
                f"initial_period_days must be from {self._shortest_days:.4f}, that of a circle at "
                f"the injection's height, to 60, not {self.initial_period_days}"
            )
        if not isinstance(self.window, tuple | list) or len(self.window) != 2:
            raise InputError(f"a window is a pair of dates, not {self.window!r:.60}")
        opens, closes = map(_EPHEMERIS.time_of, self.window)
        if not -MAX_DAYS <= self._day(opens) <= self._day(closes) < 0:
            raise InputError(
                f"the window must be in order, and in the {MAX_DAYS} days before the injection"
            )

    @property
    def perigee_km(self) -> float:
        """The perigee radius that all the orbits share, from the Earth's centre."""
        return math.hypot(*self.injection.position_km)

    @cached_property
    def translunar_period_days(self) -> float:
        """The period of the orbit after the injection."""
        axis = 1 / float(inverse_axis(_GM, self.injection.vector))
        return 2 * math.pi * math.sqrt(axis**3 / _GM) / DAY_S

    @property
    def least_dv_m_s(self) -> float:
        """From the initial orbit straight to the translunar one, which is what a minimum costs."""
        first, last = self._speeds_m_s([self.initial_period_days, self.translunar_period_days])
        return abs(float(last - first))

    @cached_property
    def launches(self) -> tuple[Epoch, ...]:
        """On each UTC date of the window, the injection a whole number of sidereal days early."""
        end, days = self.injection.epoch.tdb_s, days_of(*map(_EPHEMERIS.time_of, self.window))
        return tuple(
            Epoch(end - (end - start) // SIDEREAL_DAY_S * SIDEREAL_DAY_S) for start, _ in days
        )

    @converts_units
    def sequence(self, launch: Epoch | str, loops: Sequence[int]) -> LoopSequence:
        """The sequence with these numbers of `loops`: on the initial orbit, and on each later one.

        One phasing orbit has only one period that fits. With more, the periods step from the
        initial to the translunar one if that fits, so that the sequence is minimal if any is.
        """
        launch = self._launch(launch)
        if (
            np.ndim(loops) != 1
            or len(loops) < 2
            or not all(isinstance(n, int | np.integer) and 0 < n <= 500 for n in loops)
        ):
            raise InputError(f"loops must be two or more counts from 1 to 500, not {loops!r:.60}")
        if (periods := self._periods(launch, loops)) is None:
            raise InputError(
                f"{tuple(loops)} loops do not fit between that launch and the injection"
            )
        return self._sequence(launch, periods)

    @converts_units
    def sequences(
        self, launch: Epoch | str, *, burns: int = 2, max_loops: int | None = None
    ) -> list[LoopSequence]:
        """Every way to share loops among `burns` orbits, the initial one included; cheapest first.

        The injection is the last burn. `max_loops` defaults to two more than the shorter of the two
        periods allows, and is at most 40.
        """
        launch = self._launch(launch)
        most = min(self._counts(launch).stop + 1, MAX_LOOPS) if max_loops is None else max_loops
        burns, most = whole("burns", burns), whole("max_loops", most)
        if not (burns >= 2 and 2 <= most <= MAX_LOOPS):
            raise InputError(f"burns must be 2 or more, and max_loops from 2 to {MAX_LOOPS}")
        if (count := math.comb(most, burns)) > MAX_SEQUENCES:
            raise InputError(
                f"that is {count:,} sequences, and the limit is {MAX_SEQUENCES:,}; lower max_loops"
            )
        shares = (np.diff([0, *ends]).tolist() for ends in combinations(range(1, most + 1), burns))
        fitting = (self._periods(launch, loops) for loops in shares)
        found = [self._sequence(launch, periods) for periods in fitting if periods is not None]
        return sorted(found, key=lambda sequence: round(sequence.dv_total_m_s, 6))

    @converts_units
    def design_space(
        self, launch: Epoch | str, total_loops: int
    ) -> tuple[LoopSequence, LoopSequence] | None:
        """The two edges of the region that holds every minimal sequence of `total_loops`, if any.

        One burns as soon as it can, and the other as late.
        """
        launch = self._launch(launch)
        if not 2 <= (loops := whole("total_loops", total_loops)) <= MAX_LOOPS:
            raise InputError(f"total_loops must be from 2 to {MAX_LOOPS}, not {total_loops}")
        if not len(corners := self._corners(launch, loops)):
            return None
        delays = np.abs(corners - self.initial_period_days).cumsum(axis=1).sum(axis=1)
        soonest, latest = corners[[delays.argmax(), delays.argmin()]]
        return self._sequence(launch, soonest), self._sequence(launch, latest)

    @converts_units
    def farthest(self, launch: Epoch | str, *, burns: int | None = None) -> LoopSequence | None:
        """The minimal sequence that keeps farthest from the Moon, or None if none is minimal.

        It may still come close: see its `avoids_moon`. `burns` limits the choice to `sequences`.
        """
        launch, random = self._launch(launch), np.random.default_rng(0)
        if burns is not None:
            choices = [s.periods_days for s in self.sequences(launch, burns=burns) if s.is_minimal]
        else:
            choices = []
            counts = [n for n in self._counts(launch) if len(self._corners(launch, n))][:4]
            for corners in (self._corners(launch, n) for n in counts):
                weights = random.dirichlet(np.full(len(corners), 0.3), _MIXTURES // len(counts))
                mixed = weights @ corners
                mixed[:, 0] = self.initial_period_days
                choices += [*corners[:: len(corners) // _MIXTURES + 1], *mixed]

        def merit(periods: Iterable[float]) -> tuple[float, ...]:
            """The first loop is the same for all, so the next nearest pass may have to decide."""
            passes = np.sort(self._passes_km(launch, np.array(periods)))
            return (*np.round(passes[:2] / 2000), -len(set(periods)))

        return self._sequence(launch, np.array(max(choices, key=merit))) if choices else None

    def moon_bands(self) -> list[tuple[Epoch, Epoch]]:
        """When the line to the apogee passes through the Moon's sphere of influence."""
        days, moon = self._moon
        along = moon @ -self._axes[0]
        inside = (along > 0) & ((moon**2).sum(axis=1) - along**2 < FLYBY_RADIUS_KM**2)
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        at = self.injection.epoch.plus_days
        return [(at(days[first]), at(days[end - 1])) for first, end in edges]

    def _launch(self, launch: Epoch | str) -> Epoch:
        """An epoch is taken as it is, and a date stands for the launch on that day."""
        require("launch", launch, Epoch | str, "one of the diagram's launches, or its date")
        if isinstance(launch, str):
            dates = {epoch.iso("UTC")[:10]: epoch for epoch in self.launches}
            if launch.strip() not in dates:
                raise InputError(
                    f"the launch dates are {min(dates)} to {max(dates)}, not {launch!r:.60}"
                )
            return dates[launch.strip()]
        if not self._moon[0][0] <= self._day(launch.tdb_s) < 0:
            raise InputError(f"a launch at {launch} is before the window or after the injection")
        return launch

    def _day(self, time: float) -> float:
        return (time - self.injection.epoch.tdb_s) / DAY_S

    def _counts(self, launch: Epoch) -> range:
        """Numbers of loops that hold every minimal sequence."""
        periods = (self.initial_period_days, self.translunar_period_days)
        days = -self._day(launch.tdb_s)
        return range(max(2, int(days / max(periods))), min(int(days / min(periods)), MAX_LOOPS) + 1)

    def _corners(self, launch: Epoch, loops: int) -> Array:
        """The vertices of the minimal sequences: the initial period, one between, and the last."""
        first = self.initial_period_days
        last = self.translunar_period_days
        days = -self._day(launch.tdb_s)
        slack, corners = _SLOPE_TOLERANCE_M_S / 2 / self._m_s_per_day, []
        for before, upto in combinations(range(1, loops + 1), 2):
            between = (days - before * first - (loops - upto) * last) / (upto - before)
            if min(first, last) - slack <= between <= max(first, last) + slack:
                counts = before, upto - before, loops - upto
                corners.append(np.repeat([first, between, last], counts))
        return np.reshape(corners, (-1, loops))

    def _periods(self, launch: Epoch, loops: Sequence[int]) -> Array | None:
        first = self.initial_period_days
        last = self.translunar_period_days
        counts = np.array(loops[1:])
        mean = (-self._day(launch.tdb_s) - loops[0] * first) / counts.sum()
        if not self._shortest_days <= mean <= 60:
            return None
        periods = np.full(len(counts), mean)
        share = (mean - first) / (last - first) if first != last else 0.0
        if len(counts) > 1 and 1e-6 < share < 1 - 1e-6:
            steps = np.arange(1, len(counts) + 1) / (len(counts) + 1)
            power = scipy.optimize.brentq(
                lambda p: np.average(steps ** math.exp(p), weights=counts) - share, -20, 20
            )
            periods = first + (last - first) * steps ** math.exp(power)
        return np.repeat([first, *periods], loops)

    def _sequence(self, launch: Epoch, periods: Array) -> LoopSequence:
        chain = np.append(periods, self.translunar_period_days)
        # The slope on the diagram is the mean motion, and a small change of it is worth this.
        axis, low = semi_major_axes_km(self.translunar_period_days), self.perigee_km
        worth_m_s = 1e3 * axis / 3 * math.sqrt(low / (2 * axis - low)) / DAY_S
        turns = worth_m_s * np.diff(2 * np.pi / chain)
        is_minimal = np.abs(turns).sum() - abs(turns.sum()) < _SLOPE_TOLERANCE_M_S
        burns = tuple(np.diff(self._speeds_m_s(chain)).tolist())
        nearest_km = float(self._passes_km(launch, periods).min())
        return LoopSequence(launch, tuple(periods.tolist()), burns, bool(is_minimal), nearest_km)

    def _passes_km(self, launch: Epoch, periods: Array) -> Array:
        """Each loop's least distance from the Moon."""
        fractions, positions = self._ellipses(periods, _ANOMALIES)
        starts = self._day(launch.tdb_s) + np.cumsum(periods) - periods
        times, (days, moon) = starts[:, None] + fractions * periods[:, None], self._moon
        offsets = positions - np.stack([np.interp(times, days, x) for x in moon.T], axis=-1)
        return np.linalg.norm(offsets, axis=-1).min(axis=1)

    def _ellipses(self, periods: Array, anomalies: Array) -> tuple[Array, Array]:
        """For each period, the share of it flown and the position at some eccentric anomalies."""
        axes = semi_major_axes_km(periods)[:, None]
        e = 1 - self.perigee_km / axes
        flat = axes * (np.cos(anomalies) - e), axes * np.sqrt(1 - e**2) * np.sin(anomalies)
        shares = (anomalies - e * np.sin(anomalies)) / (2 * np.pi)
        return shares, np.stack(flat, axis=-1) @ self._axes

    @cached_property
    def _axes(self) -> Array:
        """Toward the perigee, and along the motion there."""
        return unit(self.injection.vector.reshape(2, 3))

    @cached_property
    def _moon(self) -> tuple[Array, Array]:
        first = self._day(_EPHEMERIS.time_of(self.window[0])) - 2
        days = np.arange(first, self.translunar_period_days / 2 + 2, 0.01)
        times = self.injection.epoch.tdb_s + days * DAY_S
        return days, _EPHEMERIS.body_states("moon", times)[:, :3]

    @property
    def _shortest_days(self) -> float:
        return 2 * math.pi * math.sqrt(self.perigee_km**3 / _GM) / DAY_S

    @property
    def _m_s_per_day(self) -> float:
        """What it takes to change the shorter of the two periods."""
        period = min(self.initial_period_days, self.translunar_period_days)
        return float(np.diff(self._speeds_m_s([period, period + 1e-3]))[0]) / 1e-3

    def _speeds_m_s(self, periods_days: ArrayLike) -> Array:
        return 1e3 * np.sqrt(_GM * (2 / self.perigee_km - 1 / semi_major_axes_km(periods_days)))


def semi_major_axes_km(periods_days: ArrayLike) -> Array:
    return np.cbrt(_GM * (np.asarray(periods_days) * DAY_S / (2 * np.pi)) ** 2)


def nearest_loop(diagram: TMDiagram, sequence: LoopSequence) -> int:
    """The number of the loop that comes nearest to the Moon."""
    return int(diagram._passes_km(sequence.launch, np.array(sequence.periods_days)).argmin())


def shadow_edges(diagram: TMDiagram, days: Array) -> Array:
    """The mean anomalies in degrees between which the translunar orbit is in the Earth's shadow."""
    period, anomalies = np.array([diagram.translunar_period_days]), np.linspace(-np.pi, np.pi, 3000)
    (fractions,), (positions,) = diagram._ellipses(period, anomalies)
    sun = _EPHEMERIS.body_states("sun", diagram.injection.epoch.tdb_s + days * DAY_S)
    behind = -unit(sun[:, :3]) @ positions.T
    is_dark = (behind > 0) & ((positions**2).sum(axis=1) - behind**2 < EARTH.radius_km**2)
    edges = np.full((2, len(days)), np.nan)
    for n in np.flatnonzero(is_dark.any(axis=1)):
        dark = 360 * fractions[is_dark[n]]
        # A shadow across the apogee is in one piece only if counted from the perigee.
        dark = dark % 360 if np.ptp(dark) > 180 else dark
        edges[:, n] = dark.min(), dark.max()
    return edges
