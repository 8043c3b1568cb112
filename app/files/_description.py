"""A mission in plain words, with its defaults filled in."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from moonshoot.common import InputError
from moonshoot.common.display import counted
from moonshoot.dynamics import Conic, Epoch, State
from moonshoot.dynamics.ephemeris import ephemeris_name
from moonshoot.dynamics.states import apsides, momentum
from moonshoot.dynamics.time import days_of
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems import Entry, Escape, Flyby, Insertion, Launch, Stay
from moonshoot.problems.missions import Mission
from moonshoot.problems.phases import pad_of
from moonshoot.problems.spec import DATED, Spec, times_of
from moonshoot.problems.targets import as_target

from ._sweep import Sweep

_WIDTH, _INDENT = 96, 12
_MOST_SHOWN = 6
_PURPOSES = {
    "rideshare": "A rideshare: from a separation state to a periodic orbit, for the least delta-v.",
    "low-energy": "A low-energy transfer: from a launch to a weak capture at the Moon.",
    "phasing": "A phasing mission: from each launch date, by phasing loops, to one lunar arrival.",
    "resonant": "A resonant mission: for each flyby date, from a launch to an orbit that lasts.",
    "orbit-graph": "An orbit graph: the cheapest routes between two ends in a three-body system.",
    "transfer": "A transfer: the cheapest flight of each family, from the start to the target.",
}
_SEARCHES = {
    "rideshare": "{forward_legs:,} legs forward and {backward_legs:,} backward, refined "
    "{refinements} times; up to {solutions} solutions from {candidates} candidates",
    "low-energy": "{capture_legs:,} capture legs and {closures:,} closures; up to {solutions} "
    "solutions from {candidates} candidates",
    "phasing": "for each date, {timetables:,} timetables a generation and {candidates} candidates",
    "resonant": "for each date, {flybys:,} flybys and up to {candidates} candidates",
    "orbit-graph": "a grid of {grid_arcs:,} arcs, {arcs:,} arcs off each end and {points:,} "
    "points; for each limit on time, up to {solutions} solutions from {candidates} candidates",
    "transfer": "{timetables:,} timetables of each chain; up to {solutions} solutions from "
    "{candidates} candidates",
}
_LIMITS = {
    "max_tof_days": "the flight takes at most {} days",
    "first_burn_after_hours": "the first burn waits for at least {} hours",
    "min_earth_altitude_km": "it keeps {} km or more above {primary}",
    "min_moon_altitude_km": "it keeps {} km or more above {secondary}",
    "max_dv_m_s": "it costs at most {} m/s",
    "max_burn_hours": "no burn lasts over {} hours",
    "max_eclipse_hours": "no eclipse lasts over {} hours",
    "lifetime_years": "the orbit lasts for {} years with no burn",
    "max_flybys": "the number of lunar flybys is at most {}",
    "min_perigee_km": "its perigee radius stays above {} km",
    "max_perigee_km": "its perigee radius stays below {} km",
}


def description(
    mission: Mission,
    tables: dict[str, Any],
    postponed: Sequence[str] = (),
    sweep: Sequence[str] = (),
) -> str:
    """`tables` are those of its file."""
    spec, kind = mission.spec, mission.spec.kind
    departure, target, search = (tables.get(name, {}) for name in ("departure", "target", "search"))
    rows = {
        "Sweep": sweep,
        "Start": _start(mission, departure.get("file")),
        "Via": map(described_via, spec.flight.via),
        "Target": _target(mission, target.get("file")),
        "Limits": _limits(mission, tables.get("limits", {})),
        "Spacecraft": _spacecraft(spec),
        "Forces": _forces(spec),
        "Navigation": _navigation(spec, "file" in departure, tables.get("navigation", {})),
        "Search": _search(mission, search),
    }
    lines = [_PURPOSES[kind], ""]
    for title, items in rows.items():
        for number, item in enumerate(items):
            lines += _wrapped(item, f"{title * (number == 0):<{_INDENT}}", " " * (_INDENT + 2))
    unknown = [*dict.fromkeys(postponed), "whether any trajectory meets the limits"]
    lines += ["", "Nothing was flown, so only the run can tell:"]
    return "\n".join(lines + [line for each in unknown for line in _wrapped(each, "  - ", "    ")])


def printable(text: str) -> str:
    """A message may quote a user's text, which must not drive the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _wrapped(text: str, first: str = "", rest: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _n(number: float) -> str:
    """To six figures, or to the nearest whole number if that has more."""
    return f"{number:,.0f}" if abs(number) >= 1e5 else f"{number:,.6g}"


