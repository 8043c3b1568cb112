"""Whole flights under low thrust: a spiral, or a bridge with a spiral at either end."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics import Conic, Trajectory, propagate
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import joined
from moonshoot.optim.thrust import Spiral, SpiralSketch
from moonshoot.problems.solutions import NoSolution

from ._bridges import Bridges, Crossings
from ._errand import Errand, Escaping, Followed, Injected
from ._limits import require_few_revolutions, require_propellant, require_time
from ._wells import Rim, Well, leisure, sketched, unrolled

# A sketch is about this near to the truth, so nothing is refused by less.
_DOUBT = 1.02
# With fewer revolutions than these, one more or one less is another route.
_FEW_REVOLUTIONS = 12
# In radians of the secondary's orbit, a bridge takes about this long beside the time for this share
# of the secondary's speed. It may take twice that.
_BRIDGE_ANGLE, _BRIDGE_SHARE = 5.0, 0.5
_SKETCHED = 12


class SpiralGuess(NamedTuple):
    """`predicted_dv_m_s` is its cost. `rank` orders guesses: by their time if that is asked."""

    trajectory: Trajectory
    predicted_dv_m_s: float
    rank: float


def spiral_guesses(errand: Errand, count: int, seed: int = 0) -> list[SpiralGuess]:
    """Up to `count`, the most promising first, for an errand that has a well."""
    first, last = errand.wells
    return (
        _about_one_body(errand, str(first))
        if first == last
        else _Flight(errand).guesses(count, seed)
    )


def worthy_durations(errand: Errand) -> tuple[float, float]:
    """About the shortest that it could take, and the longest that it would.

    This raises the refusal for an engine that the sketches show to be too weak.
    """
    first, last = errand.wells
    if first != last:
        return (flight := _Flight(errand)).least, flight.duration
    fastest = _fastest(errand, str(first))
    return errand.wait + fastest.duration, min(errand.wait + leisure(fastest), errand.durations[1])


def _spiral(errand: Errand, body: str, duration: float | None) -> Spiral:
    start = errand.start.conic if isinstance(errand.start, Injected) else errand.start
    given = errand.floor(body), duration and errand.time + duration, errand.spent_m_s
    return Spiral(errand.model, body, errand.engine, errand.time, start, errand.target, *given)


def _fastest(errand: Errand, body: str) -> SpiralSketch:
    fastest = _spiral(errand, body, None).sketched()
    if not fastest.is_closed:
        raise NoSolution("no spiral between the two orbits was found")
    require_few_revolutions(errand, fastest.revolutions)
    if fastest.revolutions > 1 and fastest.duration > _DOUBT * (errand.durations[1] - errand.wait):
        require_time(errand, errand.wait + fastest.duration, "about")
    return fastest


def _about_one_body(errand: Errand, body: str) -> list[SpiralGuess]:
    fastest, (shortest, longest) = _fastest(errand, body), errand.durations
    wanted = errand.wait + (fastest.duration if errand.is_hurried else leisure(fastest))
    if errand.is_hurried and fastest.dv_m_s > errand.left_m_s:
        wanted = errand.wait + _within_tank(errand, body, fastest)
    duration, is_phased = min(max(wanted, shortest), longest), not isinstance(errand.target, Conic)
    if errand.is_hurried and duration == fastest.duration and not is_phased:
        is_injected = isinstance(errand.start, Injected)
        sketch, coast = sketched(errand, fastest.spiral) if is_injected else (fastest, [])
    else:
        sketch, coast = sketched(errand, _spiral(errand, body, duration))
    if not errand.is_hurried:
        require_propellant(errand, sketch.dv_m_s / _DOUBT, "about")
    if sketch.revolutions < 1:
        return []
    has_phases = is_phased and not isinstance(sketch.spiral.start, Conic)
    turns = (0, 1, -1) if has_phases and sketch.revolutions < _FEW_REVOLUTIONS else (0,)
    return [SpiralGuess(unrolled(sketch, coast, more), sketch.dv_m_s, 0.0) for more in turns]


def _within_tank(errand: Errand, body: str, fastest: SpiralSketch) -> float:
    """About the least time in which the propellant lasts."""
    longest = min(leisure(fastest), errand.durations[1] - errand.wait)
    durations = fastest.duration + (longest - fastest.duration) * np.linspace(1, 0, 7) ** 3
    costs = [_spiral(errand, body, duration).sketched().dv_m_s for duration in durations[:-1]]
    require_propellant(errand, costs[0] / _DOUBT, "about")
    return float(np.interp(errand.left_m_s, [*costs, fastest.dv_m_s], durations))


class _Flight:
    """Its bridges fly from the `near` end, 0 or 1, to the far one, whose well is the wider."""

    def __init__(self, errand: Errand) -> None:
        self._errand, model, bodies = errand, errand.model, errand.wells
        self._wells = [body and Well(errand, end, body) for end, body in enumerate(bodies)]
        is_back = bodies[0] == model.bodies[0] or bodies[1] is None
        self._near = int(is_back and not isinstance(errand.target, Escaping))
        apart = model.to_body(
            model.bodies[0], errand.time, model.body_states(model.bodies[1], errand.time)
        )
        speed, distance = (float(np.linalg.norm(part)) for part in (apart[3:], apart[:3]))
        self._radian = distance / speed
        self._thrusting = _BRIDGE_SHARE * speed / errand.engine.acceleration
        self._spirals = [well.fastest.duration if well else 0.0 for well in self._wells]
        require_few_revolutions(errand, sum(w.fastest.revolutions for w in self._wells if w))
        # The rim is short of where the flight must get, so no doubt is needed.
        require_time(errand, errand.wait + sum(self._spirals), "over")

    @property
    def least(self) -> float:
        return (
            self._errand.wait
            + sum(self._spirals)
            + self._thrusting
            + _BRIDGE_ANGLE * self._radian / 2
        )

    def guesses(self, count: int, seed: int) -> list[SpiralGuess]:
        errand, rims = self._errand, self._rims
        if not errand.is_hurried:
            m_s = sum(
                rim.well.taking(max(rim.usual, 1.1 * rim.least)).dv_m_s
                for rim in rims
                if rim and math.isfinite(errand.engine.tank)
            )
            require_propellant(errand, m_s, "over")
        far = rims[1 - self._near]
        holds = far.holds if far else partial(errand.target.holds, errand.model)
        goal = far and far.well.body
        spent = errand.spent_m_s + (rims[0].well.fastest.dv_m_s / 2 if rims[0] else 0.0)
        acceleration = errand.engine.acceleration * math.exp(
            spent / errand.engine.exhaust_speed / errand.model.speed_unit_m_s
        )
        longest = min(
            2 * (self._thrusting + _BRIDGE_ANGLE * self._radian), self.duration - sum(self._spirals)
        )
        bridges = Bridges(
            errand, acceleration, 1 - 2 * self._near, longest, goal, self._seeds, holds
        )
        bred = bridges.bred(self._costs, seed)[: max(_SKETCHED, count)]
        planned = sorted(
            filter(None, (self._planned(bridges, genes) for genes in bred)), key=lambda p: p[0]
        )
        return [SpiralGuess(path(), m_s, rank) for rank, m_s, path in planned[:count]]

    @cached_property
    def duration(self) -> float:
        """What the whole flight is to take."""
        errand, (shortest, longest) = self._errand, self._errand.durations
        wanted = self.least + math.pi * self._radian
        if not errand.is_hurried:
            wanted += sum(leisure(w.fastest) - w.fastest.duration for w in self._wells if w)
            wanted += self._thrusting + _BRIDGE_ANGLE * self._radian
        if isinstance(errand.start, Followed) and errand.start.way_there:
            wanted += max(path.end_time for path in self._paths) - errand.time
        # A stay begins a little after its orbit is reached.
        spare = 0.3 * self._radian * isinstance(errand.target, Followed) * (shortest < longest)
        return min(max(wanted, shortest), longest - min(spare, longest / 20))

    @cached_property
    def _rims(self) -> list[Any]:
        """The spirals share whatever time the bridge leaves, in proportion to their least."""
        bridge = self._thrusting + _BRIDGE_ANGLE * self._radian
        factor = max((self.duration - self._errand.wait - bridge) / sum(self._spirals), 1.0)
        factor = 1.0 if self._errand.is_hurried else factor
        return [
            w and Rim(w, min(factor * w.fastest.duration, leisure(w.fastest))) for w in self._wells
        ]

    @cached_property
    def _seed_times(self) -> tuple[float, float]:
        """A month of them, since much hangs on where the secondary is."""
        errand, rim, month = self._errand, self._rims[self._near], 2 * math.pi * self._radian
        port, usual = (errand.start, errand.target)[self._near], rim.usual if rim else 0.0
        if self._near:
            last = errand.time + self.duration - usual
            if not rim:
                return max(
                    last - month,
                    errand.time + min(errand.durations[0], self.duration),
                    last - self.duration / 2,
                ), last
            room = 0.0 if errand.is_hurried else min(usual - rim.least, month / 2)
            return last + room - min(month, self.duration / 2), last + room
        first = errand.time + errand.wait + usual
        if rim:
            return first - min(usual - rim.least, month / 2) * 0.9, first + min(month / 2, usual)
        is_free = isinstance(port, Followed)
        return first, max(first, min(errand.departures[1], first + month)) if is_free else first

    @cached_property
    def _paths(self) -> Sequence[Trajectory]:
        port = (self._errand.start, self._errand.target)[self._near]
        assert isinstance(port, Followed)
        return port.between(*((-math.inf, math.inf) if port.way_there else self._seed_times))

    def _path_of(self, genes: Array) -> Any:
        return (genes[..., 1] * (len(self._paths) - 1e-9)).astype(int)

    def _seeds(self, genes: Array) -> tuple[Array, Array]:
        errand, (first, last), rim = self._errand, self._seed_times, self._rims[self._near]
        port, times = (
            (errand.start, errand.target)[self._near],
            first + (last - first) * genes[:, 0],
        )
        if rim:
            return times, rim.drawn(times, genes[:, 2:7])
        if not isinstance(port, Followed):
            state = port if self._near or not errand.wait else self._waited.states_at(first)
            return times, np.tile(state, (len(genes), 1))
        states, numbers = np.full((len(genes), 6), np.nan), self._path_of(genes)
        for number in np.unique(numbers).tolist():
            path, own = self._paths[number], numbers == number
            if port.way_there:
                times[own] = path.end_time - port.way_there * genes[own, 0]
            own &= (path.start_time <= times) & (times <= path.end_time - port.stay * self._near)
            states[own] = path.states_at(times[own])
        return times, states

    @cached_property
    def _waited(self) -> Trajectory:
        errand = self._errand
        return propagate(errand.model, errand.time, errand.start, errand.time + errand.wait)

    def _ends(self, found: Crossings) -> list[tuple[Array, Array]]:
        """The times and the states at which bridges begin, and then those at which they end."""
        return [found[:2], found[2:4]][:: 1 - 2 * self._near]

    def _costs(self, found: Crossings) -> Array:
        errand, (begins, ends), (up, down) = self._errand, self._ends(found), self._rims
        costs, arrivals = found.dv_m_s * (0.05 if errand.is_hurried else 1.0), ends[0]
        if up:
            costs = costs + up.costs_m_s(
                up.detours_m_s(*begins), begins[0] - errand.time - errand.wait
            )
        if down:
            detours = down.detours_m_s(*ends)
            costs = costs + down.costs_m_s(detours, errand.time + self.duration - ends[0])
            arrivals = arrivals + down.needs(detours)
        m_s = errand.engine.acceleration * errand.model.speed_unit_m_s
        costs = costs + m_s * (arrivals - errand.time) * errand.is_hurried
        is_early = begins[0] < errand.time + errand.wait + (up.least / 2 if up else 0.0)
        return np.where(is_early | (ends[0] > errand.time + errand.durations[1]), np.inf, costs)

    def _planned(
        self, bridges: Bridges, genes: Array
    ) -> tuple[float, float, Callable[[], Trajectory]] | None:
        """A bridge with its spirals' sketches: its rank, its cost, and what unrolls it."""
        errand, found, (up, down) = self._errand, bridges.flown(genes[None]), self._wells
        (begins, first), (ends, last) = ((float(t[0]), x[0]) for t, x in self._ends(found))
        m_s, sketches, coast = float(found.dv_m_s[0]), list[SpiralSketch](), list[Trajectory]()
        if up:
            sketch, coast = sketched(
                errand, up.spiral(first, errand.time, begins, errand.spent_m_s)
            )
            m_s, sketches = m_s + sketch.dv_m_s, [sketch]
        if down:
            left = errand.time + self.duration - ends
            is_free = isinstance(down.port, Conic) or errand.durations[0] < errand.durations[1]
            left = min(left, leisure(down.fastest)) if is_free else left
            until = None if errand.is_hurried and isinstance(down.port, Conic) else ends + left
            if left < down.fastest.duration / 2:
                return None
            sketches.append(down.spiral(last, ends, until, errand.spent_m_s + m_s).sketched())
            m_s, ends = m_s + sketches[-1].dv_m_s, ends + sketches[-1].duration
        if not (math.isfinite(m_s) and all(sketch.is_closed for sketch in sketches)):
            return None
        hurry = errand.engine.acceleration * errand.model.speed_unit_m_s * (ends - errand.time)
        rank = (hurry if errand.is_hurried else m_s) + 5 * sum(s.overthrust_m_s for s in sketches)

        def path() -> Trajectory:
            bridge = bridges.path(genes)
            head = [unrolled(sketches[0], coast)] if up else self._head(genes, bridge)
            tail = [sketches[-1].path()] if down else self._tail(genes, bridge)
            return joined([*head, bridge, *tail])

        return rank, m_s, path

    def _head(self, genes: Array, bridge: Trajectory) -> list[Trajectory]:
        start = self._errand.start
        if not isinstance(start, Followed):
            return [self._waited] if self._errand.wait else []
        path = self._paths[self._path_of(genes)]
        return [path.between(path.start_time, bridge.start_time)] if start.way_there else []

    def _tail(self, genes: Array, bridge: Trajectory) -> list[Trajectory]:
        target = self._errand.target
        if not (isinstance(target, Followed) and target.stay):
            return []
        path = self._paths[self._path_of(genes)]
        return [path.between(bridge.end_time, bridge.end_time + target.stay)]
