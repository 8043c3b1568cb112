"""The two missions with phasing loops, which are designed once for each date of a window."""

import math
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from typing import ClassVar

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Spacecraft
from moonshoot.initial_guess.phasing import MAX_DAYS, TMDiagram
from moonshoot.initial_guess.resonant import EARTH_KM, ResonantOrbit
from moonshoot.problems.core import Window
from moonshoot.problems.generators import Nominal, ResonantFlybys, TMLoops, with_usual_apogee
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import Insertion, Launch
from moonshoot.problems.solutions import Solution
from moonshoot.problems.spec import Leg

from ._mission import Mission, narrowed

# The altitudes of the first apogee in Kawakatsu's example, and in TESS's launch orbit.
_PHASING_APOGEE_KM, _RESONANT_APOGEE_KM = 344_000.0, 250_000 - EARTH_KM


class _WithLoops(Mission):
    # Phasing loops may come lower over the Earth than a transfer usually does.
    _usual_km: ClassVar[dict[str, float]] = {"earth": 200.0, "moon": 100.0}


@converts_units
@dataclass(frozen=True)
class Phasing(_WithLoops):
    """From each UTC date of a `Launch`'s window, through phasing loops, to one `Insertion`.

    Both windows include their last date. The launch is due east from a northern site whose latitude
    is the inclination. Without `longitude_deg`, the site is wherever suits the translunar orbit.
    The launch's energy is fixed, by default for an apogee 344,000 km up, or else chosen for each
    date up to its `max_c3_km2_s2`. For each date, `timetables` of perigees are flown in each
    generation, and the `candidates` best are optimised briefly.
    """

    launch: Launch
    target: Insertion
    _: KW_ONLY
    longitude_deg: float | None = None
    max_tof_days: float = narrowed(
        MAX_DAYS, "max_tof_days", least=1, most=MAX_DAYS, is_positive=False
    )
    first_burn_after_hours: float = 24.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    j2: bool = True
    timetables: int = TMLoops.timetables
    candidates: int = 4
    spacecraft: Spacecraft | None = None
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False
    max_burn_hours: float = math.inf
    max_eclipse_hours: float = math.inf
    navigation: Navigation | None = None
    effort: int = 1
    seed: int = 0
    lifetime_years: float | None = None
    minimise: str = "dv"
    max_flybys: int | None = None

    _kind, _generator = "phasing", TMLoops

    def translunar(self) -> Solution:
        """The nominal orbit: from a parking orbit, to the cheapest insertion within the window."""
        return self._nominal.translunar

    def diagram(self) -> TMDiagram:
        """The two-body picture. Its periods are those that are flown, which J2 changes."""
        return self._nominal.diagram

    @cached_property
    def _nominal(self) -> Nominal:
        loops: TMLoops = self.spec.generators[0]
        return loops.nominal(self.spec.legs[0], self.spec)

    def _leg(self) -> Leg:
        require("target", self.target, Insertion, "an Insertion")
        vars(self)["launch"] = with_usual_apogee(self.launch, _PHASING_APOGEE_KM)
        return Leg(self.launch, self.target)


@converts_units
@dataclass(frozen=True)
class Resonant(_WithLoops):
    """From a `Launch`, by `loops` phasing loops and a lunar flyby, to a `ResonantOrbit`.

    There is a design for each UTC date of `flyby_window`, the last included, and the launch is
    whenever that needs. For `lifetime_years` with no burn, the perigee radius must keep within its
    limits and no eclipse last too long. `perigee_km` fixes the first perigee.
    `allowances_m_s` are only added up in the budget.
    """

    launch: Launch
    flyby_window: Window
    target: ResonantOrbit = field(default_factory=ResonantOrbit)
    _: KW_ONLY
    lifetime_years: float = ResonantFlybys.lifetime_years
    min_perigee_km: float = ResonantFlybys.min_perigee_km
    max_perigee_km: float = ResonantFlybys.max_perigee_km
    max_eclipse_hours: float = narrowed(6.0, "max_eclipse_hours", least=0.5, most=100)
    perigee_km: float | None = None
    kozai: float = ResonantFlybys.kozai
    loops: int = ResonantFlybys.loops
    allowances_m_s: dict[str, float] = field(default_factory=dict)
    max_tof_days: float = 200.0
    first_burn_after_hours: float = 24.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    j2: bool = True
    flybys: int = ResonantFlybys.flybys
    candidates: int = 3
    spacecraft: Spacecraft | None = None
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False
    max_burn_hours: float = math.inf
    navigation: Navigation | None = None
    effort: int = 1
    seed: int = 0
    minimise: str = "dv"
    max_flybys: int | None = None

    _kind, _generator = "resonant", ResonantFlybys

    def _leg(self) -> Leg:
        require("allowances_m_s", self.allowances_m_s, dict, 'such as {"dispersions": 28}')
        for name, size in self.allowances_m_s.items():
            if not (isinstance(name, str) and isinstance(size, Real) and 0 <= float(size) < 1e5):
                message = f"the allowance {name!r:.60} must be m/s, zero or more, not {size!r:.60}"
                raise InputError(message, key="allowances_m_s")
        require("target", self.target, ResonantOrbit, "a ResonantOrbit")
        require("flyby_window", self.flyby_window, tuple | list, "a pair of dates")
        vars(self)["launch"] = with_usual_apogee(self.launch, _RESONANT_APOGEE_KM)
        return Leg(self.launch, self.target, flyby_window=self.flyby_window)