def _date(time: Any) -> str:
    return f"{Epoch(DATED.time_of(time)).iso('UTC', 0).replace('T', ' ')} UTC"


def _window(window: Any, by_dates: bool = False) -> str:
    if not by_dates:
        return f"between {_date(window[0])} and {_date(window[1])}"
    days = days_of(*times_of(window))
    first, last = (_date(day[0] + 1).split()[0] for day in (days[0], days[-1]))
    return f"on {first}" if len(days) == 1 else f"on the {len(days)} dates from {first} to {last}"


def _osculating(state: State) -> str:
    """So that a user can recognise the orbit, whether it was given by vectors or by elements."""
    low, high = (km - DATED.radius("earth") for km in apsides(DATED.gm("earth"), state.vector))
    x, y, z = momentum(state.vector)
    tilt = f"at {math.degrees(math.atan2(math.hypot(x, y), z)):.1f} degrees"
    if math.isinf(high):
        return (
            f"osculating about the Earth, an open orbit with its perigee {low:,.0f} km up, {tilt}"
        )
    return f"osculating about the Earth, a {low:,.0f} x {high:,.0f} km orbit {tilt}"


def _start(mission: Mission, path: str | None) -> Iterator[str]:
    start = mission.spec.legs[0].start
    if isinstance(start, State):
        source = f", from {path}" if path else ""
        yield f"a state at {_date(start.epoch)}{source}"
        distance, speed = math.hypot(*start.position_km), math.hypot(*start.velocity_km_s)
        yield f"{distance:,.0f} km from the centre of the Earth, moving at {speed:.3f} km/s"
        yield _osculating(start)
    elif isinstance(start, Launch):
        yield from _launch(mission, start)
    elif start.window:
        yield f"anywhere on {_end(start.target)}"
        yield f"leaving {_window(start.window)}"
    else:
        yield _end(start.target)


def _launch(mission: Any, launch: Launch) -> Iterator[str]:
    yield f"a launch from a parking orbit {_n(launch.altitude_km)} km up, {_tilt(launch)}"
    if launch.has_pad:
        yield from described_pad(launch)
    if launch.window:
        yield _window(launch.window, by_dates=hasattr(mission, "longitude_deg"))
    if getattr(mission, "longitude_deg", None) is not None:
        yield f"due east from a site at longitude {_n(mission.longitude_deg)} degrees"
    if launch.apogee_altitude_km is not None:
        yield f"to an apogee {_n(launch.apogee_altitude_km)} km up"
    elif launch.c3_km2_s2 is not None:
        yield f"with a C3 of {launch.c3_km2_s2:.4g} km^2/s^2"
    elif math.isfinite(launch.max_c3_km2_s2):
        yield f"with any C3 up to {_n(launch.max_c3_km2_s2)} km^2/s^2"
    else:
        yield "with whatever energy suits"


def described_pad(launch: Launch) -> Iterator[str]:
    pad = pad_of(launch, DATED)
    least, most = (_n(math.degrees(azimuth)) for azimuth in pad.azimuths)
    yield f"lifting off at {pad.site}, at an azimuth of {least} to {most} degrees"
    ascent = f"{_n(launch.ascent_minutes)} minutes and {_n(launch.ascent_deg)} degrees"
    coast = " to ".join(map(_n, launch.coast_minutes))
    yield f"with an ascent of {ascent}, and a coast of {coast} minutes"


def described_via(via: Stay | Flyby) -> str:
    when = f", {'joined ' * isinstance(via, Stay)}{_window(via.window)}" if via.window else ""
    if isinstance(via, Stay):
        return f"a stay of {_n(via.min_days)} to {_n(via.max_days)} days on {_end(via.orbit)}{when}"
    heights = f", {_n(via.min_altitude_km)} to {_n(via.max_altitude_km)} km up"
    flyby = f"{'a ' if via.powered else 'an un'}powered flyby of the {via.body.title()}"
    return flyby + heights * math.isfinite(via.max_altitude_km) + when


