"""What our own OEMs say in their comments: the forces, the mass, and each segment's thrust."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from moonshoot.common import error_context
from moonshoot.dynamics import EphemerisModel, Segment, SteadyThrust

_NUMBER = r"([-+]?\d{1,30}\.?\d{0,30}(?:e[-+]?\d{1,2})?)"
_THRUST = re.compile(
    rf"Thrust: \({_NUMBER}, {_NUMBER}, {_NUMBER}\) m/s\*\*2 at the start, with an exhaust speed of "
    rf"{_NUMBER} m/s",
    re.IGNORECASE,
)


def mass_comment(mass_kg: float) -> str:
    return f"The mass at the first record is {mass_kg:.15g} kg"


def thrust_comment(segment: Segment) -> str:
    assert segment.thrust is not None
    thrust = segment.thrust
    m_s2 = 1e3 * thrust.acceleration / thrust._mass_shares(segment.times[0])
    return (
        f"Thrust: ({', '.join(f'{x:.15e}' for x in m_s2.round(40))}) m/s**2 at the start, with an "
        f"exhaust speed of {1e3 * thrust.exhaust_speed:.15g} m/s"
    )


def stated_thrust(comments: Sequence[str], start: float) -> SteadyThrust | None:
    found = next(filter(None, map(_THRUST.fullmatch, comments)), None)
    if found is None:
        return None
    *acceleration, speed = (float(number) / 1e3 for number in found.groups())
    return SteadyThrust(start, np.array(acceleration), speed)


def stated_mass_kg(comments: Sequence[str]) -> float | None:
    found = _search(comments, rf"The mass at the first record is {_NUMBER} kg")
    return float(found[1]) if found else None


def stated_model(comments: Sequence[str]) -> EphemerisModel:
    """The usual model, with whatever the comments add to it."""
    settings: dict[str, Any] = {
        "j2": bool(_search(comments, "With the J2 of the Earth")),
        "shadows": bool(_search(comments, "With shadows in that sunlight")),
    }
    if found := _search(comments, r"Point masses from .*: (earth(?:, [a-z]+)*)"):
        settings["bodies"] = tuple(found[1].lower().split(", "))
    if found := _search(comments, rf"With solar pressure: Cr A/m = {_NUMBER} m\*\*2/kg"):
        settings |= {"area_to_mass_m2_kg": float(found[1]) / 2, "reflectivity": 2.0}
    for body in ("earth", "moon"):
        if found := _search(
            comments, rf"With the gravity field of the {body}: \w+ to degree (\d{{1,9}})"
        ):
            settings[f"{body}_degree"] = int(found[1])
    with error_context("the forces that its comments state"):
        return EphemerisModel(**settings)


def _search(comments: Sequence[str], pattern: str) -> re.Match[str] | None:
    return next(
        filter(None, (re.fullmatch(pattern, line, re.IGNORECASE) for line in comments)), None
    )
