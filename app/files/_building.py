"""From the values of a mission file to its mission, with every mistake that they have."""

import warnings
from collections.abc import Callable
from typing import Any

from moonshoot.common import UNKNOWN, InputError, Mistakes, error_context
from moonshoot.dynamics import CR3BP, Conic, Spacecraft
from moonshoot.dynamics.states import covered_epoch, require_usual_size
from moonshoot.initial_guess import ResonantOrbit
from moonshoot.problems import Insertion
from moonshoot.problems.core import check_window
from moonshoot.problems.missions import Mission, keys_of_mission
from moonshoot.problems.spec import DATED, final_stay

from . import _parts as parts
from ._parts import Given, Inputs, among
from ._reading import Values
from ._tables import LAYOUTS, form_of

_STARTS = {"departure": parts.departure, "launch": parts.launch, "start": parts.start}


def warn_of_idle(keys: str, reason: str) -> None:
    """The file is still run, since it means what it would without those keys."""
    warnings.warn(f"there is no use for {keys}, as {reason}", stacklevel=1)


class Builder:
    """Its `mission` is of use only if no mistake has been added."""

    def __init__(self, values: Values, inputs: Inputs, mistakes: Mistakes) -> None:
        self._kind, self._family, tables, self._form = values
        self._inputs, self._mistakes = inputs, mistakes
        self._tables = {
            name: given if given is UNKNOWN else self._in_range(name, given)
            for name, given in tables.items()
        }

    def mission(self) -> Mission:
        kind, ends = LAYOUTS[self._kind].mission, self._ends()
        settings = {
            name: UNKNOWN if given is UNKNOWN else given[name]
            for name, key in keys_of_mission(kind).items()
            if (given := self._tables.get(key.table, {})) is UNKNOWN or name in given
        }
        if "guess" in settings:
            settings["guess"] = self._attempt("search guess", self._guess, settings["guess"])
        settings["spacecraft"] = self._part("spacecraft", lambda given: Spacecraft(**given))
        is_sound = ends.get("departure", ends.get("start")) is not UNKNOWN
        departure = self._tables.get("departure", {}) if is_sound else {}
        settings["navigation"] = self._part("navigation", parts.navigation, departure, self._inputs)
        mission: Mission = self._mistakes.attempt(kind, **ends, **settings)
        if not self._mistakes:
            _warn_of_idle_keys(self._tables, mission)
        return mission

    def _ends(self) -> Given:
        """The mission's arguments that no single key gives."""
        inputs, kind = self._inputs, self._kind
        if kind == "orbit-graph":
            system = self._part("system", parts.system) if "system" in self._tables else CR3BP()
            ends = {name: self._part(name, inputs.orbit, system) for name in ("start", "goal")}
            paths = self._key("search", "orbit_files", [])
            orbits = self._attempt("search orbit_files", inputs.orbit_set, paths, system)
            return ends | {"system": system, "orbits": orbits}
        makers = among(_STARTS, *self._tables)
        only = self._mistakes.attempt(_only_start, makers) if kind == "transfer" else ""
        starts = {name: self._part(name, make, inputs) for name, make in makers.items()}
        arrival = self._key("arrival", "window")
        if kind == "resonant":
            orbit = self._attempt("target", ResonantOrbit, self._key("target", "resonance", 2))
            flyby, allowances = self._key("flyby", "window"), self._key("", "allowances_m_s", {})
            return starts | {"target": orbit, "flyby_window": flyby, "allowances_m_s": allowances}
        if kind == "phasing" and (given := self._tables.get("target", {})) is not UNKNOWN:
            usual = {name: key.default for name, key in form_of(kind)["target"].items()}
            usual["altitude_km"] *= "semi_major_axis_km" not in given
            self._tables["target"] = {n: value for n, value in usual.items() if value} | given
        target = self._part("target", parts.target, self._family, inputs)
        if self._family == "lunar-orbit" and type(target) is Conic and not target.is_oriented:
            target = Insertion(target, window=arrival if kind == "phasing" else None)
        if kind != "transfer":
            return starts | {"target": target}
        start = UNKNOWN if only is UNKNOWN else starts[only]
        via = [
            self._part(name, parts.via, inputs) for name in self._form if name.startswith("via.")
        ]
        via = UNKNOWN if any(each is UNKNOWN for each in via) else via
        return {"start": start, "target": target, "arrival_window": arrival, "via": via}

    def _in_range(self, name: str, given: Given) -> Given:
        """The keys that can be judged alone."""
        keys = self._form[name]

        def checked(key: str, value: Any) -> Any:
            keys[key].check(key, value)
            if key == "window":
                with error_context(key):
                    check_window(value := tuple(value), DATED)
            elif name == "departure" and "file" not in given:
                _check_alone(key, value, given.get("frame", "EME2000") != "EME2000")
            return value

        return {key: self._attempt(name, checked, key, value) for key, value in given.items()}

    def _guess(self, path: str) -> Any:
        guess = self._inputs.trajectory(str(path))
        if guess.start_time == guess.end_time:
            raise InputError(f"{path} has one epoch only, which is no trajectory")
        return guess

    def _key(self, table: str, key: str, default: Any = None) -> Any:
        return self._mistakes.attempt(lambda: self._tables.get(table, {}).get(key, default))

    def _part(self, name: str, make: Callable[..., Any], *more: Any) -> Any:
        """None for a table that is left out. It is made without the mission's own keys."""
        if name not in self._tables:
            return None
        if (given := self._tables[name]) is not UNKNOWN:
            own = keys_of_mission(LAYOUTS[self._kind].mission)
            given = {k: v for k, v in given.items() if k not in own or own[k].table != name}
        return self._attempt(name, make, given, *more)

    def _attempt(self, place: str, make: Callable[..., Any], *arguments: Any) -> Any:
        """The `place` is a table, perhaps with its key. Each mistake gets it as "table.key"."""
        if any(argument is UNKNOWN for argument in arguments):
            return UNKNOWN
        (table, _, key), known = place.partition(" "), len(self._mistakes)
        made = self._mistakes.attempt(error_context(f"[{table}] {key}".rstrip())(make), *arguments)
        for mistake in self._mistakes[known:]:
            is_own = mistake.key in self._form[table]
            mistake.key = f"{table}.{key or (mistake.key if is_own else 'file')}"
        return made


