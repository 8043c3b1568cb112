"""`kind = "phasing"`: its part of the summary."""

import math
from typing import Any

import numpy as np

from moonshoot.dynamics import Periapsis
from moonshoot.dynamics.time import utc_date
from moonshoot.initial_guess.phasing import LoopGuess
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._summaries import (
    iso,
    launch_summary,
    launched,
    window_summary,
)
from moonshoot.problems import Phasing
from moonshoot.problems.methods import Survey
from moonshoot.problems.search import Candidate


def describe(mission: Phasing) -> dict[str, Any]:
    return {
        "launch": launch_summary(mission.launch) | {"longitude_deg": mission.longitude_deg},
        "arrival": {"window_tdb": window_summary(mission.target.window)},
        "target": mission.target.summary(),
    }


def findings(mission: Phasing, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    translunar, site, diagram, sequences = survey.found.notes
    state = translunar.trajectory.segments[0].states[0].tolist()
    return {
        "translunar": {
            "epoch_tdb": iso(translunar.trajectory.start_time),
            "position_km": state[:3],
            "velocity_km_s": state[3:],
            "days": translunar.tof_days,
            "injection_m_s": translunar.injection_m_s,
            "insertion_m_s": translunar.insertion_m_s,
            "site_longitude_deg": math.degrees(site.longitude),
        },
        "two_body": {
            "initial_period_days": diagram.initial_period_days,
            "translunar_period_days": diagram.translunar_period_days,
            "least_dv_m_s": diagram.least_dv_m_s,
            "dates": {
                date: {
                    "launch_epoch_tdb": iso(sequence.launch.tdb_s),
                    "periods_days": sequence.periods_days,
                    "dv_total_m_s": sequence.dv_total_m_s,
                    "is_minimal": sequence.is_minimal,
                    "nearest_moon_km": sequence.nearest_moon_km,
                    "avoids_moon": sequence.avoids_moon,
                }
                for date, sequence in sequences.items()
            },
        },
        "failures": survey.failures,
    }


def details(candidate: Candidate) -> dict[str, Any]:
    solution, guess = candidate.solution, candidate.guess
    assert isinstance(guess, LoopGuess)
    path, model = solution.trajectory, solution.model
    loops = path.between(path.start_time + 3600, solution.events["injection"] + 3600)

    def nearest_km(body: str) -> float:
        found = loops.find(Periapsis(body))
        times = np.append(found.times, solution.events["injection"])
        return float(
            np.linalg.norm(model.to_body(body, times, loops.states_at(times))[:, :3], axis=1).min()
        )

    return launched(solution) | {
        "date": utc_date(path.start_time),
        "loops": guess.loops,
        "lowest_perigee_altitude_km": nearest_km("earth") - model.radius("earth"),
        "nearest_moon_km": nearest_km("moon"),
    }


KIND = Kind(__name__, describe, details, findings)
