"""`kind = "phasing"`: its mission file, and its part of the summary."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from moonshoot.dynamics import Periapsis
from moonshoot.dynamics.time import utc_date
from moonshoot.initial_guess.phasing import LoopGuess
from moonshoot.kinds._inputs import Inputs
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._launches import (
    Dates,
    LaunchTable,
    LunarOrbit,
    launch_summary,
    launched,
)
from moonshoot.kinds._tables import Count, File, Limits, Search, Table, iso
from moonshoot.problems import Insertion, Phasing
from moonshoot.problems.search import Candidate, Survey


class _Launch(LaunchTable):
    inclination_deg: float
    longitude_deg: float | None = Field(default=None, exclude=True)


class _Arrival(Table):
    window: Dates


class _Target(LunarOrbit):
    altitude_km: float = Field(default=100.0, ge=0)
    inclination_deg: float | None = 90.0


class _Search(Search):
    timetables: Count | None = None


class PhasingFile(File):
    launch: _Launch
    arrival: _Arrival
    target: _Target = _Target()
    search: _Search = _Search()

    def mission(self, inputs: Inputs) -> Phasing:
        opens, closes = self.arrival.window
        arrival = Insertion(self.target.orbit(), window=(opens, closes))
        settings = self.settings(inputs) | self.search.given()
        return Phasing(
            self.launch.launch(), arrival, longitude_deg=self.launch.longitude_deg, **settings
        )


def describe(mission: Phasing) -> dict[str, Any]:
    assert mission.target.window is not None
    return {
        "launch": launch_summary(mission.launch) | {"longitude_deg": mission.longitude_deg},
        "arrival": {"window_tdb": [iso(mission._model.time_of(t)) for t in mission.target.window]},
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


KIND = Kind("phasing", __name__, Phasing, {"lunar-orbit": PhasingFile}, describe, details, findings)
