"""`kind = "orbit-graph"`: its mission file, and its part of the summary."""

import math
from dataclasses import replace
from typing import Any

from pydantic import Field

from moonshoot.common import error_context
from moonshoot.common.display import counted
from moonshoot.dynamics import CR3BP, EphemerisModel
from moonshoot.initial_guess.periodic import (
    GraphEnd,
    GraphRoute,
    has_earth_moon_numbers,
    require_apart,
)
from moonshoot.io.writers import orbits_text
from moonshoot.kinds._inputs import Inputs
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._orbits import OrbitTable
from moonshoot.kinds._tables import (
    Count,
    Date,
    File,
    FilePath,
    Limits,
    Search,
    Table,
    iso,
    warn_of_idle,
)
from moonshoot.problems.missions import OrbitGraph, cheapest_within, transfer_days
from moonshoot.problems.search import Candidate, Survey
from moonshoot.problems.targets import as_target

_EARTH_MOON = CR3BP()


class _System(Table):
    mass_ratio: float
    length_km: float
    speed_km_s: float
    primary_radius_km: float
    secondary_radius_km: float
    primary: str | None = Field(default=None, min_length=1, max_length=40)
    secondary: str | None = Field(default=None, min_length=1, max_length=40)

    def system(self) -> CR3BP:
        system = CR3BP(**self.given(*CR3BP.__dataclass_fields__))
        require_apart(system)
        first, second = (
            system.bodies if has_earth_moon_numbers(system) else ("primary", "secondary")
        )
        return replace(
            system, bodies=((self.primary or first).lower(), (self.secondary or second).lower())
        )


class _Limits(Limits):
    within_days: list[float] | None = None


class _Ephemeris(Table):
    epoch: Date | None = None


class _Search(Search):
    orbit_files: list[FilePath] = Field(default=[], max_length=100)
    families: bool | None = None
    grid_arcs: Count | None = None
    crossings: Count | None = None
    max_period_days: float | None = None
    arcs: Count | None = None
    points: Count | None = None
    max_burn_m_s: float | None = None
    solutions: Count | None = None


class OrbitGraphFile(File):
    system: _System = _System(
        **{k: getattr(_EARTH_MOON, k) for k in list(_System.model_fields)[:5]}
    )
    start: OrbitTable
    goal: OrbitTable
    limits: _Limits = _Limits()
    ephemeris: _Ephemeris = _Ephemeris()
    search: _Search = _Search()

    @property
    def has_periodic_target(self) -> bool:
        return self.goal.is_periodic

    def mission(self, inputs: Inputs) -> OrbitGraph:
        with error_context("[system]"):
            system = self.system.system()
        with error_context("[start]"):
            start = inputs.orbit(self.start, system)
        with error_context("[goal]"):
            goal = inputs.orbit(self.goal, system)
        settings = self.settings(inputs) | self.ephemeris.given() | self.search.given()
        with error_context("[search] orbit_files"):
            orbits = inputs.orbit_set(settings.pop("orbit_files"), system)
        mission = OrbitGraph(start, goal, system=system, orbits=orbits, **settings)
        self._warn_of_idle_keys(mission.max_tof_days)
        return mission

    def _warn_of_idle_keys(self, max_tof_days: float) -> None:
        if self.limits.first_burn_after_hours and self.start.is_periodic:
            warn_of_idle("[limits] first_burn_after_hours", "a periodic start is left at any time")
        if (longest := max(self.limits.within_days or [0.0])) > max_tof_days:
            warn_of_idle(f"the {longest:g} of [limits] within_days", "it is beyond max_tof_days")
        of_grid = self.search.given("crossings", "max_period_days")
        if of_grid and self.search.grid_arcs == 0:
            warn_of_idle(f"[search] {', '.join(of_grid)}", "there are no grid_arcs")


def describe(mission: OrbitGraph) -> dict[str, Any]:
    def described(end: GraphEnd) -> dict[str, Any]:
        if end.orbit:
            return as_target(end.orbit).summary()
        level = float(mission.system.jacobi_constant(end.state))
        return {"state": end.state.tolist(), "period": None, "jacobi_constant": level}

    return {
        **dict(zip(("start", "goal"), map(described, mission._ends), strict=True)),
        "epoch_tdb": mission.epoch and iso(EphemerisModel().time_of(mission.epoch)),
        "limits": {"within_days": mission.within_days},
    }


def details(candidate: Candidate) -> dict[str, Any]:
    route, solution = candidate.guess, candidate.solution
    assert isinstance(route, GraphRoute)
    jumps = [math.hypot(*dv) * solution.model.speed_unit_m_s for _, dv in route.trajectory.impulses]
    return {
        "transfer_days": transfer_days(solution),
        "route": [
            {"name": leg.name, "periodic": leg.is_periodic, "days": leg.days, "entry_dv_m_s": dv}
            for leg, dv in zip(route.legs, [0.0, *jumps], strict=True)
        ],
    }


def findings(mission: OrbitGraph, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    return {"graph": survey.found.notes.size, "within": _within(mission, best)}


def remarks(mission: OrbitGraph, best: list[Candidate]) -> list[str]:
    return [
        f"Within {counted(limit['days'], 'day', '.4g')} from first burn to last: "
        + (f"number {limit['rank']}" if limit["rank"] else "none found")
        for limit in _within(mission, best)
    ]


def attachments(survey: Survey) -> dict[str, str]:
    return {"orbits.json": orbits_text(survey.found.notes.orbits)}


def _within(mission: OrbitGraph, candidates: list[Candidate]) -> list[dict[str, Any]]:
    found = []
    for days in mission.within_days:
        best = cheapest_within(candidates, days)
        rank, cost = (candidates.index(best) + 1, best.cost) if best else (None, None)
        found.append({"days": days, "rank": rank, "dv_total_m_s": cost})
    return found


_PARTS = describe, details, findings, remarks, attachments
KIND = Kind("orbit-graph", __name__, OrbitGraph, {"": OrbitGraphFile}, *_PARTS)
