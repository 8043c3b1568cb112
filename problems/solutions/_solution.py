"""The one result type."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from moonshoot.common import chosen
from moonshoot.common.display import data_frame, html_picture, html_table, html_text
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import (
    Eclipse,
    Model,
    Periapsis,
    Spacecraft,
    ThrustArc,
    Trajectory,
    eclipses,
)
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import burns_of, thrust_arcs
from moonshoot.dynamics.states import apsides
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.optim import Stage
from moonshoot.optim.continuation import Hints

from ._primer import Primer, primer_of

if TYPE_CHECKING:
    from pandas import DataFrame

# In radii of the first body and of the second: 100,000 km, and the Moon's sphere of influence.
_FLYBY_RADII = 15.7, 38.0
# In circular speeds squared. Below this a periapsis is that of a low, nearly round orbit.
_LEAST_SPEED_SQUARED = 1.1
# A flight under thrust is a spiral if it has more passes than these, or thrusts for this share of
# its time. Its flybys are only the passes whose orbits reach out to four times those radii.
_MOST_PASSES, _SPIRAL_SHARE, _SPIRAL_REACHES = 45, 0.1, 4.0
# Of the tables that pandas is given, after the day and the time.
_COLUMNS = {
    "burns": ("dv_m_s", "dvx_m_s", "dvy_m_s", "dvz_m_s", "hours"),
    "flybys": ("body", "altitude_km", "speed_km_s"),
    "eclipses": ("body", "hours", "umbra_hours"),
    "states": ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"),
}
_J2000 = np.datetime64("2000-01-01T12:00:00", "us")


class Manoeuvre(NamedTuple):
    """A burn. `time` is the model's, and `day` counts from the departure.

    For a finite burn those are the ignition's, and `vector_m_s` is the sum over its directions.
    """

    time: float
    day: float
    dv_m_s: float
    vector_m_s: tuple[float, ...]


class Encounter(NamedTuple):
    """A close pass of a body on the way, with the speed relative to that body."""

    time: float
    day: float
    body: str
    altitude_km: float
    speed_km_s: float


class FlownLeg(NamedTuple):
    """The flight between two neighbouring ends, with its burns at both, and any insertion."""

    departure_time: float
    arrival_time: float
    dv_m_s: float


class Liftoff(NamedTuple):
    """From a pad: its time, the parking orbit's inertial heading there, and the coast on that."""

    time: float
    azimuth_deg: float
    coast_minutes: float


ENDINGS = "stay", "state", "orbit", "entry", "escape", "splashdown", "landing", "impact"


