"""`kind = "resonant"`: its part of the summary."""

from dataclasses import fields
from typing import Any, cast

import numpy as np

from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.states import apsides, momentum, to_frame
from moonshoot.dynamics.time import utc_date
from moonshoot.initial_guess.resonant import ecliptic_argument_deg, measured
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._summaries import (
    finite,
    launch_summary,
    launched,
    window_summary,
)
from moonshoot.problems import Resonant
from moonshoot.problems.generators import Checked
from moonshoot.problems.methods import Survey
from moonshoot.problems.search import Candidate


def describe(mission: Resonant) -> dict[str, Any]:
    limits = "lifetime_years", "min_perigee_km", "max_perigee_km"
    return {
        "launch": launch_summary(mission.launch),
        "flyby": {"window_tdb": window_summary(mission.flyby_window)},
        "target": {
            "family": "resonant",
            "resonance": mission.target.resonance,
            "perigee_km": mission.perigee_km,
            "kozai": mission.kozai,
        },
        "limits": {name: finite(getattr(mission, name)) for name in limits},
        "allowances_m_s": {name: float(size) for name, size in mission.allowances_m_s.items()},
    }


def details(candidate: Candidate) -> dict[str, Any]:
    solution, checked, model = candidate.solution, candidate.guess, candidate.solution.model
    assert isinstance(checked, Checked)
    path, time, flyby = solution.trajectory, solution.arrival_time, solution.events["flyby"]
    state, pole = path.states_at(time), momentum(model.body_states("moon", flyby))
    shape = measured(cast(EphemerisModel, model), checked.orbit, np.asarray(time), state)
    life = (field.name for field in fields(checked.life) if field.name != "survives")
    return launched(solution) | {
        "date": utc_date(flyby),
        "orbit": {
            "perigee_km": float(apsides(model.gm("earth"), state)[0]),
            **{name: float(value) for name, value in shape._asdict().items()},
            "ecliptic_argument_deg": float(
                ecliptic_argument_deg(to_frame("ecliptic", time, state))
            ),
            "ascending": bool(path.states_at((3 * flyby + time) / 4)[:3] @ pole > 0),
        },
        "lifetime": {name: finite(getattr(checked.life, name)[0]) for name in life},
        "times_steered": checked.steered,
    }


def findings(mission: Resonant, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    return {"failures": survey.failures}


KIND = Kind(__name__, describe, details, findings)
