"""Charts of the double Tisserand graph and of its moves, which need no mission."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moonshoot.common import InputError, chosen, require
from moonshoot.dynamics import Conic
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess import HaloOrbit, PeriodicOrbit
from moonshoot.initial_guess.tisserand import (
    TisserandGraph,
    capture_points,
    flyby_step,
    hill_km,
    largest_step,
    leaving_apsides,
    moon_km_s,
    pump_angle,
    resonance_step,
    sun_step,
    survey,
    turn,
)
from moonshoot.report import GREY, UNIT_KM, saved

from ._canvas import Canvas, moon_name

Target = PeriodicOrbit | Conic | None
_LOWEST_FLYBY_KM = 200.0
_PARKING_KM = 300.0
_MOST_STEPS = 30


def plot_tisserand(
    chart: str = "levels",
    path: str | Path | None = None,
    *,
    graph: TisserandGraph | None = None,
    target: PeriodicOrbit | Conic | None = None,
) -> Figure:
    """A chart of a graph, by default the Earth's; saved if `path` is given.

    On the graph: "levels", "sun", "resonance", "flyby", "capture" and "all". One move against its
    parameter: "sun-step", "resonance-step" and "flyby-step". The `target` of "capture" is by
    default the 9:2 NRHO, or about another moon a low polar orbit.
    """
    graph = TisserandGraph() if graph is None else graph
    require("graph", graph, TisserandGraph, 'a TisserandGraph, such as TisserandGraph.of("titan")')
    name = chosen("chart", chart, _CHARTS)
    if target is not None and name != "capture":
        raise InputError("only the chart 'capture' takes a target")
    size = (11, 4.6) if name.endswith("step") else (9.5, 7.5)
    figure, draw = Figure(figsize=size, layout="constrained"), _CHARTS[name]
    figure.suptitle(draw(figure, graph, target) if name == "capture" else draw(figure, graph))
    handles = figure.axes[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return saved(figure, path)


def _whole(figure: Figure, graph: TisserandGraph) -> Canvas:
    moon, hill = graph.moon_system.length_km, hill_km(graph.sun_system)
    canvas = Canvas(figure.subplots(), graph, 1.7 * moon, (0.5 * moon, 1.1 * hill))
    canvas.moon_lines()
    canvas.sun_lines()
    return canvas


def _levels(figure: Figure, graph: TisserandGraph) -> str:
    _whole(figure, graph).resonance_lines(most_months=1)
    planet, moon = graph.moon_system.bodies
    return f"The double Tisserand graph of the Sun, {planet.title()} and {moon.title()}"


def _sun(figure: Figure, graph: TisserandGraph) -> str:
    hill = hill_km(graph.sun_system)
    canvas = Canvas(figure.subplots(), graph, 0.45 * hill, (0.27 * hill, hill))
    canvas.sun_lines()
    _longitude_bar(figure, _sun_chains(canvas), "away from the Sun")
    return "The Sun's largest steps: one revolution from cross to cross"


def _resonance(figure: Figure, graph: TisserandGraph) -> str:
    moon = graph.moon_system.length_km
    low, highs = _resonance_starts(graph)
    span = moon - highs.min()
    apogees = moon - 1.25 * span, moon + span / 3
    canvas = Canvas(figure.subplots(), graph, low + 0.6 * moon, apogees)
    if not _is_heavy(graph):
        canvas.axes.set_xlim(0.9 * low / UNIT_KM, min(low + 6 * span, moon) / UNIT_KM)
    canvas.moon_lines()
    canvas.resonance_lines()
    _longitude_bar(figure, _resonance_chains(canvas), f"toward {moon_name(graph)}")
    return f"The largest resonance steps with {moon_name(graph)}: one encounter from cross to cross"


def _flyby(figure: Figure, graph: TisserandGraph) -> str:
    moon = graph.moon_system.length_km
    canvas = Canvas(figure.subplots(), graph, 1.1 * moon, (0.85 * moon, 4 * moon))
    canvas.moon_lines()
    _flyby_chains(canvas)
    return f"Flybys of {moon_name(graph)}, at least {_LOWEST_FLYBY_KM:g} km up"


def _capture(figure: Figure, graph: TisserandGraph, target: Target) -> str:
    system, moon = graph.moon_system, graph.moon_system.length_km
    if target is None and graph == TisserandGraph():
        target = HaloOrbit("L2", "south", 6.56)
    low = round(system.secondary_radius_km / 20)
    target = target or Conic(system.bodies[1], low, inclination_deg=90)
    # The Earth's 40 m/s, in proportion to the speeds in the moon's Hill sphere.
    most = 245 * system.speed_km_s * (system.mass_ratio / 3) ** (1 / 3)
    if isinstance(target, PeriodicOrbit):
        captures = capture_points(graph, target, np.linspace(-most, most, 4001))
        name = f"the {target}, braking at apolune"
    else:
        require("target", target, Conic, "a periodic orbit or a Conic about the moon")
        captures = survey(graph, target, 4000, most, 0.0)
        name = f"an orbit {target.altitude_km:,.0f} km above {moon_name(graph)}"
    reach = min(28 * hill_km(system) / moon, 3.0)
    limits = (1 + reach / 6) * moon, ((1 - reach / 8) * moon, (1 + reach) * moon)
    canvas = Canvas(figure.subplots(), graph, *limits)
    if len(captures):
        canvas.axes.set_xlim(left=0.8 * captures.perigee_km.min() / UNIT_KM * (reach < 3))
    canvas.moon_lines()
    dots = canvas.scatter(captures.perigee_km, captures.apogee_km, c=captures.dv_m_s, s=9, lw=0)
    figure.colorbar(dots, label="insertion burn (m/s)")
    return f"Weak capture into {name}"


def _all(figure: Figure, graph: TisserandGraph) -> str:
    figure.set_size_inches(11, 10)
    canvas = _whole(figure, graph)
    canvas.resonance_lines(most_months=1)
    _flyby_chains(canvas)
    _resonance_chains(canvas)
    _longitude_bar(figure, _sun_chains(canvas), f"away from the Sun, or toward {moon_name(graph)}")
    return "The largest step of each move: the Sun's above, resonances below, and flybys"


def _sun_chains(canvas: Canvas) -> Any:
    graph, hill = canvas.graph, hill_km(canvas.graph.sun_system)
    low = graph.moon_system.primary_radius_km + _PARKING_KM
    return _chains(canvas, sun_step, low, hill * np.arange(0.335, 0.77, 0.0665), np.inf)


def _resonance_chains(canvas: Canvas) -> Any:
    return _chains(canvas, resonance_step, *_resonance_starts(canvas.graph), canvas.moon_km)


def _resonance_starts(graph: TisserandGraph) -> tuple[float, Array]:
    """A light moon moves only the orbits that pass it slowly, which have a high perigee."""
    share, gaps = (0.0426, (1.9, 0.4)) if _is_heavy(graph) else (0.6, (3.5, 1.0))
    system = graph.moon_system
    low = max(share * system.length_km, 1.2 * system.primary_radius_km)
    return low, system.length_km - np.linspace(*gaps, 6) * hill_km(system)


def _is_heavy(graph: TisserandGraph) -> bool:
    return graph.moon_system.mass_ratio > 2e-3


def _chains(canvas: Canvas, step: Callable[..., Any], low: float, highs: Array, top: float) -> Any:
    """From each apogee, largest steps for as long as they gain and stay below `top`."""
    points = [np.array([np.full(len(highs), low), highs])]
    for _ in range(_MOST_STEPS):
        lows, tops = points[-1]
        longitudes, moved = largest_step(step, canvas.graph, lows, tops)
        dots = canvas.scatter(
            lows, tops, c=longitudes, marker="x", s=34, cmap="hsv", vmin=0, vmax=360
        )
        gains = (moved.perigee_km > lows) & (tops < top) & np.isfinite(moved.apogee_km)
        # From a nearly round orbit, a revolution is no longer from perigee to perigee.
        gains &= lows < max(0.45, 1.25 * low / highs.min()) * tops
        points.append(np.where(gains, moved[:2], np.nan))
        if not gains.any():
            break
    lows, tops = np.moveaxis(np.array(points), 1, 0)
    canvas.plot(lows, tops, color="#333333", lw=0.6, zorder=3)
    return dots


def _longitude_bar(figure: Figure, dots: Any, zero: str) -> None:
    label = f"longitude of perigee (degrees; 0 is {zero})"
    figure.colorbar(dots, ticks=range(0, 361, 30), label=label)


def _flyby_chains(canvas: Canvas) -> None:
    """Along each line of v-infinity, from its lowest apogee, flybys that pump down all they can."""
    graph, spacing = canvas.graph, canvas.v_infinity_step_km_s
    style: dict[str, Any] = {"color": "#5b2a86", "mfc": "none", "lw": 2}
    for speed in np.arange(spacing, moon_km_s(graph), spacing):
        step = float(turn(graph, speed, _LOWEST_FLYBY_KM))
        first, chain = np.linspace(np.pi, np.pi - step, 200), np.arange(np.pi, -step, -step)
        for angles, mark in ((first, "-"), (chain, "o")):
            radii = leaving_apsides(graph, speed, angles.clip(0))
            canvas.plot(*radii, mark, ms=7 if step > 0.2 else 3, zorder=3, **style)
    canvas.plot([], [], "o-", label="one flyby: circle to circle", **style)


def _against_longitude(
    figure: Figure, graph: TisserandGraph, step: Callable[..., Any], low: float, highs: Array
) -> None:
    panels, longitudes = figure.subplots(1, 2), np.linspace(0, 360, 1441)
    for high in highs:
        best, largest = largest_step(step, graph, low, high)
        moved, label = step(graph, low, high, longitudes), f"from an apogee of {high:,.0f} km"
        for axes, radii, most in zip(panels, moved, largest, strict=False):
            (line,) = axes.plot(longitudes, radii / UNIT_KM, label=label)
            axes.plot(best, most / UNIT_KM, "x", color=line.get_color(), ms=9)
    panels[0].axhline(low / UNIT_KM, color=GREY, ls="--", lw=0.9)
    for axes, apsis in zip(panels, ("perigee", "apogee"), strict=True):
        axes.set(xlabel="longitude of perigee (degrees)", ylabel=f"next {apsis} radius (1000 km)")
        axes.set(xlim=(0, 360), xticks=range(0, 361, 45))
        axes.grid(alpha=0.25)


def _sun_step(figure: Figure, graph: TisserandGraph) -> str:
    low = graph.moon_system.primary_radius_km + _PARKING_KM
    highs = (hill_km(graph.sun_system) * np.array([0.6, 0.668, 0.735])).round(-4)
    _against_longitude(figure, graph, sun_step, low, highs)
    return f"One revolution under the Sun, from a perigee radius of {low:,.0f} km"


def _resonance_step(figure: Figure, graph: TisserandGraph) -> str:
    low, highs = _resonance_starts(graph)
    _against_longitude(figure, graph, resonance_step, low, highs[-3:].round(-2))
    return f"One revolution under {moon_name(graph)}, from a perigee radius of {low:,.0f} km"


def _flyby_step(figure: Figure, graph: TisserandGraph) -> str:
    system = graph.moon_system
    low, high = system.primary_radius_km + _PARKING_KM, round(1.04 * system.length_km, -3)
    altitudes = np.geomspace(100, 30 * system.secondary_radius_km, 400)
    panels, before = figure.subplots(1, 3), pump_angle(graph, low, high)
    turns = turn(graph, graph.v_infinity_m_s(low, high) / 1e3, altitudes)
    pump: Any
    for pump, sign in (("down", -1), ("up", 1)):
        moved = flyby_step(graph, low, high, altitudes, pump)
        angles = np.degrees(before + sign * turns)
        curves = moved.perigee_km / UNIT_KM, moved.apogee_km / UNIT_KM, angles
        for axes, curve in zip(panels, curves, strict=True):
            axes.semilogx(altitudes, curve, label=f"pump {pump}")
    labels = "perigee radius (1000 km)", "apogee radius (1000 km)", "pump angle (degrees)"
    starts = low / UNIT_KM, high / UNIT_KM, np.degrees(before)
    for axes, label, start in zip(panels, labels, starts, strict=True):
        axes.axhline(start, color=GREY, ls="--", lw=0.9, label="before")
        axes.set(xlabel="flyby altitude (km)", ylabel=label)
        axes.grid(alpha=0.25)
    if panels[1].get_ylim()[1] > (top := 6 * high / UNIT_KM):
        panels[1].set_ylim(0, top)
    return f"One flyby of {moon_name(graph)}, from radii of {low:,.0f} and {high:,.0f} km"


_CHARTS: dict[str, Callable[..., str]] = {
    "levels": _levels,
    "sun": _sun,
    "resonance": _resonance,
    "flyby": _flyby,
    "capture": _capture,
    "all": _all,
    "sun-step": _sun_step,
    "resonance-step": _resonance_step,
    "flyby-step": _flyby_step,
}
