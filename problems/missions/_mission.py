"""From a mission's arguments to its `Spec`."""

from abc import ABC, abstractmethod
from dataclasses import field, fields, replace
from functools import cache
from typing import Any, ClassVar

from moonshoot.common import UNKNOWN, Key, Mistakes, check_fields, keys_of, require
from moonshoot.dynamics import Epoch, Spacecraft, Trajectory
from moonshoot.initial_guess import OrbitSet
from moonshoot.problems.core import Problem
from moonshoot.problems.methods import method_of
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import BELOW_ORBIT, Flyby, Insertion
from moonshoot.problems.spec import DATED, Leg, Spec, check_leg, legs_of, lowest_km

_TYPES: dict[str, tuple[Any, str]] = {
    "spacecraft": (Spacecraft, "a Spacecraft"),
    "navigation": (Navigation, "a Navigation"),
    "guess": (Trajectory, "a Trajectory"),
    "orbits": (OrbitSet, "an OrbitSet"),
    "epoch": (Epoch | str, "a date"),
}
# The Moon's field takes kilometres a day off a low orbit. One that is kept for days in that field,
# or for years in any, has a usual floor at half its altitude.
_BELOW_LASTING = 0.5


class Mission(ABC):
    """A dataclass whose fields are keys of a `Spec`, or settings of its own generator."""

    _kind: ClassVar[str]
    _generator: ClassVar[Any]
    # The usual least altitudes over the Earth and over the Moon.
    _usual_km: ClassVar[dict[str, float]] = {"earth": 300.0, "moon": 100.0}

    def __post_init__(self) -> None:
        """A file's reader passes what it has refused as `UNKNOWN`, and gets every other mistake."""
        keys, given, mistakes = keys_of_mission(type(self)), vars(self), Mistakes()
        check_fields(self, keys)
        for name, (kind, words) in _TYPES.items():
            if given.get(name) is not UNKNOWN:
                require(name, given.get(name), kind | None, words)
        leg = mistakes.attempt(self._checked_leg)
        if leg is UNKNOWN and "system" in given:
            given["system"] = UNKNOWN
        for name in ("max_tof_days", "first_burn_after_hours", "within_days"):
            if given.get(name, 0) is None:
                given[name] = mistakes.attempt(self._checked_default, keys[name], name, leg)
        generators = mistakes.attempt(self._generators)
        settings = self._fields_of(Spec)
        for body in self._usual_km:
            if settings[name := f"min_{body}_altitude_km"] is None:
                settings[name] = mistakes.attempt(self._usual_floor_km, leg, body)
        legs = mistakes.attempt(legs_of, leg)
        given["_spec"] = Spec(kind=self._kind, legs=legs, generators=generators, **settings)
        mistakes += self.spec.issues()
        mistakes.raise_any()

    @property
    def spec(self) -> Spec:
        """The mission as plain data, with every default filled in."""
        spec: Spec = vars(self)["_spec"]
        return spec

    @abstractmethod
    def _leg(self) -> Leg: ...

    def _generators(self) -> tuple[Any, ...]:
        return (self._generator(**self._fields_of(self._generator)),)

    def _default(self, name: str, leg: Leg) -> Any:
        """For a limit that was left as None, where a kind allows that."""
        raise NotImplementedError

    def _usual_floor_km(self, leg: Leg, body: str) -> float:
        """It gives way to the ends. An orbit that is flown needs room below it to drift in."""
        start, target = lowest_km(leg, DATED, body)
        craft = vars(self)["spacecraft"]
        lasts = body == "moon" and vars(self).get("lifetime_years")
        if lasts or (leg.via and body == "moon" and vars(self)["moon_degree"] > 1):
            target *= _BELOW_LASTING
        elif not isinstance(leg.target, Insertion) or leg.via or (craft and craft.thrust_n):
            target *= BELOW_ORBIT
        flybys = (via for via in leg.via if isinstance(via, Flyby) and via.body == body)
        target = min(
            [target, *(flyby.min_altitude_km for flyby in flybys if flyby.min_altitude_km)]
        )
        return min(self._usual_km[body], start * (BELOW_ORBIT if self._circles(leg) else 1), target)

    def _circles(self, leg: Leg) -> bool:
        """Whether the orbit that it starts on may be flown more than once."""
        return False

    def _checked_leg(self) -> Leg:
        check_leg(leg := self._leg(), vars(self).get("system") or DATED)
        return leg

    def _checked_default(self, key: Key, name: str, leg: Leg) -> Any:
        key.check(name, value := self._default(name, leg))
        return value

    def _fields_of(self, record: Any) -> dict[str, Any]:
        return {
            each.name: vars(self)[each.name] for each in fields(record) if each.name in vars(self)
        }


class OfOneProblem(Mission):
    @property
    def problem(self) -> Problem:
        """The mission as phases, which every guess is solved against."""
        problem: Problem = method_of(self.spec).problem
        return problem


@cache
def keys_of_mission(kind: Any) -> dict[str, Key]:
    """Those of the spec and of the generator, but as the class itself declares or defaults them."""
    own = {
        name: replace(key, table=key.table or "search")
        for name, key in keys_of(kind._generator).items()
    }
    keys = keys_of(Spec) | own | keys_of(kind)
    return {
        f.name: replace(keys[f.name], default=f.default) for f in fields(kind) if f.name in keys
    }


def narrowed(default: Any, name: str, **changes: Any) -> Any:
    """A field for a key of every mission, with the range or the words that one kind gives it."""
    return field(default=default, metadata={Key: replace(keys_of(Spec)[name], **changes)})
