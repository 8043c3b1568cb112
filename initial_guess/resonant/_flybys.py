"""Flybys that lead to a resonant orbit which lasts, found by flying many in the ephemeris."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import (
    Lifetimes,
    Periapsis,
    Segment,
    Trajectory,
    eclipses,
    firsts,
    joined,
    lifetimes,
    occurrences,
    propagate,
)
from moonshoot.dynamics.states import (
    asymptotes,
    flyby_periapsis,
    inverse_axis,
    momentum,
    period,
    unit,
)
from moonshoot.initial_guess.phasing import Site, bulge_energy, conics_to_moon

from ._guide import EARTH_KM, GM, ResonantOrbit

# The osculating period after the burn may be this far off the resonant one, and then librates.
_PERIOD_SLACK = 0.01
# The Kozai constant only preselects. The flown life decides, so the band is wide.
_KOZAI_SLACK = 0.08
# A design is locked to the Moon if its mean period is this close.
_LOCKED = 0.004
# A short eclipse is given up after 40 approaches to the Moon, or 30 timetables of loops.
_MOST_IN_SHADOW = 40
_TIMETABLES = 30
# Lives are the dear part, so they are flown cheapest first and only as far as needed.
_FLOWN_AT_ONCE = 256
_MOST_FLOWN = 2560
# The optimised orbit differs a little from the one that was tested, so a design keeps its limits
# with these Earth radii and hours to spare. Steering changes little, and needs less.
_MARGIN = 0.35
_STEERED_MARGIN = 0.08


class LifeLimits(NamedTuple):
    """What must hold for the `years` with no burn. Perigees are radii."""

    years: float
    min_perigee_km: float
    max_perigee_km: float
    max_eclipse_hours: float

    def faults(
        self, orbit: ResonantOrbit, life: Lifetimes, margin: float
    ) -> dict[str, NDArray[np.bool_]]:
        """Which orbits break each limit, or come within `margin` Earth radii or hours of it."""
        km, hours = margin * EARTH_KM, self.max_eclipse_hours - margin
        return {
            "is lost": ~life.survives,
            "falls below min_perigee_km": life.min_perigee_km < self.min_perigee_km + km,
            "rises above max_perigee_km": life.max_perigee_km > self.max_perigee_km - km,
            "exceeds max_eclipse_hours": life.longest_eclipse_hours > hours,
            "leaves the resonance": np.abs(life.mean_period_days / orbit.period_days - 1) > _LOCKED,
        }


class FlybyDesign(NamedTuple):
    """A perilune, and the state just after the period-adjust burn at the next perigee."""

    flyby_time: float
    perilune: Array
    burn_time: float
    state: Array
    cost_m_s: float


class FlybyGuess(NamedTuple):
    trajectory: Trajectory
    predicted_dv_m_s: float
    design: FlybyDesign


@dataclass(frozen=True, eq=False)
class FlybySearch:
    """Those of one day. `perigees_km` bounds the first perigee of the resonant orbit.

    The first `idle_loops` of the `loops` end with no burn.
    """

    model: EphemerisModel
    orbit: ResonantOrbit
    limits: LifeLimits
    site: Site
    launch_km_s: float
    loops: int
    idle_loops: int
    day: tuple[float, float]
    perigees_km: tuple[float, float]
    kozai: float
    floor_km: float
    seed: int = 0
    kozai_slack: float = _KOZAI_SLACK

    def guesses(self, count: int) -> Iterator[FlybyGuess]:
        """The cheapest that keep the limits with room to spare, or else that come nearest.

        There is one for each plane of the phasing orbit and each branch.
        """
        random = np.random.default_rng(self.seed)
        times = random.uniform(*self.day, count)
        sides, branches = random.choice([-1, 1], (2, count))
        anomalies = random.uniform(2.4, 3.5, count)
        conics = conics_to_moon(self.model, self.site, times, anomalies, sides)
        leaving, is_possible = self._departures(random, times, conics.excess, branches)
        raising = 1e3 * np.abs(np.linalg.norm(conics.states[:, 3:], axis=1) - self.launch_km_s)
        rows = np.flatnonzero(is_possible & conics.exists)
        flybys = times[rows], conics.excess[rows], leaving[rows]
        chosen = self._lasting(*flybys, raising[rows], _MARGIN)
        seen: Counter[tuple[int, int]] = Counter()
        for row, design in ((rows[n], design) for n, design in chosen):
            kind = sides[row], branches[row]
            if seen[kind] < _MOST_IN_SHADOW:
                middle = design.flyby_time - 1.5 * DAY_S
                climb = propagate(self.model, conics.starts[row], conics.states[row], middle)
                approach = joined([climb, self.onward(design, middle)])
                # No timetable of loops can move an eclipse that comes after them.
                seen[kind] += 1
                is_lit = longest_eclipse_hours(approach) < self.limits.max_eclipse_hours
                if is_lit or seen[kind] == _MOST_IN_SHADOW:
                    seen[kind] = _MOST_IN_SHADOW
                    shares = np.arange(self.loops) / self.loops
                    yield FlybyGuess(self._with_loops(approach, shares), design.cost_m_s, design)

    def _departures(
        self, random: np.random.Generator, times: Array, arriving: Array, branches: Array
    ) -> tuple[Array, NDArray[np.bool_]]:
        """The v-infinity onto random transfer orbits, and whether it can have the arriving size."""
        moon, speeds = self.model.body_states("moon", times), np.linalg.norm(arriving, axis=1)
        up, distance = unit(moon[:, :3]), np.linalg.norm(moon[:, :3], axis=1)
        pole = unit(momentum(moon))
        along = np.cross(pole, up)
        # The Sun and the flyby's own length move the perigee, so more are tried than are wanted.
        least, most = self.perigees_km
        low = random.uniform(least - 2 * EARTH_KM, most + 2 * EARTH_KM, len(times))
        high = distance * random.uniform(1.0, 1.75, len(times))
        across = np.sqrt(2 * GM * low * high / (low + high)) / distance
        outward = np.sqrt(np.abs(2 * GM * (1 / distance - 1 / (low + high)) - across**2))
        moon_out, moon_along = (moon[:, 3:] * up).sum(axis=1), (moon[:, 3:] * along).sum(axis=1)
        squares = (outward - moon_out) ** 2 + across**2 + moon_along**2 - speeds**2
        cosine = squares / (2 * across * moon_along)
        rise = branches * np.sqrt(1 - cosine.clip(-1, 1) ** 2)
        heading = cosine[:, None] * along + rise[:, None] * pole
        leaving = outward[:, None] * up + across[:, None] * heading
        return leaving - moon[:, 3:], np.abs(cosine) < 1

    def in_sunlight(self, approach: Trajectory) -> Trajectory:
        """Loops before an approach from a perigee, timed so that their eclipses are short."""
        best = math.inf, approach
        for shares in np.sort(np.random.default_rng(0).random((_TIMETABLES, self.loops)), axis=1):
            path = self._with_loops(approach, np.append(0.0, shares[1:]))
            loops = path.between(path.start_time, approach.start_time)
            best = min(best, (longest_eclipse_hours(loops), path), key=lambda pair: pair[0])
            if best[0] < self.limits.max_eclipse_hours / 3:
                break
        return best[1]

    def steered(
        self, time: float, perilune: Array, count: int, spread: float
    ) -> FlybyDesign | None:
        """The cheapest design that lasts, of those with this approach and about this departure."""
        random, offset = np.random.default_rng(1), self.model.to_body("moon", time, perilune)
        arriving, leaving = asymptotes(self.model.gm("moon"), offset)
        turns = spread * random.random((count, 1)) * random.normal(size=(count, 3))
        # A larger change upsets the approach, which the loops then pay for.
        costs = 100 * np.linalg.norm(turns, axis=1)
        flybys = np.full(count, time), np.tile(arriving, (count, 1)), unit(leaving) + turns
        chosen = self._lasting(*flybys, costs, _STEERED_MARGIN, must_last=True)
        return next((design for _, design in chosen), None)

    def as_true_as(self, time: float, state: Array) -> "FlybySearch":
        """Those whose Kozai constant is no farther from the one asked for than this orbit's is."""
        own = float(measured(self.model, self.orbit, np.array([time]), state[None]).kozai[0])
        return replace(self, kozai_slack=max(abs(own - self.kozai), _KOZAI_SLACK / 4))

    def onward(self, design: FlybyDesign, since: float) -> Trajectory:
        """From before the flyby to just after the burn."""
        flown = propagate(self.model, design.flyby_time, design.perilune, design.burn_time)
        burnt = Segment(np.array([design.burn_time]), design.state[None])
        return Trajectory(self.model, [*flown.spanning(since, design.burn_time).segments, burnt])

    def _lasting(
        self,
        times: Array,
        arriving: Array,
        leaving: Array,
        costs: Array,
        margin: float,
        must_last: bool = False,
    ) -> Iterator[tuple[int, FlybyDesign]]:
        model, orbit, random = self.model, self.orbit, np.random.default_rng(2)
        offsets = flyby_periapsis(model.gm("moon"), arriving, leaving, self.floor_km)
        perilunes, perigee = model.from_body("moon", times, offsets), Periapsis("earth")
        found = occurrences(
            perigee, model, times, perilunes, times + 30 * DAY_S, tolerance=1e-11, threads=1
        )
        ends, states = firsts(found, found.times > times[found.arcs] + 3 * DAY_S, len(times))
        rows = np.flatnonzero(np.isfinite(ends))
        radii, speeds = np.linalg.norm(states[rows].reshape(-1, 2, 3), axis=2).T
        kept = (self.perigees_km[0] <= radii) & (radii <= self.perigees_km[1])
        rows, radii, speeds = rows[kept], radii[kept], speeds[kept]
        periods = 1 + _PERIOD_SLACK * random.uniform(-1, 1, len(rows))
        axes = orbit.semi_major_axis_km * periods ** (2 / 3)
        wanted = np.sqrt(GM * (2 / radii - 1 / axes))
        states[rows, 3:] *= (wanted / speeds)[:, None]
        costs = costs.copy()
        costs[rows] += 1e3 * np.abs(wanted - speeds)
        shape = measured(model, orbit, ends[rows], states[rows])
        kept = np.abs(shape.misalignment_deg) <= orbit.tolerated_misalignment_deg
        rows = rows[kept & (np.abs(shape.kozai - self.kozai) <= self.kozai_slack)]
        rows = _thinned(rows[np.argsort(costs[rows])])

        def design(row: int) -> tuple[int, FlybyDesign]:
            return row, FlybyDesign(times[row], perilunes[row], ends[row], states[row], costs[row])

        failing: list[tuple[float, int]] = []
        for start in range(0, len(rows), _FLOWN_AT_ONCE):
            block = rows[start : start + _FLOWN_AT_ONCE]
            life = lifetimes(model, ends[block], states[block], self.limits.years, threads=1)
            faults, strict = (
                sum(self.limits.faults(orbit, life, m).values(), np.zeros(len(block)))
                for m in (margin, 0)
            )
            yield from map(design, block[faults == 0].tolist())
            # A limit that is really broken counts for more than a margin that is used up.
            failing += zip((faults + 3 * strict)[faults > 0], block[faults > 0], strict=True)
        if not must_last:
            yield from (design(row) for _, row in sorted(failing, key=lambda item: item[0]))

    def _with_loops(self, approach: Trajectory, shares: Array) -> Trajectory:
        """Each loop has gained its share of the perigee speed, and has a gap at its apogee."""
        time, perigee = approach.start_time, approach.states_at(approach.start_time)
        r, ahead, pieces = self.site.radius_km * unit(perigee[:3]), unit(perigee[3:]), [approach]
        last = math.sqrt(GM * (2 / self.site.radius_km - inverse_axis(GM, perigee)))
        shares = np.where(np.arange(self.loops) > self.idle_loops, shares, 0.0)
        for speed in self.launch_km_s + (last - self.launch_km_s) * shares[::-1]:
            energy = speed**2 / 2 - GM / self.site.radius_km + self.model.j2 * bulge_energy(r)
            lap = float(period(GM, 0.0, -GM / energy))
            state, apogee = np.concatenate([r, speed * ahead]), time - lap / 2
            pieces[:0] = (propagate(self.model, t, state, apogee) for t in (time - lap, time))
            time -= lap
        return joined(pieces)


