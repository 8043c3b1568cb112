"""`kind = "resonant"`: its mission file, and its part of the summary."""

from dataclasses import fields
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from moonshoot.common import error_context
from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.states import apsides, momentum, to_frame
from moonshoot.dynamics.time import utc_date
from moonshoot.initial_guess.resonant import ResonantOrbit, ecliptic_argument_deg, measured
from moonshoot.kinds._inputs import Inputs
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._launches import (
    Dates,
    LaunchTable,
    finite,
    launch_summary,
    launched,
)
from moonshoot.kinds._tables import Count, File, Limits, Search, Table, iso
from moonshoot.problems.missions import Checked, Resonant
from moonshoot.problems.search import Candidate, Survey


class _Launch(LaunchTable):
    window: Dates | None = None  # type: ignore[assignment]
    inclination_deg: float


class _Flyby(Table):
    window: Dates


class _Target(Table):
    family: str = "resonant"
    resonance: Count = 2
    perigee_km: float | None = None
    kozai: float | None = None


class _Limits(Limits):
    lifetime_years: float | None = None
    min_perigee_km: float | None = None
    max_perigee_km: float | None = None


class _Search(Search):
    loops: Count | None = None
    flybys: Count | None = None


class ResonantFile(File):
    launch: _Launch
    flyby: _Flyby
    target: _Target = _Target()
    limits: _Limits = _Limits()
    search: _Search = _Search()
    allowances_m_s: dict[Annotated[str, Field(max_length=200)], float] = Field(default_factory=dict)

    def mission(self, inputs: Inputs) -> Resonant:
        with error_context("[target]"):
            orbit = ResonantOrbit(self.target.resonance)
        opens, closes = self.flyby.window
        settings = self.settings(inputs) | self.search.given()
        settings |= self.target.given("perigee_km", "kozai")
        return Resonant(
            self.launch.launch(),
            (opens, closes),
            orbit,
            allowances_m_s=self.allowances_m_s,
            **settings,
        )


def describe(mission: Resonant) -> dict[str, Any]:
    limits = "lifetime_years", "min_perigee_km", "max_perigee_km"
    return {
        "launch": launch_summary(mission.launch),
        "flyby": {"window_tdb": [iso(mission._model.time_of(t)) for t in mission.flyby_window]},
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


KIND = Kind("resonant", __name__, Resonant, {"resonant": ResonantFile}, describe, details, findings)
