"""What the report's script needs to draw one solution: its path in each frame, and its events.

Lengths are km from the first body, and times are days since the departure.
"""

import math
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from moonshoot.dynamics import Epoch, Model, Trajectory
from moonshoot.dynamics.constants import MOON_DISTANCE_KM, Array
from moonshoot.dynamics.states import Frame, to_frame
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems import Solution
from moonshoot.problems.solutions import described_hours

_DATED_FRAMES: dict[Frame, str] = {
    "sun-earth": "Sun-Earth rotating (the Sun is towards -x)",
    "earth-moon": "Earth-Moon rotating",
    "EME2000": "inertial (EME2000)",
}
_THREE_BODY_FRAMES = {"rotating": "rotating", "inertial": "inertial"}
# A path that goes farther is shaped by the Sun.
_SUN_MATTERS_KM = 600_000.0
# A close view reaches up to this share of the bodies' distance: the Moon's sphere of influence.
_CLOSE = 0.17
_POINTS_PER_STEP = 12
_MOST_FLYBY_VIEWS = 12
# Each event adds two points to the path, so only 150 of each kind are shown.
_MOST_EVENTS = 150


def scene(solution: Solution, orbits: Mapping[str, PeriodicOrbit], points: int) -> dict[str, Any]:
    """`points` is about how many the path gets. The `orbits` are outlined, under their names."""
    model, path, events = solution.model, solution.trajectory, list(_events(solution))
    marks = [solution.departure_time, solution.arrival_time]
    marks += [time for _, start, stop, _ in events for time in (start, stop)]
    times = np.union1d(_times(path, points), np.clip(marks, path.start_time, path.end_time))
    places, day_of = _places(path, times), solution.day_of
    days = day_of(times)
    guessed = _places(solution.guess, _times(solution.guess, points // 3))
    labels = _DATED_FRAMES if model.is_dated else _THREE_BODY_FRAMES
    return {
        "bodies": [
            {"name": body.title(), "radius": model.radius(body) * model.length_unit_km}
            for body in model.bodies[:2]
        ],
        "departure": Epoch(solution.departure_time).iso("UTC") if model.is_dated else None,
        "arrival": solution.tof_days,
        "legs": [
            {"day": day_of(start), "end": day_of(end), "text": f"leg {number}, {dv_m_s:.2f} m/s"}
            for number, (start, end, dv_m_s) in enumerate(solution.legs, 1)
        ],
        "days": _packed(days),
        "frames": {
            frame: {"label": text, "path": _packed(places[frame]), "guess": _packed(guessed[frame])}
            for frame, text in labels.items()
        },
        "events": [
            {"kind": kind, "day": day_of(start), "end": day_of(stop), "text": text}
            for kind, start, stop, text in events
        ],
        "views": list(_views(solution, np.asarray(days), next(iter(places.values())), orbits)),
        "outlines": [
            {"name": name, "points": _packed(_outline_km(orbit)), **_home(model, orbit)}
            for name, orbit in orbits.items()
            if isinstance(orbit, PeriodicOrbit)
        ],
    }


def natural_frame(path: Trajectory) -> Frame | None:
    """The frame in which a whole path is easiest to read; None is a three-body model's own."""
    if not path.model.has_ephemeris:
        return None
    farthest = max(np.linalg.norm(s.states[:, :3], axis=1).max() for s in path.segments)
    if farthest > _SUN_MATTERS_KM:
        return "sun-earth"
    return "earth-moon" if farthest > MOON_DISTANCE_KM / 2 else "EME2000"


def _times(path: Trajectory, most: int) -> Array:
    """They crowd where the path bends, as the integrator's steps do."""
    steps = path.sample_times(1)
    marks = np.arange(len(steps), dtype=float)
    if len(steps) > most / 2:
        # A spiral's few wide revolutions fill the view, and so get more than their share.
        marks += len(steps) * (steps - steps[0]) / np.ptp(steps)
    places = np.linspace(0, marks[-1], min(_POINTS_PER_STEP * len(steps), most))
    return np.interp(places, marks, steps)


def _places(path: Trajectory, times: Array) -> dict[str, Array]:
    """In each frame, for each time, the positions of the spacecraft and of the second body."""
    model = path.model
    first, second = (model.body_states(body, times) for body in model.bodies[:2])
    states = (np.stack([path.states_at(times), second]) - first) * model.length_unit_km
    if model.is_dated:
        both = {frame: to_frame(frame, times, states)[..., :3] for frame in _DATED_FRAMES}
        return {frame: np.stack(pair, axis=1) for frame, pair in both.items()}  # type: ignore[call-overload]
    rotating = np.moveaxis(states[..., :3], 0, 1)
    turn = np.exp(1j * model.spin * (times - times[0]))[:, None]
    plane = (rotating[..., 0] + 1j * rotating[..., 1]) * turn
    inertial = np.stack([plane.real, plane.imag, rotating[..., 2]], axis=-1)
    return {"rotating": rotating, "inertial": inertial}


def _events(solution: Solution) -> Iterator[tuple[str, float, float, str]]:
    """Each one's kind, its start, its end, and its description."""
    hour = solution.model.day / 24
    burns = list(zip(solution.burns, solution.burn_hours, strict=True))
    for burn, hours in _greatest(burns, lambda each: each[0].dv_m_s):
        lasting = f" over {described_hours(hours)}" if hours else ""
        yield "burn", burn.time, burn.time + hours * hour, f"burn of {burn.dv_m_s:.2f} m/s{lasting}"
    if (insertion := solution.insertion_m_s) is not None:
        time = solution.arrival_time
        yield "burn", time, time, f"insertion of {insertion:.2f} m/s"
    for flyby in _greatest(solution.flybys, lambda each: -each.altitude_km):
        text = f"{flyby.body.title()} flyby, {flyby.altitude_km:,.0f} km up"
        yield "flyby", flyby.time, flyby.time, text
    eclipses = solution.eclipses if solution.model.is_dated else ()
    for eclipse in _greatest(eclipses, lambda each: each.hours):
        text = f"eclipse by the {eclipse.body.title()}, {eclipse.hours:.2f} hours"
        yield "eclipse", eclipse.time, eclipse.time + eclipse.hours * hour, text


def _greatest(events: Sequence[Any], size: Callable[[Any], float]) -> list[Any]:
    """Of each run of neighbours, so that they still show all through the flight."""
    run = max(math.ceil(len(events) / _MOST_EVENTS), 1)
    return [max(events[first : first + run], key=size) for first in range(0, len(events), run)]


def _views(
    solution: Solution, days: Array, places: Array, orbits: Mapping[str, PeriodicOrbit]
) -> Iterator[dict[str, Any]]:
    """The whole flight, and then its parts from close by: where each is centred, and its days."""
    model = solution.model
    distances = np.linalg.norm([places[:, 0], places[:, 0] - places[:, 1]], axis=-1)
    close = _CLOSE * np.linalg.norm(places[0, 1])
    inertial = "EME2000" if model.is_dated else "inertial"

    def near(label: str, day: float, centre: int | None = None) -> dict[str, Any]:
        """For as long around that day as the spacecraft is near the body."""
        here = int(np.abs(days - day).argmin())
        centre = int(distances[1, here] < 1.5 * close) if centre is None else centre
        nearest = distances[centre, here]
        away = np.flatnonzero(distances[centre] > max(min(close, 8 * nearest), 1.5 * nearest))
        span = away[away < here].max(initial=0), away[away > here].min(initial=len(days) - 1)
        view = {"label": label, "centre": centre, "frame": inertial, "day": day}
        return view | {"span": days[list(span)].tolist()}

    whole = {
        "label": "the whole flight",
        "centre": int(distances[1].max() < distances[0].max() / 2),
        "frame": natural_frame(solution.trajectory) or "rotating",
        "day": 0.0,
        "span": days[[0, -1]].tolist(),
    }
    yield whole
    if days[-1] - days[0] > 1.5 * solution.tof_days:
        yield whole | {"label": "the transfer", "span": [0.0, solution.tof_days]}
    yield near("the departure", 0.0)
    # Loops have many perigees, which must not crowd out a flyby of the Moon.
    lunar_first = sorted(solution.flybys, key=lambda flyby: flyby.body == model.bodies[0])
    for flyby in sorted(lunar_first[:_MOST_FLYBY_VIEWS]):
        label = f"the {flyby.body.title()} flyby on day {flyby.day:.1f}"
        yield near(label, flyby.day, model.bodies.index(flyby.body))
    for number, (start, end) in enumerate(solution.stops, 1):
        if end > start:
            view = near(f"the stay at via {number}", solution.day_of((start + end) / 2))
            yield view | {"span": [solution.day_of(start), solution.day_of(end)]}
    if "target" in orbits and days[-1] > solution.tof_days + 1:
        span = [solution.tof_days, days[-1]]
        stay = {"label": "the stay", "day": solution.tof_days, "span": span}
        yield stay | _home(model, orbits["target"])
    else:
        yield near("the arrival", solution.tof_days)


def _home(model: Model, orbit: PeriodicOrbit) -> dict[str, Any]:
    """The frame in which a periodic orbit stands still, and the body that it is drawn about."""
    if not model.is_dated:
        return {"frame": "rotating", "centre": 1}
    is_lunar = not orbit.system.is_sun_earth
    return {"frame": "earth-moon" if is_lunar else "sun-earth", "centre": int(is_lunar)}


def _packed(numbers: Any) -> str:
    """As little-endian singles, which resolve 30 m at the Moon in half the room of decimals."""
    return b64encode(np.asarray(numbers, dtype="<f4").tobytes()).decode()


def _outline_km(orbit: PeriodicOrbit) -> Array:
    """Its positions from the secondary in the rotating frame, crowded where a halo is fastest."""
    phases = (1 - np.cos(np.linspace(0, np.pi, 200))) / 2 + 0.5
    offsets = orbit.states_at(phases)[:, :3] - [1 - orbit.system.mass_ratio, 0, 0]
    return offsets * orbit.system.length_km