class Terms(NamedTuple):
    """What a solution was asked for, as far as its navigation must respect it.

    The `ending` is "stay", on the periodic `orbit` if there is one; "state", in position, velocity
    and time; "orbit", the same at any time; "entry"; "escape"; a place on the ground, by
    "splashdown", "landing" or "impact"; or nothing if no target has said.
    No correction comes in the first `wait_hours`, and no burn may be added in the `burnless` spans.
    """

    ending: str = ""
    orbit: PeriodicOrbit | None = None
    wait_hours: float = 0.0
    max_burn_hours: float = math.inf
    burnless: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Solution:
    """A trajectory that the solver produced, and the guess that it started from.

    `status` is `optimal` for a local minimum, and `feasible` for a trajectory that meets every
    constraint but might be cheaper. A `draft` still has small gaps, and a `failed` one is the last
    iterate. `events` has the time of each named phase. Times are the model's. `injection_m_s` is
    the launcher's burn, if there is a `Launch`, and `insertion_m_s` the burn of an `Insertion`.
    Neither is in the trajectory or in `dv_total_m_s`. `stages` tell what each run of IPOPT did.
    If the `spacecraft` has an engine, the insertion is flown like any other burn.
    A `Transfer` names the `family` of each of its solutions. `terms` are what it was asked for.

    `stops` has the start and the end of each stay on the way, and twice the time of each flyby that
    is a via. `site_times` are when it is over each lunar site. A launch from a pad has a `liftoff`.
    """

    trajectory: Trajectory
    guess: Trajectory
    status: Literal["optimal", "feasible", "draft", "failed"]
    iterations: int
    objective: float
    arrival_time: float
    events: Mapping[str, float]
    injection_m_s: float | None
    _passes: tuple[tuple[float, str], ...]
    _adjoints: Array
    insertion_m_s: float | None = None
    stages: tuple[Stage, ...] = ()
    family: str | None = None
    # How long the trajectory is on an orbit before it departs from it.
    _lead: float = 0.0
    spacecraft: Spacecraft | None = None
    # The solution with impulses that an engine's was made from, which is the better guess.
    _sketch: "Solution | None" = None
    terms: Terms = Terms()  # noqa: RUF009
    # What a solve that starts from it may know.
    _hints: Hints = Hints()  # noqa: RUF009
    stops: tuple[tuple[float, float], ...] = ()
    site_times: tuple[float, ...] = ()
    liftoff: Liftoff | None = None

    @property
    def model(self) -> Model:
        """The forces that it was flown under, which also fix its frame and units."""
        return self.trajectory.model

    @property
    def with_impulses(self) -> "Solution":
        """The solution that an engine's was made from. Any other is itself."""
        return self._sketch or self

    @property
    def dv_total_m_s(self) -> float:
        """The sum of every velocity jump, and of the thrust by the rocket equation."""
        return float(sum(burn.dv_m_s for burn in self.burns))

    @property
    def total_m_s(self) -> float:
        """`dv_total_m_s` with any insertion that is not flown. Solutions are ranked by it."""
        return self.dv_total_m_s + (self.insertion_m_s or 0.0)

    @property
    def departure_time(self) -> float:
        """Where the trajectory starts, unless it first shows a revolution of an orbit."""
        return self.trajectory.start_time + self._lead

    @property
    def tof_days(self) -> float:
        """From the departure to the arrival, which is where a final `Stay` begins."""
        return self.day_of(self.arrival_time)

    @property
    def legs(self) -> tuple[FlownLeg, ...]:
        """One from the start and from each of the `stops`. Their delta-v adds up to `total_m_s`."""
        times = [self.departure_time, *np.ravel(self.stops).tolist(), self.arrival_time]
        costs = np.zeros(len(self.stops) + 1)
        for burn in self.burns:
            costs[sum(burn.time > arrival for arrival, _ in self.stops)] += burn.dv_m_s
        costs[-1] += self.insertion_m_s or 0.0
        return tuple(map(FlownLeg, times[::2], times[1::2], costs.tolist()))

    @cached_property
    def burns(self) -> tuple[Manoeuvre, ...]:
        """Each impulse, and each finite burn from its ignition to its cut-off."""
        return tuple(burn for burn, _ in self._timed_burns)

    @property
    def burn_hours(self) -> tuple[float, ...]:
        """How long each of the `burns` lasts."""
        return tuple(hours for _, hours in self._timed_burns)

    @property
    def propellant_kg(self) -> float | None:
        """For all burns and any insertion, if the spacecraft has a specific impulse."""
        return propellant_for(self.spacecraft, self.total_m_s)

    @cached_property
    def thrust_arcs(self) -> tuple[ThrustArc, ...]:
        """What the engine does. A finite burn is one or more, which steer it."""
        craft = self.spacecraft
        return thrust_arcs(self.model, self.trajectory.segments, craft.mass_kg) if craft else ()

    @cached_property
    def _timed_burns(self) -> list[tuple[Manoeuvre, float]]:
        path, model = self.trajectory, self.model
        parts = [(time, time, dv[None]) for time, dv in path.impulses] + burns_of(path.segments)
        burns = []
        for start, stop, dvs in sorted(parts, key=lambda part: part[0]):
            m_s, time = model.speed_unit_m_s * dvs, float(start)
            size, vector = float(np.linalg.norm(m_s, axis=1).sum()), tuple(m_s.sum(axis=0).tolist())
            burns.append(
                (
                    Manoeuvre(time, self.day_of(time), size, vector),
                    24 * float(stop - start) / model.day,
                )
            )
        return burns

    @cached_property
    def flybys(self) -> tuple[Encounter, ...]:
        """Every `Flyby` phase, and any other close pass between the departure and the arrival.

        Those after the Moon has captured the spacecraft count too, since they may be the lowest.
        Those of a stay on the way belong to its orbit, and do not. Nor do those of a spiral.
        """
        path, model, passes = self.trajectory, self.model, list(self._passes)
        near, share = 1e-3 * model.day, sum(self.burn_hours) / 24 / max(self.tof_days, 1.0)
        for body, reach in zip(model.bodies, _FLYBY_RADII, strict=False):
            found = path.find(Periapsis(body))
            offsets = model.to_body(body, found.times, found.states).reshape(-1, 2, 3)
            distances, speeds = np.linalg.norm(offsets, axis=2).T
            is_flyby = distances < reach * model.radius(body)
            is_flyby &= distances * speeds**2 > _LEAST_SPEED_SQUARED * model.gm(body)
            if share > (0.0 if is_flyby.sum() > _MOST_PASSES else _SPIRAL_SHARE):
                apoapses = apsides(model.gm(body), offsets.reshape(-1, 6))[1]
                is_flyby &= apoapses > _SPIRAL_REACHES * reach * model.radius(body)
            for time in found.times[is_flyby].tolist():
                is_new = all(abs(time - known) > near for known, _ in self._passes)
                is_new &= not any(a - near < time < b + near for a, b in self.stops if a < b)
                if is_new and 1e-4 < self.day_of(time) < self.tof_days - 1e-4:
                    passes.append((time, body))
        return tuple(self._encounter(time, body) for time, body in sorted(passes))

    def _encounter(self, time: float, body: str) -> Encounter:
        model = self.model
        offset = model.to_body(body, time, self.trajectory.states_at(time, before_burn=True))
        distance, speed = np.linalg.norm(offset.reshape(2, 3), axis=1).tolist()
        altitude_km = (distance - model.radius(body)) * model.length_unit_km
        return Encounter(
            time, self.day_of(time), body, altitude_km, speed * model.speed_unit_m_s / 1e3
        )

    def primer(self) -> Primer:
        """The primer vector, with its verdict on whether another burn would help."""
        path = self.trajectory
        flown = path.spanning(self.departure_time, path.end_time) if self._lead else path
        return primer_of(flown, self._adjoints)

    def to_pandas(self, table: str = "burns") -> "DataFrame":
        """A pandas frame of the "burns", the "flybys", the "eclipses" or the "states".

        Each row starts with its `day`, and its `epoch_tdb` or else the model's time `t`. States
        are in km and km/s, in the model's frame, at the trajectory's `sample_times`.
        """
        columns = "t", *_COLUMNS[table := chosen("table", table, _COLUMNS)]
        rows = [dict(zip(columns, row, strict=True)) for row in self._rows(table)]
        frame = data_frame(rows, columns=columns).astype({"t": float})
        frame.insert(0, "day", self.day_of(frame["t"]))
        if self.model.is_dated:
            since = np.round(1e6 * frame.pop("t").to_numpy()).astype("timedelta64[us]")
            frame.insert(1, "epoch_tdb", _J2000 + since)
        return frame

    def _rows(self, table: str) -> list[tuple[Any, ...]]:
        model, path = self.model, self.trajectory
        if table == "burns":
            return [(b.time, b.dv_m_s, *b.vector_m_s, hours) for b, hours in self._timed_burns]
        if table == "flybys":
            return [(f.time, f.body, f.altitude_km, f.speed_km_s) for f in self.flybys]
        if table == "eclipses":
            return list(self.eclipses) if "sun" in model.bodies and model.is_dated else []
        times, units = path.sample_times(), [model.length_unit_km, model.speed_unit_m_s / 1e3]
        return list(zip(times, *(path.states_at(times) * np.repeat(units, 3)).T, strict=True))

    def _repr_html_(self) -> str:
        rows = [(f"{day:.3f}", *cells) for day, *cells in self._itinerary]
        shown = html_table([("day", "time", "event", "size", "notes"), *rows])
        return shown + html_text(totals(self)) + html_picture(self)

    def __str__(self) -> str:
        lines = [
            f"{day:8.3f}  {when:<23}  {what:<11} {size:>15}  {notes}".rstrip()
            for day, when, what, size, notes in self._itinerary
        ]
        return "\n".join([f"{'day':>8}  {'time':<23}  event", *lines, totals(self)])

    @property
    def _itinerary(self) -> list[tuple[float, str, str, str, str]]:
        """For each event its day, its time, what it is, its size, and any notes."""
        model, injection = self.model, self.injection_m_s
        launch = "" if injection is None else f"{injection:.1f} m/s"
        rows = [(self.departure_time, "launch" if launch else "departure", launch)]
        rows += [(burn.time, "burn", f"{burn.dv_m_s:.3f} m/s") for burn in self.burns]
        lengths = {burn.time: f"for {described_hours(h)}" for burn, h in self._timed_burns if h}
        rows += [
            (f.time, f"{f.body.title()} flyby", f"{f.altitude_km:,.0f} km up") for f in self.flybys
        ]
        if liftoff := self.liftoff:
            rows.append((liftoff.time, "lift-off", f"{liftoff.azimuth_deg:.1f} degrees"))
        rows += [(time, "over site", "") for time in self.site_times]
        for start, end in self.stops:
            rows += [(start, "stay", f"{(end - start) / model.day:.3f} days")] * (end > start)
        insertion = "" if self.insertion_m_s is None else f"{self.insertion_m_s:.1f} m/s"
        rows.append((self.arrival_time, "insertion" if insertion else "arrival", insertion))
        # A name goes to the most telling of the rows at its time, or else gets one of its own.
        names: dict[tuple[float, str, str], list[str]] = {row: [] for row in rows}
        for name, time in self.events.items():
            same = [row for row in rows if abs(row[0] - time) < 1e-5 * model.day]
            names.setdefault(
                max(same, key=lambda row: row[2] != "", default=(time, "", "")), []
            ).append(name)
        itinerary = []
        for (time, what, size), labels in sorted(names.items(), key=lambda item: item[0][0]):
            notes = [lengths[time]] if what == "burn" and time in lengths else []
            when = self.day_of(time), model.describe_time(time)
            itinerary.append((*when, what, size, ", ".join(notes + labels)))
        return itinerary

    def __repr__(self) -> str:
        return f"<Solution: {totals(self)}>"

    @cached_property
    def eclipses(self) -> tuple[Eclipse, ...]:
        """Every unbroken shadow, of the Earth, the Moon or both, in an ephemeris model."""
        return tuple(eclipses(self.trajectory))

    @converts_units
    def day_of(self, time: Any) -> Any:
        """The days from the departure to one or more of the model's times."""
        return (time - self.departure_time) / self.model.day


