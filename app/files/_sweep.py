"""The `[sweep]` table of a mission file, and the cases that it stands for."""

import copy
import hashlib
import json
import math
from collections.abc import Callable, Container, Iterable, Iterator
from datetime import date, datetime, timedelta
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from moonshoot.common import UNKNOWN, InputError, Mistakes, error_context
from moonshoot.common.display import counted
from moonshoot.dynamics import Epoch
from moonshoot.io.formats import read, states_of
from moonshoot.io.timeline import Given

from ._building import warn_of_idle
from ._mission_file import MissionFile
from ._tables import form_of
from ._values import as_iso

MAX_CASES = 10_000
LONGITUDE = "launch.longitude_deg"
_FIXED_KEYS = "format", "kind", "name", "kernels", "sweep"
_DATED = {"low-energy": "launch", "phasing": "launch", "resonant": "flyby"}


class Choice(NamedTuple):
    """One value along one axis: how it is shown, and the keys that it sets."""

    shown: Any
    changes: dict[str, Any]


class Case(NamedTuple):
    """`key` depends on all that can change the result, and on nothing else."""

    values: dict[str, Any]
    mission_file: MissionFile
    key: str


class Sweep:
    def __init__(self, mission_file: MissionFile) -> None:
        values = mission_file.values()
        table = values.tables.get("sweep", {})
        self.base = mission_file._replace(
            tables={k: v for k, v in mission_file.tables.items() if k != "sweep"}
        )
        self.reports: bool = table.get("reports", False)
        self.axes: dict[str, list[Choice]] = {}
        self._digest = cache(_digest)
        mistakes = Mistakes()
        attempt, tables = partial(_attempt, mistakes), mission_file.tables
        step = form_of(values.kind)["sweep"]["step_days"]
        attempt(step.check, "step_days", step_days := table.get("step_days", step.default))
        if "dates" in table and not mistakes:
            self.axes["date"] = attempt(_dates, table["dates"], step_days, values.kind, tables)
        if table.get("states"):
            self.axes["state"] = attempt(_states, table, values.kind, tables.get("departure", {}))
            if "departure" in values.tables:
                self.base.tables.setdefault("departure", {})
        firsts = [axis[0] for axis in self.axes.values() if axis]
        for key, given in _flattened(table.get("values", {})).items():
            self.axes[key] = attempt(_values, key, given, len(_vias(tables)))
            # A wrong key or type in any case is a mistake of the whole file.
            for choice in self.axes[key]:
                mistakes.attempt(self._file([*firsts, choice]).values)
        mistakes.raise_any()
        with error_context("[sweep]"):
            _require_distinct(self.axes)
            _require_few(len(self))

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[Case]:
        for choices in product(*self.axes.values()):
            settings = self.settings(mission_file := self._file(choices))
            # Stored cases are known by keys that leave out a phasing site's, unless it is swept.
            if LONGITUDE not in self.axes and settings["kind"].strip().lower() == "phasing":
                settings.pop(LONGITUDE, None)
            text = json.dumps(settings, sort_keys=True)
            values = {axis: c.shown for axis, c in zip(self.axes, choices, strict=True)}
            yield Case(values, mission_file, hashlib.sha256(text.encode()).hexdigest()[:16])

    def files(self, numbers: Container[int]) -> Iterator[MissionFile]:
        """Those of the cases that have these numbers."""
        cases = enumerate(product(*self.axes.values()))
        return (self._file(choices) for number, choices in cases if number in numbers)

    def _file(self, choices: Iterable[Choice]) -> MissionFile:
        tables = copy.deepcopy(self.base.tables)
        for key, value in (item for choice in choices for item in choice.changes.items()):
            section, _, name = key.partition(".")
            if not name:
                tables[section] = copy.deepcopy(value)
            elif section == "via":
                number, _, name = name.partition(".")
                _vias(tables)[int(number) - 1][name] = value
            elif isinstance(tables.setdefault(section, {}), dict):
                tables[section][name] = value
        return self.base._replace(tables=tables)

    def settings(self, mission_file: MissionFile) -> dict[str, Any]:
        """Every key that is set, with the digests of files' contents in place of their names."""
        tables = mission_file.values().tables
        top = {key: value for key, value in tables.pop("").items() if key not in ("format", "name")}
        flat = _flattened(top | tables)
        files = "kernels", "departure.file", "target.file", "search.guess", "search.orbit_files"
        for key in flat.keys() & files:
            names = flat[key]
            flat[key] = [*map(self._digest, names)] if type(names) is list else self._digest(names)
        return flat


def _digest(name: str) -> str:
    try:
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        return f"{name}: {error.strerror}"


