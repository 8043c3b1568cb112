"""One side of a search: the legs that have been flown from an end, and which to fly next."""

from collections.abc import Sequence

import numpy as np

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows, first_of_each, hashed, stacked, take

from ._encounters import Encounters, Hyperbolas, branches, cells_of, homed, steered
from ._legs import (
    COST,
    DV,
    NONE,
    ORIGIN,
    ROUTE,
    SPENT,
    STEM,
    TIME,
    Cloud,
    FlownLegs,
    Flybys,
    LegPropagator,
    flyby_hashes,
    flybys_in,
    spent_by,
)
from ._outlook import Outlook
from ._paths import END, Draft, Stems
from ._ranking import Merits, Ranking
from ._seeds import Roots

# These bound the memory, whatever the number of legs.
_MOST_POINTS = 180_000
_MOST_FLYBYS = _MOST_ROOTS = 10_000
_MOST_ENCOUNTERS = 12_000
_APOGEES_SHOWN = 3000
_BRANCHES = 80  # Growth gives an encounter about this many.
# Before it is homed, a flyby is predicted to cost this share of the speed that would take its leg
# to the Moon's centre. That speed acts since the flyby before, but for at least the time below.
_MISS_SHARE, _LEAST_STEERING_S = 0.05, 20 * DAY_S
_ROUGH_CELLS = 2.0  # Until then its cell is twice as wide.
# A branch needs this time left, and this share of what the rest of a transfer usually takes.
_LEAST_LEFT_S, _QUICKEST_SHARE = 8 * DAY_S, 0.65
# Of two ways on from a flyby that cost the same the quicker is better, by this much for a second.
_HASTE_KM_S2 = 0.002 / (100 * DAY_S)
# Deep routes are many and their prices less sure, so each earlier flyby seems to cost this much.
_DEPTH_KM_S = 0.00015
_NEAR_SHARE = 0.4  # This share of a hop's branches stay near the draft's own flyby.
_HIGH_KM = 700_000.0  # The Sun does little to a leg that stays below this.


