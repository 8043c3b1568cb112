"""Lunar-resonant orbits: the analytical guide, surveys, and guesses for the ephemeris."""

from ._flybys import (
    FlybyDesign,
    FlybyGuess,
    FlybySearch,
    LifeLimits,
    longest_eclipse_hours,
    measured,
)
from ._guide import (
    EARTH_KM,
    GM,
    KOZAI,
    MONTH_DAYS,
    ResonantOrbit,
    ecliptic_argument_deg,
    matching_inclination_deg,
    phasing_tisserand,
    placed,
    should_ascend,
    tisserand,
)
from ._survey import survey_resonant
