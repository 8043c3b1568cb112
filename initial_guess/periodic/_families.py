"""Named families of periodic orbits."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache, partial
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.common import InputError, require, whole
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import CR3BP, Outcome, Periapsis, propagate_batch
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import merged_spans
from moonshoot.initial_guess.periodic import _origins as origins

from ._continuation import OUT, TIME, CorrectionFailed, Shape
from ._orbit import PeriodicOrbit, flattened
from ._origins import Origin

_COLLINEAR = "L1", "L2", "L3"
POINTS = *_COLLINEAR, "L4", "L5"
_SIDES = "north", "south"
# The points and the branches that each family has.
FAMILIES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "halo": (_COLLINEAR, _SIDES),
    "lyapunov": (POINTS, ()),
    "vertical": (POINTS, ()),
    "axial": (POINTS, _SIDES),
    "butterfly": ((), _SIDES),
    "distant-retrograde": ((), ()),
    "distant-prograde": ((), ()),
    "resonant": ((), ("near", "far")),
}
MAX_RESONANCE = 9


_Measure = Callable[[Shape, Array], Array]


class FamilyPart(NamedTuple):
    """Neighbouring members of an unbroken part of a family."""

    shape: Shape
    members: Array

    def members_where(self, measure: _Measure, value: float) -> list[Array]:
        """Those at which a measure, such as the period, has a value."""

        def miss(member: Array) -> float:
            return float(measure(self.shape, member)) - value

        found = []
        for first, second in pairwise(self.members):
            if (miss(first) < 0) != (miss(second) < 0):
                # At a bifurcation itself the orbit is not unique. The correction then fails, or
                # lands on the other family, so that brentq finds no change of sign.
                with suppress(CorrectionFailed, ValueError):
                    found.append(self.shape.member_where(first, second, miss))
        return found

    def with_turns(self, measure: _Measure, near: float | None = None) -> "FamilyPart":
        """With the measure's turning points, or those `near` a value, so that they hide no root."""
        members, values = self.members.copy(), measure(self.shape, self.members)
        for i in range(len(members) - 2, 0, -1):
            rise, onward = np.diff(values[i - 1 : i + 2])
            reach = 2 * max(abs(rise), abs(onward))
            if rise * onward < 0 and (near is None or abs(near - values[i]) < reach):
                # If the turn itself does not converge, the member beside it stands for it.
                with suppress(CorrectionFailed):
                    members[i] = self._turn(members[i - 1], members[i + 1], measure, np.sign(rise))
        return FamilyPart(self.shape, members)

    def _turn(self, first: Array, second: Array, measure: _Measure, sign: float) -> Array:
        between = partial(self.shape.between, first, second)
        best = scipy.optimize.minimize_scalar(
            lambda s: -sign * measure(self.shape, between(s)), bounds=(0, 1)
        )
        return between(best.x)


