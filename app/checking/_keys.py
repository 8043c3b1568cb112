"""The mistakes in a mission file's text, keys and types."""

import re
from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from moonshoot._mission_file import (
    Fault,
    Place,
    faults,
    form_in,
    kind_in,
    parsed,
    require_format,
    validated,
)
from moonshoot.common import InputError
from moonshoot.kinds import KINDS, File, Kind

from ._stand_ins import LEFT_OUT, stand_ins

MAX_MISTAKES = 100
# The other keys of a table mean what these make them mean.
DECISIVE = "file", "family", "system", "state"
Tables = dict[str, Any]
_HEADER = re.compile(r"""\s*\[+\s*["']?([\w-]+)""")
_KEY = re.compile(r"""\s*["']?([\w.-]+)["']?\s*=(.*)""")


class Mistake(NamedTuple):
    message: str
    place: Place = ()


class Hopeless(Exception):
    """Nothing more can be said of the file until what has been found is mended."""


class Draft:
    """A mission file, with its mistakes mended one by one as they are found.

    A place is `doubted` if what it now holds is not what the user gave, or may not be what was meant.
    """

    def __init__(self, source: str, tables: Tables | None = None) -> None:
        self.source, self.tables = source, tables or {}
        self.mistakes: list[Mistake] = []
        self.doubted: list[Place] = []
        self._lines: dict[Place, int] = {}

    @property
    def form(self) -> type[File]:
        return form_in(self.tables, kind_in(self.tables))

    def note(self, message: str, place: Place = ()) -> None:
        if all(message != mistake.message for mistake in self.mistakes):
            self.mistakes.append(Mistake(message, place))
        if len(self.mistakes) >= MAX_MISTAKES:
            raise Hopeless

    def doubt(self, place: Place, value: Any = LEFT_OUT) -> None:
        self.tables = changed(self.tables, place, value)
        if place not in self.doubted:
            self.doubted.append(place)

    def is_doubted(self, place: Place) -> bool:
        return place in self.doubted or place[:1] in self.doubted

    def line_of(self, place: Place) -> int | None:
        """That of the key, or else of its table."""
        return self._lines.get(place[:2]) or self._lines.get(place[:1])

    def read(self, text: str) -> None:
        """A line of `key = value` that is not TOML is left out, so that the rest can be read."""
        lines = text.split("\n")
        places = _places(lines)
        self._lines = {place: number for number, place in reversed(places.items())}
        while True:
            try:
                self.tables = parsed("\n".join(lines))
                return
            except InputError as error:
                self.note(str(error))
                found = re.search(r"at line (\d+)", str(error))
            key = found and _KEY.match(lines[(number := int(found[1])) - 1])
            if not key or number not in places or not _is_whole(key[2]):
                raise Hopeless
            lines[number - 1] = ""
            self.doubted.append(places[number])

    def mend_keys(self) -> None:
        """Afterwards the tables fit their form."""
        try:
            require_format(self.tables)
        except InputError as error:
            self.note(str(error), ("format",))
            raise Hopeless from None
        kind = self._kind()
        for _ in range(MAX_MISTAKES):
            form = self._form(kind)
            found = self._faults(self.tables, kind, form)
            if not found and not self._replace_undecided():
                return
            # Moving a misspelt key may mend other faults, and bring those of a whole table to light.
            for fault in [fault for fault in found if fault.is_unknown] or found:
                self._mend(fault, form)
        raise Hopeless

    def _mend(self, fault: Fault, form: type[File]) -> None:
        place, meant = fault.place, fault.meant
        value = held(self.tables, place)
        if place not in self.doubted and not (value is LEFT_OUT and self.is_doubted(place)):
            self.note(fault.message, place)
        if not fault.is_unknown:
            # A wrong value is left out. If the form needs one, the next round finds it missing.
            others = stand_ins(place, form)[1:] if value is LEFT_OUT else [LEFT_OUT]
            if not others or (value is LEFT_OUT and place[-1] in DECISIVE):
                place = place[:1]
                others = [sound_table(self.tables, place)]
            self.doubt(place, others[0])
            return
        self.tables = changed(self.tables, place, LEFT_OUT)
        if meant and held(self.tables, meant) is LEFT_OUT:
            if isinstance(value, dict):
                self.tables = changed(self.tables, meant, value)
            else:
                self.doubt(meant, value)
            for known, line in list(self._lines.items()):
                if known[: len(place)] == place:
                    self._lines.setdefault(meant + known[len(place) :], line)

    def _replace_undecided(self) -> bool:
        """Without its file or its family, a table says nothing that can be checked."""
        for place in self.doubted:
            is_lost = held(self.tables, place) is LEFT_OUT and place[:1] not in self.doubted
            if len(place) == 2 and place[1] in DECISIVE and is_lost:
                self.doubt(place[:1], sound_table(self.tables, place))
                return True
        return False

    def _kind(self) -> Kind:
        """If it is wrong, the one that it nearly spells, or else that the tables fit best."""
        try:
            return kind_in(self.tables)
        except InputError as error:
            if not self.is_doubted(("kind",)):
                self.note(str(error), ("kind",))
        names = get_close_matches(str(self.tables.get("kind"))[:60].lower(), KINDS, n=1) or KINDS
        misfits = {name: self._misfit(self.tables | {"kind": name}) for name in names}
        best = [name for name in names if misfits[name] == min(misfits.values())]
        if len(best) > 1 and "transfer" not in best:
            raise Hopeless
        self.tables["kind"] = "transfer" if len(best) > 1 else best[0]
        if len(names) > 1:
            self.doubted.append(("kind",))
        return kind_in(self.tables)

    def _form(self, kind: Kind) -> type[File]:
        place = "target", "family"
        try:
            form = form_in(self.tables, kind)
            if not (self.is_doubted(place) and held(self.tables, place) is LEFT_OUT):
                return form
        except InputError as error:
            if not self.is_doubted(place):
                self.note(str(error), place)
        given = str(held(self.tables, place))[:60].lower()
        if near := get_close_matches(given, kind.files, n=1, cutoff=0.8):
            self.tables = changed(self.tables, place, near[0])
        elif ("target",) not in self.doubted:
            self.doubt(place[:1], sound_table(self.tables, place))
        return form_in(self.tables, kind)

    def _misfit(self, tables: Tables) -> int:
        kind, form = kind_in(tables), usual_form(tables)
        with suppress(InputError):
            form = form_in(tables, kind)
        return len(self._faults(tables, kind, form))

    def _faults(self, tables: Tables, kind: Kind, form: type[File]) -> list[Fault]:
        try:
            validated(tables, form, Path(self.source).parent)
        except ValidationError as error:
            return list(islice(faults(error, kind, form), MAX_MISTAKES))
        return []


