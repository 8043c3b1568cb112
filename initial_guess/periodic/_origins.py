"""Where each named family begins: at a libration point, a bifurcation, or a two-body orbit."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import PlaneCrossing, Step, occurrences, propagate_batch

from ._continuation import AXIS, OUT, PLANE, TIME, VY, CorrectionFailed, Shape, floquet_sums

_MAX_MEMBERS = 2000
_ECCENTRICITIES = 0.03, 0.07, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9


class Origin(NamedTuple):
    """A member, a direction to follow, and the longest step. An end has only that direction.

    Beyond `periods` the family no longer deserves its name. It is followed into a body, since it
    may come out again, until it is `depth` of the radius from the centre.
    """

    shape: Shape
    member: Array
    tangent: Array
    step: float
    is_end: bool = True
    periods: tuple[float, float] = 0.0, 4 * math.pi
    depth: float = 0.5

    def members(self) -> Iterator[Array]:
        return islice(self.shape.follow(self.member, self.tangent, self.step), _MAX_MEMBERS)

    def branching(self, row: int, column: int, what: str) -> Array:
        """The first member at which that entry of the state transition matrix changes sign."""

        def miss(member: Array) -> float:
            return float(self.shape.flow(member).jacobians[0, row, column])

        before = self.member
        for after in self.members():
            if miss(before) * miss(after) < 0:
                return self.shape.member_where(before, after, miss)
            before = after
        raise CorrectionFailed(f"this system has no {what} family")


def _collinear(system: CR3BP, point: str) -> tuple[float, float, float]:
    """A point's x, its distance from the nearer body, and the square of its vertical frequency."""
    mu, x = system.mass_ratio, system.libration_points()[point][0]
    if point == "L3":
        return x, -x - mu, mu / (1 - mu - x) ** 3 + (1 - mu) / (-x - mu) ** 3
    side, gamma = 1 if point == "L2" else -1, abs(x - 1 + mu)
    return 1 - mu + side * gamma, gamma, mu / gamma**3 + (1 - mu) / (1 + side * gamma) ** 3


def lyapunov(system: CR3BP, point: str) -> Origin:
    if point in ("L4", "L5"):
        return _short_period(system, point)
    x, gamma, c2 = _collinear(system, point)
    # The linear oscillation about the point: x = A cos(w t), y = -k A sin(w t).
    w = math.sqrt((2 - c2 + math.sqrt(9 * c2**2 - 8 * c2)) / 2)
    k = (w**2 + 1 + 2 * c2) / (2 * w)
    outward = (1 if point == "L2" else -1) * np.array([1.0, 0.0, -k * w, 0.0])
    start = np.array([x, 0.0, 0.0, math.pi / w])
    return Origin(Shape(system), start, outward / math.hypot(1, k * w), gamma / 5)


def _short_period(system: CR3BP, point: str) -> Origin:
    mu, place = system.mass_ratio, system.libration_points()[point]
    if (square := 1 - 27 * mu * (1 - mu)) <= 0:
        raise CorrectionFailed(f"{point} is unstable in this system, and has no planar family")
    shape = Shape(system, (0, 3, 4), None, tuple(place.tolist()))
    w = math.sqrt((1 + math.sqrt(square)) / 2)
    # The linear mode's y over its x, and the moment at which y passes through zero.
    ratio = -(w**2 + 0.75) / (2j * w + 1.5 * place[1] * (1 - 2 * mu))
    x = 1j * ratio.conjugate()
    tangent = np.array([x.real, (1j * w * x).real, (1j * w * x * ratio).real, 0.0])
    tangent *= np.sign(tangent[0]) / np.linalg.norm(tangent)
    return Origin(shape, shape.member(place, 2 * math.pi / w), tangent, 0.1)


def vertical(system: CR3BP, point: str) -> Origin:
    if point in ("L4", "L5"):
        shape = Shape(system, (0, 1, 3, 4, 5), None)
        start = shape.member(system.libration_points()[point], 2 * math.pi)
        return Origin(shape, start, np.eye(6)[4], 0.1)
    x, gamma, c2 = _collinear(system, point)
    start = np.array([x, 0.0, 0.0, math.pi / 2 / math.sqrt(c2)])
    return Origin(Shape(system, AXIS, PLANE), start, np.eye(4)[OUT], gamma / 5)


