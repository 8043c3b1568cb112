"""Base sets on disk: moonshoot's own JSON, and the exports of JPL's periodic orbit catalogue."""

import json
import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from moonshoot.common import InputError, require
from moonshoot.dynamics import CR3BP
from moonshoot.initial_guess.periodic import MAX_ORBITS, SAME_MASS_RATIO, OrbitSet, in_system
from moonshoot.io.text import Stored, check_new, opened, read_table, write_files

FORMAT = 1
_KIND = "moonshoot orbit set"
_COLUMNS = "x", "y", "z", "vx", "vy", "vz", "period"
_NONDIMENSIONAL = "", "lu", "tu", "lu/tu"
_FROM_CATALOGUE = "catalogue orbit"


class _Stored(Stored):
    """A row of `orbits` is a state and a period."""

    system: dict[str, Any]
    names: list[str]
    orbits: list[Annotated[list[float], Field(min_length=7, max_length=7)]]


def save_orbits(orbits: OrbitSet, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a base set as JSON. An existing file is replaced only if asked, and only whole."""
    require("orbits", orbits, OrbitSet, "an OrbitSet")
    path = check_new(path, overwrite)
    write_files(path.parent, {path.name: orbits_text(orbits)})


def orbits_text(orbits: OrbitSet) -> str:
    rows = np.column_stack([orbits.states, orbits.periods]).tolist()
    stored = _Stored(
        format=FORMAT, kind=_KIND, system=asdict(orbits.system), names=[*orbits.names], orbits=rows
    )
    return stored.text()


def load_orbits(path: str | Path, system: CR3BP | None = None) -> OrbitSet:
    """Read what `save_orbits` wrote, or a CSV or JSON export of JPL's catalogue.

    An export has no radii, so one that is not of the Earth and the Moon needs its `system`.
    """
    require("system", system, CR3BP | None, "a CR3BP")
    with opened(path) as text:
        if not text.lstrip().startswith("{"):
            return _from_table(text, system)
        data = json.loads(text)
        return _from_own(data, system) if data.get("kind") == _KIND else _from_api(data, system)


def is_saved_set(path: str | Path) -> bool:
    """Whether `save_orbits` wrote it. A fault in its form is refused, but no orbit is flown."""
    with opened(path) as text:
        data = json.loads(text) if text.lstrip().startswith("{") else {}
        return data.get("kind") == _KIND and bool(_Stored.read(data, FORMAT))


def _from_own(data: dict[str, Any], system: CR3BP | None) -> OrbitSet:
    stored = _Stored.read(data, FORMAT)
    try:
        own = CR3BP(**stored.system)
    except TypeError:
        raise InputError(f"its system is no CR3BP: {stored.system!r:.100}") from None
    rows = np.reshape(stored.orbits, (-1, 7))
    orbits = OrbitSet(rows[:, :6], rows[:, 6], system=own, names=stored.names)
    return in_system(orbits, system or own)


def _from_api(data: dict[str, Any], system: CR3BP | None) -> OrbitSet:
    try:
        columns = [data["fields"].index(name) for name in _COLUMNS]
        rows = np.array([[float(row[i]) for i in columns] for row in data["data"]]).reshape(-1, 7)
        ratio = float(data["system"]["mass_ratio"])
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError("this is neither a saved set nor an answer of JPL's catalogue") from None
    return _catalogue(rows, np.array([ratio]), [], system)


def _from_table(text: str, system: CR3BP | None) -> OrbitSet:
    table = read_table(text, _COLUMNS, _column_name, MAX_ORBITS)
    rows = table.numbers(*_COLUMNS)
    for name in _COLUMNS:
        if units := table.units(name) - set(_NONDIMENSIONAL):
            raise InputError(
                f"its column {name} is in {min(units):.20}, and must be nondimensional"
            )
    if "massratio" not in table.columns and system is None:
        raise InputError("it has no column for the mass ratio, so its system must be given")
    ratios = table.numbers("massratio") if "massratio" in table.columns else np.empty(0)
    names = [f"{name or 'catalogue'} orbit" for name in table.columns.get("family", [])]
    return _catalogue(rows, ratios, names, system)


def _column_name(title: str) -> str:
    """The web page has `x0 (LU)`, and the period both in `(TU)` and in `(days)`."""
    name, _, unit = re.sub(r"[\s_)]", "", title.lower()).partition("(")
    return name.removesuffix("0") if unit in _NONDIMENSIONAL else f"{name} in {unit}"


def _catalogue(rows: Any, ratios: Any, names: list[str], system: CR3BP | None) -> OrbitSet:
    chosen = system or CR3BP()
    for ratio in np.unique(ratios).tolist():
        if not math.isclose(ratio, chosen.mass_ratio, rel_tol=SAME_MASS_RATIO):
            hint = "the system's" if system else "pass its system; the Earth and the Moon's"
            raise InputError(f"its mass ratio is {ratio!r}; {hint} is {chosen.mass_ratio!r}")
    names = names or [_FROM_CATALOGUE] * len(rows)
    orbits = OrbitSet(rows[:, :6], rows[:, 6], system=chosen, names=names)
    if not len(orbits):
        reasons = " and ".join(f"{n:,} {reason}" for reason, n in orbits.dropped.items())
        raise InputError(f"it has no orbit that can be flown: {reasons or 'it is empty'}")
    return orbits