def _thinned(rows: NDArray[np.int64]) -> NDArray[np.int64]:
    """If there are too many to fly, the first are all kept and the later ones thinned out."""
    ranks, excess = np.arange(min(len(rows), _MOST_FLOWN)), max(len(rows) - _MOST_FLOWN, 0)
    return rows[ranks + (excess * (ranks / _MOST_FLOWN) ** 2).astype(int)]


def longest_eclipse_hours(path: Trajectory) -> float:
    return max((eclipse.hours for eclipse in eclipses(path)), default=0.0)


class Geometry(NamedTuple):
    """A resonant orbit at a perigee, against the Moon's orbit of the moment."""

    inclination_deg: Array
    kozai: Array
    misalignment_deg: Array


def measured(
    model: EphemerisModel, orbit: ResonantOrbit, times: Array, perigees: Array
) -> Geometry:
    moon = model.body_states("moon", times + orbit.period_days / 2 * DAY_S)
    pole, apogee = unit(momentum(moon)), -perigees[..., :3]
    tilt = np.degrees(np.arccos((unit(momentum(perigees)) * pole).sum(axis=-1)))
    sine = (np.cross(apogee, moon[..., :3]) * pole).sum(axis=-1)
    cosine = (apogee * moon[..., :3]).sum(axis=-1)
    kozai = orbit.kozai(np.linalg.norm(apogee, axis=-1), tilt)
    return Geometry(tilt, kozai, orbit._misalignment_deg(np.arctan2(sine, cosine)))