def halo(system: CR3BP, point: str) -> Origin:
    """Where vz at a Lyapunov orbit's second crossing does not answer to z at the first."""
    planar = lyapunov(system, point)
    start = planar.branching(5, 2, f"{point} halo")
    return planar._replace(member=start, tangent=np.eye(4)[OUT], depth=0.01)


def axial(system: CR3BP, point: str) -> Origin:
    """Where z there does not answer to vz."""
    if point in ("L4", "L5"):
        return _triangular_axial(system, point)
    planar = lyapunov(system, point)
    start = planar.branching(2, 5, f"{point} axial")
    return Origin(Shape(system, AXIS, AXIS), start, np.eye(4)[OUT], planar.step / 2)


def _triangular_axial(system: CR3BP, point: str) -> Origin:
    """Where a second pair of a vertical orbit's multipliers passes through 1."""
    parent = vertical(system, point)
    shape = parent.shape

    def miss(member: Array) -> float:
        return float((floquet_sums(system, shape.states(member), member[TIME]) - 2).prod().real)

    before = next(members := parent.members())
    for after in members:
        if miss(before) * miss(after) < 0:
            # At the branching itself the correction is singular, so this stops just short of it.
            for _ in range(6):
                middle = shape.between(before, after, 0.5)
                is_early = miss(before) * miss(middle) < 0
                before, after = (before, middle) if is_early else (middle, after)
            across = _across(shape, before, after - before)
            for side in (across, -across):
                member, tangent = shape.correct(before + 0.01 * side, side)
                if _is_northern(system, shape.states(member), member[TIME]):
                    return Origin(shape, member, tangent, parent.step)
        before = after
    raise CorrectionFailed(f"this system has no {point} axial family")


def _is_northern(system: CR3BP, state: Array, period: float) -> bool:
    heights = propagate_batch(system, 0, state, np.linspace(0, period, 2000)).states[:, 2]
    return bool(heights.max() > -heights.min())


def butterfly(system: CR3BP) -> Origin:
    """The last doubling of the period along the L2 halo orbits that are outside the secondary."""
    parent = halo(system, "L2")
    shape, before, doublings = parent.shape, parent.member, []

    def miss(member: Array) -> float:
        sums = floquet_sums(system, shape.states(member), shape.periods(member))
        return float((sums + 2).prod().real)

    for after in parent.members():
        if miss(before) * miss(after) < 0:
            doublings.append((before, after))
        if system.distances(shape.flow(before := after).states)[0, 1] < 0.01 * system.hill_radius:
            break
    if not doublings:
        raise CorrectionFailed("this system has no butterfly family")
    before, after = doublings[-1]
    twice = np.array([1, 1, 1, 2])
    start = shape.member_where(before, after, miss) * twice
    tangent = _across(shape, start, (after - before) * twice)
    return Origin(shape, start, -np.sign(tangent[0]) * tangent, parent.step)


def _across(shape: Shape, member: Array, along: Array) -> Array:
    """Where two families cross, the direction that leaves the one running `along`."""
    slopes = np.vstack([shape.misses(member)[1], along / np.linalg.norm(along)])
    return np.linalg.svd(slopes)[2][-1]


def satellite(system: CR3BP, sense: int) -> Origin:
    """A small circle about the secondary, prograde for a `sense` of 1."""
    mu, radius = system.mass_ratio, 0.1 * system.hill_radius
    rate = sense * math.sqrt(mu / radius**3) - 1
    guess = np.array([1 - mu + sense * radius, 0, sense * radius * rate, math.pi / abs(rate)])
    member, tangent = Shape(system).correct(guess, np.eye(4)[0])
    return Origin(Shape(system), member, sense * tangent, system.hill_radius / 3)


