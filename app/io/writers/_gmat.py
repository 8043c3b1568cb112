"""A script for NASA's General Mission Analysis Tool, with a design's forces, state and burns."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from decimal import Decimal

from moonshoot.dynamics import Epoch
from moonshoot.dynamics.constants import DAY_S, STANDARD_GRAVITY_M_S2
from moonshoot.io.timeline import NO_PAUSE_S, PlannedBurn, expected_numbers

from ._design import ASSUMED_FORCES, ExportedDesign
from ._gmat_forces import force_model, potential_files, resource, solar_system
from ._oem import ascii_label
from ._opm import reach_of
from ._retargeting import OpenLoopFlight
from ._stk import elapsed_s

_AXES = "X", "Y", "Z", "VX", "VY", "VZ"
# Our axes are those of JPL's planets. GMAT takes those for the ICRF, and turns the planets out of
# it into its MJ2000Eq. A state that was not turned with them would be about 100 m off at the Moon.
_FRAME = "EarthICRF"
# A hundredth of this takes GMAT 90 times the steps, and gains a millimetre.
_ACCURACY = 1e-11
_REPORT = f"Report States Sat.TDBModJulian {' '.join(f'Sat.{_FRAME}.{a}' for a in _AXES)};"
# GMAT counts its modified Julian dates from noon on 5 January 1941.
_J2000_MOD_JULIAN = 21545
_FUEL_KG_M3 = 1000.0
_FROM_TANK = {
    "DecrementMass": "true",
    "Tank": ["Fuel"],
    "GravitationalAccel": STANDARD_GRAVITY_M_S2,
}


def gmat_files(
    design: ExportedDesign, flight: OpenLoopFlight, name: str, stem: str
) -> tuple[str, dict[str, str]]:
    """The script, and the gravity fields that must lie beside it, by their file names."""
    # A file name stands between quotes in the script, which may hold nothing but ASCII.
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", stem)
    fields = potential_files(design.plan.model, stem)
    # Without a specific impulse, an impulse takes no mass.
    masses = [design.plan.mass_kg]
    for burn in design.plan.burns:
        masses.append(masses[-1] + burn.mass_change_kg * _uses_fuel(design, burn))
    lines = [
        *_header(design, flight, name, list(fields)),
        *solar_system(design.plan.model),
        *_spacecraft(design, masses),
        *_burns(design, masses),
        *force_model(design.plan.model, stem),
        *resource(
            "Propagator",
            "Flight",
            FM="Forces",
            Type="RungeKutta89",
            InitialStepSize=60,
            Accuracy=_ACCURACY,
            MinStep=0,
            MaxStep=2700,
            MaxStepAttempts=50,
            StopIfAccuracyIsViolated="true",
        ),
        *resource("ReportFile", "States", Filename=f"'{stem}-states.txt'", Precision=16),
        "BeginMissionSequence;",
        "",
        *_sequence(design, masses),
    ]
    return "\n".join(lines) + "\n", fields


def _uses_fuel(design: ExportedDesign, burn: PlannedBurn) -> bool:
    return bool(burn.duration_s or design.stated.isp_s)


def _header(
    design: ExportedDesign, flight: OpenLoopFlight, name: str, fields: Sequence[str]
) -> list[str]:
    model = design.plan.model
    # Three dots would join the next line to this one.
    label = re.sub(r"[%';\"#]|\.(?=\.)", "_", ascii_label(name))
    notes = [
        "Compare the report that this script writes with the expected states below. Its states and "
        f"burns are in {_FRAME}, which has the axes of the design. EarthMJ2000Eq does not.",
        f"Flown open-loop by moonshoot, this state with these burns {reach_of(flight)}. Flybys and "
        "unstable orbits magnify the least difference, so GMAT's flight may part much sooner.",
    ]
    if not design.are_forces_known:
        notes.append(ASSUMED_FORCES)
    if not design.stated.mass_kg:
        notes.append("The design has no mass, so the one here is a placeholder.")
    if fields:
        notes.append(f"Keep {' and '.join(fields)} in the same folder as this script.")
    if model.moon_degree > 1:
        notes.append("The Moon's field in an Earth-centred flight needs GMAT R2025a or later.")
    if model.j2 and not model.earth_degree:
        notes.append("The design has J2 about the Earth's mean pole, and GMAT about the true one.")
    if model.has_sunlight and any(_uses_fuel(design, burn) for burn in design.plan.burns):
        notes.append("The design holds the ratio of area to mass, so SRPArea falls with the mass.")
    if model.has_sunlight and model.shadows:
        notes.append("GMAT's penumbra has a slightly different profile from the design's.")
        if "moon" in model.bodies:
            notes.append(
                "The Moon's shadow needs GMAT R2026a. Before that, drop ExtraShadowBodies."
            )
    elif model.has_sunlight:
        notes.append("The design's sunlight has no shadows, but GMAT always has the Earth's.")
    paragraphs = [
        [f"Written by moonshoot for ({label})"],
        list(map(ascii_label, design.stated.lines(with_mass=False))),
        *(textwrap.wrap(note, 98) for note in notes),
    ]
    return [*(f"% {line}".rstrip() for lines in paragraphs for line in [*lines, ""]), ""]


def _spacecraft(design: ExportedDesign, masses: Sequence[float]) -> list[str]:
    plan, used_kg = design.plan, masses[0] - masses[-1]
    # The tank should not end empty, so a little of what is left counts as fuel.
    fuel_kg = used_kg + min(used_kg, masses[-1]) / 10
    fields: dict[str, object] = {
        "DateFormat": "TDBModJulian",
        "Epoch": f"'{_mod_julian(plan.start)}'",
        "CoordinateSystem": _FRAME,
        "DisplayStateType": "Cartesian",
        **dict(zip(_AXES, plan.state, strict=True)),
        "DryMass": masses[0] - fuel_kg,
    }
    if area_m2 := design.area_m2(masses[0]):
        fields |= {"Cr": design.stated.reflectivity, "SRPArea": area_m2}
    if engines := [f"Engine{n}" for n, burn in enumerate(plan.burns, 1) if burn.duration_s]:
        fields["Thrusters"] = engines
    tank = resource(
        "ChemicalTank",
        "Fuel",
        FuelDensity=_FUEL_KG_M3,
        Volume=max(1.0, 2 * fuel_kg / _FUEL_KG_M3),
        FuelMass=fuel_kg,
        # GMAT's trial step runs past the end of a short firing, and may drain the tank meanwhile.
        AllowNegativeFuelMass="true",
        PressureModel="PressureRegulated",
    )
    return [
        f"% The first state is at {Epoch(plan.start).iso(digits=6)} TDB.",
        *resource("Spacecraft", "Sat", **({**fields, "Tanks": ["Fuel"]} if fuel_kg else fields)),
        *tank * bool(fuel_kg),
    ]


def _burns(design: ExportedDesign, masses: Sequence[float]) -> Iterator[str]:
    """A thruster points one way, so each firing has its own."""
    for number, (burn, mass_kg) in enumerate(zip(design.plan.burns, masses, strict=False), 1):
        size, isp_s = math.hypot(*burn.dv_km_s), design.stated.isp_s
        yield f"% {1e3 * size:.6f} m/s at {Epoch(burn.time).iso(digits=6)} TDB"
        if not burn.duration_s:
            yield from resource(
                "ImpulsiveBurn",
                f"Burn{number}",
                CoordinateSystem=_FRAME,
                **{f"Element{axis}": dv for axis, dv in enumerate(burn.dv_km_s, 1)},
                **({**_FROM_TANK, "Isp": isp_s} if isp_s else {"DecrementMass": "false"}),
            )
            continue
        exhaust_m_s = 1e3 * burn.exhaust_km_s(mass_kg)
        seconds = elapsed_s(burn.time, [burn.time + burn.duration_s])[0]
        yield from resource(
            "ChemicalThruster",
            f"Engine{number}",
            CoordinateSystem=_FRAME,
            **{f"ThrustDirection{axis}": dv / size for axis, dv in enumerate(burn.dv_km_s, 1)},
            **_FROM_TANK,
            C1=-burn.mass_change_kg / seconds * exhaust_m_s,
            K1=exhaust_m_s / STANDARD_GRAVITY_M_S2,
        )
        yield from resource("FiniteBurn", f"Burn{number}", Thrusters=[f"Engine{number}"])


def _sequence(design: ExportedDesign, masses: Sequence[float]) -> Iterator[str]:
    """Each `Propagate` counts its seconds from where the last one stopped."""
    plan, checks = design.plan, design.checks()[::-1]
    now, lit_kg = plan.start, masses[0]

    def area(mass_kg: float) -> Iterator[str]:
        nonlocal lit_kg
        if design.area_m2(mass_kg) and mass_kg != lit_kg:
            yield f"Sat.SRPArea = {design.area_m2(lit_kg := mass_kg):.15g};"

    def flight(stop: float, mass_kg: float) -> Iterator[str]:
        nonlocal now
        if stop - now > NO_PAUSE_S:
            yield from area(mass_kg)
            yield f"Propagate Flight(Sat) {{Sat.ElapsedSecs = {elapsed_s(now, [stop])[0]:.7f}}};"
            now = stop

    def checked_flight(stop: float, mass_kg: float) -> Iterator[str]:
        while checks and checks[-1][0] <= stop + NO_PAUSE_S:
            time, state = checks.pop()
            yield from flight(time, mass_kg)
            yield f"% Expected at {Epoch(time)}, in km and km/s:"
            yield f"%   {_mod_julian(time)} {expected_numbers(state)}"
            yield from (_REPORT, "")
        yield from flight(stop, mass_kg)

    yield from (_REPORT, "")
    for number, burn in enumerate(plan.burns, 1):
        before, after = masses[number - 1 : number + 1]
        yield from checked_flight(burn.time, before)
        if burn.duration_s:
            yield from area((before + after) / 2)
            yield f"BeginFiniteBurn Burn{number}(Sat);"
            yield from checked_flight(burn.time + burn.duration_s, (before + after) / 2)
            yield f"EndFiniteBurn Burn{number}(Sat);"
        else:
            yield f"Maneuver Burn{number}(Sat);"
    yield from checked_flight(plan.end, masses[-1])
    if plan.burns and not plan.burns[-1].duration_s and plan.burns[-1].time >= plan.end:
        yield _REPORT


def _mod_julian(time: float) -> str:
    """GMAT's calendar dates stop at the millisecond, which at a perigee is 10 m."""
    return f"{_J2000_MOD_JULIAN + Decimal(time) / Decimal(DAY_S):.13f}"