def _tilt(orbit: Launch | Conic) -> str:
    degrees = orbit.inclination_deg
    return "at any inclination" if degrees is None else f"inclined at {_n(degrees)} degrees"


def _end(end: Any) -> str:
    if isinstance(end, PeriodicOrbit):
        return f"the {end}"
    if isinstance(end, Conic) and not end.is_oriented:
        low, high = _n(end.altitude_km), _n(end.apoapsis_altitude_km or 0)
        size = f"a circular orbit {low} km" if end.is_circular else f"an orbit {low} by {high} km"
        return f"{size} above the {end.body.title()}, {_tilt(end)}"
    if isinstance(end, Entry) and end.site is None:
        angle = _n(end.flight_path_deg)
        return f"an entry {_n(end.altitude_km)} km up, at a flight-path angle of {angle} degrees"
    if isinstance(end, Escape):
        angles = {"right ascension": end.right_ascension_deg, "declination": end.declination_deg}
        given = (f", at {name} {_n(x)} degrees" for name, x in angles.items() if x is not None)
        return f"an escape with a C3 of {_n(end.c3_km2_s2)} km^2/s^2{''.join(given)}"
    if isinstance(end, State):
        return f"a state at {_date(end.epoch)}"
    if not isinstance(end, Sequence | np.ndarray):
        return f"the {as_target(end)}"
    return f"the nondimensional state [{', '.join(f'{x:.6g}' for x in end)}]"


def _target(mission: Any, path: str | None) -> Iterator[str]:
    if isinstance(target := mission.spec.legs[-1].target, Stay):
        yield _end(target.orbit)
        near = f", within {_n(target.tolerance_km)} km of it" if target.tolerance_km else ""
        length = f"{_n(target.revolutions)} revolutions and {_n(target.min_days)} days"
        yield f"staying with no burn for at least {length}{near}"
    elif isinstance(target, Insertion):
        yield _end(target.orbit)
        if target.window:
            dates = _window(target.window, by_dates=True)
            yield f"arriving {dates.replace('on the', 'on one of the')}"
    elif hasattr(mission, "flyby_window"):
        perigee = (
            mission.perigee_km and f", with a first perigee radius of {_n(mission.perigee_km)}"
        )
        yield f"a {target.resonance}:1 lunar-resonant orbit{f'{perigee} km' if perigee else ''}"
        flyby = _window(mission.flyby_window, by_dates=True)
        yield f"after {counted(mission.loops, 'phasing loop')} and a lunar flyby {flyby}"
    elif path:
        span = target.trajectory.start_time, target.trajectory.end_time
        yield f"a rendezvous with the trajectory in {path}, {_window(span)}"
    else:
        yield _end(target)
    if getattr(mission, "arrival_window", None):
        yield f"arriving {_window(mission.arrival_window)}"


def _limits(mission: Any, given: dict[str, Any]) -> Iterator[str]:
    spec = mission.spec
    primary, secondary = (
        f"the {body.title()}" if body in ("earth", "moon", "sun") else body.title()
        for body in spec.floors_km
    )
    for key, words in _LIMITS.items():
        value = (vars(mission) | vars(spec)).get(key)
        if value is not None and math.isfinite(value):
            default = " (default)" * (key not in given)
            if key == "first_burn_after_hours" and not value:
                words = "the first burn may come at once"
            yield words.format(_n(value), primary=primary, secondary=secondary) + default
    if days := spec.within_days:
        listed = ", ".join(f"{each:.4g}" for each in days)
        default = " (default)" * ("within_days" not in given)
        yield f"solutions of their own within {listed} days from first burn to last{default}"


