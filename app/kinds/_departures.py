"""The `[departure]` table: a state that is typed, given by its elements, or read from a file."""

from typing import Annotated, Any

from pydantic import Field

from moonshoot.common import InputError
from moonshoot.dynamics import State
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import check_state
from moonshoot.io.timeline import frame_of

from ._inputs import Inputs
from ._tables import Count, Date, FilePath, Table, iso

_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
_PLANE = "inclination_deg", "raan_deg", "argument_of_periapsis_deg"
_OTHER_ELEMENTS = (
    "semi_major_axis_km",
    "eccentricity",
    "periapsis_altitude_km",
    "apoapsis_altitude_km",
    "true_anomaly_deg",
    "mean_anomaly_deg",
)


class DepartureTable(Table):
    epoch: Date | None = None
    frame: str | None = None
    position_km: _Vector | None = None
    velocity_km_s: _Vector | None = None
    file: FilePath | None = None
    body: Count | None = None
    centre: str | None = None
    units: str | None = None
    time_scale: str | None = None
    semi_major_axis_km: float | None = None
    eccentricity: float | None = None
    periapsis_altitude_km: float | None = None
    apoapsis_altitude_km: float | None = None
    inclination_deg: float | None = None
    raan_deg: float | None = None
    argument_of_periapsis_deg: float | None = None
    true_anomaly_deg: float | None = None
    mean_anomaly_deg: float | None = None

    def state(self, inputs: Inputs) -> State:
        vectors = self.given("position_km", "velocity_km_s")
        elements = self.given(*_PLANE, *_OTHER_ELEMENTS)
        about_file = self.given("body", "centre", "units", "time_scale")
        if self.file is not None:
            if vectors or elements:
                raise InputError(f"has a file, so it takes no {next(iter(vectors | elements))}")
            return self._from_file(self.file, about_file, inputs)
        if vectors and elements:
            raise InputError(f"has {next(iter(vectors))}, so it takes no {next(iter(elements))}")
        if elements and "centre" in about_file:
            elements["centre"] = about_file.pop("centre").strip().lower()
        if about_file:
            raise InputError(f"{next(iter(about_file))} goes with a file")
        for key in ("epoch", *(_PLANE if elements else ("position_km", "velocity_km_s"))):
            if getattr(self, key) is None:
                raise InputError(f"{key} is missing")
        make = State.from_elements if elements else State
        frame = frame_of(self.frame or "EME2000")
        return make(**self.given("epoch"), **(elements or vectors), frame=frame)

    def covariance(self, inputs: Inputs) -> Array | None:
        """That of the state, if it is from a file that has one."""
        if self.file is None:
            return None
        return inputs.covariance(
            self.file, self.epoch, **self.given("centre", "frame", "time_scale")
        )

    def _from_file(self, path: str, about_file: dict[str, Any], inputs: Inputs) -> State:
        state = inputs.state(path, self.epoch, frame=self.frame, **about_file)
        try:
            check_state(state)
        except InputError as error:
            reason = str(error).partition(". Is it in")[0]
            raise InputError(f"{path} is no departure: its {reason}") from None
        return state


def departure_summary(state: State) -> dict[str, Any]:
    vectors = {"position_km": state.position_km, "velocity_km_s": state.velocity_km_s}
    return {"epoch_tdb": iso(state.epoch.tdb_s), **vectors}
