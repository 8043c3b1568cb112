"""The tables of missions that start with a launch, and how a summary gives them back."""

import math
from typing import Annotated, Any

from pydantic import Field

from moonshoot.common import InputError, error_context
from moonshoot.dynamics import Conic, EphemerisModel
from moonshoot.dynamics.states import apsides, inverse_axis
from moonshoot.problems import Launch, Solution
from moonshoot.problems.core import Window

from ._tables import Date, Table, iso

Dates = Annotated[list[Date], Field(min_length=2, max_length=2)]


class LaunchTable(Table):
    window: Dates
    altitude_km: float = Field(ge=0)
    inclination_deg: float | None = None
    apogee_altitude_km: float | None = None
    c3_km2_s2: float | None = None
    injection_m_s: float | None = Field(default=None, ge=0, le=20_000)
    max_c3_km2_s2: float | None = None

    def launch(self) -> Launch:
        given, model = self.given(), EphemerisModel()
        with error_context("[launch]"):
            _require_above(self, "apogee_altitude_km")
            if (
                len(energies := given.keys() & {"apogee_altitude_km", "c3_km2_s2", "injection_m_s"})
                > 1
            ):
                raise InputError(f"give only one of {' and '.join(sorted(energies))}")
            if "injection_m_s" in given:
                parked = model.gm("earth") / (model.radius("earth") + self.altitude_km)
                given["c3_km2_s2"] = (
                    parked**0.5 + given.pop("injection_m_s") / 1e3
                ) ** 2 - 2 * parked
            if window := given.pop("window", None):
                given["window"] = tuple(window)
            launch = Launch(**given)
            launch.check(model)
        return launch


class _ConicTable(Table):
    altitude_km: float = Field(ge=0)
    inclination_deg: float | None = None

    def _conic(self, body: str, key: str, place: str) -> Conic:
        with error_context(place):
            _require_above(self, key)
            altitudes = self.altitude_km, getattr(self, key)
            return Conic(body, *altitudes, inclination_deg=self.inclination_deg)


class LunarOrbit(_ConicTable):
    family: str = "lunar-orbit"
    apolune_altitude_km: float | None = None

    def orbit(self, place: str = "[target]") -> Conic:
        return self._conic("moon", "apolune_altitude_km", place)


class EarthOrbit(_ConicTable):
    family: str
    apogee_altitude_km: float | None = None

    def orbit(self, place: str = "[target]") -> Conic:
        return self._conic("earth", "apogee_altitude_km", place)


def _require_above(table: LaunchTable | _ConicTable, key: str) -> None:
    if (high := getattr(table, key)) is not None and high < table.altitude_km:
        raise InputError(f"{key} is {high:g}, which is below altitude_km")


def window_summary(window: Window | None) -> list[str] | None:
    return None if window is None else [iso(EphemerisModel().time_of(time)) for time in window]


def launch_summary(launch: Launch) -> dict[str, Any]:
    return {
        "window_tdb": window_summary(launch.window),
        "altitude_km": launch.altitude_km,
        "inclination_deg": launch.inclination_deg,
        "apogee_altitude_km": launch.apogee_altitude_km,
        "c3_km2_s2": launch.c3_km2_s2,
        "max_c3_km2_s2": finite(launch.max_c3_km2_s2),
    }


def launched(solution: Solution) -> dict[str, Any]:
    """The keys of a solution that starts with a `Launch`."""
    path, gm = solution.trajectory, solution.model.gm("earth")
    state = path.segments[0].states[0]
    return {
        "injection_m_s": solution.injection_m_s,
        "insertion_m_s": solution.insertion_m_s,
        "launch": {
            "epoch_tdb": iso(path.start_time),
            "c3_km2_s2": -gm * float(inverse_axis(gm, state)),
            "apogee_altitude_km": finite(apsides(gm, state)[1] - solution.model.radius("earth")),
        },
    }


def finite(number: Any) -> Any:
    """JSON has no infinity."""
    return float(number) if math.isfinite(number) else None
