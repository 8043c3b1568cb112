"""`kind = "orbit-graph"`: its part of the summary."""

import math
from typing import Any

from moonshoot.common.display import counted
from moonshoot.dynamics import EphemerisModel
from moonshoot.initial_guess.periodic import (
    GraphEnd,
)
from moonshoot.io.writers import orbits_text
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._summaries import (
    iso,
)
from moonshoot.problems import OrbitGraph
from moonshoot.problems.generators import RouteWithin, graph_ends
from moonshoot.problems.methods import Survey, cheapest_within, transfer_days
from moonshoot.problems.search import Candidate
from moonshoot.problems.targets import as_target


def describe(mission: OrbitGraph) -> dict[str, Any]:
    def described(end: GraphEnd) -> dict[str, Any]:
        if end.orbit:
            return as_target(end.orbit).summary()
        level = float(mission.system.jacobi_constant(end.state))
        return {"state": end.state.tolist(), "period": None, "jacobi_constant": level}

    return {
        **dict(zip(("start", "goal"), map(described, graph_ends(*mission.spec.legs)), strict=True)),
        "epoch_tdb": mission.epoch and iso(EphemerisModel().time_of(mission.epoch)),
        "limits": {"within_days": mission.within_days},
    }


def details(candidate: Candidate) -> dict[str, Any]:
    if not isinstance(candidate.guess, RouteWithin):
        return {"transfer_days": transfer_days(candidate.solution), "route": []}
    route, solution = candidate.guess.route, candidate.solution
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


KIND = Kind(__name__, describe, details, findings, remarks, attachments)