def described_hours(hours: float) -> str:
    return f"{3600 * hours:.4g} s" if hours < 1 else f"{hours:.2f} hours"


def totals(solution: Solution) -> str:
    """Its cost, its time and its status, in one line."""
    kg = solution.propellant_kg
    used = f"{solution.dv_total_m_s:.3f} m/s" + ("" if kg is None else f" and {kg:.4g} kg")
    return f"{used} in {solution.tof_days:.3f} days, {solution.status}"


def with_wait(solution: Solution, hours: float) -> Solution:
    """The same, with all that it has worked out, and with no correction in its first hours."""
    other = copy(solution)
    object.__setattr__(other, "terms", solution.terms._replace(wait_hours=hours))
    return other


def with_path(solution: Solution, path: Trajectory, **changes: Any) -> Solution:
    """On another path, for which the solver's multipliers do not hold."""
    return replace(solution, trajectory=path, _adjoints=solution._adjoints[:0], **changes)


def standing_alone(solution: Solution, path: Trajectory, **changes: Any) -> Solution:
    """On a path that the solver has never seen, and so with nothing of its own solve."""
    return replace(with_path(solution, path, **changes), _passes=(), _sketch=None)


def best_burn_time(solution: Solution) -> float | None:
    """Where the primer vector is longest and its terms allow a burn, if one would help."""
    primer = solution.primer()._outside(solution.terms.burnless)
    if not primer.burn_would_help:
        return None
    # At a burn of its own the path already has one, and only a constraint can be in the way.
    taken = [*(burn.time for burn in solution.burns), *primer.times[[0, -1]]]
    apart = np.abs(primer.times[:, None] - taken).min(axis=1) > 0
    return float(primer.times[apart][primer._idle[apart].argmax()])


def propellant_for(craft: Spacecraft | None, dv_m_s: float) -> float | None:
    """In kg, if there is a spacecraft with a specific impulse."""
    return craft.mass_kg - craft.mass_after(dv_m_s) if craft and craft.isp_s else None
