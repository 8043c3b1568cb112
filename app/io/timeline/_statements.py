"""What our own files say in their comments: the forces, the spacecraft, and its thrust."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from moonshoot.common import error_context
from moonshoot.dynamics import EphemerisModel, Epoch, Model, Segment, Spacecraft, SteadyThrust
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import ephemeris_name

_NUMBER = r"([-+]?\d{1,30}\.?\d{0,30}(?:e[-+]?\d{1,2})?)"
_THRUST = re.compile(
    rf"Thrust: \({_NUMBER}, {_NUMBER}, {_NUMBER}\) m/s\*\*2 at the start, with an exhaust speed of "
    rf"{_NUMBER} m/s",
    re.IGNORECASE,
)
_POINT_MASSES = r"Point masses from .*: (earth(?:, [a-z]+)*)"
_FIELD = r"With the gravity field of the %s: \w+ to degree (\d{1,9})"
_MASS = rf"The mass at the first record is {_NUMBER} kg"
_ISP = rf"The specific impulse is {_NUMBER} s"
_REFLECTIVITY = rf"The reflectivity Cr is {_NUMBER}"
_EXPECTED = re.compile(r"Expected at (\S{1,40}) TDB:" + rf"\s+{_NUMBER}" * 6, re.IGNORECASE)
PLACEHOLDER_MASS = "The design has no mass, so this MASS is a placeholder."


def statements_of(model: Model, craft: Spacecraft | None = None) -> list[str]:
    """The forces and the spacecraft, in the words that `Statements` reads."""
    comments = [
        f"Point masses from {ephemeris_name()[:160]}: {', '.join(model.bodies)}",
        *(f"With {force}" for force in model.perturbations),
    ]
    if isinstance(model, EphemerisModel) and model.has_sunlight:
        comments.append(f"The reflectivity Cr is {model.reflectivity:.15g}")
    if craft:
        comments.append(mass_comment(craft.mass_kg))
    if craft and craft.isp_s:
        comments.append(f"The specific impulse is {craft.isp_s:.15g} s")
    return comments


def expected_comment(time: float, state: Array) -> str:
    return f"Expected at {Epoch(time).iso(digits=6)} TDB: {expected_numbers(state)}"


def expected_numbers(state: Array) -> str:
    return " ".join([*(f"{x:.6f}" for x in state[:3]), *(f"{v:.9f}" for v in state[3:])])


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


class Statements:
    """What some comments state. Only those that name the point masses `are_ours`."""

    def __init__(self, comments: Sequence[str]) -> None:
        self._comments = comments
        self.are_ours = bool(self._search(_POINT_MASSES))
        self.mass_kg = self._positive(_MASS)
        self.has_placeholder_mass = PLACEHOLDER_MASS in comments
        self.isp_s = self._positive(_ISP)
        self.reflectivity = self._positive(_REFLECTIVITY) or 1.0

    def lines(self, *, with_mass: bool = True) -> list[str]:
        """The comments about the forces and the spacecraft, if they are ours."""
        patterns = [_POINT_MASSES, "With .*", _ISP, _REFLECTIVITY, *[_MASS] * with_mass]
        pattern = re.compile("|".join(patterns), re.IGNORECASE)
        return list(filter(pattern.fullmatch, self._comments)) if self.are_ours else []

    @cached_property
    def model(self) -> EphemerisModel:
        """The usual model, with whatever the comments add to it."""
        settings: dict[str, Any] = {
            "j2": bool(self._search("With the J2 of the Earth")),
            "shadows": bool(self._search("With shadows in that sunlight")),
        }
        if found := self._search(_POINT_MASSES):
            settings["bodies"] = tuple(found[1].lower().split(", "))
        if found := self._search(rf"With solar pressure: Cr A/m = {_NUMBER} m\*\*2/kg"):
            settings |= {"area_to_mass_m2_kg": float(found[1]) / 2, "reflectivity": 2.0}
        for body in ("earth", "moon"):
            if found := self._search(_FIELD % body):
                settings[f"{body}_degree"] = int(found[1])
        with error_context("the forces that its comments state"):
            return EphemerisModel(**settings)

    @property
    def other_forces(self) -> list[str]:
        """Those that are stated, but that the `model` lacks: a user's own."""
        known = [str(force).lower() for force in self.model.perturbations]
        stated = [line[5:] for line in self._comments if line.lower().startswith("with ")]
        return [force for force in stated if force.lower() not in known]

    @cached_property
    def expected_states(self) -> list[tuple[float, Array]]:
        """In order of time, in Earth-centred EME2000."""
        states = [
            (Epoch.parse(found[1], "TDB").tdb_s, np.array(found.groups()[1:], dtype=float))
            for found in filter(None, map(_EXPECTED.fullmatch, self._comments))
        ]
        return sorted(states, key=lambda each: each[0])

    def _positive(self, pattern: str) -> float | None:
        found = self._search(pattern)
        return float(found[1]) if found and float(found[1]) > 0 else None

    def _search(self, pattern: str) -> re.Match[str] | None:
        matches = map(re.compile(pattern, re.IGNORECASE).fullmatch, self._comments)
        return next(filter(None, matches), None)