class SearchSide:
    """Its `table` has the cheapest known way to each cell of encounters.

    `rest` is how long a transfer usually takes from a flyby to the other end.
    """

    def __init__(
        self,
        seeds: Roots,
        propagator: LegPropagator,
        rest: float,
        table: Encounters,
        shared: tuple[Stems, Ranking, np.random.Generator],
    ) -> None:
        self.seeds, self.direction, self.table = seeds, seeds.direction, table
        self._propagator, self._rest = propagator, rest
        self._stems, self._ranking, self._random = shared
        self.cloud, self._flybys, self.apogees = Cloud.none(), Flybys.none(), np.empty((0, 7))
        # What every leg of this side must pay, and its roots that last, the cheapest first.
        self.base, self.lasting_roots = 0.0, self.cloud.legs
        self.look_at(Encounters.none())

    def look_at(self, table: Encounters) -> None:
        """Let the other side's table lead this one's growth."""
        span = self._propagator.first_time, self._propagator.last_time
        self._outlook = Outlook(table, self.direction, span)

    def absorb(self, parts: Sequence[FlownLegs]) -> Cloud:
        """Take in what has been flown, and give its cloud."""
        new = Cloud.joined([Cloud.none(), *(part.cloud for part in parts)])
        self.cloud = Cloud.joined([self.cloud, new]).cheapest(_MOST_POINTS)
        self._keep_roots(new)
        self._flybys = stacked([self._flybys, *(part.flybys for part in parts)])
        if len(self.apogees) < _APOGEES_SHOWN:
            self.apogees = np.vstack([self.apogees, *(part.apogees for part in parts)])
            self.apogees = self.apogees[:: max(len(self.apogees) // _APOGEES_SHOWN, 1)].copy()
        return new

    def _keep_roots(self, cloud: Cloud) -> None:
        """Those that come to an apogee, which from the target must be a high one."""
        lasts = (cloud.epochs > 0) & (cloud.radii > _HIGH_KM * (self.direction < 0))
        legs = cloud.take(lasts).legs
        legs = np.vstack([self.lasting_roots, legs[legs[:, STEM] == NONE]])
        rows = np.argsort(legs[:, COST], kind="stable")
        # Every other one goes, so that they keep the whole range of their costs.
        self.lasting_roots = legs[rows[:: 1 + (len(rows) > _MOST_ROOTS)]]

    def near(self, legs: Array, count: int, exponents: tuple[float, float]) -> Array:
        """`count` variations of these legs in all, by shares between two powers of ten."""
        legs = legs[np.arange(count) % len(legs)] if len(legs) else legs
        spreads = 10 ** self._random.uniform(*exponents, len(legs))
        return self.seeds.near(legs, spreads, self._random)

    def to_home(self, count: int) -> Flybys:
        """The most promising flybys that are waiting, one of each cell."""
        flybys, model = self._flybys, self._propagator.model
        offsets = model.to_body("moon", flybys.times, flybys.states)[:, :3]
        spans = np.maximum(np.abs(flybys.times - flybys.since), _LEAST_STEERING_S)
        prices = flybys.legs[:, COST] + _MISS_SHARE * np.linalg.norm(offsets, axis=1) / spans
        shapes = Hyperbolas.of(model, flybys, self.direction)
        cells = self._kinds(cells_of(flybys.legs, flybys.times, shapes, _ROUGH_CELLS), flybys, 1)
        order = np.argsort(prices, kind="stable")
        left = self._time_left(flybys.legs[order], flybys.times[order])
        rows = first_of_each(cells, order[left > _QUICKEST_SHARE**2 * (self._rest - _LEAST_LEFT_S)])
        merits = self._merits(flybys.legs, flybys.times, shapes.energies, prices, cells)
        rows = rows[self._ranking.order(take(merits, rows))]
        self._ranking.take_turns(cells[rows[:count]])
        self._flybys = take(flybys, rows[count : count + _MOST_FLYBYS])
        return take(flybys, rows[:count])

    def tabulate(self, parts: Sequence[tuple[Array, Encounters]]) -> Encounters:
        """Take in encounters with their legs, and give those that are the cheapest of a cell."""
        legs = np.vstack([self.table.points, *(part[0] for part in parts)])
        table, known = stacked([self.table, *(part[1] for part in parts)]), len(self.table.times)
        cells, order = self._cells(table), np.argsort(table.prices, kind="stable")
        rows = first_of_each(cells, order[np.isfinite(table.prices[order])])
        if len(rows) > _MOST_ENCOUNTERS:
            # One that has been grown from is still wanted for joins.
            merits = self._merits_of(table)._replace(kinds=0 * cells)
            rows = rows[self._ranking.order(take(merits, rows))[:_MOST_ENCOUNTERS]]
        for row in rows[rows >= known].tolist():
            if (point := table.points[row])[STEM] == NONE:
                point[STEM] = self._stems.added(self._stems.path(legs[row], point[TIME]))
        self.table = take(table, rows)
        return take(table, rows[rows >= known])

    def growth(self, count: int) -> Array:
        """About `count` legs that take the most promising encounters on by a flyby."""
        table, left = self.table, self._time_left(self.table.points, self.table.times)
        rows = np.flatnonzero(left > max(_LEAST_LEFT_S, _QUICKEST_SHARE * self._rest))
        merits = take(self._merits_of(table), rows)
        rows = rows[self._ranking.chosen(merits, max(count // _BRANCHES, 1))]
        return self.branches(take(table, rows), count, 0.0)

    def branches(
        self, encounters: Encounters, count: int, near_share: float = _NEAR_SHARE
    ) -> Array:
        """About `count` legs from those encounters, without any that cost too much already."""
        each = count // max(len(encounters.times), 1)
        legs = branches(
            self._propagator, encounters, self.direction, each, near_share, self._random
        )
        worst = self._ranking.worst(self._durations(legs, legs[:, TIME]))
        return legs[legs[:, COST] - self.base + self._ranking.base < worst]

    def encounters_of(self, drafts: Sequence[Draft]) -> Encounters:
        """At the flybys of these drafts. Their branches reach the other side of the Moon, another
        resonance after it, and routes that are quite new.
        """
        each = [self._flybys_of(draft) for draft in drafts]
        owners = [draft for draft, own in zip(drafts, each, strict=True) for _ in own.times]
        if not owners:
            return Encounters.none()
        found = steered(self._propagator.model, self.seeds, stacked(each))
        for draft, point in zip(owners, found.points, strict=True):
            stem = draft.path[(draft.path[:, TIME] - point[TIME]) * self.direction < 0]
            if self.direction > 0:
                stem[-1, END] = point[TIME]
            point[STEM], point[COST] = self._stems.added(stem), stem[:, COST].sum()
            point[SPENT] = min(draft.spent, point[COST]) * (self.direction > 0)
        return take(found._replace(prices=found.points[:, COST]), np.isfinite(found.prices))

    def _flybys_of(self, draft: Draft) -> Flybys:
        """The leg of each is the node half way to the flyby before, or the end itself."""
        path, model = draft.path, self._propagator.model
        rows = path[draft.flybys][:: self.direction]
        times, states = rows[:, TIME], rows[:, 1:7]
        marks = np.append(path[0, TIME] if self.direction > 0 else draft.arrival, times)
        starts = np.append(marks[0], (marks[:-2] + marks[1:-1]) / 2)[: len(times)]
        legs = path[np.abs(path[:, TIME] - starts[:, None]).argmin(axis=1), :END]
        legs[:, DV] *= self.direction > 0
        legs[:, STEM], legs[:, ORIGIN] = 0, path[0, ORIGIN] if self.direction > 0 else draft.arrival
        hashes = flyby_hashes(model, times, states)
        flybys = Flybys(legs, times, states, marks[:-1], hashes.cumsum())
        return take(flybys, (hashes > 0) & (np.abs(np.diff(marks)) > 2 * DAY_S))

    def _cells(self, table: Encounters) -> Rows:
        return self._kinds(cells_of(table.points, table.times, table), table, 0)

    def _kinds(self, cells: Rows, rows: Flybys | Encounters, purpose: int) -> Rows:
        """Under a limit on flybys, a cheaper way with more of them does not replace another."""
        counts = flybys_in(rows.routes) * np.isfinite(self._propagator.most_flybys)
        return cells + hashed(counts, np.full(len(cells), 2 * purpose + self.direction))

    def _merits_of(self, table: Encounters) -> Merits:
        cells = self._cells(table)
        return self._merits(table.points, table.times, table.energies, table.prices, cells)

    def _merits(
        self, legs: Array, times: Array, energies: Array, prices: Array, kinds: Rows
    ) -> Merits:
        """Of flybys, with what the rest of a transfer by each is likely to add."""
        rest = self._ranking.base - self.base + _DEPTH_KM_S * flybys_in(legs[:, ROUTE])
        haste = _HASTE_KM_S2 * (legs[:, ORIGIN] - times) * (self.direction < 0)
        costs = prices + rest + haste + self._outlook(times, energies)
        spent = spent_by(legs) + rest if self.direction > 0 else costs
        return Merits(costs, spent, self._durations(legs, times), kinds)

    def _time_left(self, legs: Array, times: Array) -> Array:
        return self.direction * (self._propagator.end_times(self.direction, legs) - times)

    def _durations(self, legs: Array, times: Array) -> Array:
        """The least flight time of a transfer that has a flyby at each time."""
        if self.direction > 0:
            return times - legs[:, ORIGIN] + self._rest
        latest = self._propagator.last_time - self._propagator.longest
        return legs[:, ORIGIN] - np.minimum(times - self._rest, latest)


def built(propagator: LegPropagator, seeds: Roots, flybys: Flybys) -> tuple[Array, Encounters]:
    """On a worker: the encounters of some flybys, and the legs that make them."""
    flybys = homed(propagator, seeds, flybys)
    return flybys.legs, steered(propagator.model, seeds, flybys)
