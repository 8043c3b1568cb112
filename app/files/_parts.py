"""The objects that single tables stand for. Each function takes the keys that its table gives."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from moonshoot.common import InputError, Key, error_context, require_known
from moonshoot.dynamics import CR3BP, Conic, State, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ground import checked_pair
from moonshoot.dynamics.states import LUNAR_FRAMES, check_state
from moonshoot.initial_guess.periodic import (
    HaloOrbit,
    OrbitFamily,
    OrbitSet,
    PeriodicOrbit,
    has_earth_moon_numbers,
    require_apart,
)
from moonshoot.io.formats import covariance_if_any, read_state, read_trajectory
from moonshoot.io.timeline import frame_of, keyword
from moonshoot.io.writers import load_orbits
from moonshoot.problems import (
    Departure,
    Flyby,
    FrozenOrbit,
    Launch,
    Navigation,
    Overflight,
    Rendezvous,
    Stay,
)
from moonshoot.problems.missions import usual_stay
from moonshoot.problems.spec import DATED

from ._tables import DATED_ORBIT, ELEMENTS, ENDS, ORBIT, ORBITS, SITE

Given = dict[str, Any]
_PLANE = "inclination_deg", "raan_deg", "argument_of_periapsis_deg"
_SHAPE = "semi_major_axis_km", "eccentricity"
_LONGEST_STAY_DAYS = 400
_VECTORS = "position_km", "velocity_km_s"


class Inputs:
    """The parts that take flights to make. `check` has others, so that it need fly nothing."""

    def state(self, path: str, epoch: str | None, **about_file: Any) -> State:
        return read_state(path, epoch, **about_file)

    def covariance(self, path: str, epoch: str | None, **about_file: Any) -> Array | None:
        return covariance_if_any(path, epoch, **about_file)

    def trajectory(self, path: str, **about_file: Any) -> Trajectory:
        return read_trajectory(path, **about_file)

    def orbit(self, given: Given, system: CR3BP) -> PeriodicOrbit | list[float]:
        """A state with no period stays a state."""
        if "state" in given:
            require_known(given.values())
            if extra := [key for key in given if key in ORBIT and key not in ("state", "period")]:
                hint = "; its period is nondimensional, as period" * ("period_days" in extra)
                raise InputError(f"has a state, so it takes no {extra[0]}{hint}")
            state: list[float] = given["state"]
            if "period" not in given:
                return state
            return PeriodicOrbit(np.array(state), given["period"], system=system)
        if "period" in given:
            raise InputError("period goes with a state; a family takes period_days")
        if "family" not in given:
            raise InputError("needs a state or a family")
        family, names = family_of(given, system), among(given, "point", "branch")
        member = among(given, "period_days", "jacobi_constant", "z_amplitude_km", "occurrence")
        is_halo = family.name == "halo" and family.point != "L3"
        if "z_amplitude_km" in given:
            if not is_halo:
                raise InputError("z_amplitude_km goes with a halo orbit about L1 or L2")
            if extra := list(among(given, "period_days", "jacobi_constant")):
                raise InputError(f"has z_amplitude_km, so it takes no {extra[0]}")
            return HaloOrbit.from_z_amplitude(**names, **member, system=system)
        if is_halo and "jacobi_constant" not in given:
            if "period_days" not in given:
                raise InputError(
                    "period_days is missing; or give z_amplitude_km or jacobi_constant"
                )
            return HaloOrbit(**names, **member, system=system)
        return family.orbit(**member)

    def orbit_set(self, paths: Sequence[str], system: CR3BP) -> OrbitSet | None:
        sets = [load_orbits(path, system) for path in paths]
        return sum(sets[1:], sets[0]) if sets else None


def among(given: Given, *keys: str) -> Given:
    return {key: given[key] for key in keys if key in given}


def family_of(given: Given, system: CR3BP) -> OrbitFamily:
    return OrbitFamily(
        given["family"], **among(given, "point", "branch", "resonance"), system=system
    )


def departure(given: Given, inputs: Inputs) -> State:
    vectors, elements = among(given, *_VECTORS), among(given, *_PLANE, *ELEMENTS)
    about_file = among(given, "body", "centre", "units", "time_scale")
    if path := given.get("file"):
        if vectors or elements:
            raise InputError(f"has a file, so it takes no {next(iter(vectors | elements))}")
        require_known(given.values())
        state: State = inputs.state(
            path, given.get("epoch"), frame=given.get("frame"), **about_file
        )
        with error_context(f"{path} is no departure"):
            check_state(state)
        return state
    if vectors and elements:
        raise InputError(f"has {next(iter(vectors))}, so it takes no {next(iter(elements))}")
    if not elements and _is_about_moon(given, about_file):
        del about_file["centre"]
    if elements and "centre" in about_file:
        elements["centre"] = about_file.pop("centre").strip().lower()
    if about_file:
        raise InputError(f"{next(iter(about_file))} goes with a file")
    _require_all(given, "epoch", *(_PLANE if elements else _VECTORS))
    require_known(given.values())
    make = State.from_elements if elements else State
    return make(
        given["epoch"], **(elements or vectors), frame=frame_of(given.get("frame") or "EME2000")
    )


def _is_about_moon(given: Given, about_file: Given) -> bool:
    """Vectors in one of the Moon's frames are from its centre, which a file may as well say."""
    is_named = "centre" in about_file and keyword(about_file["centre"]) == "MOON"
    return is_named and frame_of(given.get("frame") or "EME2000") in LUNAR_FRAMES