@converts_units
@dataclass(frozen=True)
class OrbitFamily:
    """A family of periodic orbits of a CR3BP, found by continuation from where it begins.

    A `resonance` of (3, 2) is three revolutions to the secondary's two. Such an orbit is `near`,
    the default, if it has a periapsis on the line to the secondary, and otherwise `far`.
    """

    name: str
    point: str | None = None
    branch: str | None = None
    _: KW_ONLY
    resonance: tuple[int, int] | None = None
    system: CR3BP = field(default=CR3BP(), repr=False)

    def __post_init__(self) -> None:
        require("system", self.system, CR3BP, "a CR3BP")
        if not isinstance(self.name, str) or self.name not in FAMILIES:
            raise InputError(f"family must be one of {', '.join(FAMILIES)}, not {self.name!r:.60}")
        if self.name == "resonant" and self.branch is None:
            object.__setattr__(self, "branch", "near")
        for key, choices in zip(("point", "branch"), FAMILIES[self.name], strict=True):
            if (given := getattr(self, key)) not in (choices or (None,)):
                wanted = " or ".join(map(repr, choices)) or "left out"
                if given is None:
                    raise InputError(f"{key} is missing; the {self.name} family takes {wanted}")
                raise InputError(
                    f"{key} must be {wanted} for the {self.name} family, not {given!r:.60}"
                )
        if (self.resonance is None) == (self.name == "resonant"):
            raise InputError("resonance is needed by the resonant family, and by no other")
        if self.resonance is not None:
            if not isinstance(self.resonance, tuple | list) or len(self.resonance) != 2:
                raise InputError(f"resonance must be two numbers, not {self.resonance!r:.60}")
            p, q = (whole("resonance", n) for n in self.resonance)
            if not 1 <= min(p, q) <= max(p, q) <= MAX_RESONANCE or math.gcd(p, q) > 1:
                raise InputError(
                    f"resonance must be two numbers from 1 to {MAX_RESONANCE} with no common "
                    f"factor, not {p} and {q}"
                )
            object.__setattr__(self, "resonance", (p, q))

    def __str__(self) -> str:
        side = f"{self.branch}ern" if self.branch in _SIDES else self.branch
        ratio = self.resonance and "{}:{}".format(*self.resonance)
        name = self.name.replace("-", " ").replace("lyapunov", "Lyapunov")
        return " ".join(word for word in (side, self.point, ratio, name, "orbit") if word)

    @converts_units
    def orbit(
        self,
        *,
        period_days: float | None = None,
        jacobi_constant: float | None = None,
        occurrence: int = 1,
    ) -> PeriodicOrbit:
        """The member with that period or Jacobi constant that clears both bodies.

        If there are several, `occurrence` counts them from where the family begins.
        """
        if (period_days is None) == (jacobi_constant is None):
            raise InputError("give one of period_days and jacobi_constant")
        key = "jacobi_constant" if period_days is None else "period_days"
        value = jacobi_constant if period_days is None else period_days
        require(key, value, Real, "a number")
        assert value is not None
        states, periods = self._where(key, value)
        is_clear = _clears(self.system, states, periods)
        if not (count := int(is_clear.sum())):
            raise InputError(f"{key} is {value:g}, but {self._range(key)}")
        if not 1 <= (occurrence := whole("occurrence", occurrence)) <= count:
            raise InputError(
                f"occurrence is {occurrence}, but the {self}s have a {key} of {value:g} "
                f"{'once' if count == 1 else f'{count} times'}"
            )
        state, period = states[is_clear][occurrence - 1], periods[is_clear][occurrence - 1]
        orbit = PeriodicOrbit(state, float(period), system=self.system, name=str(self))
        orbit.__dict__["_family"] = self
        return orbit

    def _where(self, key: str, value: float) -> tuple[Array, Array]:
        """Every member with that value, those through a body too."""
        states: list[Array] = []
        marks: list[Array] = []
        for chain in self._chains:
            shape, measure = chain.shape, _MEASURES[key]
            for member in chain.with_turns(measure, value).members_where(measure, value):
                # A family may pass the same orbit twice, or its mirror image.
                mark = np.array([_jacobi(shape, member), shape.periods(member)])
                if all(np.abs(mark - other).max() > 1e-7 for other in marks):
                    marks.append(mark)
                    states.append(shape.states(member))
        return self._sided(np.reshape(states, (-1, 6))), np.reshape(marks, (-1, 2))[:, 1]

    def _range(self, key: str) -> str:
        spans: list[list[float]] = []
        for shape, members in self._chains:
            is_clear = _clears(self.system, shape.states(members), shape.periods(members))
            values = _MEASURES[key](shape, members)
            pairs = np.sort([values[:-1], values[1:]], axis=0).T
            spans += pairs[is_clear[:-1] & is_clear[1:]].tolist()
        if not (merged := merged_spans(spans)):
            return f"no {self} of this system was found that clears both bodies"
        listed = ", and ".join(f"from {low:.5g} to {high:.5g}" for low, high in merged)
        return f"for the {self}s found that clear both bodies it is {listed}"

    def _samples(self, least: float, most: float, count: int) -> tuple[Array, Array]:
        """About `count` members, evenly along the parts with a Jacobi constant in that range."""
        pairs: list[tuple[Shape, Array, Array, float, float]] = []
        for shape, members in self._chains:
            levels = _jacobi(shape, members)
            is_clear = _clears(self.system, shape.states(members), shape.periods(members))
            for i, (a, b) in enumerate(pairwise(levels)):
                if min(a, b) < most and max(a, b) > least and a != b and is_clear[i : i + 2].all():
                    ends = np.clip((np.array([least, most]) - a) / (b - a), 0, 1)
                    pairs.append((shape, members[i], members[i + 1], ends.min(), ends.max()))
        lengths = np.array([np.linalg.norm(b - a) * (t - s) for _, a, b, s, t in pairs])
        marks = np.concatenate([[0], np.cumsum(lengths)])
        places = np.interp((np.arange(count) + 0.5) / count * marks[-1], marks, range(len(marks)))
        states, periods = [], []
        for place in places.tolist() if pairs else ():
            shape, first, second, start, end = pairs[int(place)]
            # The members are only a sample, so one that does not converge is left out.
            with suppress(CorrectionFailed):
                member = shape.between(first, second, start + place % 1 * (end - start))
                states.append(shape.states(member))
                periods.append(shape.periods(member))
        return self._sided(np.reshape(states, (-1, 6))), np.array(periods)

    def _sided(self, states: Array) -> Array:
        return flattened(states * np.tile([1, 1, -1 if self.branch == "south" else 1], 2))

    @property
    def _chains(self) -> tuple[FamilyPart, ...]:
        return _chains(self.system, self.name, self.point, self.resonance, self.branch == "near")


