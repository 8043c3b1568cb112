"""Mission files: TOML, checked here for keys and types and by the library for values."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from moonshoot._catalogue import example, examples, suggestion
from moonshoot._text import read_text
from moonshoot.dynamics import EphemerisModel, InputError, State
from moonshoot.initial_guess import HaloOrbit, PatchingGrid
from moonshoot.problems import Rideshare, Stay

FORMAT = 1
_MAX_MEGABYTES = 1


def _words(*choices: str) -> BeforeValidator:
    """Accepts the choices in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    return BeforeValidator(
        lambda word: spellings.get(word.strip().lower(), word) if isinstance(word, str) else word
    )


def _as_iso(epoch: Any) -> Any:
    """TOML has dates of its own, which are UTC unless they carry an offset."""
    if isinstance(epoch, datetime) and epoch.tzinfo:
        epoch = epoch.astimezone(UTC).replace(tzinfo=None)
    return epoch.isoformat() if isinstance(epoch, date) else epoch


_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
_Count = Annotated[
    int, BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)
]


class _Table(BaseModel):
    """A key that is left out is None here, and takes the library's default."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *keys: str) -> dict[str, Any]:
        return self.model_dump(include=set(keys) or None, exclude_none=True)


class _Departure(_Table):
    epoch: Annotated[str, BeforeValidator(_as_iso)]
    frame: Annotated[
        Literal["EME2000", "ICRF", "J2000", "ecliptic"],
        _words("EME2000", "ICRF", "J2000", "ecliptic"),
    ] = "EME2000"
    position_km: _Vector
    velocity_km_s: _Vector


class _Target(_Table):
    family: Annotated[Literal["halo"], _words("halo")] = "halo"
    point: Annotated[Literal["L1", "L2"], _words("L1", "L2")]
    branch: Annotated[Literal["north", "south"], _words("north", "south")]
    period_days: float
    occurrence: _Count | None = None
    tolerance_km: float | None = None
    # Results promise at least this much of the target orbit.
    stay_revolutions: float = Field(default=3.0, ge=3, le=50)
    stay_days: float = Field(default=40.0, ge=40, le=400)


class _Limits(_Table):
    max_tof_days: float | None = None
    first_burn_after_hours: float | None = None
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None


class _Search(_Table):
    forward_legs: _Count | None = None
    backward_legs: _Count | None = None
    refinements: _Count | None = None
    max_first_burn_m_s: float | None = None
    max_insertion_m_s: float | None = None
    candidates: _Count | None = None
    solutions: _Count | None = None


class _File(_Table):
    format: int = FORMAT
    kind: Annotated[Literal["rideshare"], _words("rideshare")]
    name: str | None = Field(default=None, min_length=1, max_length=200)
    departure: _Departure
    target: _Target
    limits: _Limits = _Limits()
    search: _Search = _Search()


_SECTIONS: dict[str, type[_Table]] = {
    "departure": _Departure,
    "target": _Target,
    "limits": _Limits,
    "search": _Search,
}


def load_mission(source: str | Path) -> tuple[str, Rideshare]:
    """The name and the mission of a file, or of the example that `source` names."""
    path = Path(source)
    # An example's name means the example unless a file has it: a results folder often does.
    if isinstance(source, str) and not path.is_file() and not path.suffix and path.name == source:
        if source not in examples():
            hint = suggestion(source, list(examples()))
            raise InputError(f"there is no file or example {source!r}; {hint}")
        text = example(source)
    else:
        text = read_text(path, _MAX_MEGABYTES)
    with _blaming(f"{source}:"):
        file = _parse(text)
        return file.name or path.stem, _mission(file)


def _parse(text: str) -> _File:
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}") from None
    if isinstance(tables.get("format"), int) and tables["format"] != FORMAT:
        raise InputError(
            f"format is {tables['format']!r}, but this version of moonshoot reads format {FORMAT}"
        )
    try:
        return _File.model_validate(tables)
    except ValidationError as error:
        # A wrong kind makes other keys unknown, and a misspelt key makes the right one missing.
        first = min(
            error.errors(), key=lambda e: (e["loc"] != ("kind",), e["type"] != "extra_forbidden")
        )
        raise InputError(
            _explain(first["type"], first["loc"], first["msg"], first["input"])
        ) from None


def _explain(kind: str, location: tuple[Any, ...], message: str, given: Any) -> str:
    *tables, key = [part for part in location if isinstance(part, str)]
    where = f"[{tables[0]}] {key}" if tables else key
    if kind == "extra_forbidden":
        for name, table in (_SECTIONS | {"": _File}).items():
            if key in table.model_fields:
                return f"{where} belongs {f'under [{name}]' if name else 'above the first table'}"
        keys = (_SECTIONS[tables[0]] if tables else _File).model_fields
        return f"{where} is not a known key; {suggestion(key, list(keys))}"
    if kind == "missing":
        return f"[{key}] is missing" if key in _SECTIONS else f"{where} is missing"
    if kind == "model_type":
        return f"{key} must be a table, headed [{key}]"
    if kind in ("too_short", "too_long"):
        return f"{where} must be three numbers, not {len(given)}"
    return f"{where} {message.replace('Input should', 'must')}, not {given!r:.60}"


def _mission(file: _File) -> Rideshare:
    departure, target, search = file.departure, file.target, file.search
    with _blaming("[departure]"):
        frame: Any = "ecliptic" if departure.frame == "ecliptic" else "EME2000"
        state = State(departure.epoch, departure.position_km, departure.velocity_km_s, frame)
    with _blaming("[search]"):
        grid = PatchingGrid(**search.given(*PatchingGrid.__dataclass_fields__))
    with _blaming("[target]"):
        stay = Stay(
            HaloOrbit(**target.given("point", "branch", "period_days", "occurrence")),
            revolutions=target.stay_revolutions,
            min_days=target.stay_days,
            tolerance_km=target.tolerance_km,
        )
        stay._check(EphemerisModel())
    settings = file.limits.given() | search.given("candidates", "solutions")
    return Rideshare(state, stay, grid=grid, **settings)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Say where in the file an error of the library comes from."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place} {error}", *error.args[1:])
        raise
