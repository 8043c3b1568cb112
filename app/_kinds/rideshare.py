"""`kind = "rideshare"`: its mission file, and its part of the summary."""

from typing import Annotated, Any

from pydantic import Field

from moonshoot._kinds.orbits import StayTarget, stay_summary
from moonshoot._kinds.tables import (
    Count,
    Date,
    FamilySearch,
    File,
    FilePath,
    Limits,
    Table,
    iso,
)
from moonshoot._readers import read_state
from moonshoot._readers.conventions import frame_of
from moonshoot.dynamics import InputError, State
from moonshoot.dynamics._checks import blaming
from moonshoot.problems import Rideshare

_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]


class _Departure(Table):
    epoch: Date | None = None
    frame: str | None = None
    position_km: _Vector | None = None
    velocity_km_s: _Vector | None = None
    file: FilePath | None = None
    body: Count | None = None
    centre: str | None = None
    units: str | None = None
    time_scale: str | None = None

    def state(self) -> State:
        about_file = self.given("body", "centre", "units", "time_scale")
        if self.file is not None:
            if typed := self.given("position_km", "velocity_km_s"):
                raise InputError(f"has a file, so it takes no {next(iter(typed))}")
            state = read_state(self.file, self.epoch, frame=self.frame, **about_file)
            try:
                state._check()
            except InputError as error:
                reason = str(error).partition(". Is it in")[0]
                raise InputError(f"{self.file} is no departure: its {reason}") from None
            return state
        if about_file:
            raise InputError(f"{next(iter(about_file))} goes with a file")
        for key in ("epoch", "position_km", "velocity_km_s"):
            if getattr(self, key) is None:
                raise InputError(f"{key} is missing")
        frame: Any = frame_of(self.frame or "EME2000")
        if frame not in ("EME2000", "ecliptic"):
            raise InputError(f"frame must be 'EME2000' or 'ecliptic', not {self.frame!r}")
        return State(**self.given("epoch", "position_km", "velocity_km_s"), frame=frame)


class _Search(FamilySearch):
    forward_legs: Count | None = None
    backward_legs: Count | None = None
    refinements: Count | None = None
    max_first_burn_m_s: float | None = None
    max_insertion_m_s: float | None = None


class RideshareFile(File):
    departure: _Departure
    target: StayTarget
    limits: Limits = Limits()
    search: _Search = _Search()

    def mission(self) -> Rideshare:
        with blaming("[departure]"):
            state = self.departure.state()
        with blaming("[target]"):
            stay = self.target.stay()
        settings = self.limits.given() | self.search.settings()
        return Rideshare(state, stay, **settings)


def describe(mission: Rideshare) -> dict[str, Any]:
    return {
        "departure": {
            "epoch_tdb": iso(mission.departure.epoch.tdb_s),
            "position_km": mission.departure.position_km,
            "velocity_km_s": mission.departure.velocity_km_s,
        },
        "target": stay_summary(mission.target),
    }
