"""`kind = "transfer"`: its part of the summary."""

from typing import Any

from moonshoot.dynamics import State
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._summaries import (
    departure_summary,
    iso,
    launch_summary,
    launched,
    window_summary,
)
from moonshoot.problems import Launch, Stay, Transfer
from moonshoot.problems.search import Candidate
from moonshoot.problems.targets import as_target


def describe(mission: Transfer) -> dict[str, Any]:
    start, target = mission.start, mission.target
    if isinstance(start, State):
        begins = {"departure": departure_summary(start)}
    elif isinstance(start, Launch):
        begins = {"launch": launch_summary(start)}
    else:
        begins = {
            "start": as_target(start.target).summary()
            | {"window_tdb": window_summary(start.window)}
        }
    return begins | {
        "target": target.summary()
        if isinstance(target, Stay)
        else as_target(mission.spec.legs[0].destination).summary(),
        "arrival": {"window_tdb": window_summary(mission.arrival_window)},
        "limits": {"max_dv_m_s": mission.max_dv_m_s},
    }


def details(candidate: Candidate) -> dict[str, Any]:
    solution = candidate.solution
    return {
        "family": solution.family,
        "departure_epoch_tdb": iso(solution.departure_time),
        "injection_m_s": solution.injection_m_s,
        "insertion_m_s": solution.insertion_m_s,
        **({} if solution.injection_m_s is None else launched(solution)),
    }


KIND = Kind(__name__, describe, details)