def launch(given: Given, _: Inputs) -> Launch:
    settings = among(given, *Launch.__dataclass_fields__)
    _require_above(given, "apogee_altitude_km")
    if len(energies := among(given, "apogee_altitude_km", "c3_km2_s2", "injection_m_s")) > 1:
        raise InputError(f"give only one of {' and '.join(energies)}")
    if "injection_m_s" in given:
        parked = DATED.gm("earth") / (DATED.radius("earth") + given["altitude_km"])
        settings["c3_km2_s2"] = (parked**0.5 + given["injection_m_s"] / 1e3) ** 2 - 2 * parked
    (made := Launch(**settings)).check(DATED)
    return made


def start(given: Given, inputs: Inputs) -> Departure:
    family = given.get("family", "halo")
    if extra := [key for key in given if key not in (*ORBITS.get(family, DATED_ORBIT), "window")]:
        raise InputError(f'{extra[0]} does not go with family = "{family}"', key=extra[0])
    return Departure(_orbit(given, family, inputs), window=given["window"])


def via(given: Given, inputs: Inputs) -> Stay | Flyby:
    family, window = given.get("family", "halo").strip().lower(), given.get("window")
    made: Stay | Flyby
    if family == "flyby":
        heights = given.get("altitude_km")
        low, high = (
            (0, math.inf) if heights is None else checked_pair("altitude_km", heights, 0, 2e6)
        )
        limits: Given = {"min_altitude_km": low, "max_altitude_km": high, "window": window}
        made = Flyby(given.get("body", "moon"), **limits, powered=given.get("powered", False))
    else:
        least, most = checked_pair("stay_days", given["stay_days"], 0, _LONGEST_STAY_DAYS)
        if not most:
            raise InputError("stay_days must allow more than no time at all", key="stay_days")
        length: Given = {"min_days": least, "max_days": most, "window": window}
        made = Stay(_orbit(given, family, inputs), **length, **among(given, "tolerance_km"))
    made.check(DATED)
    return made


def target(given: Given, family: str, inputs: Inputs) -> Any:
    settings = {key: value for key, value in given.items() if key != "family"}
    if family in ORBITS:
        return _orbit(given, family, inputs)
    made: Any
    if family == "rendezvous":
        require_known(given.values())
        made = Rendezvous(inputs.trajectory(settings.pop("file"), **settings))
    else:
        made = ENDS[family](**settings) if family in ENDS else _stay(given, inputs)
    made.check(DATED)
    return made


