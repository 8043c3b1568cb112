"""The mistakes in a mission file's text, keys and types."""

import re
from collections.abc import Iterable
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

from ._stand_ins import LEFT_OUT, sound_table, stand_ins

MAX_MISTAKES = 100
# The other keys of a table mean what these make them mean.
DECISIVE = "file", "family", "system", "state"
_FAMILY = "target", "family"
Tables = dict[str, Any]
_HEADER = re.compile(r"""\s*\[+\s*["']?([A-Za-z][\w.-]*)""")
_KEY = re.compile(r"""\s*["']?([\w.-]+)["']?\s*=(.*)""")


class Mistake(NamedTuple):
    message: str
    place: Place = ()


class Hopeless(Exception):
    """Nothing more can be said of the file until what has been found is mended."""


class Draft:
    """A mission file, with its mistakes mended one by one as they are found.

    A place is `doubted` if what it holds is not what the user gave there. Those that are `moved`
    hold what the user gave under a misspelt or misplaced key.
    """

    def __init__(self, source: str, tables: Tables | None = None) -> None:
        self.source, self.tables = source, tables or {}
        self.mistakes: list[Mistake] = []
        self.doubted: list[Place] = []
        self.moved: set[Place] = set()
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
        self.moved.discard(place)
        if place not in self.doubted:
            self.doubted.append(place)

    def replace(self, table: str) -> None:
        self.doubt((table,), sound_table(usual_form(self.tables), table))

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
                found = re.search(r"at line (\d+)", str(error))
                self.note(str(error), (found[0],) if found else ())
                self._lines |= {(found[0],): int(found[1])} if found else {}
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
            if found and held(self.tables, _FAMILY) is LEFT_OUT and _is_of_family(found[0]):
                # The other faults may come only of the wrong form.
                self._mend_family(found[0], kind, form)
                continue
            # Moving a misspelt key may mend other faults, or bring those of a table to light.
            for fault in [fault for fault in found if fault.is_unknown] or found:
                self._mend(fault, form)
        raise Hopeless

    def _mend(self, fault: Fault, form: type[File]) -> None:
        place, meant = fault.place, fault.meant
        value = held(self.tables, place)
        if place not in self.doubted and not (value is LEFT_OUT and self.is_doubted(place)):
            self.note(fault.message, place)
        if place in (("sweep",), ("sweep", "states")) and "departure" not in self.tables:
            self.doubted.append(("departure",))
        if not fault.is_unknown:
            # A wrong value is left out. If the form needs one, the next round finds it missing.
            others = stand_ins(place, form)[1:] if value is LEFT_OUT else [LEFT_OUT]
            if not others or (value is LEFT_OUT and place[-1] in DECISIVE):
                self.replace(place[0])
            else:
                self.doubt(place, others[0])
            return
        self.tables = changed(self.tables, place, LEFT_OUT)
        if meant and held(self.tables, meant) is LEFT_OUT:
            if isinstance(value, dict):
                self.tables = changed(self.tables, meant, value)
            elif len(meant) == 1 or meant[0] in self.tables:
                self.doubt(meant, value)
                self.moved.add(meant)
            else:
                self.doubted += [meant, meant[:1]]
            for known, line in list(self._lines.items()):
                if known[: len(place)] == place:
                    self._lines.setdefault(meant + known[len(place) :], line)

    def _mend_family(self, fault: Fault, kind: Kind, form: type[File]) -> None:
        before = self.tables
        if fault.meant != _FAMILY:
            self.note(fault.message, fault.place)
            self._guess_family(kind)
        if self.tables == before:
            self._mend(fault, form)

    def _replace_undecided(self) -> bool:
        """Without its file or its family, a table says nothing that can be checked."""
        for place in self.doubted:
            is_lost = held(self.tables, place) is LEFT_OUT and place[:1] not in self.doubted
            if len(place) == 2 and place[1] in DECISIVE and is_lost:
                self.replace(place[0])
                return True
        return False

    def _kind(self) -> Kind:
        """If it is wrong, the one that it nearly spells, or else that the tables fit best."""
        try:
            return kind_in(self.tables)
        except InputError as error:
            if not self.is_doubted(("kind",)):
                self.note(str(error), ("kind",))
        if "kind" not in self.tables:
            for key in get_close_matches("kind", list(self.tables)[:MAX_MISTAKES], 1, 0.7):
                self.tables["kind"] = self.tables.pop(key)
        names = _nearest(self.tables.get("kind"), KINDS)
        misfits = {name: self._misfit(self.tables | {"kind": name}) for name in names or KINDS}
        best = [name for name in misfits if misfits[name] == min(misfits.values())]
        # A transfer takes the tables of several kinds, and refuses the fewest of their values.
        is_tied = len(best) > 1 and (misfits[best[0]] or "transfer" not in best)
        if is_tied or not (names or any(isinstance(each, dict) for each in self.tables.values())):
            raise Hopeless
        self.tables["kind"] = "transfer" if len(best) > 1 else best[0]
        if not names:
            self.doubted.append(("kind",))
        return kind_in(self.tables)

    def _form(self, kind: Kind) -> type[File]:
        try:
            form = form_in(self.tables, kind)
        except InputError as error:
            if not self.is_doubted(_FAMILY):
                self.note(str(error), _FAMILY)
        else:
            is_lost = _FAMILY in self.doubted and held(self.tables, _FAMILY) is LEFT_OUT
            if not is_lost or ("target",) in self.doubted:
                return form
        self._guess_family(kind)
        return form_in(self.tables, kind)

    def _guess_family(self, kind: Kind) -> None:
        """The one that it nearly spells, or else one whose keys the target has."""
        names = _nearest(held(self.tables, _FAMILY), kind.files)
        misfits = {n: self._misfit(changed(self.tables, _FAMILY, n)) for n in names or kind.files}
        best = min(misfits, key=misfits.__getitem__)
        if names or list(kind.files.values()).count(kind.files[best]) == 1:
            self.tables = changed(self.tables, _FAMILY, best)
            self.doubted = [place for place in self.doubted if place != _FAMILY]
        else:
            # The periodic families share their keys, so which was meant cannot be told.
            self.doubt(_FAMILY)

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


def _nearest(word: Any, choices: Iterable[str]) -> list[str]:
    return get_close_matches(str(word)[:60].strip().lower(), choices, 1, 0.75)


def _is_of_family(fault: Fault) -> bool:
    return fault.meant == _FAMILY or "goes with family" in fault.message


def usual_form(tables: Tables) -> type[File]:
    return next(iter(kind_in(tables).files.values()))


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
        if header := _HEADER.match(line):
            places[number] = table = tuple(header[1].split("."))
        elif key := _KEY.match(line):
            places[number] = (*table, *key[1].split("."))[:2]
    return places


def _is_whole(value: str) -> bool:
    """Whether it does not go on in the next line."""
    is_open = value.count("[") > value.count("]") or value.count("{") > value.count("}")
    return not (is_open or '"""' in value or "'''" in value)
