"""What our own files say in their comments: the forces, the spacecraft, and its thrust."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from moonshoot.common import error_context
from moonshoot.dynamics import EphemerisModel, Epoch, Model, Segment, SteadyThrust
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import ephemeris_name

_NUMBER = r"([-+]?\d{1,30}\.?\d{0,30}(?:e[-+]?\d{1,2})?)"
_THRUST = re.compile(
    rf"Thrust: \({_NUMBER}, {_NUMBER}, {_NUMBER}\) m/s\*\*2 at the start, with an exhaust speed of "
    rf"{_NUMBER} m/s",
    re.IGNORECASE,
)
_POINT_MASSES = r"Point masses from (.*): (earth(?:, [a-z]+)*)"
_MASS = rf"The mass at the first record is {_NUMBER} kg"
_ISP = rf"The specific impulse is {_NUMBER} s"
_REFLECTIVITY = rf"The reflectivity Cr is {_NUMBER}"
_EXPECTED = re.compile(r"Expected at (\S{1,40}) TDB:" + rf"\s+{_NUMBER}" * 6, re.IGNORECASE)
PLACEHOLDER_MASS = "The design has no mass, so this MASS is a placeholder."


def force_comments(model: Model) -> list[str]:
    comments = [
        f"Point masses from {ephemeris_name()[:160]}: {', '.join(model.bodies)}",
        *(f"With {force}" for force in model.perturbations),
    ]
    if isinstance(model, EphemerisModel) and model.has_sunlight:
        comments.append(f"The reflectivity Cr is {model.reflectivity:.15g}")
    return comments


def isp_comment(isp_s: float) -> str:
    return f"The specific impulse is {isp_s:.15g} s"


def expected_comment(time: float, state: Array) -> str:
    numbers = [*(f"{x:.6f}" for x in state[:3]), *(f"{v:.9f}" for v in state[3:])]
    return f"Expected at {Epoch(time).iso(digits=6)} TDB: {' '.join(numbers)}"


def expected_states(comments: Sequence[str]) -> list[tuple[float, Array]]:
    """In order of time, in Earth-centred EME2000."""
    states = [
        (Epoch.parse(found[1], "TDB").tdb_s, np.array(found.groups()[1:], dtype=float))
        for found in filter(None, map(_EXPECTED.fullmatch, comments))
    ]
    return sorted(states, key=lambda each: each[0])


def statements_in(comments: Sequence[str]) -> list[str]:
    """Those about the forces and the spacecraft, if the point masses are among them."""
    pattern = "|".join([_POINT_MASSES, "With .*", _MASS, _ISP, _REFLECTIVITY])
    return [c for c in comments if _search([c], pattern)] if stated_ephemeris(comments) else []


def other_forces(comments: Sequence[str]) -> list[str]:
    """Those that are stated, but that `stated_model` cannot make: a user's own."""
    known = [str(force).lower() for force in stated_model(comments).perturbations]
    stated = [line[5:] for line in comments if line.lower().startswith("with ")]
    return [force for force in stated if force.lower() not in known]


def mass_comment(mass_kg: float) -> str:
    return f"The mass at the first record is {mass_kg:.15g} kg"


def thrust_comment(segment: Segment) -> str:
    assert segment.thrust is not None
    thrust = segment.thrust
    m_s2 = 1e3 * thrust.acceleration / thrust.mass_shares(segment.times[0])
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
    return _positive(comments, _MASS)


def stated_isp_s(comments: Sequence[str]) -> float | None:
    return _positive(comments, _ISP)


def stated_reflectivity(comments: Sequence[str]) -> float | None:
    return _positive(comments, _REFLECTIVITY)


def stated_ephemeris(comments: Sequence[str]) -> str | None:
    found = _search(comments, _POINT_MASSES)
    return found[1] if found else None


def _positive(comments: Sequence[str], pattern: str) -> float | None:
    found = _search(comments, pattern)
    return float(found[1]) if found and float(found[1]) > 0 else None


def stated_model(comments: Sequence[str]) -> EphemerisModel:
    """The usual model, with whatever the comments add to it."""
    settings: dict[str, Any] = {
        "j2": bool(_search(comments, "With the J2 of the Earth")),
        "shadows": bool(_search(comments, "With shadows in that sunlight")),
    }
    if found := _search(comments, _POINT_MASSES):
        settings["bodies"] = tuple(found[2].lower().split(", "))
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