def _spacecraft(spec: Spec) -> Iterator[str]:
    if (craft := spec.spacecraft) is None:
        yield "none, so the burns are impulses"
        return
    burns = f"a thrust of {_n(craft.thrust_n)} N" if craft.thrust_n else "impulsive burns"
    impulse = f" at a specific impulse of {_n(craft.isp_s)} s" if craft.isp_s else ""
    yield f"{_n(craft.mass_kg)} kg, with {burns}{impulse}"
    if craft.dry_mass_kg:
        yield f"{_n(craft.dry_mass_kg)} kg when dry, so it has {craft.tank_m_s:,.1f} m/s"
    if craft.duty_cycle < 1:
        yield f"the engine is on for at most {_n(100 * craft.duty_cycle)}% of any week"
    if not craft.thrusts_in_shadow:
        yield "the engine is off in shadows"
    if spec.is_electric:
        aim = "time" if spec.minimise == "time" else "propellant"
        yield f"it flies under low thrust, for the least {aim}"


def _forces(spec: Spec) -> Iterator[str]:
    if system := spec.system:
        names = "-".join(body.title() for body in system.bodies)
        yield f"the {names} CR3BP, with a mass ratio of {system.mass_ratio:.6g}"
        if spec.epoch is None:
            return
        yield f"then, departing at {_date(spec.epoch)}:"
    model = spec.model
    *others, last = (b.title() if b == "jupiter" else f"the {b.title()}" for b in model.bodies)
    yield f"{', '.join(others)} and {last}, from {ephemeris_name()}"
    if model.j2 and not model.earth_degree:
        yield "the Earth's oblateness (J2)"
    for body, degree in model.degrees.items():
        if degree:
            yield f"the {body.title()}'s gravity field to degree and order {degree}"
    if model.has_sunlight and (craft := spec.spacecraft):
        dimmed = ", dimmed in shadows" * model.shadows
        area = f"{_n(craft.area_m2)} m^2"
        yield f"sunlight on {area}, of reflectivity {_n(craft.reflectivity)}{dimmed}"


def _navigation(spec: Spec, is_from_file: bool, given: dict[str, Any]) -> Iterator[str]:
    if (errors := spec.navigation) is None:
        yield "none, so solutions are ranked by their nominal delta-v"
        return
    yield f"solutions are ranked by the 99th percentile of delta-v, from {errors.samples:,} samples"
    departure = f"{_n(errors.departure_km)} km and {_n(errors.departure_m_s)} m/s"
    if errors.departure_covariance is not None:
        departure = "those of its covariance"
    elif is_from_file and not given.keys() & {"departure_km", "departure_m_s"}:
        departure += ", unless its file has a covariance"
    yield f"errors of the departure: {departure}"
    yield f"of the knowledge: {_n(errors.knowledge_km)} km and {_n(errors.knowledge_m_s)} m/s"
    yield f"of a burn: {_n(errors.burn_percent)}% and {_n(errors.burn_deg)} degrees"


def _search(mission: Any, given: dict[str, Any]) -> Iterator[str]:
    if mission.spec.guess is not None:
        yield f"none: the guess in {given.get('guess', 'hand')} is optimised"
        return
    yield f"{counted(mission.effort, 'pass', plural='passes')}, from the seed {mission.seed}"
    yield _SEARCHES[mission.spec.kind].format_map(vars(mission))
    if route := getattr(mission, "route", None):
        yield f"only the route {', '.join(route)}"
    if paths := given.get("orbit_files"):
        yield f"with the orbits in {', '.join(paths)}"


def sweep_lines(sweep: Sweep, tried: int, refusals: list[InputError]) -> Iterator[str]:
    yield f"a campaign of {counted(len(sweep), 'case')}, for `moonshoot campaign`"
    for name, choices in sweep.axes.items():
        shown = [str(choice.shown) for choice in choices]
        if len(shown) > _MOST_SHOWN:
            shown[2:-1] = ["..."]
        noun = counted(len(choices), "value" if "." in name else name)
        yield f"{noun}{f' of {name}' * ('.' in name)}" + f": {', '.join(shown)}" * (name != "state")
    if tried < len(sweep):
        yield f"{tried} of the cases were checked, from the first to the last"
    if refusals:
        yield f"{len(refusals)} of the {tried} would be recorded as bad input, as in:"
        by_key = {refusal.key: refusal for refusal in reversed(refusals)}
        yield from (f"- {refusal}" for refusal in list(reversed(by_key.values()))[:_MOST_SHOWN])
    yield f"what follows is the first {'sound ' * bool(refusals)}case"
