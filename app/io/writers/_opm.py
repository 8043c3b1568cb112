"""CCSDS Orbit Parameter Messages (502.0-B), in keyword-value notation, with their manoeuvres."""

import math

import numpy as np

from moonshoot.dynamics import Epoch
from moonshoot.dynamics.constants import DAY_S
from moonshoot.io.timeline import (
    FOLLOWS_KM,
    PLACEHOLDER_MASS,
    FlightPlan,
    PlannedBurn,
    expected_comment,
)

from ._design import ASSUMED_FORCES, ExportedDesign
from ._oem import comment_lines, header_lines, metadata_lines
from ._retargeting import OpenLoopFlight

_AXES = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}


def opm_text(design: ExportedDesign, flight: OpenLoopFlight, name: str, object_id: str) -> str:
    """The plan is the `flight`'s. A comment may stand only at the head of a block."""
    plan = flight.plan
    lines = [
        *header_lines("OPM", _about_the_flight(design, flight) if plan.end > plan.start else []),
        "",
        *metadata_lines(name, object_id),
        "",
        f"EPOCH = {Epoch(plan.start).iso(digits=6)}",
        *map(_entry, _AXES, plan.state, _AXES.values()),
        *_spacecraft(design),
    ]
    for number, burn in enumerate(plan.burns, 1):
        lines += _manoeuvre(number, burn)
    return "\n".join(lines) + "\n"


def reach_of(flight: OpenLoopFlight) -> str:
    """In words, how far the flight follows the design."""
    plan, metres = flight.plan, f"{1e3 * FOLLOWS_KM:g} m"
    if flight.first_miss is None:
        return f"stays within {metres} of the design to its end"
    day, days = ((time - plan.start) / DAY_S for time in (flight.until, plan.end))
    return (
        f"stays within {metres} of the design only until {Epoch(flight.until)}, which is day "
        f"{day:.1f} of {days:.1f}"
    )


def _about_the_flight(design: ExportedDesign, flight: OpenLoopFlight) -> list[str]:
    comments = design.stated.lines(with_mass=False)
    if not design.are_forces_known:
        comments.append(ASSUMED_FORCES)
    comments += [
        f"Flown open-loop by moonshoot under those forces, this message {reach_of(flight)}.",
        "Flybys and unstable orbits magnify the least difference, so another program's flight may "
        "part from it much sooner. The states below are the design's, in km and km/s, before any "
        "impulse at that time.",
    ]
    if change := _largest_change_m_s(design.plan, flight.plan):
        has_moved = any(design.plan.state != flight.plan.state)
        what = "manoeuvres and the first velocity" if has_moved else "manoeuvres"
        comments.append(
            f"To follow that far, the {what} differ from the design's by up to {change:.1e} m/s."
        )
    marks = [flight.until, flight.first_miss] if flight.first_miss else []
    return comments + [expected_comment(*check) for check in design.checks(*marks)]


def _largest_change_m_s(plain: FlightPlan, aimed: FlightPlan) -> float:
    changes = [a.dv_km_s - b.dv_km_s for a, b in zip(plain.burns, aimed.burns, strict=True)]
    return 1e3 * float(np.linalg.norm([(plain.state - aimed.state)[3:], *changes], axis=1).max())


def _spacecraft(design: ExportedDesign) -> list[str]:
    plan = design.plan
    area_m2 = design.area_m2(plan.mass_kg)
    if not (design.stated.mass_kg or plan.burns or area_m2):
        return []
    comments = [] if design.stated.mass_kg else [PLACEHOLDER_MASS]
    if design.stated.isp_s is None and any(not burn.duration_s for burn in plan.burns):
        comments.append(
            "The design has no specific impulse. The MAN_DELTA_MASS of an impulse is only a token, "
            "since the standard wants it negative."
        )
    if area_m2 and plan.burns:
        comments.append("The design holds the ratio of area to mass at this value throughout.")
    return [
        "",
        *comment_lines(comments),
        _entry("MASS", plan.mass_kg, "kg"),
        _entry("SOLAR_RAD_AREA", area_m2, "m**2"),
        _entry("SOLAR_RAD_COEFF", design.stated.reflectivity if area_m2 else 0.0),
        _entry("DRAG_AREA", 0.0, "m**2"),
        _entry("DRAG_COEFF", 0.0),
    ]


def _manoeuvre(number: int, burn: PlannedBurn) -> list[str]:
    kind = "a constant thrust along a fixed direction" if burn.duration_s else "an impulse"
    return [
        "",
        f"COMMENT Manoeuvre {number} is {kind}, of {1e3 * math.hypot(*burn.dv_km_s):.6f} m/s.",
        f"MAN_EPOCH_IGNITION = {Epoch(burn.time).iso(digits=6)}",
        f"MAN_DURATION = {burn.duration_s:.6f} [s]",
        _entry("MAN_DELTA_MASS", burn.mass_change_kg, "kg"),
        "MAN_REF_FRAME = EME2000",
        *(_entry(f"MAN_DV_{axis}", dv, "km/s") for axis, dv in enumerate(burn.dv_km_s, 1)),
    ]


def _entry(key: str, value: float, unit: str = "") -> str:
    return f"{key} = {value:.15e}" + f" [{unit}]" * bool(unit)
