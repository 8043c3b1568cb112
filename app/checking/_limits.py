"""The default and the limits of each key, as the library itself has them.

Defaults are those of its dataclasses. Limits are learnt by giving a key absurd values, and reading
the refusals, so that no range is written down a second time.
"""

import math
import re
from dataclasses import fields
from typing import Any

from moonshoot._mission_file import Place, _sections
from moonshoot.dynamics import Spacecraft
from moonshoot.kinds import File, Kind
from moonshoot.problems import Navigation

from ._keys import Tables, changed
from ._stand_ins import LEFT_OUT, sound_table
from ._unflown import Unflown
from ._values import Refusal, built

_NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"
_WORDINGS = (
    rf"must be from (?P<minimum>{_NUMBER}) to (?P<maximum>{_NUMBER}), not",
    rf"must be above (?P<exclusiveMinimum>0) and at most (?P<maximum>{_NUMBER}), not",
    rf"must be at least (?P<minimum>{_NUMBER}), not",
    rf"may be at most (?P<maximum>{_NUMBER}), not",
    r"must be (?P<minimum>zero) or more",
    r"must be positive(?P<exclusiveMinimum>), not",
    rf"is .* give (?P<minimum>0) for a point mass, or up to (?P<maximum>{_NUMBER})",
)
# Their ranges follow from other keys.
_DEPENDENT = "perigee_km", "max_period_days", "max_burn_m_s", "orbit-graph:max_tof_days"
_ABSURD = -(10**15), 10**15


def default_of(kind: Kind, place: Place) -> Any:
    """None where there is none, or where it depends on the rest of the mission."""
    table, key = place
    owners: dict[str, Any] = dict.fromkeys(("limits", "model", "search", "target"), kind.mission)
    owners |= {"spacecraft": Spacecraft, "navigation": Navigation}
    defaults = (
        {each.name: each.default for each in fields(owners[table])} if table in owners else {}
    )
    value = defaults.get(key)
    return value if isinstance(value, int | float) and math.isfinite(value) else None


def limits_of(kind: Kind, family: str, place: Place) -> dict[str, float]:
    """As keywords of JSON Schema."""
    key, limits = place[1], {}
    if key in _DEPENDENT or f"{kind.name}:{key}" in _DEPENDENT:
        return {}
    tables = _sound_mission(kind, family, place[0])
    for absurd in _ABSURD:
        outcome = built("", changed(tables, place, absurd), Unflown())
        message = outcome.message if isinstance(outcome, Refusal) else ""
        for wording in _WORDINGS:
            if found := re.search(rf"\b{key} {wording}", message):
                for name, text in found.groupdict().items():
                    number = float(text.replace(",", "").replace("zero", "") or 0)
                    limits[name] = int(number) if number.is_integer() else number
    return limits


def _sound_mission(kind: Kind, family: str, table: str) -> Tables:
    """One that has this table."""
    form: type[File] = kind.files[family]
    names = [name for name in _sections(form) if form.model_fields[name].is_required()]
    if kind.name == "transfer":
        names.append(table if table in ("departure", "start") else "launch")
    tables: Tables = {"kind": kind.name}
    for name in (*names, table):
        if (sound := sound_table(form, name, family)) is not LEFT_OUT:
            tables[name] = sound
    return tables
