"""Ground tracks, on a grid of latitudes and longitudes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ground import GroundSite, ground_track
from moonshoot.dynamics.states import unit
from moonshoot.problems import Entry, Launch, Leg, Solution
from moonshoot.problems.phases import pad_of

from ._drawing import BURN, GREY, GUESS, STAY, TRANSFER

# A track is drawn while the spacecraft is within this many of the body's radii. Farther out it
# only shows the body's own turning.
_NEAR_RADII = {"earth": 8.0, "moon": 3.0}
_POINTS_PER_STEP, _MOST_POINTS, _ARC_POINTS = 8, 20_000, 200


def ground_bodies(flight: Leg) -> list[str]:
    """Those on which the flight has a place."""
    on_earth = getattr(flight.start, "has_pad", False) or isinstance(flight.target, Entry)
    on_moon = (
        any(True for _ in _lunar_sites(flight)) or getattr(flight.target, "ending", "") == "impact"
    )
    return ["earth"] * on_earth + ["moon"] * on_moon


def ground_figure(flight: Leg, solution: Solution) -> Figure:
    bodies = ground_bodies(flight)
    figure = Figure(figsize=(11, 5.6 * len(bodies)), layout="constrained")
    for axes, body in zip(figure.subplots(len(bodies), squeeze=False)[:, 0], bodies, strict=True):
        _draw_flight(axes, solution, body)
        if body == "earth":
            _draw_launch(axes, flight.start, solution)
            _draw_entry(axes, flight.target, solution)
        else:
            _draw_sites(axes, flight, solution)
        axes.set(
            xlim=(-180, 180), ylim=(-90, 90), aspect="equal", xlabel="east longitude (degrees)"
        )
        axes.set(
            xticks=range(-180, 181, 30), yticks=range(-90, 91, 30), ylabel="latitude (degrees)"
        )
        axes.set_title(
            f"Over the {body.title()}, within {_NEAR_RADII[body]:g} of its radii", fontsize=11
        )
        axes.grid(alpha=0.35)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return figure


def _lunar_sites(flight: Leg) -> Iterator[tuple[float, float]]:
    for end in (flight.origin, *(getattr(via, "orbit", None) for via in flight.via), flight.target):
        if not isinstance(end, Entry) and (site := getattr(end, "site", None)) is not None:
            yield site


def _draw_flight(axes: Axes, solution: Solution, body: str) -> None:
    path, model = solution.trajectory, solution.model
    times = path.sample_times(_POINTS_PER_STEP)
    times = times[:: len(times) // _MOST_POINTS + 1]
    states = path.states_at(times)
    radii = np.linalg.norm(model.to_body(body, times, states)[:, :3], axis=1) / model.radius(body)
    is_staying = np.zeros(len(times), dtype=bool)
    for start, end in solution.stops:
        is_staying |= (times > start) & (times < end)
    latitudes, longitudes = ground_track(body, times, states[:, :3])
    for label, colour, width, own in (
        ("stay", STAY, 0.5, is_staying),
        ("flight", TRANSFER, 1.5, ~is_staying),
    ):
        if (is_shown := own & (radii < _NEAR_RADII[body])).any():
            _line(
                axes,
                np.where(is_shown, latitudes, np.nan),
                longitudes,
                label,
                color=colour,
                lw=width,
            )


def _draw_launch(axes: Axes, launch: Any, solution: Solution) -> None:
    if not (isinstance(launch, Launch) and (liftoff := solution.liftoff)):
        return
    pad, path = pad_of(launch, solution.model), solution.trajectory
    up, ahead = pad.site.headed(liftoff.time, np.radians(liftoff.azimuth_deg))
    times = np.linspace(liftoff.time, path.start_time, _ARC_POINTS)
    marks = liftoff.time + np.array([0, pad.ascent_s, pad.ascent_s + 60 * liftoff.coast_minutes])
    angles = np.interp(
        times, marks, [0, pad.ascent, pad.ascent + pad.rate * 60 * liftoff.coast_minutes]
    )
    places = np.outer(np.cos(angles), up) + np.outer(np.sin(angles), ahead)
    track = ground_track("earth", times, solution.model.radius("earth") * places)
    _line(axes, *track, "ascent and parking orbit", color=GUESS, lw=1.5)
    _point(axes, *pad.site[1:], "pad", "^", "black")
    _point(axes, *_below(solution, "earth", path.start_time), "injection", "D", BURN)


def _draw_entry(axes: Axes, entry: Any, solution: Solution) -> None:
    if not isinstance(entry, Entry):
        return
    time = solution.arrival_time
    _point(axes, *_below(solution, "earth", time), "entry", "v", BURN)
    if entry.site is not None:
        ends = (
            solution.trajectory.states_at(time)[:3],
            GroundSite.of("earth", entry.site).directions(time),
        )
        places = scipy.spatial.geometric_slerp(
            *unit(np.array(ends)), np.linspace(0, 1, _ARC_POINTS)
        )
        track = ground_track(
            "earth", np.full(_ARC_POINTS, time), solution.model.radius("earth") * places
        )
        _line(axes, *track, "in the air, not designed", color=GREY, ls="--")
        _point(axes, *entry.site, "splashdown", "*", "black")


def _draw_sites(axes: Axes, flight: Leg, solution: Solution) -> None:
    for number, site in enumerate(sites := list(_lunar_sites(flight))):
        _point(axes, *site, "site" + f" {number + 1}" * (len(sites) > 1), "*", "black")
    if solution.terms.ending == "impact":
        _point(axes, *_below(solution, "moon", solution.arrival_time), "impact", "x", BURN)


def _below(solution: Solution, body: str, time: float) -> tuple[Array, Array]:
    return ground_track(body, np.asarray(time), solution.trajectory.states_at(time)[:3])


def _line(axes: Axes, latitudes: Array, longitudes: Array, label: str, **style: Any) -> None:
    """It is broken where it crosses the edge of the map."""
    breaks = np.flatnonzero(np.abs(np.diff(longitudes)) > 180) + 1
    axes.plot(
        np.insert(longitudes, breaks, np.nan),
        np.insert(latitudes, breaks, np.nan),
        label=label,
        **style,
    )


def _point(axes: Axes, latitude: Any, longitude: Any, label: str, marker: str, colour: str) -> None:
    size = 14 if marker == "*" else 8
    axes.plot(
        (longitude + 180) % 360 - 180,
        latitude,
        marker,
        color=colour,
        ms=size,
        label=label,
        zorder=5,
    )