def distant_prograde(system: CR3BP) -> Iterator[Origin]:
    """The prograde circles, and the orbits with a loop on either side that they would become.

    In Hill's problem these are one family, g. Any larger mass ratio breaks it in two.
    """
    yield satellite(system, 1)
    hill, shape = system.hill_radius, Shape(system)
    x = np.full(200, 1 - system.mass_ratio + 0.4 * hill)
    speeds = hill * np.linspace(2.9, 4.5, len(x))
    members = np.column_stack([x, 0 * x, speeds, 0 * x])
    starts = shape.states(members)
    found = occurrences(PlaneCrossing(), system, 0, starts, 3.0, stop_at_impact=False)
    arcs, rows = np.unique(found.arcs, return_index=True)
    members[arcs, TIME], (beyond, vx) = found.times[rows], found.states[rows][:, [0, 3]].T
    is_opposite = np.abs(2 * (1 - system.mass_ratio) - beyond - x[arcs]) < 0.3 * hill
    for arc in arcs[:-1][(vx[:-1] * vx[1:] < 0) & is_opposite[1:]]:
        yield from _seeded(shape, members[arc], hill / 3)


def resonant(system: CR3BP, revolutions: int, months: int, is_near: bool) -> Iterator[Origin]:
    """Ellipses about the primary. Close passes of the secondary break the family into parts."""
    axis, shape = (months / revolutions) ** (2 / 3), Shape(system)
    # Of the two ways to be symmetric, one has a periapsis on the secondary's side.
    side, apsis = (1, -1) if is_near else (1, 1) if revolutions % 2 == 0 else (-1, -1)
    other = side * (-1) ** (revolutions - months), apsis * (-1) ** revolutions
    # Newton's method does best if the arc ends where the spacecraft is slow.
    side, apsis = (side, apsis) if apsis < 0 else other
    mu, periods = system.mass_ratio, (2 * math.pi * (months - 0.5), 2 * math.pi * (months + 0.5))
    for eccentricity in _ECCENTRICITIES:
        radius = axis * (1 + apsis * eccentricity)
        x = side * radius - mu
        if axis > 1:
            # Outside the secondary's orbit, it is the energy about the barycentre that lasts.
            potential = (1 - mu) / radius + mu / abs(x - 1 + mu)
            vy = side * math.sqrt(2 * potential - 1 / axis) - x
        else:
            vy = side * (math.sqrt((1 - mu) * (2 / radius - 1 / axis)) - radius)
        for origin in _seeded(shape, np.array([x, 0, vy, math.pi * months]), 0.1):
            period = float(shape.periods(origin.member))
            turns = _turns(system, shape.states(origin.member), period)
            if periods[0] < period < periods[1] and turns == revolutions - months:
                yield origin._replace(periods=periods)


def _turns(system: CR3BP, state: Array, period: float) -> int:
    """How often an orbit goes round the primary in the rotating frame."""
    steps = occurrences(Step(), system, 0, state, period, stop_at_impact=False)
    x, y = np.vstack([steps.states, state])[:, :2].T
    return round(np.diff(np.unwrap(np.arctan2(y, x + system.mass_ratio))).sum() / (2 * math.pi))


def _seeded(shape: Shape, guess: Array, step: float) -> Iterator[Origin]:
    """The member at the guess's x, if damped steps find one."""
    member = guess.copy()
    for _ in range(30):
        misses, slopes = shape.misses(member)
        if not np.isfinite(slopes).all():
            return
        change = np.linalg.lstsq(slopes[:2, VY:], misses[:2])[0]
        size = np.abs(change * [10, 1]).max()
        member[VY:] -= change / max(1.0, size / 0.05)
        if size < 1e-6:
            break
    try:
        member, tangent = shape.correct(member, np.eye(4)[0])
    except CorrectionFailed:
        return  # The family has gaps, so not every guess has a member near it.
    if abs(member[TIME] / guess[TIME] - 1) < 0.15 and abs(member[VY] - guess[VY]) < 0.15:
        yield Origin(shape, member, tangent, step, is_end=False)
