"""`kind = "orbit-graph"`: its mission file, and its part of the summary."""

import math
from dataclasses import replace
from typing import Any

from pydantic import Field

from moonshoot._kinds.orbits import OrbitTable, periodic_summary
from moonshoot._kinds.tables import Count, Date, File, FilePath, Limits, Table, iso
from moonshoot._orbit_files import load_orbits, orbits_text
from moonshoot.dynamics import CR3BP, EphemerisModel
from moonshoot.dynamics._checks import blaming
from moonshoot.initial_guess import GraphRoute
from moonshoot.initial_guess._periodic.orbit import ClosedOrbit
from moonshoot.problems import OrbitGraph
from moonshoot.problems._orbit_routes import cheapest_within, transfer_days
from moonshoot.problems._search import Candidate, Survey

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
        system._require_apart()
        first, second = (
            system.bodies if system._has_earth_moon_numbers else ("primary", "secondary")
        )
        return replace(
            system, bodies=((self.primary or first).lower(), (self.secondary or second).lower())
        )


class _Limits(Limits):
    within_days: list[float] | None = None


class _Ephemeris(Table):
    epoch: Date | None = None


class _Search(Table):
    orbit_files: list[FilePath] = Field(default=[], max_length=100)
    families: bool | None = None
    grid_arcs: Count | None = None
    crossings: Count | None = None
    max_period_days: float | None = None
    arcs: Count | None = None
    points: Count | None = None
    max_burn_m_s: float | None = None
    candidates: Count | None = None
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

    def mission(self) -> OrbitGraph:
        with blaming("[system]"):
            system = self.system.system()
        with blaming("[start]"):
            start = self.start.orbit(system)
        with blaming("[goal]"):
            goal = self.goal.orbit(system)
        settings = self.limits.given() | self.ephemeris.given() | self.search.given()
        with blaming("[search] orbit_files"):
            sets = [load_orbits(path, system) for path in settings.pop("orbit_files")]
            orbits = sum(sets[1:], sets[0]) if sets else None
        return OrbitGraph(start, goal, system=system, orbits=orbits, **settings)


def describe(mission: OrbitGraph) -> dict[str, Any]:
    def end(given: Any) -> dict[str, Any]:
        if isinstance(given, ClosedOrbit):
            return periodic_summary(given)
        level = float(mission.system.jacobi_constant(given))
        return {"state": given.tolist(), "period": None, "jacobi_constant": level}

    return {
        "start": end(mission.start),
        "goal": end(mission.goal),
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
        f"Within {limit['days']:.4g} days from first burn to last: "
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
