"""Solutions on disk: JSON with a format number, exact to the last bit."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field

from moonshoot.common import InputError, require
from moonshoot.dynamics.models import CR3BP, Bicircular, EphemerisModel, Model, Spacecraft, TwoBody
from moonshoot.dynamics.propagation import Segment, SteadyThrust, Trajectory
from moonshoot.initial_guess import HaloOrbit, PeriodicOrbit
from moonshoot.io.text import Stored, check_new, opened, write_files
from moonshoot.optim import Stage
from moonshoot.problems.solutions import Liftoff, Solution, Terms

FORMAT = 1
_KIND = "moonshoot solution"
_MODELS: dict[str, type[Any]] = {
    "two-body": TwoBody,
    "cr3bp": CR3BP,
    "bicircular": Bicircular,
    "ephemeris": EphemerisModel,
}
# The fields that a file has just as a solution does.
_AS_THEY_ARE = {"status", "iterations", "arrival_time", "injection_m_s", "insertion_m_s", "family"}
_ENGINE_LIMITS = "dry_mass_kg", "duty_cycle", "thrusts_in_shadow"
_Path = list[list[Annotated[list[float], Field(min_length=7, max_length=7)]]]


def _as_tuple(row: Any) -> Any:
    return tuple(row) if isinstance(row, list) else row


class _Orbit(BaseModel):
    """A periodic orbit. A halo orbit has its point, branch, period in days and occurrence."""

    system: dict[str, Any]
    state: Annotated[list[float], Field(min_length=6, max_length=6)]
    period: float
    halo: tuple[Literal["L1", "L2"], Literal["north", "south"], float, int] | None = None


class _Terms(BaseModel):
    """What navigation must know of the problem."""

    ending: Literal[
        "", "stay", "state", "orbit", "entry", "escape", "splashdown", "landing", "impact"
    ] = ""
    orbit: _Orbit | None = None
    wait_hours: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    max_burn_hours: float | None = Field(default=None, gt=0)


class _Stored(Stored):
    """A path is a list of coasts, each a list of rows: a time and a state.

    `thrusts` has, by the number of a segment, a time, the acceleration then and the exhaust speed.
    """

    model: dict[str, Any]
    status: Literal["optimal", "feasible", "draft", "failed"]
    iterations: int
    objective: float | None
    arrival_time: float
    events: dict[str, float]
    injection_m_s: float | None
    insertion_m_s: float | None = None
    flyby_times: list[float]
    flyby_bodies: list[str]
    trajectory: _Path
    guess: _Path
    adjoints: list[Annotated[list[float], Field(min_length=8, max_length=8)]]
    stages: list[Annotated[Stage, BeforeValidator(_as_tuple)]] = Field(default_factory=list)
    family: str | None = None
    lead: float = Field(default=0.0, ge=0)
    spacecraft: dict[str, bool | float | None] | None = None
    thrusts: dict[str, Annotated[list[float], Field(min_length=5, max_length=5)]] = Field(
        default_factory=dict
    )
    terms: _Terms = _Terms()
    stops: list[Annotated[tuple[float, float], BeforeValidator(_as_tuple)]] = Field(
        default_factory=list
    )
    site_times: list[float] = Field(default_factory=list)
    liftoff: Annotated[Liftoff | None, BeforeValidator(_as_tuple)] = None


def save(solution: Solution, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a solution as JSON. An existing file is replaced only if asked, and only whole."""
    require("solution", solution, Solution, "a Solution")
    path, model = check_new(path, overwrite), solution.model
    name = next((name for name, kind in _MODELS.items() if type(model) is kind), None)
    if name is None:
        raise InputError("a solution part of the way between two models cannot be saved")
    if getattr(model, "forces", ()):
        raise InputError("a Force of your own is code, which is not stored; export the solution")
    settings = {key: value for key, value in asdict(cast(Any, model)).items() if key != "forces"}
    passes = solution._passes
    stored = _Stored(
        format=FORMAT,
        kind=_KIND,
        model={"type": name, **settings},
        objective=solution.objective if np.isfinite(solution.objective) else None,
        events=dict(solution.events),
        flyby_times=[time for time, _ in passes],
        flyby_bodies=[body for _, body in passes],
        trajectory=_rows(solution.trajectory),
        guess=_rows(solution.guess),
        adjoints=solution._adjoints.tolist(),
        stages=[stage for stage in solution.stages if np.isfinite(stage.dv_m_s)],
        lead=solution._lead,
        spacecraft=_keys_of(solution.spacecraft) if solution.spacecraft else None,
        thrusts={
            str(number): np.hstack(segment.thrust).tolist()
            for number, segment in enumerate(solution.trajectory.segments)
            if segment.thrust
        },
        terms=_stored_terms(solution.terms),
        stops=list(solution.stops),
        site_times=list(solution.site_times),
        liftoff=solution.liftoff,
        **{name: getattr(solution, name) for name in _AS_THEY_ARE},
    )
    write_files(path.parent, {path.name: stored.text()})


