"""`kind = "low-energy"`: its mission file, and its part of the summary."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from moonshoot._kinds.tables import (
    Count,
    Date,
    File,
    HaloTarget,
    Limits,
    Table,
    blaming,
    halo_summary,
    iso,
)
from moonshoot.dynamics import Conic, EphemerisModel, InputError
from moonshoot.dynamics._elements import apsides, inverse_axis
from moonshoot.initial_guess._tisserand.guesses import Closed
from moonshoot.problems import Insertion, Launch, LowEnergy, Stay
from moonshoot.problems._search import Candidate

_Word = Annotated[str, BeforeValidator(lambda w: w.strip().lower() if isinstance(w, str) else w)]


class _Launch(Table):
    window: Annotated[list[Date], Field(min_length=2, max_length=2)]
    altitude_km: float = Field(ge=0)
    inclination_deg: float | None = None
    apogee_altitude_km: float | None = None
    c3_km2_s2: float | None = None
    max_c3_km2_s2: float | None = None


class _LunarOrbit(Table):
    family: str
    altitude_km: float = Field(ge=0)
    apolune_altitude_km: float | None = None
    inclination_deg: float | None = None


class _Model(Table):
    j2: bool | None = None


class _Search(Table):
    route: list[_Word] | None = None
    capture_legs: Count | None = None
    max_capture_m_s: float | None = None
    closures: Count | None = None
    candidates: Count | None = None
    solutions: Count | None = None


class _LowEnergyFile(File):
    launch: _Launch
    limits: Limits = Limits()
    model: _Model = _Model()
    search: _Search = _Search()

    def _to(self, target: Stay | Insertion) -> LowEnergy:
        with blaming("[launch]"):
            _require_above(self.launch, "apogee_altitude_km")
            given = self.launch.given()
            launch = Launch(window=tuple(given.pop("window")), **given)
            launch._check(EphemerisModel())
        settings = self.limits.given() | self.model.given() | self.search.given()
        return LowEnergy(launch, target, **settings)


class HaloFile(_LowEnergyFile):
    target: HaloTarget

    def mission(self) -> LowEnergy:
        with blaming("[target]"):
            stay = self.target.stay()
        return self._to(stay)


class LunarOrbitFile(_LowEnergyFile):
    target: _LunarOrbit

    def mission(self) -> LowEnergy:
        target = self.target
        with blaming("[target]"):
            _require_above(target, "apolune_altitude_km")
            altitudes = target.altitude_km, target.apolune_altitude_km
            orbit = Conic("moon", *altitudes, inclination_deg=target.inclination_deg)
        return self._to(Insertion(orbit))


def _require_above(table: _Launch | _LunarOrbit, key: str) -> None:
    if (high := getattr(table, key)) is not None and high < table.altitude_km:
        raise InputError(f"{key} is {high:g}, which is below altitude_km")


def describe(mission: LowEnergy) -> dict[str, Any]:
    launch, target = mission.launch, mission.target
    return {
        "launch": {
            "window_tdb": [iso(time) for time in mission._window],
            "altitude_km": launch.altitude_km,
            "inclination_deg": launch.inclination_deg,
            "apogee_altitude_km": launch.apogee_altitude_km,
            "c3_km2_s2": launch.c3_km2_s2,
            "max_c3_km2_s2": _finite(launch.max_c3_km2_s2),
        },
        "target": halo_summary(target)
        if isinstance(target, Stay)
        else {
            "family": "lunar-orbit",
            "altitude_km": target.orbit.altitude_km,
            "apolune_altitude_km": target.orbit.apoapsis_altitude_km,
            "inclination_deg": target.orbit.inclination_deg,
        },
        "route": mission.route,
    }


def details(candidate: Candidate) -> dict[str, Any]:
    solution, guess = candidate.solution, candidate.guess
    assert isinstance(guess, Closed)
    path, gm = solution.trajectory, solution.model.gm("earth")
    state, sketch = path.segments[0].states[0], guess.sketch
    return {
        "injection_m_s": solution.injection_m_s,
        "insertion_m_s": solution.insertion_m_s,
        "launch": {
            "epoch_tdb": iso(path.start_time),
            "c3_km2_s2": -gm * float(inverse_axis(gm, state)),
            "apogee_altitude_km": _finite(apsides(gm, state)[1] - solution.model.radius("earth")),
        },
        "route": sketch.route,
        "sketch": {
            "perigee_km": sketch.perigee_km,
            "apogee_km": _finite(sketch.apogee_km),
            "moves": [m._replace(apogee_km=_finite(m.apogee_km))._asdict() for m in sketch.moves],
            "time_gap_days": guess.time_gap_days,
            "gaps": [gap._asdict() for gap in guess.gaps],
        },
    }


def _finite(number: Any) -> Any:
    """JSON has no infinity."""
    return float(number) if math.isfinite(number) else None
