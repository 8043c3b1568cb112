"""The mistakes in a `[sweep]`, and a sample of its cases."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from moonshoot._mission_file import MissionFile, Place
from moonshoot.campaigns._sweep import Choice, Sweep, _flattened
from moonshoot.common import InputError
from moonshoot.problems.search import Mission

from ._keys import Draft, Tables, changed
from ._unflown import Unflown
from ._values import Mender, Refusal, built

# Building a case takes a few milliseconds.
MAX_CASES_BUILT = 40


@dataclass
class Sample:
    """A sweep's axes, how many of its cases were built, and what was said of those refused."""

    axes: dict[str, list[Choice]]
    tried: int
    refusals: list[Refusal]

    @property
    def cases(self) -> int:
        return math.prod(map(len, self.axes.values()))


def checked_sweep(draft: Draft, inputs: Unflown) -> tuple[Mission, Sample]:
    """Leaves the draft as the first case that is sound.

    As in a campaign, a wrong key or type in any case is a mistake, but a wrong value is one only if
    no case is sound.
    """
    axes = _axes(draft)
    if "states" in draft.tables["sweep"] and "state" not in axes:
        draft.replace("departure")
    base = draft.tables = changed(draft.tables, ("sweep",), None)
    axes = _well_typed(draft, axes)
    cases = [_case(base, choices) for choices in _sampled(list(axes.values()))]
    outcomes = [built(draft.source, case, inputs) for case in cases]
    sound = [case for case, each in zip(cases, outcomes, strict=True) if isinstance(each, Mission)]
    draft.tables = (sound or cases)[0]
    draft.mend_keys()
    refusals = [outcome for outcome in outcomes if isinstance(outcome, Refusal)]
    return Mender(draft, inputs).mission(), Sample(axes, len(cases), refusals)


def _axes(draft: Draft) -> dict[str, list[Choice]]:
    """Of the whole sweep or, if that is refused, of those of its parts that are sound."""
    table = draft.tables["sweep"]
    if not isinstance(whole := _axes_or_refusal(draft, table), str):
        return whole
    rest: Tables = {key: table[key] for key in ("step_days",) if key in table}
    sound, is_any_wrong = dict(rest), False
    for key, value in _parts(table):
        if isinstance(found := _axes_or_refusal(draft, rest | {key: value}), str):
            is_any_wrong = True
            # A departure that stands in for the user's has no file to take dates from.
            if not ("[departure]" in found and draft.is_doubted(("departure",))):
                draft.note(found, ("sweep", key))
        else:
            sound[key] = _joined(sound.get(key), value)
    if not isinstance(together := _axes_or_refusal(draft, sound), str):
        return together
    if sound != rest or not (is_any_wrong or any(place[0] == "sweep" for place in draft.doubted)):
        draft.note(together, ("sweep",))
    return {}


def _parts(table: Tables) -> Iterator[tuple[str, Any]]:
    if "dates" in table:
        yield "dates", table["dates"]
    states = table.get("states", [])
    yield from (("states", [name]) for name in ([states] if isinstance(states, str) else states))
    yield from (
        ("values", {key: each}) for key, each in _flattened(table.get("values", {})).items()
    )


def _joined(earlier: Any, value: Any) -> Any:
    if earlier is None:
        return value
    return earlier | value if isinstance(value, dict) else earlier + value


def _axes_or_refusal(draft: Draft, table: Tables) -> dict[str, list[Choice]] | str:
    tables = draft.tables | {"sweep": table}
    if "states" in draft.tables["sweep"] and "departure" in draft.form.model_fields:
        tables.setdefault("departure", {})
    try:
        return Sweep(MissionFile(draft.source, tables)).axes
    except InputError as error:
        return str(error).removeprefix(f"{draft.source}: ")


def _well_typed(draft: Draft, axes: dict[str, list[Choice]]) -> dict[str, list[Choice]]:
    """Without the values that give a case a wrong key or type. Dates and states never do."""
    base = _case(draft.tables, tuple(each[0] for name, each in axes.items() if "." not in name))
    kept = {}
    for name, choices in axes.items():
        if "." in name:
            choices = [c for c in choices if _is_well_typed(draft, _case(base, (c,)))]
        if choices:
            kept[name] = choices
        else:
            draft.doubted.append(tuple(name.split(".")))
    return kept


def _is_well_typed(draft: Draft, case: Tables) -> bool:
    try:
        MissionFile(draft.source, case).file()
    except InputError as error:
        draft.note(str(error).removeprefix(f"{draft.source}: "), ("sweep", "values"))
        return False
    return True


def _sampled(axes: list[list[Choice]]) -> list[tuple[Choice, ...]]:
    """All the cases of a small sweep, or else a sample from the first to the last."""
    if math.prod(map(len, axes)) <= MAX_CASES_BUILT:
        return list(product(*axes))
    count, last = math.prod(map(len, axes)), MAX_CASES_BUILT - 1
    numbers = {round(n * (count - 1) / last) for n in range(MAX_CASES_BUILT)}
    return [choices for number, choices in enumerate(product(*axes)) if number in numbers]


def _case(tables: Tables, choices: tuple[Choice, ...]) -> Tables:
    for key, value in (item for choice in choices for item in choice.changes.items()):
        place: Place = tuple(key.split("."))
        tables = changed(tables, place, value)
    return dict(tables)