def load(path: str | Path) -> Solution:
    """Read what `save` wrote. The problem is code, and is not stored."""
    with opened(path) as text:
        data = json.loads(text)
        if not isinstance(data, dict) or data.get("kind") != _KIND:
            raise InputError("this is not a saved solution")
        stored = _Stored.read(data, FORMAT)
        model = _model(stored.model)
        return Solution(
            trajectory=_trajectory(model, stored.trajectory, stored.thrusts),
            guess=_trajectory(model, stored.guess, {}),
            objective=np.nan if stored.objective is None else stored.objective,
            events=stored.events,
            stages=tuple(stored.stages),
            spacecraft=_spacecraft(stored.spacecraft),
            _lead=stored.lead,
            terms=_terms(stored.terms),
            stops=tuple(stored.stops),
            site_times=tuple(stored.site_times),
            liftoff=stored.liftoff,
            _passes=tuple(zip(stored.flyby_times, stored.flyby_bodies, strict=True)),
            _adjoints=np.reshape(stored.adjoints, (-1, 8)),
            **stored.model_dump(include=_AS_THEY_ARE),
        )


def _stored_terms(terms: Terms) -> _Terms:
    stored, orbit = None, terms.orbit
    if orbit is not None:
        stored = _Orbit(
            system=asdict(orbit.system), state=orbit.state.tolist(), period=orbit.period
        )
        if isinstance(orbit, HaloOrbit):
            stored.halo = orbit.point, orbit.branch, float(orbit.period_days), orbit.occurrence
    most = terms.max_burn_hours if math.isfinite(terms.max_burn_hours) else None
    return _Terms.model_validate(terms._asdict() | {"orbit": stored, "max_burn_hours": most})


def _terms(stored: _Terms) -> Terms:
    orbit: PeriodicOrbit | None = None
    if own := stored.orbit:
        system = cast(CR3BP, _model(own.system | {"type": "cr3bp"}))
        if own.halo:
            orbit = HaloOrbit(*own.halo[:3], occurrence=own.halo[3], system=system)
        else:
            orbit = PeriodicOrbit(np.array(own.state), own.period, system=system)
    return Terms(stored.ending, orbit, stored.wait_hours, stored.max_burn_hours or math.inf)


def _keys_of(craft: Spacecraft) -> dict[str, Any]:
    """Without the limits that it does not set, so that an earlier release can open the file."""
    unset = {(name, getattr(Spacecraft, name)) for name in _ENGINE_LIMITS}
    return dict(item for item in asdict(craft).items() if item not in unset)


def _rows(path: Trajectory) -> list[Any]:
    return [np.column_stack([s.times, s.states]).tolist() for s in path.segments]


def _trajectory(model: Model, coasts: list[Any], thrusts: dict[str, list[float]]) -> Trajectory:
    known = {key: SteadyThrust(row[0], np.array(row[1:4]), row[4]) for key, row in thrusts.items()}
    arrays = enumerate(np.reshape(rows, (-1, 7)) for rows in coasts)
    segments = [Segment(rows[:, 0], rows[:, 1:], known.pop(str(i), None)) for i, rows in arrays]
    if known:
        raise InputError(
            f"it has a thrust for the segment {next(iter(known))!r:.20}, but no such segment"
        )
    return Trajectory(model, segments)


def _spacecraft(stored: dict[str, Any] | None) -> Spacecraft | None:
    try:
        return None if stored is None else Spacecraft(**stored)
    except TypeError:
        raise InputError(
            f"its spacecraft is not one that this version knows: {stored!r:.100}"
        ) from None


def _model(stored: dict[str, Any]) -> Model:
    settings = dict(stored)
    try:
        kind = _MODELS[settings.pop("type")]
        if kind is Bicircular:
            settings["system"] = CR3BP(**settings["system"])
        return kind(**settings)
    except (KeyError, TypeError):
        raise InputError(f"its model is not one that this version knows: {stored!r:.100}") from None
