"""The tables and value types that the mission files of several kinds share."""

import warnings
from datetime import UTC, date, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from moonshoot.common import InputError, error_context
from moonshoot.dynamics import Epoch, Spacecraft
from moonshoot.problems import Navigation
from moonshoot.problems.search import Mission

from ._inputs import Inputs

FORMAT = 1


def words(*choices: str) -> BeforeValidator:
    """Accepts the choices in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    return BeforeValidator(
        lambda word: spellings.get(word.strip().lower(), word) if isinstance(word, str) else word
    )


def as_iso(epoch: Any) -> Any:
    """TOML has dates of its own, which are UTC unless they carry an offset."""
    if type(epoch) in (int, float):
        return repr(epoch)
    if isinstance(epoch, datetime) and epoch.tzinfo and 1 < epoch.year < 9999:
        epoch = epoch.astimezone(UTC).replace(tzinfo=None)
    return epoch.isoformat() if isinstance(epoch, date) else epoch


def _beside_file(name: str, info: ValidationInfo) -> str:
    if "\0" in name:
        raise ValueError("must be the name of a file")
    assert info.context is not None
    return str(info.context["folder"] / name)


Date = Annotated[str, BeforeValidator(as_iso)]
# Relative to the mission file.
FilePath = Annotated[str, Field(min_length=1), AfterValidator(_beside_file)]
_ONE_OR_MORE = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
Count = Annotated[
    int, BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)
]


def warn_of_idle(keys: str, reason: str) -> None:
    """The file is still run, since it means what it would without those keys."""
    warnings.warn(f"there is no use for {keys}, as {reason}", stacklevel=1)


class Table(BaseModel):
    """A key that is left out is None here, and takes the library's default."""

    # A file needs only one of the many forms, so each is built when it is first used.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    def given(self, *keys: str) -> dict[str, Any]:
        return self.model_dump(include=set(keys) or None, exclude_none=True)


class Search(Table):
    effort: Count | None = None
    seed: Count | None = None
    candidates: Count | None = None


class FamilySearch(Search):
    solutions: Count | None = None
    guess: FilePath | None = None

    def settings(self, inputs: Inputs) -> dict[str, Any]:
        settings = self.given()
        if self.guess is not None:
            if idle := [key for key in settings if key not in ("guess", "solutions", "route")]:
                warn_of_idle(f"[search] {', '.join(idle)}", "a guess replaces the search")
            with error_context("[search] guess"):
                guess = settings["guess"] = inputs.trajectory(self.guess)
                if guess.start_time == guess.end_time:
                    raise InputError(f"{self.guess} has one epoch only, which is no trajectory")
        return settings


class Limits(Table):
    max_tof_days: float | None = None
    first_burn_after_hours: float | None = None
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    max_burn_hours: float | None = None
    max_eclipse_hours: float | None = None


class _ModelTable(Table):
    j2: bool | None = None
    earth_degree: Count | None = None
    moon_degree: Count | None = None
    shadows: bool | None = None

    def settings(self) -> dict[str, Any]:
        if self.earth_degree and self.j2 is not None and self.j2 != (self.earth_degree > 1):
            has = "lacks" if self.j2 else "includes"
            why = f"a field of earth_degree {self.earth_degree} {has} the oblateness"
            warn_of_idle("[model] j2", why)
        return self.given()


class _SpacecraftTable(Table):
    mass_kg: float
    thrust_n: float | None = None
    isp_s: float | None = None
    area_m2: float | None = None
    reflectivity: float | None = None

    def spacecraft(self) -> Spacecraft:
        craft = Spacecraft(**self.given())
        if self.reflectivity and self.area_m2 is None:
            warn_of_idle("[spacecraft] reflectivity", "there is no area_m2 for sunlight to push")
        return craft


class _NavigationTable(Table):
    departure_km: float | None = None
    departure_m_s: float | None = None
    departure_covariance: list[list[float]] | None = None
    knowledge_km: float | None = None
    knowledge_m_s: float | None = None
    burn_percent: float | None = None
    burn_deg: float | None = None
    burn_along_m_s: float | None = None
    burn_across_m_s: float | None = None
    least_burn_m_s: float | None = None
    spacing_hours: float | None = None
    cutoff_hours: float | None = None
    correction_days: list[float] | None = None
    optimise: bool | None = None
    samples: Count | None = None
    seed: Count | None = None
    keeping_years: float | None = None

    def navigation(self, departure: Any, inputs: Inputs) -> Navigation:
        """A `departure` table's file gives the covariance, unless these keys say otherwise."""
        settings, sigmas = self.given(), self.given("departure_km", "departure_m_s")
        if self.departure_covariance is not None and sigmas:
            raise InputError(f"has a departure_covariance, so it takes no {next(iter(sigmas))}")
        if departure is not None and self.departure_covariance is None and not sigmas:
            try:
                settings["departure_covariance"] = departure.covariance(inputs)
            except InputError as error:
                advice = "to do without it, give departure_km and departure_m_s"
                raise InputError(f"needs the departure's covariance: {error}; {advice}") from None
        return Navigation(**settings)


class SweepTable(Table):
    dates: Annotated[list[Date], Field(min_length=2, max_length=2)] | None = None
    step_days: float = Field(default=1.0, ge=1e-4, le=366)
    states: Annotated[list[FilePath], _ONE_OR_MORE] | None = None
    values: dict[str, Any] = {}
    reports: bool = False


class File(Table):
    """What a file of any kind may have above its first table."""

    format: int = FORMAT
    kind: str
    name: str | None = Field(default=None, min_length=1, max_length=200)
    kernels: Annotated[list[FilePath], _ONE_OR_MORE] = []
    sweep: SweepTable = SweepTable()
    limits: Limits = Limits()
    model: _ModelTable = _ModelTable()
    spacecraft: _SpacecraftTable | None = None
    navigation: _NavigationTable | None = None

    def settings(self, inputs: Inputs) -> dict[str, Any]:
        """The keywords that every mission takes from these tables."""
        model = self.model.settings()
        with error_context("[spacecraft]"):
            craft = self.spacecraft and self.spacecraft.spacecraft()
        with error_context("[navigation]"):
            errors = self.navigation and self._navigation(self.navigation, inputs)
        return self.limits.given() | model | {"spacecraft": craft, "navigation": errors}

    @property
    def has_periodic_target(self) -> bool:
        return False

    def _navigation(self, table: _NavigationTable, inputs: Inputs) -> Navigation:
        navigation = table.navigation(getattr(self, "departure", None), inputs)
        if table.keeping_years and not self.has_periodic_target:
            warn_of_idle("[navigation] keeping_years", "the target is no periodic orbit")
        raises_flybys = isinstance(getattr(self, "search", None), FamilySearch)
        if table.optimise and table.correction_days is not None and not raises_flybys:
            warn_of_idle("[navigation] optimise", "correction_days are never moved")
        return navigation

    def mission(self, inputs: Inputs) -> Mission:
        raise NotImplementedError


def iso(time: float) -> str:
    return Epoch(time).iso(digits=6)