def usual_form(tables: Tables) -> type[File]:
    return next(iter(kind_in(tables).files.values()))


def sound_table(tables: Tables, place: Place) -> Any:
    form = usual_form(tables)
    if place[0] == "target" and not form.model_fields["target"].is_required():
        return LEFT_OUT
    return [*stand_ins(place[:1], form), LEFT_OUT][1]


def held(tables: Tables, place: Place) -> Any:
    value: Any = tables
    for name in place:
        value = value.get(name) if isinstance(value, dict) else LEFT_OUT
    return value


def changed(tables: Tables, place: Place, value: Any) -> Tables:
    """A copy that has the value at that place."""
    name, inner = place[0], tables.get(place[0])
    if len(place) > 1 and (value is not LEFT_OUT or isinstance(inner, dict)):
        value = changed(inner if isinstance(inner, dict) else {}, place[1:], value)
    elif len(place) > 1:
        return tables
    return {key: each for key, each in (tables | {name: value}).items() if each is not LEFT_OUT}


def _places(lines: list[str]) -> dict[int, Place]:
    """By the number of the line that opens the table or sets the key."""
    places: dict[int, Place] = {}
    table: Place = ()
    for number, line in enumerate(lines, 1):
        if (header := _HEADER.match(line)) and header[1][0].isalpha():
            places[number] = table = (header[1],)
        elif key := _KEY.match(line):
            places[number] = (*table, *key[1].split("."))[:2]
    return places


def _is_whole(value: str) -> bool:
    """Whether it does not go on in the next line."""
    is_open = value.count("[") > value.count("]") or value.count("{") > value.count("}")
    return not (is_open or '"""' in value or "'''" in value)