def _jacobi(shape: Shape, members: Array) -> Array:
    return shape.system.jacobi_constant(shape.states(members))


def _period_days(shape: Shape, members: Array) -> Array:
    return shape.periods(members) / shape.system.day


_MEASURES: dict[str, _Measure] = {"jacobi_constant": _jacobi, "period_days": _period_days}


def _clears(system: CR3BP, states: Array, periods: Array) -> NDArray[np.bool_]:
    return propagate_batch(system, 0.0, states, periods).outcomes == Outcome.ARRIVED


@lru_cache(maxsize=64)
def _chains(
    system: CR3BP, name: str, point: str | None, resonance: tuple[int, int] | None, is_near: bool
) -> tuple[FamilyPart, ...]:
    chains: list[FamilyPart] = []
    try:
        for origin in _origins(system, name, point or "", resonance or (1, 1), is_near):
            if any(_holds(chain.members, origin.member) for chain in chains):
                continue
            members = [origin.member, *_followed(origin)]
            has_come_round = len(members) > 9 and _holds(np.array(members[-2:]), members[0])
            if not (origin.is_end or has_come_round):
                members[:0] = list(_followed(origin._replace(tangent=-origin.tangent)))[::-1]
            chains.append(FamilyPart(origin.shape, np.array(members)))
    except CorrectionFailed as failure:
        raise InputError(f"the {name} family cannot be found: {failure}") from None
    return tuple(chains)


def _origins(
    system: CR3BP, name: str, point: str, resonance: tuple[int, int], is_near: bool
) -> Iterable[Origin]:
    match name:
        case "resonant":
            return origins.resonant(system, *resonance, is_near)
        case "distant-prograde":
            return origins.distant_prograde(system)
        case "distant-retrograde":
            return [origins.satellite(system, -1)]
        case "butterfly":
            return [origins.butterfly(system)]
    return [getattr(origins, name)(system, point)]


def _holds(members: Array, member: Array) -> bool:
    chords, offsets = np.diff(members, axis=0), member - members[:-1]
    squares = (chords**2).sum(axis=1)
    shares = ((offsets * chords).sum(axis=1) / squares).clip(0, 1)
    return bool((((offsets - shares[:, None] * chords) ** 2).sum(axis=1) < 0.03**2 * squares).any())


def _followed(origin: Origin) -> Iterator[Array]:
    """Members until the family falls into a body, comes round, or strays far in its period."""
    shape, system, first = origin.shape, origin.shape.system, origin.member
    passes = [Periapsis(body) for body in system.bodies]
    surfaces = [system.radius(body) for body in system.bodies]
    radii = np.minimum(surfaces, [0.02, 0.03 * system.hill_radius])
    before = first
    for count, member in enumerate(origin.members()):
        state = shape.states(member)
        arcs = propagate_batch(system, 0, state, member[TIME], events=passes, stop_at_impact=False)
        near = np.vstack([state, arcs.states, *(found.states for found in arcs.events.values())])
        if (system.distances(near) < origin.depth * radii).any():
            return
        if not origin.periods[0] < shape.periods(member) < origin.periods[1]:
            return
        yield member
        # A spatial family that passes through the plane goes on as its own mirror image.
        out = member[OUT] if shape.end else state[5] * np.sign(shape.states(first)[5] + 1e-9)
        if out < -1e-9 or (count > 8 and _holds(np.array([before, member]), first)):
            return
        before = member