def system(given: Given) -> CR3BP:
    require_apart(made := CR3BP(**among(given, *CR3BP.__dataclass_fields__)))
    usual = made.bodies if has_earth_moon_numbers(made) else ("primary", "secondary")
    names = map(given.get, ("primary", "secondary"), usual)
    return replace(made, bodies=tuple(name.lower() for name in names))


def navigation(given: Given, departure: Given, inputs: Inputs) -> Navigation:
    """The departure's file gives the covariance, unless these keys say otherwise."""
    require_known([given.get("departure_covariance"), given.get("correction_days")])
    sigmas = among(given, "departure_km", "departure_m_s")
    if "departure_covariance" in given and sigmas:
        raise InputError(f"has a departure_covariance, so it takes no {next(iter(sigmas))}")
    if "departure_covariance" in given or sigmas or "file" not in departure:
        return Navigation(**given)
    about_file = among(departure, "centre", "frame", "time_scale")
    try:
        covariance = inputs.covariance(departure["file"], departure.get("epoch"), **about_file)
    except InputError as error:
        advice = "to do without it, give departure_km and departure_m_s"
        raise InputError(f"needs the departure's covariance: {error}; {advice}") from None
    return Navigation(**given, departure_covariance=covariance)


def _orbit(given: Given, family: str, inputs: Inputs) -> Any:
    """One that may be left, stayed on or arrived at."""
    made: FrozenOrbit | Overflight
    if family not in ORBITS:
        return _periodic_orbit(given, inputs)
    if family == "frozen":
        _require_all(given, *_SHAPE)
        made = FrozenOrbit(**among(given, *_SHAPE, "apolune_over"))
    elif site := among(given, *SITE):
        _require_all(given, "site")
        made = Overflight(_conic(given, family), **site)
    else:
        return _conic(given, family)
    made.check(DATED)
    return made


def _conic(given: Given, family: str) -> Conic:
    body, apoapsis = ("moon", "apolune") if family == "lunar-orbit" else ("earth", "apogee")
    angles, key = among(given, *_PLANE, "equator"), f"{apoapsis}_altitude_km"
    if shape := among(given, *_SHAPE):
        if extra := list(among(given, "altitude_km", key)):
            raise InputError(f"has {next(iter(shape))}, so it takes no {extra[0]}", key=extra[0])
        _require_all(given, *_SHAPE)
        require_known(shape.values())
        return Conic.from_elements(body, **shape, **angles)
    _require_all(given, "altitude_km")
    _require_above(given, key)
    return Conic(body, given["altitude_km"], given.get(key), **angles)


def _require_all(given: Given, *keys: str) -> None:
    for key in keys:
        if key not in given:
            raise InputError(f"{key} is missing", key=key)


def _require_above(given: Given, key: str) -> None:
    if key in given and given[key] < given["altitude_km"]:
        raise InputError(f"{key} is {given[key]:g}, which is below altitude_km", key=key)


def _periodic_orbit(given: Given, inputs: Inputs) -> PeriodicOrbit:
    """One that is flown in the ephemeris."""
    usual = {} if "state" in given else {"family": "halo"}
    own = CR3BP.sun_earth() if given.get("system") == "sun-earth" else CR3BP()
    if not isinstance(orbit := inputs.orbit(usual | given, own), PeriodicOrbit):
        raise InputError("period is missing")
    return orbit


def _stay(given: Given, inputs: Inputs) -> Stay:
    usual = usual_stay(_periodic_orbit(given, inputs))
    revolutions = given.get("stay_revolutions", usual.revolutions)
    Key("", usual.revolutions).check("stay_revolutions", revolutions)
    days, tolerance = given.get("stay_days", usual.min_days), given.get("tolerance_km")
    return replace(usual, revolutions=revolutions, min_days=days, tolerance_km=tolerance)
