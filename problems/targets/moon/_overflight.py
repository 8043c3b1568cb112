"""A lunar orbit that passes over a site, as a target."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi
import numpy as np

from moonshoot.common import REQUIRED, InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, Model, Segment, Trajectory
from moonshoot.dynamics.states import unit
from moonshoot.problems.core import End, Orbiting, Plan, direction, normal_along
from moonshoot.problems.targets._conic import ConicTarget

from ._site import (
    check_light,
    elevation_key,
    light_of,
    mark_site,
    nearest_light,
    site_key,
    site_summary,
    site_words,
    sun_key,
)

# The promise is a kilometre from the site's vertical, and the optimiser spends what it is given.
_ACROSS_KM = 0.5
# The guess is looked at every two degrees for its nearest pass.
_POINTS_PER_REVOLUTION = 180
# In revolutions: how far a pass is kept from the ends of the time that it has.
_CLEAR = 0.01


@converts_units
@dataclass(frozen=True)
class Overflight(ConicTarget):
    """A lunar `Conic` that passes within 1 km of the vertical over a site.

    The site and its light are as for a `Landing`. The pass comes during a `Stay`, in the revolution
    after an `Arrival`, or in the one before a `Departure`.
    """

    orbit: Conic
    site: tuple[float, float] = site_key(REQUIRED)
    _: KW_ONLY
    sun_elevation_deg: tuple[float, float] | None = elevation_key()
    sun: str | None = sun_key()

    is_oriented = True

    @property
    def conic(self) -> Conic:
        return self.orbit

    def check(self, model: Model) -> None:
        require("the orbit", self.orbit, Conic, "a Conic")
        if self.orbit.body != "moon":
            raise InputError("only an orbit about the Moon can pass over a site", key="site")
        super().check(model)
        check_light(self, model)
        tilt, latitude = self.orbit.inclination_deg, abs(light_of(self).site.latitude_deg)
        if (
            tilt is not None
            and self.orbit.equator in (None, "body")
            and min(tilt, 180 - tilt) < latitude
        ):
            message = (
                f"an orbit inclined at {tilt:g} degrees never reaches a latitude of {latitude:g}"
            )
            raise InputError(message, key="site")

    def follow(self, plan: Plan, until: float) -> None:
        begins = plan.events[-1].time
        assert begins is not None
        plan.coast()
        self._add_pass(plan, begins, until)

    def arrive(self, plan: Plan, name: str | None) -> None:
        if not plan.is_last_phase:
            raise InputError("to go on from an Overflight, use a Stay with a max_days")
        period, join = self.conic.period(plan.model), plan.event()
        join.time = self._joining(plan, period)
        self.constrain(plan, join.time)
        # The pass follows the burn, which an engine therefore cannot spread over later revolutions.
        join.is_on_orbit, first = False, plan.here
        self.follow(plan, join.time + period)
        plan.limit_days(f"the pass of {plan.label}", first, plan.here, 0.0, period / plan.model.day)

    def depart(self, plan: Plan, name: str | None) -> None:
        period, guess, start = self.conic.period(plan.model), plan.guess, plan.span[0]
        if len(guess.segments[0].times) > 1:
            state = self.state_near(plan.model, start, guess.states_at(start))
            guess = Trajectory(
                plan.model, [Segment(np.array([start]), state[None]), *guess.segments]
            )
        plan.guess = guess.spanning(start - period, guess.end_time)
        self._add_pass(plan, start - period, start)
        plan.events[-1].hidden = True
        plan.coast()
        event = plan.event(name)
        event.time = start
        self.constrain(plan, start)
        event.is_on_orbit = False
        plan.limit_days(f"the pass of {plan.label}", 0, 1, 0.0, period / plan.model.day)

    def summary(self) -> dict[str, Any]:
        return super().summary() | site_summary(self)

    def __str__(self) -> str:
        return f"{super().__str__()}, over {site_words(self)}"

    def stand_in(self, model: Model) -> End:
        delays = 0.0, self.conic.period(model)
        return super().stand_in(model)._replace(light=light_of(self), delays=delays)

    def _joining(self, plan: Plan, period: float) -> float:
        """When the guess joins the orbit, which it is then made to follow for a revolution."""
        guess, end = plan.guess, plan.span[1]
        burns = [time for time, _ in guess.impulses if time >= end - 1.01 * period]
        after = guess.states_at(time := max(burns, default=end))
        near, offset = (
            self.state_near(plan.model, time, after),
            plan.model.to_body("moon", time, after),
        )
        if math.dist(near[3:], after[3:]) > 0.05 * math.hypot(*offset[3:]):
            time, near = end, self.state_near(plan.model, end, guess.states_at(end))
            guess = Trajectory(plan.model, [*guess.segments, Segment(np.array([end]), near[None])])
        plan.guess = guess.spanning(guess.start_time, time + period)
        return time

    def _add_pass(self, plan: Plan, first: float, last: float) -> None:
        """At the nearest that the guess makes between two times, in the light if it has any."""
        light, period = light_of(self), self.conic.period(plan.model)
        span, clear = nearest_light(light, first, last), _CLEAR * min(period, last - first)
        near = (span + np.array([-period, period]) / 2).clip(first + clear, last - clear)
        count = math.ceil(_POINTS_PER_REVOLUTION * (near[1] - near[0]) / period) + 2
        times = np.linspace(near[0], near[1], count)
        ups = unit(plan.model.to_body("moon", times, plan.guess.states_at(times))[:, :3])
        angles = np.linalg.norm(ups - light.site.directions(times), axis=1)
        # A pass outside the light would have to move the whole stay, and one aside only turns it.
        angles += np.abs(times - times.clip(*span)) / period
        plan.event(slides=True).time = float(times[angles.argmin()])
        orbit, site = Orbiting(plan, "moon"), light.site.fixed
        orbit.bound("pass", _along_km, 0.0, "km", orbit.surface_km, *site, on_map=True)
        across = (-_ACROSS_KM, _ACROSS_KM)
        orbit.bound(
            "distance from the site",
            normal_along,
            across,
            "km",
            *orbit.surface_km * site,
            on_map=True,
        )
        mark_site(plan, light, span)


def _along_km(r: Any, v: Any, radius_km: Any, *site: Any) -> Any:
    toward, ahead = casadi.vertcat(*site), casadi.cross(direction(casadi.cross(r, v)), r)
    return radius_km * casadi.atan2(casadi.dot(toward, ahead), casadi.dot(toward, r))
