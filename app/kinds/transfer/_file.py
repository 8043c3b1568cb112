"""The mission file of a transfer: one of three starts, and a form for each family of target."""

from typing import Annotated, Any

from pydantic import Field

from moonshoot.common import InputError, error_context
from moonshoot.dynamics import Conic, EphemerisModel, State
from moonshoot.initial_guess.periodic import FAMILIES
from moonshoot.kinds._departures import DepartureTable
from moonshoot.kinds._inputs import Inputs
from moonshoot.kinds._launches import Dates, EarthOrbit, LaunchTable, LunarOrbit
from moonshoot.kinds._orbits import DatedOrbit, StayTarget
from moonshoot.kinds._tables import Count, FamilySearch, File, FilePath, Limits, Table, words
from moonshoot.problems import (
    Departure,
    Entry,
    Escape,
    Insertion,
    Launch,
    Rendezvous,
    Stay,
    Transfer,
)

_CONICS: dict[str, type[LunarOrbit | EarthOrbit]] = {
    "lunar-orbit": LunarOrbit,
    "earth-orbit": EarthOrbit,
}


class _Start(DatedOrbit):
    family: Annotated[str, words(*FAMILIES, *_CONICS)] | None = None
    window: Dates
    altitude_km: float | None = Field(default=None, ge=0)
    apolune_altitude_km: float | None = None
    apogee_altitude_km: float | None = None
    inclination_deg: float | None = None

    def departure(self, inputs: Inputs) -> Departure:
        given = {key: value for key, value in self.given().items() if key != "window"}
        form = _CONICS.get(self.family or "")
        own = form.model_fields if form else DatedOrbit.model_fields
        with error_context("[start]"):
            if self.family not in (None, *FAMILIES, *_CONICS):
                choices = ", ".join([*FAMILIES, *_CONICS])
                raise InputError(f"family must be one of {choices}, not {self.family!r:.60}")
            if extra := [key for key in given if key not in own]:
                raise InputError(f'{extra[0]} does not go with family = "{self.family or "halo"}"')
            if form and self.altitude_km is None:
                raise InputError("altitude_km is missing")
        if form:
            orbit: Any = form(**given).orbit("[start]")
        else:
            with error_context("[start]"):
                orbit = self.periodic_orbit(inputs)
        return Departure(orbit, window=(self.window[0], self.window[1]))


class _Entry(Table):
    family: str
    altitude_km: float
    flight_path_deg: float


class _Escape(Table):
    family: str
    c3_km2_s2: float
    right_ascension_deg: float | None = None
    declination_deg: float | None = None


class _Rendezvous(Table):
    family: str = "rendezvous"
    file: FilePath
    body: Count | None = None
    centre: str | None = None
    frame: str | None = None
    units: str | None = None
    time_scale: str | None = None


class _Arrival(Table):
    window: Dates | None = None


class _Limits(Limits):
    max_dv_m_s: float | None = None


class _Search(FamilySearch):
    timetables: Count | None = None
    low_energy: bool | None = None


class _TransferFile(File):
    departure: DepartureTable | None = None
    launch: LaunchTable | None = None
    start: _Start | None = None
    arrival: _Arrival = _Arrival()
    limits: _Limits = _Limits()
    search: _Search = _Search()

    def mission(self, inputs: Inputs) -> Transfer:
        start, window = self._start(inputs), self.arrival.window
        settings = self.settings(inputs) | self.search.settings(inputs)
        arrival = (window[0], window[1]) if window else None
        return Transfer(start, self._target(inputs), arrival_window=arrival, **settings)

    def _start(self, inputs: Inputs) -> State | Launch | Departure:
        given = [f"[{name}]" for name in ("departure", "launch", "start") if getattr(self, name)]
        if len(given) != 1:
            has = f"not {' and '.join(given)}" if given else "and this has none"
            raise InputError(f"a transfer has one of [departure], [launch] and [start], {has}")
        if self.departure:
            with error_context("[departure]"):
                return inputs.departure(self.departure)
        if self.launch:
            return self.launch.launch()
        assert self.start is not None
        return self.start.departure(inputs)

    def _target(self, inputs: Inputs) -> Any:
        raise NotImplementedError


class _StayFile(_TransferFile):
    target: StayTarget

    @property
    def has_periodic_target(self) -> bool:
        return True

    def _target(self, inputs: Inputs) -> Stay:
        with error_context("[target]"):
            return self.target.stay(inputs)


class _LunarOrbitFile(_TransferFile):
    target: LunarOrbit

    def _target(self, inputs: Inputs) -> Insertion:
        return Insertion(self.target.orbit())


class _EarthOrbitFile(_TransferFile):
    target: EarthOrbit

    def _target(self, inputs: Inputs) -> Conic:
        return self.target.orbit()


class _EntryFile(_TransferFile):
    target: _Entry

    def _target(self, inputs: Inputs) -> Entry:
        return _checked(Entry(self.target.altitude_km, self.target.flight_path_deg))


class _EscapeFile(_TransferFile):
    target: _Escape

    def _target(self, inputs: Inputs) -> Escape:
        return _checked(Escape(**self.target.model_dump(exclude={"family"})))


class _RendezvousFile(_TransferFile):
    target: _Rendezvous

    def _target(self, inputs: Inputs) -> Rendezvous:
        about_file = self.target.model_dump(exclude={"family", "file"})
        with error_context("[target]"):
            path = inputs.trajectory(self.target.file, **about_file)
        return _checked(Rendezvous(path))


def _checked(target: Any) -> Any:
    with error_context("[target]"):
        target.check(EphemerisModel())
    return target


FILES: dict[str, type[File]] = {
    **dict.fromkeys(FAMILIES, _StayFile),
    "lunar-orbit": _LunarOrbitFile,
    "earth-orbit": _EarthOrbitFile,
    "entry": _EntryFile,
    "escape": _EscapeFile,
    "rendezvous": _RendezvousFile,
}
