"""`kind = "rideshare"`: its mission file, and its part of the summary."""

from typing import Annotated, Any, Literal

from pydantic import Field

from moonshoot._kinds.orbits import StayTarget, stay_summary
from moonshoot._kinds.tables import (
    Count,
    Date,
    File,
    Limits,
    Table,
    blaming,
    iso,
    words,
)
from moonshoot.dynamics import State
from moonshoot.initial_guess import PatchingGrid
from moonshoot.problems import Rideshare

_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]


class _Departure(Table):
    epoch: Date
    frame: Annotated[
        Literal["EME2000", "ICRF", "J2000", "ecliptic"],
        words("EME2000", "ICRF", "J2000", "ecliptic"),
    ] = "EME2000"
    position_km: _Vector
    velocity_km_s: _Vector


class _Search(Table):
    forward_legs: Count | None = None
    backward_legs: Count | None = None
    refinements: Count | None = None
    max_first_burn_m_s: float | None = None
    max_insertion_m_s: float | None = None
    candidates: Count | None = None
    solutions: Count | None = None


class RideshareFile(File):
    departure: _Departure
    target: StayTarget
    limits: Limits = Limits()
    search: _Search = _Search()

    def mission(self) -> Rideshare:
        departure, search = self.departure, self.search
        with blaming("[departure]"):
            frame: Any = "ecliptic" if departure.frame == "ecliptic" else "EME2000"
            state = State(departure.epoch, departure.position_km, departure.velocity_km_s, frame)
        with blaming("[search]"):
            grid = PatchingGrid(**search.given(*PatchingGrid.__dataclass_fields__))
        with blaming("[target]"):
            stay = self.target.stay()
        settings = self.limits.given() | search.given("candidates", "solutions")
        return Rideshare(state, stay, grid=grid, **settings)


def describe(mission: Rideshare) -> dict[str, Any]:
    return {
        "departure": {
            "epoch_tdb": iso(mission.departure.epoch.tdb_s),
            "position_km": mission.departure.position_km,
            "velocity_km_s": mission.departure.velocity_km_s,
        },
        "target": stay_summary(mission.stay),
    }
