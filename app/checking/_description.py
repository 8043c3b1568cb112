"""A mission in plain words, with its defaults filled in."""

import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from moonshoot.dynamics import Conic, EphemerisModel, Epoch, State
from moonshoot.dynamics.ephemeris import ephemeris_name
from moonshoot.dynamics.states import apsides, momentum
from moonshoot.dynamics.time import days_of
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.kinds import File, kind_of
from moonshoot.problems import Departure, Entry, Escape, Insertion, Launch, Stay
from moonshoot.problems.search import Mission

if TYPE_CHECKING:
    from ._sweeps import Sample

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
    "min_perigee_km": "its perigee radius stays above {} km",
    "max_perigee_km": "its perigee radius stays below {} km",
}


def description(mission: Mission, file: File, postponed: list[str], sample: "Sample | None") -> str:
    kind = kind_of(mission).name
    rows = {
        "Sweep": _sweep(sample) if sample else [],
        "Start": _start(mission, file),
        "Target": _target(mission, file),
        "Limits": _limits(mission, file),
        "Spacecraft": _spacecraft(mission),
        "Forces": _forces(mission),
        "Navigation": _navigation(mission, file),
        "Search": _search(mission, file, kind),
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


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _date(time: Any) -> str:
    return f"{Epoch(EphemerisModel().time_of(time)).iso('UTC', 0).replace('T', ' ')} UTC"


def _window(window: Any, by_dates: bool = False) -> str:
    if not by_dates:
        return f"between {_date(window[0])} and {_date(window[1])}"
    days = days_of(*map(EphemerisModel().time_of, window))
    first, last = (_date(day[0] + 1).split()[0] for day in (days[0], days[-1]))
    return f"on {first}" if len(days) == 1 else f"on the {len(days)} dates from {first} to {last}"


def _osculating(state: State) -> str:
    """So that a user can recognise the orbit, whether it was given by vectors or by elements."""
    model = EphemerisModel()
    low, high = (km - model.radius("earth") for km in apsides(model.gm("earth"), state.vector))
    x, y, z = momentum(state.vector)
    tilt = f"at {math.degrees(math.atan2(math.hypot(x, y), z)):.1f} degrees"
    if math.isinf(high):
        return (
            f"osculating about the Earth, an open orbit with its perigee {low:,.0f} km up, {tilt}"
        )
    return f"osculating about the Earth, a {low:,.0f} x {high:,.0f} km orbit {tilt}"


def _start(mission: Any, file: Any) -> Iterator[str]:
    start = next(
        getattr(mission, k) for k in ("departure", "launch", "start") if hasattr(mission, k)
    )
    if isinstance(start, State):
        source = f", from {file.departure.file}" if file.departure.file else ""
        yield f"a state at {_date(start.epoch)}{source}"
        distance, speed = math.hypot(*start.position_km), math.hypot(*start.velocity_km_s)
        yield f"{distance:,.0f} km from the centre of the Earth, moving at {speed:.3f} km/s"
        yield _osculating(start)
    elif isinstance(start, Launch):
        yield from _launch(mission, start)
    elif isinstance(start, Departure):
        yield f"anywhere on {_end(start.target)}"
        yield f"leaving {_window(start.window)}"
    else:
        yield _end(start)


def _launch(mission: Any, launch: Launch) -> Iterator[str]:
    yield f"a launch from a parking orbit {_n(launch.altitude_km)} km up, {_tilt(launch)}"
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


def _tilt(orbit: Launch | Conic) -> str:
    degrees = orbit.inclination_deg
    return "at any inclination" if degrees is None else f"inclined at {_n(degrees)} degrees"


def _end(end: Any) -> str:
    if isinstance(end, PeriodicOrbit):
        return f"the {end}"
    if isinstance(end, Conic):
        low, high = _n(end.altitude_km), _n(end.apoapsis_altitude_km or 0)
        size = f"a circular orbit {low} km" if end.is_circular else f"an orbit {low} by {high} km"
        return f"{size} above the {end.body.title()}, {_tilt(end)}"
    if isinstance(end, Entry):
        angle = _n(end.flight_path_deg)
        return f"an entry {_n(end.altitude_km)} km up, at a flight-path angle of {angle} degrees"
    if isinstance(end, Escape):
        angles = {"right ascension": end.right_ascension_deg, "declination": end.declination_deg}
        given = (f", at {name} {_n(x)} degrees" for name, x in angles.items() if x is not None)
        return f"an escape with a C3 of {_n(end.c3_km2_s2)} km^2/s^2{''.join(given)}"
    return f"the nondimensional state [{', '.join(f'{x:.6g}' for x in end)}]"


def _target(mission: Any, file: Any) -> Iterator[str]:
    if hasattr(mission, "goal"):
        yield _end(mission.goal)
        return
    if isinstance(target := mission.target, Stay):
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
        yield f"after {_count(mission.loops, 'phasing loop')} and a lunar flyby {flyby}"
    elif hasattr(target, "trajectory"):
        span = target.trajectory.start_time, target.trajectory.end_time
        yield f"a rendezvous with the trajectory in {file.target.file}, {_window(span)}"
    else:
        yield _end(target)
    if getattr(mission, "arrival_window", None):
        yield f"arriving {_window(mission.arrival_window)}"


def _limits(mission: Any, file: File) -> Iterator[str]:
    bodies = mission.system.bodies if hasattr(mission, "system") else ("earth", "moon")
    primary, secondary = (
        f"the {body.title()}" if body in ("earth", "moon", "sun") else body.title()
        for body in bodies
    )
    floors = {f"min_{body}_altitude_km": km for body, km in mission._floors_km.items()}
    for key, words in _LIMITS.items():
        if math.isfinite(value := floors.get(key, getattr(mission, key, math.inf))):
            default = " (default)" * (key not in file.limits.model_fields_set)
            if key == "first_burn_after_hours" and not value:
                words = "the first burn may come at once"
            yield words.format(_n(value), primary=primary, secondary=secondary) + default
    if days := getattr(mission, "within_days", None):
        listed = ", ".join(f"{each:.4g}" for each in days)
        default = " (default)" * ("within_days" not in file.limits.model_fields_set)
        yield f"solutions of their own within {listed} days from first burn to last{default}"


def _spacecraft(mission: Mission) -> Iterator[str]:
    if (craft := mission.spacecraft) is None:
        yield "none, so the burns are impulses"
        return
    burns = f"a thrust of {_n(craft.thrust_n)} N" if craft.thrust_n else "impulsive burns"
    impulse = f" at a specific impulse of {_n(craft.isp_s)} s" if craft.isp_s else ""
    yield f"{_n(craft.mass_kg)} kg, with {burns}{impulse}"


def _forces(mission: Any) -> Iterator[str]:
    if system := getattr(mission, "system", None):
        names = "-".join(body.title() for body in system.bodies)
        yield f"the {names} CR3BP, with a mass ratio of {system.mass_ratio:.6g}"
        if mission.epoch is None:
            return
        yield f"then, departing at {_date(mission.epoch)}:"
    model = mission._real_model
    *others, last = (b.title() if b == "jupiter" else f"the {b.title()}" for b in model.bodies)
    yield f"{', '.join(others)} and {last}, from {ephemeris_name()}"
    if model.j2 and not model.earth_degree:
        yield "the Earth's oblateness (J2)"
    for body, degree in model.degrees.items():
        if degree:
            yield f"the {body.title()}'s gravity field to degree and order {degree}"
    if model.has_sunlight:
        craft, dimmed = mission.spacecraft, ", dimmed in shadows" * model.shadows
        area = f"{_n(craft.area_m2)} m^2"
        yield f"sunlight on {area}, of reflectivity {_n(craft.reflectivity)}{dimmed}"


def _navigation(mission: Mission, file: Any) -> Iterator[str]:
    if (errors := mission.navigation) is None:
        yield "none, so solutions are ranked by their nominal delta-v"
        return
    yield f"solutions are ranked by the 99th percentile of delta-v, from {errors.samples:,} samples"
    departure = f"{_n(errors.departure_km)} km and {_n(errors.departure_m_s)} m/s"
    if errors.departure_covariance is not None:
        departure = "those of its covariance"
    elif getattr(getattr(file, "departure", None), "file", None) and not file.navigation.given(
        "departure_km", "departure_m_s"
    ):
        departure += ", unless its file has a covariance"
    yield f"errors of the departure: {departure}"
    yield f"of the knowledge: {_n(errors.knowledge_km)} km and {_n(errors.knowledge_m_s)} m/s"
    yield f"of a burn: {_n(errors.burn_percent)}% and {_n(errors.burn_deg)} degrees"


def _search(mission: Any, file: Any, kind: str) -> Iterator[str]:
    if getattr(mission, "guess", None) is not None:
        yield f"none: the guess in {file.search.guess} is optimised"
        return
    yield f"{_count(mission.effort, 'independent start')}, from the seed {mission.seed}"
    yield _SEARCHES[kind].format_map(vars(mission))
    if route := getattr(mission, "route", None):
        yield f"only the route {', '.join(route)}"
    if paths := getattr(file.search, "orbit_files", None):
        yield f"with the orbits in {', '.join(paths)}"


def _sweep(sample: "Sample") -> Iterator[str]:
    yield f"a campaign of {_count(sample.cases, 'case')}, for `moonshoot campaign`"
    for name, choices in sample.axes.items():
        shown = [str(choice.shown) for choice in choices]
        if len(shown) > _MOST_SHOWN:
            shown[2:-1] = ["..."]
        noun = _count(len(choices), "value" if "." in name else name)
        yield f"{noun}{f' of {name}' * ('.' in name)}" + f": {', '.join(shown)}" * (name != "state")
    if sample.tried < sample.cases:
        yield f"{sample.tried} of the cases were checked, from the first to the last"
    if sample.refusals:
        yield f"{len(sample.refusals)} of the {sample.tried} would be recorded as bad input, as in:"
        firsts = {each.wording: each.message for each in reversed(sample.refusals)}
        yield from (f"- {message}" for message in list(reversed(firsts.values()))[:_MOST_SHOWN])
    yield f"what follows is the first {'sound ' * bool(sample.refusals)}case"
