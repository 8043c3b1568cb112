"""One side of a search: the legs that have been flown from an end, and which to fly next."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import first_of_each, stacked, take

from ._branches import BRANCH_SHARE, aimed, branch_points
from ._legs import (
    COST,
    NONE,
    STEM,
    TIME,
    Cloud,
    FlownLegs,
    Flybys,
    LegPropagator,
    flyby_hashes,
    is_hyperbolic,
)
from ._paths import END, Draft, Stems, by_promise, regrets
from ._seeds import FirstBurns, Insertions, perturbed

# These bound the memory, whatever the number of legs.
_MOST_POINTS = 600_000
_MOST_FLYBYS = 20_000
_APOGEES_SHOWN = 3000
# Growth gives each flyby about 80 branches, and 20 variations of its own leg.
_BRANCHES = 80
_SIBLINGS = 20
# A flyby is predicted to cost this share of the speed that would take its leg to the Moon's centre.
# That speed acts since the flyby before, but for at least the time below.
_MISS_SHARE = 0.05
_LEAST_STEERING_S = 20 * DAY_S
# A route seems dearer by this for each time that it has been grown from, so others get a turn.
_REPEAT_KM_S = 0.00075
# A few flybys lead to very many. Each descendant seems dearer than the last by this share.
_CROWDING = 0.01
_LEAST_APART_S = 2 * DAY_S  # Flybys follow each other no faster.
_LEAST_LEFT_S = {1: 50 * DAY_S, -1: 20 * DAY_S}  # A branch needs this time left, by direction.
# A flyby that comes within this time of the first burn is that burn's to aim.
_SOON_S = 8 * DAY_S
# The share of a hop's branches that stay near the draft's own flyby.
_NEAR_SHARE = 0.4
# The Sun does little to a leg that stays below this.
_HIGH_KM = 700_000.0


class SearchSide:
    """`direction` is 1 from the departure, and -1 from the target."""

    def __init__(
        self,
        direction: int,
        seeds: FirstBurns | Insertions,
        propagator: LegPropagator,
        stems: Stems,
        random: np.random.Generator,
    ) -> None:
        self.direction, self._seeds, self._propagator = direction, seeds, propagator
        self._stems, self._random = stems, random
        self.cloud, self._flybys, self.apogees = Cloud.none(), Flybys.none(), np.empty((0, 7))
        self._grown: Counter[float] = Counter()
        # By a stem's number, the route to the flyby that its branches descend from.
        self._clans: dict[float, float] = {}

    def absorb(self, parts: Sequence[FlownLegs]) -> Cloud:
        """Take in what has been flown, and give its cloud."""
        new = Cloud.joined([Cloud.none(), *(part.cloud for part in parts)])
        self.cloud = Cloud.joined([self.cloud, new]).cheapest(_MOST_POINTS)
        flybys = stacked([self._flybys, *(part.flybys for part in parts)])
        order = first_of_each(flybys.routes, np.argsort(self._prices(flybys), kind="stable"))
        self._flybys = take(flybys, order[:_MOST_FLYBYS])
        if len(self.apogees) < _APOGEES_SHOWN:
            self.apogees = np.vstack([self.apogees, *(part.apogees for part in parts)])
            self.apogees = self.apogees[:: max(len(self.apogees) // _APOGEES_SHOWN, 1)].copy()
        return new

    def lasting_roots(self, is_high: bool = False) -> Array:
        """The legs from the end itself that come to an apogee, or else any; cheapest first."""
        cloud = self.cloud
        lasts = (cloud.epochs > 0) & (cloud.radii > _HIGH_KM * is_high)
        legs = cloud.legs[np.unique(cloud.owners[lasts] if lasts.any() else cloud.owners)]
        legs = legs[legs[:, STEM] == NONE]
        return legs[np.argsort(legs[:, COST], kind="stable")]

    def cheapest_return(self) -> float:
        """The least cost of a leg with a flyby that the first burn does not steer by itself."""
        flybys = self._flybys
        return float(flybys.legs[~self._is_steered_by_root(flybys), COST].min(initial=np.inf))

    def near(self, legs: Array, count: int, exponents: tuple[float, float]) -> Array:
        """`count` variations of these legs in all, by shares between two powers of ten."""
        legs = legs[np.arange(count) % len(legs)] if len(legs) else legs
        spreads, is_root = 10 ** self._random.uniform(*exponents, len(legs)), legs[:, STEM] == NONE
        branches = perturbed(legs[~is_root], spreads[~is_root], self._random, BRANCH_SHARE)
        roots = self._seeds.near(legs[is_root], spreads[is_root], self._random)
        return np.vstack([roots, branches])

    def growth(self, count: int, base: float, bars: Callable[[Array], Array], cap: float) -> Array:
        """About `count` legs that take the cheapest routes on by a flyby.

        Some take on routes that could be fast: `bars` gives the cost to beat after a flyby's time.
        None has cost more than the `cap` so far.
        """
        flybys, propagator = self._flybys, self._propagator
        end = propagator.last_time if self.direction > 0 else propagator.first_epoch
        is_open = (end - flybys.times) * self.direction > _LEAST_LEFT_S[self.direction]
        is_open &= np.abs(flybys.times - flybys.since) > _LEAST_APART_S
        is_open &= flybys.legs[:, COST] <= cap
        flybys = take(flybys, is_open & ~self._is_steered_by_root(flybys))
        repeats = np.array([self._grown[route] for route in flybys.routes.tolist()])
        prices = self._prices(flybys) - base + _REPEAT_KM_S * repeats
        origins = zip(flybys.legs[:, STEM].tolist(), flybys.routes.tolist(), strict=True)
        clans, sizes = [self._clans.get(*origin) for origin in origins], Counter[float]()
        for row in np.argsort(prices, kind="stable").tolist():
            prices[row] *= 1 + _CROWDING * sizes[clans[row]]
            sizes[clans[row]] += 1
        order = by_promise(prices, prices, regrets(prices + base, bars(flybys.times), base))
        rows = order[: max(count // (_BRANCHES + _SIBLINGS), 1)]
        flybys = take(flybys, rows)
        self._grown.update(flybys.routes.tolist())
        points = branch_points(propagator.model, flybys, self.direction)
        for point, leg, row in zip(points, flybys.legs, rows.tolist(), strict=True):
            point[STEM] = self._stems.added(self._stems.path(leg, point[TIME]))
            self._clans[point[STEM]] = clans[row]
        each = count // max(len(rows), 1) * _BRANCHES // (_BRANCHES + _SIBLINGS)
        branches = aimed(propagator.model, points, flybys.times, each, 0.0, self._random)
        return np.vstack([branches, self.near(flybys.legs, count - each * len(rows), (-3, -1))])

    def hops(self, drafts: Sequence[Draft], count: int) -> Array:
        """About `count` legs that leave these drafts at one of their flybys.

        They reach its other side, another resonance after it, and routes that are quite new.
        """
        model, points, times = self._propagator.model, [np.empty((0, END))], [np.empty(0)]
        for draft in drafts:
            flybys = self._flybys_of(draft)
            points.append(branch_points(model, flybys, self.direction))
            times.append(flybys.times)
            for point in points[-1]:
                stem = draft.path[(draft.path[:, TIME] - point[TIME]) * self.direction < 0]
                if self.direction > 0:
                    stem[-1, END] = point[TIME]
                point[STEM], point[COST] = self._stems.added(stem), stem[:, COST].sum()
        everyone, when = np.vstack(points), np.concatenate(times)
        if not len(when):
            return everyone
        return aimed(model, everyone, when, count // len(when), _NEAR_SHARE, self._random)

    def _flybys_of(self, draft: Draft) -> Flybys:
        rows = draft.path[draft.flybys][:: self.direction]
        start = draft.path[0, TIME] if self.direction > 0 else draft.arrival
        times, states = rows[:, TIME], rows[:, 1:7]
        since, routes = np.append(start, times)[:-1], flyby_hashes(times).cumsum()
        flybys = Flybys(rows[:, :END], times, states, since, routes)
        is_open = is_hyperbolic(self._propagator.model, times, states)
        is_open &= (np.abs(times - since) > _LEAST_APART_S) & (times < draft.arrival)
        # So soon after the departure, a branch in either direction leads nowhere new.
        return take(flybys, is_open & (times > draft.path[0, TIME] + _SOON_S))

    def _is_steered_by_root(self, flybys: Flybys) -> NDArray[np.bool_]:
        """A first flyby that comes soon is moved only by the first burn, at its full cost."""
        is_first = flybys.routes == flyby_hashes(flybys.times)
        is_soon = flybys.times - flybys.since < _SOON_S
        return np.asarray(is_first & is_soon & (self.direction > 0))

    def _prices(self, flybys: Flybys) -> Array:
        offsets = self._propagator.model.to_body("moon", flybys.times, flybys.states)[:, :3]
        spans = np.maximum(np.abs(flybys.times - flybys.since), _LEAST_STEERING_S)
        return flybys.legs[:, COST] + _MISS_SHARE * np.linalg.norm(offsets, axis=1) / spans
