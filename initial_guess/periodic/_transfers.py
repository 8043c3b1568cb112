"""The graph of one transfer: what goes into it, and which parts are joined to which."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.common.pools import THIS_PROCESS, Workers
from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.rows import take

from ._edges import POINTS_PER_LAYER, Burns, Pairing, cheapest_burns, jump_costs
from ._families import OrbitFamily
from ._graph import Graph
from ._orbit import PeriodicOrbit
from ._sets import OrbitSet, in_system, no_orbits
from ._tracks import Role, Tracks, burn_seeds, manifold_seeds

Progress = Callable[[float], None]
# Arcs and manifolds are followed for two of the secondary's revolutions at most.
_LONGEST_BRANCH = 4 * math.pi
_GATEWAYS = 24  # At most 24 of the orbits about L1 and L2 get manifolds.
_GATEWAY_SEEDS = 25  # Each side of such a manifold has 25 arcs.
# The neighbours that a point asks for, and the partners that its stretch keeps. The ends have few
# points, and every route needs a burn at both.
_OF_ORBITS = 4, 24
_OF_ARCS = 2, 12
_OF_ENDS = 200, 1000


class GraphEnd(NamedTuple):
    """The start or the goal: a state, or anywhere on the periodic orbit through it."""

    state: Array
    orbit: PeriodicOrbit | None = None

    @classmethod
    def of(cls, given: PeriodicOrbit | Array) -> "GraphEnd":
        return cls(given.state, given) if isinstance(given, PeriodicOrbit) else cls(given)

    def nearest(self, state: Array) -> Array:
        return self.orbit.states_at(self.orbit.phase_of(state)) if self.orbit else self.state


@dataclass(frozen=True, eq=False)
class GraphTransfer:
    """The two ends, and nondimensional limits on the whole time and on the first burn's."""

    system: CR3BP
    start: GraphEnd
    goal: GraphEnd
    longest: float
    earliest: float = 0.0
    altitudes_km: tuple[float, ...] = 0.0, 0.0
    threads: int | None = None
    seed: int = 0

    @property
    def raised(self) -> CR3BP:
        """The system with its bodies grown to the least altitudes, so that tracks end there."""
        radii = self.system.primary_radius_km, self.system.secondary_radius_km
        primary, secondary = np.add(radii, self.altitudes_km).tolist()
        return replace(self.system, primary_radius_km=primary, secondary_radius_km=secondary)

    @property
    def is_spatial(self) -> bool:
        return bool(self._states[:, 2::3].any())

    @property
    def levels(self) -> tuple[float, float]:
        """The Jacobi constants of the orbits that may help: between the ends', and some beyond."""
        least, most = np.sort(self.system.jacobi_constant(self._states)).tolist()
        margin = 2 * self.system.hill_radius**2 + 0.1 * (most - least)
        return least - margin, most + margin

    @property
    def usual_burn(self) -> float:
        """Twice the Hill speed, or more if one burn at the fastest point could not do with that."""
        speed = np.linalg.norm(self._ends().states[:, 3:], axis=1).max()
        change = float(np.ptp(self.system.jacobi_constant(self._states)))
        return max(2 * self.system.hill_radius, 1.5 * (math.sqrt(speed**2 + change) - speed))

    def families(self) -> OrbitSet:
        """Members of the named families about the secondary."""
        wanted: list[tuple[str, str | None, str | None]] = [
            *(("lyapunov", point, None) for point in ("L1", "L2")),
            *((f"distant-{sense}", None, None) for sense in ("retrograde", "prograde")),
        ]
        for point in ("L1", "L2") if self.is_spatial else ():
            wanted += [(n, point, side) for n in ("halo", "axial") for side in ("north", "south")]
            wanted.append(("vertical", point, None))
        if self.is_spatial:
            wanted += [("butterfly", None, side) for side in ("north", "south")]
        found = []
        for name in wanted:
            family = OrbitFamily(*name, system=self.system)
            with suppress(InputError):  # Not every system has every family.
                _ = family._chains
                found.append(family)
        return OrbitSet.of(found, self.levels)

    def searched(
        self, arcs: int, crossings: int, max_period: float, progress: Progress
    ) -> OrbitSet:
        """What the grid finds in the plane, and out of it too for a transfer that leaves it."""
        farthest = np.linalg.norm(self._ends().states[:, :3], axis=1).max()
        reach = float(np.clip(1.1 * farthest, 1.5, 10))
        found, rounds = no_orbits(self.system), 1 + self.is_spatial
        for done in range(rounds):

            def advance(share: float, done: int = done) -> None:
                progress((done + share) / rounds)

            found += OrbitSet.search(
                self.system,
                self.levels,
                spatial=bool(done),
                grid_arcs=arcs,
                crossings=crossings,
                max_period=max_period,
                max_distance=reach,
                threads=self.threads,
                progress=advance,
            )
        return found

    def graph(
        self,
        orbits: OrbitSet,
        arcs: int,
        points: int,
        largest: float,
        workers: Workers = THIS_PROCESS,
    ) -> Graph:
        """`arcs` branch off each end, and at least `points` are drawn on all tracks together."""
        orbits = in_system(orbits, self.raised)
        if not self.is_spatial:
            orbits = orbits._take(np.flatnonzero(~orbits.states[:, 2::3].any(axis=1)))
        names = [
            f"{period / self.system.day:.4g}-day {name}"
            for name, period in zip(orbits.names, orbits.periods, strict=True)
        ]
        loops = orbits.states, orbits.periods, names, Role.BASE
        tracks = self._ends() + Tracks.flown(
            self.raised, *loops, is_closed=True, threads=self.threads
        )
        tracks, burns = self._branched(tracks, orbits, arcs, largest) if arcs else (tracks, [])
        layers = math.ceil(points / (per_layer := POINTS_PER_LAYER * len(tracks)))
        start, base, goal = map(tracks.having, (Role.START, Role.BASE, Role.GOAL))
        out, into = tracks.having(Role.START, Role.OUTBOUND), tracks.having(Role.INBOUND, Role.GOAL)
        # Arcs of one bundle are each other's nearest neighbours, so bundles only ask about others.
        # Each pairing has the direction in which its burns are flown, or 0 for both.
        pairings = [
            (Pairing(base, base, *_OF_ORBITS), 0),
            (Pairing(out, base, *_OF_ARCS), 1),
            (Pairing(into, base, *_OF_ARCS), -1),
            (Pairing(out, into, *_OF_ARCS), 1),
            (Pairing(into, out, *_OF_ARCS), -1),
            (Pairing(start, tracks.having(Role.BASE, Role.INBOUND, Role.GOAL), *_OF_ENDS), 1),
            (Pairing(goal, tracks.having(Role.START, Role.OUTBOUND, Role.BASE), *_OF_ENDS), -1),
        ]
        work = [p.neighbours * len(p.sources) + len(p.targets) for p, _ in pairings]
        marks = np.cumsum([0, *work])
        progress = workers.telling("Graph")

        def joined(number: int) -> Burns:
            def advance(share: float) -> None:
                progress(float(np.interp(number + share, range(len(marks)), marks / marks[-1])))

            # The ends have few points, and each layer costs a tree of nearly all the others.
            pairing = pairings[number][0]
            count = min(layers, 4) if pairing.neighbours > 100 else layers
            return cheapest_burns(tracks, pairing, count, largest, self.threads, advance)

        outcomes = workers.map_threaded(joined, range(len(pairings)))
        for found, (_, direction) in zip(outcomes, pairings, strict=True):
            if direction >= 0:
                burns.append(found)
            if direction <= 0:
                burns.append(found.reversed())
        burns = [self._allowed(tracks, part) for part in burns]
        return Graph(replace(tracks, system=self.system), burns, layers * per_layer)

    @property
    def _states(self) -> Array:
        return np.array([self.start.state, self.goal.state])

    def _ends(self) -> Tracks:
        """A state is flown on, or back, for as long as could leave time for the transfer."""

        def flown(end: GraphEnd, name: str, role: Role, share: float) -> Tracks:
            span = end.orbit.period if end.orbit else share * self.longest
            return Tracks.flown(
                self.raised, end.state[None], span, [name], role, is_closed=bool(end.orbit)
            )

        first = flown(self.start, "start", Role.START, 0.8 + 0.2 * self.earliest / self.longest)
        return first + flown(self.goal, "goal", Role.GOAL, -0.8)

    def _branched(
        self, tracks: Tracks, orbits: OrbitSet, arcs: int, largest: float
    ) -> tuple[Tracks, list[Burns]]:
        """With the arcs and the manifolds, and the burns that join them to their parents."""
        bundles = []
        for track, end, role, direction in (
            (0, Role.START, Role.OUTBOUND, 1),
            (1, Role.GOAL, Role.INBOUND, -1),
        ):
            seeds = burn_seeds(tracks, end, arcs, largest, self.is_spatial, self.seed)
            bundles.append((seeds, role, direction))
            if tracks.is_closed[track]:
                seeds = manifold_seeds(tracks, track, arcs // 20 + 1, direction)
                bundles.append((seeds, role, direction))
        # Orbits about L1 and L2 are the gateways between the regions.
        gateways = [i for i, name in enumerate(orbits.names) if "L1 " in name or "L2 " in name]
        for i in gateways[:: max(1, math.ceil(len(gateways) / _GATEWAYS))]:
            for direction in (1, -1):
                seeds = manifold_seeds(tracks, 2 + i, _GATEWAY_SEEDS, direction)
                bundles.append((seeds, Role.BASE, direction))
        links, parents = [], tracks
        for seeds, role, direction in bundles:
            duration = direction * min(_LONGEST_BRANCH, self.longest)
            more = Tracks.flown(
                self.raised, seeds.states, duration, seeds.names, role, threads=self.threads
            )
            rows = np.flatnonzero((more.times if direction > 0 else more.times + more.spans) == 0)
            kept = more.owners[rows]
            stretches, offsets = seeds.stretches[kept], seeds.offsets[kept]
            on_parents = parents.states_at(stretches, offsets)
            jumps = jump_costs(self.system, on_parents, seeds.states[kept])
            numbers = [offsets, more.spans[rows] * (direction < 0), np.add(*jumps)]
            link = Burns(stretches, rows + len(tracks), *np.array(numbers, dtype=np.float32))
            links.append(link if direction > 0 else link.reversed())
            tracks += more
        return tracks, links

    def _allowed(self, tracks: Tracks, burns: Burns) -> Burns:
        if tracks.is_closed[0] or not self.earliest:
            return burns
        is_early = tracks.times[burns.sources] + burns.leaves < self.earliest
        return take(burns, ~is_early | (tracks.owners[burns.sources] > 0))
