"""Search the bicircular model for the cheapest two-burn transfer to the Moon within 100 days.

The problem is Topputo's (2013): planar, from a 167 km circular orbit to a 100 km one. Legs flown
forward from the Earth meet legs flown backward from the Moon at their apogees, at the same phase
of the Sun. `join` shifts the second by whole synodic months, and the solver closes the rest.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from moonshoot import (
    CR3BP,
    Arrival,
    Bicircular,
    Burn,
    Coast,
    Conic,
    Departure,
    NoSolution,
    Problem,
    join,
    propagate,
)
from moonshoot.dynamics import Apoapsis, propagate_batch

MAX_DAYS, LEGS, CANDIDATES, FINALISTS = 100, 600_000, 40, 6

system = CR3BP(1.21506683e-2, 384_405, 1.02323281, 6378, 1738)
model = Bicircular(system, sun_mass=3.28900541e5, sun_distance=388.811143, sun_rate=-0.925195985)
parking, lunar = Conic("earth", 167, inclination_deg=0), Conic("moon", 100, inclination_deg=0)
problem = Problem(
    Departure(parking),
    Burn(tangential=True),
    Coast(),
    Burn(tangential=True, body="moon"),
    Arrival(lunar),
    model=model,
    max_tof_days=MAX_DAYS,
)
random = np.random.default_rng(0)


class Apogees(NamedTuple):
    """Each row is a leg's start, its burn, the time of an apogee, and a point to match that by."""

    times: np.ndarray
    states: np.ndarray
    burns_m_s: np.ndarray
    apogee_times: np.ndarray
    points: np.ndarray


def apogees(orbit, burns_m_s, direction):
    """Tangential burns from all round an orbit, at all phases of the Sun, flown to far apogees."""
    radius, angles = orbit.radii(model)[0], random.uniform(0, 2 * np.pi, LEGS)
    speeds = np.sqrt(model.gm(orbit.body) / radius) + burns_m_s / model.speed_unit_m_s
    cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros(LEGS)
    offsets = np.column_stack([radius * cos, radius * sin, zero, -speeds * sin, speeds * cos, zero])
    times = random.uniform(0, model.period, LEGS)
    states = model.from_body(orbit.body, times, offsets)

    # Most legs never leave. Only those that are soon beyond the Moon are flown on.
    span, apogee = direction * MAX_DAYS * model.day, Apoapsis("earth")
    early = propagate_batch(model, times, states, times + span / 6, tolerance=1e-8)
    out = np.flatnonzero(np.linalg.norm(early.states[:, :3], axis=1) > 1.5)
    starts, ends = (early.times[out], early.states[out]), times[out] + 0.7 * span
    found = propagate_batch(model, *starts, ends, events=[apogee], tolerance=1e-8).events[apogee]
    far = np.linalg.norm(found.states[:, :3], axis=1) > 2
    legs, at = out[found.arcs[far]], found.times[far]

    # Seen from axes that turn with the Sun, and weighted so that a distance is about a speed.
    x, y, _, vx, vy, _ = model.to_body("earth", at, found.states[far]).T
    turn = np.exp(-1j * model.sun_rate * at)
    points = np.column_stack([(x + 1j * y) * turn / 6, (vx + 1j * vy) * turn, turn / 20])
    return Apogees(times[legs], states[legs], burns_m_s[legs], at, points.view(float))


def solved(guesses, draft):
    solutions = []
    for guess in guesses:
        with suppress(NoSolution):
            solutions.append(problem.solve(guess, draft=draft))
    return sorted(solutions, key=lambda solution: solution.dv_total_m_s)


# From a burn that just reaches the Moon to one well past it, and from a lunar orbit that can just
# leave by L2 to a parabola.
outward = apogees(parking, random.uniform(3120, 3150, LEGS), 1)
inward = apogees(lunar, random.uniform(625, 680, LEGS), -1)
gaps, nearest = KDTree(inward.points).query(outward.points)
inward = Apogees(*(column[nearest] for column in inward))
days = (outward.apogee_times - outward.times + inward.times - inward.apogee_times) / model.day
predicted = outward.burns_m_s + inward.burns_m_s + gaps * model.speed_unit_m_s / 2
best = np.argsort(np.where(days < MAX_DAYS, predicted, np.inf))[:CANDIDATES]

guesses = [
    join(*(propagate(model, a.times[i], a.states[i], a.apogee_times[i]) for a in (outward, inward)))
    for i in best
]
solutions = solved(solved(guesses, draft=True)[:FINALISTS], draft=False)
solution = solutions[0]
print(*map(repr, solutions), solution, sep="\n")