def _check_alone(key: str, value: Any, has_other_frame: bool) -> None:
    """A key of a typed departure. In a frame that turns, the speed hangs on the others."""
    if key == "epoch":
        covered_epoch(value)
    elif key == "position_km" or (key == "velocity_km_s" and not has_other_frame):
        require_usual_size(key, value)


def _only_start(starts: Given) -> str:
    if len(starts) != 1:
        listed = " and ".join(f"[{name}]" for name in starts)
        has = f"not {listed}" if starts else "and this has none"
        raise InputError(f"a transfer has one of [departure], [launch] and [start], {has}")
    return next(iter(starts))


def _warn_of_idle_keys(tables: dict[str, Given], mission: Any) -> None:
    limits, model, craft, errors, search = (
        tables.get(name, {}) for name in ("limits", "model", "spacecraft", "navigation", "search")
    )
    spec = mission.spec
    if (degree := model.get("earth_degree")) and model.get("j2", degree > 1) != (degree > 1):
        has = "lacks" if model["j2"] else "includes"
        warn_of_idle("[model] j2", f"a field of earth_degree {degree} {has} the oblateness")
    if craft.get("reflectivity") and "area_m2" not in craft:
        warn_of_idle("[spacecraft] reflectivity", "there is no area_m2 for sunlight to push")
    if errors.get("keeping_years") and not final_stay(spec):
        warn_of_idle("[navigation] keeping_years", "the target is no periodic orbit")
    if errors.get("optimise") and "correction_days" in errors and not hasattr(mission, "guess"):
        warn_of_idle("[navigation] optimise", "correction_days are never moved")
    of_search = [key for key in search if key not in ("guess", "solutions", "route")]
    if "guess" in search and of_search:
        warn_of_idle(f"[search] {', '.join(of_search)}", "a guess replaces the search")
    if spec.system and limits.get("first_burn_after_hours") and spec.legs[0].leaves_orbit:
        warn_of_idle("[limits] first_burn_after_hours", "a periodic start is left at any time")
    if (longest := max(limits.get("within_days") or [0.0])) > spec.max_tof_days:
        warn_of_idle(f"the {longest:g} of [limits] within_days", "it is beyond max_tof_days")
    if search.get("grid_arcs") == 0 and (of_grid := among(search, "crossings", "max_period_days")):
        warn_of_idle(f"[search] {', '.join(of_grid)}", "there are no grid_arcs")
