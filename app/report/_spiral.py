"""The elements, the mass and the thrusting of a flight under low thrust, over its days."""

import numpy as np
from matplotlib.figure import Figure

from moonshoot.dynamics.states import apsides, eccentricity_vectors, momentum, unit
from moonshoot.problems import Solution
from moonshoot.problems.solutions import days_of_thrust

from ._drawing import BURN, GREY, STAY, TRANSFER

_POINTS, _BARS = 3000, 150
# Within this distance of the Moon the elements are those about it.
_LUNAR_KM = 66_000.0


def spiral_figure(solution: Solution) -> Figure:
    figure = Figure(figsize=(12, 9), layout="constrained")
    (sizes, mass), (shapes, thrusting), (tilts, shadows) = figure.subplots(3, 2, sharex=True)
    model, craft, days = solution.model, solution.spacecraft, solution.tof_days
    assert craft is not None
    times = np.linspace(solution.departure_time, solution.arrival_time, _POINTS)
    states, passed = solution.trajectory.states_at(times), solution.day_of(times)
    is_lunar = np.linalg.norm(model.to_body("moon", times, states)[:, :3], axis=1) < _LUNAR_KM
    for body, colour, is_own in (("earth", TRANSFER, ~is_lunar), ("moon", STAY, is_lunar)):
        gm, offsets = model.gm(body), model.to_body(body, times, states)
        e = np.linalg.norm(eccentricity_vectors(gm, offsets), axis=1)
        if not (is_shown := is_own & (e < 1)).any():
            continue
        poles = np.array([model.equator(body, time)[2] for time in times[:: _POINTS // 10]])
        cosines = np.vecdot(unit(momentum(offsets)), poles.repeat(_POINTS // 10, axis=0))
        lines = *apsides(gm, offsets), e, np.degrees(np.arccos(cosines.clip(-1, 1)))
        for axes, line in zip((sizes, sizes, shapes, tilts), lines, strict=True):
            axes.plot(passed, np.where(is_shown, line, np.nan), color=colour, lw=0.9)
        sizes.lines[-1].set_label(f"about the {body.title()}")
    sizes.set(ylabel="apsides (km from the centre)", yscale="log")
    sizes.set_ylim(top=min(sizes.get_ylim()[1], 2e6))
    sizes.legend(frameon=False)
    shapes.set(ylabel="eccentricity", ylim=(0, 1))
    tilts.set(ylabel="inclination to the equator (degrees)", xlabel="days")

    used = days_of_thrust(solution, passed) / max(float(days_of_thrust(solution, days)), 1e-30)
    mass.plot(passed, craft.mass_kg - used * (solution.propellant_kg or 0.0), color=BURN)
    if craft.dry_mass_kg:
        mass.axhline(craft.dry_mass_kg, color=GREY, ls="--", lw=0.9, label="the dry mass")
        mass.legend(frameon=False)
    mass.set(ylabel="mass (kg)")
    edges = np.linspace(0, days, _BARS + 1)
    shares = 100 * np.diff(days_of_thrust(solution, edges)) / np.diff(edges)
    thrusting.stairs(shares, edges, fill=True, color=BURN, alpha=0.7)
    thrusting.set(ylabel=f"engine on (% of each {days / _BARS:.2g} days)", ylim=(0, 102))
    dark = [(solution.day_of(e.time), e.hours) for e in solution.eclipses]
    shadows.plot(*np.reshape(dark, (-1, 2)).T, ".", color=GREY, ms=3)
    shadows.set(ylabel="eclipses (hours)", xlabel="days", ylim=(0, None), xlim=(0, days))
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    return figure