def _flattened(tables: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        inner = _flattened(value) if isinstance(value, dict) else {"": value}
        flat |= {f"{key}.{name}".rstrip("."): each for name, each in inner.items()}
    return flat


def _require_few(count: float) -> None:
    if count > MAX_CASES:
        raise InputError(f"makes {count:,.0f} cases, and the limit is {MAX_CASES:,}")


def _attempt(mistakes: Mistakes, axis: Callable[..., Any], *arguments: Any) -> list[Choice]:
    choices = mistakes.attempt(error_context("[sweep]")(axis), *arguments)
    return [] if choices is UNKNOWN else choices


def _vias(tables: dict[str, Any]) -> list[dict[str, Any]]:
    given = tables.get("via", [])
    return [given] if isinstance(given, dict) else given


def _values(key: str, values: Any, vias: int) -> list[Choice]:
    if key.startswith("via."):
        if key.count(".") != 2 or key.split(".")[1] not in map(str, range(1, vias + 1)):
            has = f"the file has {counted(vias, 'via')}"
            raise InputError(f"cannot sweep {key!r:.60}; {has}, and a key is as via.1.stay_days")
    elif key.count(".") != 1 or key.split(".")[0] in _FIXED_KEYS:
        raise InputError(
            f"cannot sweep {key!r:.60}; name a table and a key, as limits.max_tof_days"
        )
    if not isinstance(values, list) or not values:
        raise InputError(f"the values of {key:.60} must be a list of one or more")
    _require_few(len(values))
    return [Choice(_plain(value), {key: value}) for value in values]


def _require_distinct(axes: dict[str, list[Choice]]) -> None:
    if not axes:
        raise InputError("is missing or empty; give it dates, states or values")
    changed = [key for axis in axes.values() for key in axis[0].changes]
    for key in changed:
        # An axis of states sets its whole table, and so every key of that.
        if sum(other in (key, key.split(".")[0]) for other in changed) > 1:
            raise InputError(f"sets {key} in two ways")


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    return as_iso(value) if isinstance(value, date) else value


def _dates(dates: list[str], step_days: float, kind: str, tables: dict[str, Any]) -> list[Choice]:
    windowed = _DATED.get(kind)
    if kind == "transfer":
        windowed = next((name for name in ("launch", "start") if name in tables), None)
    if not windowed and "file" not in tables.get("departure", {}):
        raise InputError("dates need a launch window, a flyby window or a [departure] file")
    # Python has no leap second.
    spelt = (Epoch.parse(date).iso("UTC", 3).replace(":60.", ":59.") for date in dates)
    first, last = map(datetime.fromisoformat, spelt)
    step = timedelta(step_days)
    if last < first:
        raise InputError("dates are the first and the last, in that order")
    if (is_daily := kind in ("phasing", "resonant")) and step_days % 1:
        raise InputError(f"step_days must be whole for a {kind} mission")
    _require_few(count := (last - first) // step + 1)
    choices = []
    for opens in (first + number * step for number in range(count)):
        # A daily mission's window ends with its last date, and the others' at an instant.
        closes = min(opens + step - timedelta(1), last) if is_daily else opens + step
        start, end = (moment.isoformat().removesuffix("T00:00:00") for moment in (opens, closes))
        changes: dict[str, Any] = {"departure.epoch": start}
        choices.append(Choice(start, {f"{windowed}.window": [start, end]} if windowed else changes))
    return choices


def _states(table: dict[str, Any], kind: str, departure: dict[str, Any]) -> list[Choice]:
    if kind not in ("rideshare", "transfer") or "dates" in table:
        raise InputError('states go with kind = "rideshare" or "transfer", and not with dates')
    # Beside a typed state, the frame is that state's.
    is_typed = "position_km" in departure or "raan_deg" in departure
    if "epoch" in departure and not is_typed:
        raise InputError(
            "states makes each record a case at its own epoch, so [departure] takes no epoch; keep "
            "there only what the files do not say, such as the centre"
        )
    if idle := [key for key in departure if key not in Given._fields]:
        warn_of_idle(f"[departure] {', '.join(idle)}", "[sweep] states gives every departure")
    given = Given(*map(({} if is_typed else departure).get, Given._fields))
    mistakes = Mistakes()
    ephemerides = [mistakes.attempt(read, path, given) for path in table["states"]]
    mistakes.raise_any()
    _require_few(sum(len(piece.records.times) for each in ephemerides for piece in each.pieces))
    states = [state for each in ephemerides for state in states_of(each)]
    choices = []
    for number, state in enumerate(states, 1):
        vectors = {"position_km": [*state.position_km], "velocity_km_s": [*state.velocity_km_s]}
        typed = {"epoch": f"{state.epoch.iso(digits=6)} TDB", **vectors}
        choices.append(Choice(number, {"departure": typed}))
    return choices
